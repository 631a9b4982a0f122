"""Newton's method on a Gaussian belief, for excitations that start near their determinant.

The model gives the Hessian, and the width of the prior on each derivative. The prior's mean is
zero, so the signs and the values of the angles come from the shots.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from pl_fermijm.optimize.allocation import Allocation
from pl_fermijm.optimize.belief import THIRD_ORDER, Belief, Evidence
from pl_fermijm.optimize.model import Model
from pl_fermijm.optimize.search import Allowance, Reading, Request, Search, shortened

#: A round aims to leave this fraction of the excess. Smaller rounds save no shots, and larger ones
#: spend many before the angles have arrived.
_AIM = 0.65
#: A round has between these multiples of all earlier shots, so that there are neither many rounds
#: nor a leap on a poor forecast.
_LEAST_GROWTH, _MOST_GROWTH = 0.15, 1.2
#: A round takes at most the first fraction of what is left, or all of it once it wants the second.
_PART_OF_THE_REST, _NEARLY_ALL = 0.4, 0.7
#: The last round aims this far under the tolerance, so that it seldom needs another.
_MARGIN = 0.85
#: The energy only shows the progress.
_ENERGY_SHARE = 0.02
#: Rounds before the last 16 hold under a tenth of the shots.
_ROUNDS_KEPT = 16
#: The prior leaves room for this fraction of the gain in angles that the model thinks are zero.
_PRIOR_FLOOR = 0.001
#: However good the start looks to the model, this fraction of each slope may remain.
_WARM_START = 0.25
#: The doubt changes by this factor a round, and its logarithm has a standard normal prior.
_DOUBT_STEP = 2.0
#: With errors three times those foreseen, the model no longer predicts the next gradient.
_MOST_DOUBT = 10.0
#: Steps that stay this long, in radians, over all the rounds that are kept are going in circles.
_RESTLESS = 0.5
#: Noise alone can cause that in soft angles. So after this many such steps, each round has at
#: least this multiple of all earlier shots, until the steps are short again.
_RECENT_STEPS, _RESTLESS_GROWTH = 4, 0.5
#: The Hessian is stiffened once a step has overshot by this many standard errors.
_OVERSHOOT = 3.0
#: Far from the reference its couplings are too strong: by this fraction times Σ θ⁴, up to half.
_FADING, _MOST_FADING = 0.1, 0.5
#: Large angles bring soft modes that hide energy from the model. The factor exp(0.6 Σ θ⁴), up to
#: 50, covers what H₂, H₄ and LiH hide at about twice their bond lengths.
_HIDING_RATE, _MOST_HIDING = 0.6, 50.0
#: Past this Σ θ⁴, with two angles over this many radians, long flat valleys hide more than that.
#: H₄ at 2.2 Å ends there, and half of its converged runs were over twice the tolerance.
_FLAT_VALLEYS, _LARGE_ANGLE = 2.0, 0.5
#: The true excess scatters about the model's by a third, and should mostly be under it.
_CAUTION = 1.2
#: The chance that noise alone leaves twice the estimated excess. It matters where few angles count.
_BAD_LUCK = 0.04
#: Past a quarter turn, the reference is no longer the main determinant. A little more is borne.
_LARGEST_ANGLE = 2.0
#: The length of the longest start from which Newton's steps were seen to find the way back.
_FARTHEST_START = 3.5
#: The first two rows of the evidence are the prior, at the reference and at the start.
_PRIOR_ROWS = 2


@dataclass(eq=False)
class Newton(Search):
    """The model, and the derivatives that were measured, with a row for each round.

    Attributes:
        stiffening: what overshooting steps have added to the model's Hessian.
        doubt: the factor on the variance of the model's errors.
    """

    model: Model
    position: np.ndarray
    positions: np.ndarray
    gradients: np.ndarray
    variances: np.ndarray
    stiffening: np.ndarray
    doubt: float = 1.0
    excess: float = np.inf

    @classmethod
    def start(cls, model: Model, position: np.ndarray) -> "Newton":
        """Each derivative has its prior at the reference or at the start, whichever says more."""
        floor = 2 * _PRIOR_FLOOR * model.gain * model.curvatures * model.even_shares
        at_reference = model.gradient**2 + floor
        reach = (position @ position) * (position @ (model.curvatures * position))
        at_start = (
            (model.gradient + model.hessian @ position) ** 2
            + (_WARM_START * model.gradient) ** 2
            + THIRD_ORDER**2 * model.typical * model.error_shares * reach
            + floor
        )
        nearer = at_start < at_reference
        variances = np.where([~nearer, nearer], [at_reference, at_start], np.inf)
        positions = np.array([np.zeros(len(position)), position])
        stiffening = np.zeros(model.hessian.shape)
        return cls(model, position, positions, np.zeros(positions.shape), variances, stiffening)

    @staticmethod
    def suits(model: Model, position: np.ndarray) -> bool:
        """Whether both the position and the likely minimum are near enough to the reference."""
        largest = max(np.abs(position).max(), model.likely_angles.max())
        return bool(largest <= _LARGEST_ANGLE and np.linalg.norm(position) <= _FARTHEST_START)

    @property
    def is_lost(self) -> bool:
        """Whether the shots have refuted the model."""
        is_restless = self._is_restless(_ROUNDS_KEPT - 1) and self._is_restless(_RECENT_STEPS)
        is_far = np.abs(self.position).max() > _LARGEST_ANGLE
        return bool(is_restless or is_far or self.doubt > _MOST_DOUBT)

    @property
    def may_hide_energy(self) -> bool:
        has_two_large = np.count_nonzero(np.abs(self.position) > _LARGE_ANGLE) > 1
        return bool(has_two_large and (self.position**4).sum() > _FLAT_VALLEYS)

    def request(self, allowance: Allowance) -> Request | None:
        belief, costs = self._belief(), self._costs()
        allocation = Allocation(costs, belief.variances, allowance.variances, allowance.least)
        enough = _MARGIN * allowance.tolerance / self._safety(belief)
        total = allocation.total_for(max(_AIM * self._loss(belief), enough))
        spent, left = allowance.spent, allowance.left
        if spent:
            growth = _RESTLESS_GROWTH if self._is_restless(_RECENT_STEPS) else _LEAST_GROWTH
            total = float(np.clip(total, growth * spent, _MOST_GROWTH * spent))
        total = total if total > _NEARLY_ALL * left else min(total, _PART_OF_THE_REST * left)
        smallest = allowance.least.max() + allowance.least_for_energy
        total = max(total + allowance.least_for_energy, smallest)
        if total > _NEARLY_ALL * left:
            total = left
        energy = max(_ENERGY_SHARE * total, allowance.least_for_energy)
        shots = allocation.shots(max(total - energy, 0))
        return Request(shots, energy) if shots.any() else None

    def step(self, reading: Reading) -> np.ndarray:
        self.position = reading.position
        self._stiffen(reading)
        self.positions = _appended(self.positions, reading.position)
        self.gradients = _appended(self.gradients, reading.gradient)
        self.variances = _appended(self.variances, reading.gradient_variances)
        gradient = self._update_doubt().gradient
        step = shortened(-np.linalg.solve(self._hessian() + self.stiffening, gradient))
        self.position = self.position + step
        belief = self._belief()
        # No round has checked this step yet, so it must be small before the excess can be.
        self.excess = max(self._loss(belief) * self._safety(belief), -float(gradient @ step) / 2)
        if not self.model.active.all():
            self.excess = np.inf
        return step

    def _is_restless(self, count: int) -> bool:
        """Whether this many of the last steps were mostly long."""
        steps = np.linalg.norm(np.diff(self.positions[_PRIOR_ROWS:], axis=0), axis=1)
        return len(steps) >= count and bool(np.median(steps[-count:]) > _RESTLESS)

    def _hessian(self) -> np.ndarray:
        return self.model.positive_hessian(min(_FADING * (self.position**4).sum(), _MOST_FADING))

    def _safety(self, belief: Belief) -> float:
        """The factor from the model's mean loss to the excess that is reported."""
        hiding = np.exp(min(_HIDING_RATE * (self.position**4).sum(), np.log(_MOST_HIDING)))
        # The loss is a sum of squared Gaussians, and about a χ² with these degrees of freedom.
        losses = self._costs() * belief.variances
        freedom = losses.sum() ** 2 / (losses @ losses)
        unlucky = chdtri(freedom, _BAD_LUCK) / freedom
        return float(_CAUTION * hiding * max(unlucky / 2, 1))

    def _costs(self) -> np.ndarray:
        return np.diag(np.linalg.inv(self._hessian())) / 2

    def _loss(self, belief: Belief) -> float:
        """The mean energy above the minimum, if the model's Hessian is right."""
        known = belief.gradient @ np.linalg.solve(self._hessian(), belief.gradient) / 2
        return float(known + self._costs() @ belief.variances)

    def _belief(self, doubt: float | None = None, position: np.ndarray | None = None) -> Belief:
        hessian = self._hessian() + self.stiffening
        evidence = Evidence(self.model, hessian, self.positions, self.gradients, self.variances)
        return evidence.belief(self.position if position is None else position, doubt or self.doubt)

    def _update_doubt(self) -> Belief:
        doubts = self.doubt * np.array([1, _DOUBT_STEP, 1 / _DOUBT_STEP])
        beliefs = [self._belief(doubt) for doubt in doubts]
        best = np.argmax([belief.likelihood for belief in beliefs] - np.log(doubts) ** 2 / 2)
        self.doubt = float(doubts[best])
        return beliefs[best]

    def _stiffen(self, reading: Reading) -> None:
        """Raise the curvature along the last step, if the slope shows that it went too far."""
        step, expected = reading.position - self.positions[-1], self._belief()
        seen = np.isfinite(reading.gradient_variances)
        overshoot = step[seen] @ (reading.gradient - expected.gradient)[seen]
        # The model's error over this very step is what is being tested, so it is no excuse.
        before = self._belief(position=self.positions[-1]).variances
        error = np.sqrt(step[seen] ** 2 @ (reading.gradient_variances + before)[seen])
        if overshoot > _OVERSHOOT * error:
            change = (self._hessian() + self.stiffening) @ step
            added = min(overshoot - error, 2 * step @ change)
            self.stiffening = (
                self.stiffening + added * np.outer(change, change) / (step @ change) ** 2
            )


def _appended(rows: np.ndarray, row: np.ndarray) -> np.ndarray:
    recent = np.vstack([rows[_PRIOR_ROWS:], row])[-_ROUNDS_KEPT:]
    return np.vstack([rows[:_PRIOR_ROWS], recent])
