"""Descent with momentum and measured curvatures, for any ansatz from any start.

A general ansatz has long, nearly flat valleys, whose curvature no affordable number of shots can
measure. Many cheap rounds with momentum travel along them, and the noise of those rounds carries
the angles off plateaus. The rounds come in sweeps: a sweep starts with as much momentum as its
shots can steer, and ends with steps so small that they average the noise away.
"""

from dataclasses import dataclass, replace

import numpy as np

from pl_fermijm.optimize.search import Allowance, Reading, Request, Search, shortened
from pl_fermijm.optimize.sweep import FEWEST_ROUNDS, Ending, Sweep

# The constants were chosen together, on GateFabric, hardware-efficient and Hamiltonian-variational
# circuits for molecules, Ising chains and Hubbard chains. The error depends little on any one.

#: A step is at most this fraction of Newton's for each angle alone, since angles act together.
_RATE = 0.65
#: Each curvature is raised by this fraction of their mean, or flat angles would leap.
_DAMPING = 0.4
#: In one sweep, noise may carry a flat angle this many radians. The first sweep is gentle, so that
#: it finds the minimum which the start leads to, and takes at most a fifth of the budget.
_WANDER, _FIRST_WANDER, _FIRST_PART = 1.5, 0.35, 0.2
#: A sweep has this many times the shots of all before it, which about halves the excess.
_GROWTH = 3
#: With fewer rounds than this, the descent gets nowhere.
_FEWEST_WORTH_STARTING = 4
#: A curvature changes by about this fraction of their mean for each radian that the angles move.
_CURVATURE_DRIFT = 0.15
#: The weight that the sums behind the largest curvature keep from round to round.
_FORGETTING = 0.7
#: The energy's share of a round, before and after the angles have settled.
_ENERGY_SHARE, _SETTLED_ENERGY_SHARE = 0.03, 0.2
#: The excess is this many times the least that the sweep's noise must cost.
_NOISE_COST = 2.5
#: It also counts this many times the energy that the angles' wandering could hide in a valley, or
#: the second factor where the sweep is known to have gained little energy.
_WANDER_COST, _QUIET_WANDER_COST = 4.0, 0.5


@dataclass(eq=False)
class Descent(Search):
    """The running estimates of the descent.

    Attributes:
        curvatures, curvature_variances: each angle's own second derivative, and its variance.
        gradient, gradient_variances: those of the last round.
        velocity: the last step.
        changes, moves: fading sums over the steps, whose ratio is the square of the largest
            curvature met, in units of the angles' own.
        best: the end of the last sweep that was not surely worse than an earlier one.
    """

    curvatures: np.ndarray
    curvature_variances: np.ndarray
    gradient: np.ndarray
    gradient_variances: np.ndarray
    velocity: np.ndarray
    sweep: Sweep | None = None
    rate: float = _RATE
    changes: float = 0.0
    moves: float = 0.0
    best: Ending | None = None
    excess: float = np.inf

    @classmethod
    def start(cls, size: int) -> "Descent":
        zeros, unknown = np.zeros(size), np.full(size, np.inf)
        return cls(zeros, unknown, zeros, unknown, zeros)

    def request(self, allowance: Allowance) -> Request | None:
        least, least_for_energy = allowance.least, allowance.least_for_energy
        smallest = least.sum() + least_for_energy
        if allowance.left < smallest:
            return None
        if np.isinf(self.curvature_variances).any():
            # The first round only finds the curvatures, so it needs some others to follow it.
            is_useful = allowance.left >= _FEWEST_WORTH_STARTING * smallest
            return Request(least, least_for_energy) if is_useful else None
        if self.sweep is None or self.sweep.is_over:
            # A short sweep would stir up more than it can settle.
            if self.sweep is not None and allowance.left < self.sweep.shots / 2:
                return None
            self.sweep = self._new_sweep(allowance)
        sweep = self.sweep
        sweep.shots = min(sweep.shots, sweep.spent + allowance.left)
        total = max(sweep.next_shots, smallest)
        if allowance.left < total + max(total / 2, smallest):
            total = allowance.left
        share = _SETTLED_ENERGY_SHARE if sweep.is_settled else _ENERGY_SHARE
        energy = np.clip(share * total, least_for_energy, total - least.sum())
        extra = np.maximum(_shares(allowance) * (total - energy) - least, 0)
        return Request(least + extra * (total - energy - least.sum()) / (extra.sum() or 1), energy)

    def step(self, reading: Reading) -> np.ndarray:
        self._note_curvatures(reading)
        scales = self._scales(reading.gradient)
        self._adapt_rate(reading, scales)
        self.gradient, self.gradient_variances = reading.gradient, reading.gradient_variances
        sweep = self.sweep
        if sweep is None:
            return np.zeros(len(scales))
        memory = sweep.memory(self.rate)
        push = self.rate * min(memory, 1) * reading.gradient / scales
        self.velocity = shortened(max(1 - 1 / memory, 0) * self.velocity - push)
        drift = _CURVATURE_DRIFT * np.linalg.norm(self.velocity) * scales.mean() / (1 + _DAMPING)
        self.curvature_variances = self.curvature_variances + drift**2
        sweep.note(reading, self.rate * memory)
        self.excess = np.inf
        if not sweep.is_over:
            return self.velocity
        self.excess = self._excess_after(sweep, scales)
        ending = Ending(reading.position + self.velocity, *sweep.energy(), self.excess)
        if self.best is None or not self.best.is_surely_below(ending):
            self.best = ending
        self.excess, self.velocity = self.best.excess, np.zeros(len(scales))
        return self.best.position - reading.position

    def _new_sweep(self, allowance: Allowance) -> Sweep:
        scales, left = self._scales(self.gradient), allowance.left
        cost = noise_cost(allowance.variances, scales)
        smallest = allowance.least.sum() + allowance.least_for_energy
        shortest = FEWEST_ROUNDS * smallest
        enough = _NOISE_COST * cost / allowance.tolerance if allowance.tolerance else left
        if self.sweep is None:
            shots, wander = max(min(enough, _FIRST_PART * left), shortest), _FIRST_WANDER
        else:
            shots, wander = max(enough, _GROWTH * allowance.spent), _WANDER
        # The last sweep decides the result, so it gets most of a limited budget.
        if left < (1 + _GROWTH) * shots:
            shots = left
        deviation = np.sqrt(np.mean(allowance.variances / _shares(allowance) / scales**2) / shots)
        sweep = Sweep.start(shots, smallest, wander / deviation, cost / shots)
        return replace(sweep, is_hot=self.sweep is not None)

    def _scales(self, gradient: np.ndarray) -> np.ndarray:
        """The height of each angle's sinusoid, which is its curvature at its own minimum."""
        heights = np.sqrt(self.curvatures**2 + self.curvature_variances + gradient**2)
        return heights + _DAMPING * heights.mean()

    def _note_curvatures(self, reading: Reading) -> None:
        precisions = 1 / self.curvature_variances + 1 / reading.curvature_variances
        weights = 1 / reading.curvature_variances / precisions
        self.curvatures = self.curvatures + weights * (reading.curvatures - self.curvatures)
        self.curvature_variances = 1 / precisions

    def _adapt_rate(self, reading: Reading, scales: np.ndarray) -> None:
        """Slow down where the gradient changes by more than the angles' own curvatures explain."""
        if not self.velocity.any():
            return
        noise = reading.gradient_variances + self.gradient_variances
        change = (((reading.gradient - self.gradient) ** 2 - noise) / scales).sum()
        self.changes = _FORGETTING * self.changes + float(change)
        self.moves = _FORGETTING * self.moves + float(self.velocity**2 @ scales)
        self.rate = min(_RATE, 1.1 * self.rate)
        if self.changes * self.rate**2 > self.moves:
            self.rate = max(float(np.sqrt(self.moves / self.changes)), self.rate / 2)

    def _excess_after(self, sweep: Sweep, scales: np.ndarray) -> float:
        """An angle that moves by d in t plain steps has gained about d² / t, in its own scale."""
        if len(sweep.positions) < FEWEST_ROUNDS // 2:
            return np.inf
        wander = sweep.positions.var(axis=0) @ scales / sweep.travelled
        hidden = max(wander - sweep.noise_cost, 0)
        in_valleys = _WANDER_COST * hidden
        if self.best is not None:
            energy, variance = sweep.energy()
            gained = abs(self.best.energy - energy) + np.sqrt(variance + self.best.variance)
            in_valleys = min(in_valleys, gained + _QUIET_WANDER_COST * hidden)
        # An angle that is surely on a hilltop can fall by twice the size of its curvature.
        hilltop = -(self.curvatures + 4 * np.sqrt(self.curvature_variances)).min()
        return float(_NOISE_COST * sweep.noise_cost + in_valleys + 2 * max(hilltop, 0))


def noise_cost(variances: np.ndarray, curvatures: np.ndarray) -> float:
    """Energy lost to noise times all shots, if each derivative gets shots ∝ its deviation."""
    deviations = np.sqrt(variances)
    return float(deviations.sum() * (deviations / curvatures).sum() / 2)


def _shares(allowance: Allowance) -> np.ndarray:
    deviations = np.sqrt(allowance.variances)
    return deviations / deviations.sum()
