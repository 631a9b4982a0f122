"""One sweep of the descent: a run of rounds with falling noise and falling momentum."""

from dataclasses import dataclass

import numpy as np

from pl_fermijm.optimize.search import Reading

#: Momentum covers a descent of t plain steps in about the square root of this many times t rounds.
_ROUNDS_SQUARED = 45.0
FEWEST_ROUNDS, _MOST_ROUNDS = 12, 150
#: Momentum lasts for at most this fraction of a sweep, so that it has died down by the end.
_LONGEST_MEMORY = 1 / 6
#: The last steps of a sweep, kept up for all of it, would add up to this many plain steps.
_LAST_STEPS = 3.0
#: A hot sweep's first round has this fraction of the usual shots, and its rounds grow over the
#: second fraction of its shots. Their noise carries the angles out of shallow minima.
_HOTTEST, _COOLING = 0.02, 0.2
#: From this point of a sweep on the angles have nearly settled, and their energy is noted.
_SETTLED = 0.7


@dataclass(eq=False)
class Sweep:
    """The schedule of a sweep, and what it has seen.

    Attributes:
        length: the number of plain steps, without momentum, that its shots can steer.
        noise_cost: the energy that its noise would cost if the angles did not act together.
        positions: a row for each round, once the rounds have their usual shots.
        energies, energy_variances: of the rounds after the angles have settled.
        travelled: the number of plain steps that those rounds have been worth.
        is_hot: whether it begins with noisy rounds, as all but the first sweep do.
    """

    shots: float
    rounds: int
    length: float
    noise_cost: float
    positions: np.ndarray
    energies: np.ndarray
    energy_variances: np.ndarray
    spent: int = 0
    travelled: float = 0.0
    is_hot: bool = False

    @classmethod
    def start(cls, shots: float, smallest_round: int, length: float, noise_cost: float) -> "Sweep":
        rounds = np.clip(np.sqrt(_ROUNDS_SQUARED * length), FEWEST_ROUNDS, _MOST_ROUNDS)
        count, empty = int(min(rounds, shots // smallest_round)), np.zeros(0)
        return cls(shots, count, length, noise_cost, empty, empty, empty)

    @property
    def is_settled(self) -> bool:
        return self.spent >= _SETTLED * self.shots

    @property
    def is_over(self) -> bool:
        return self.spent > self.shots * (1 - 0.5 / self.rounds)

    @property
    def next_shots(self) -> float:
        """A hot sweep begins with rounds of few shots, which grow until they are the usual ones."""
        usual = self.shots / self.rounds
        if not self.is_hot:
            return usual
        return usual * min(_HOTTEST + self.spent / self.shots / _COOLING, 1)

    def memory(self, rate: float) -> float:
        """For how many rounds a gradient acts. Under 1, it is the fraction of a step to take."""
        first = min(2 * self.length / rate / self.rounds, max(_LONGEST_MEMORY * self.rounds, 1))
        last = min(_LAST_STEPS / self.rounds, first)
        return float(first * (last / first) ** ((self.spent / self.shots) ** 2))

    def note(self, reading: Reading, plain_steps: float) -> None:
        if not self.is_hot or self.spent >= _COOLING * self.shots:
            earlier = self.positions.reshape(-1, len(reading.position))
            self.positions = np.vstack([earlier, reading.position])
            self.travelled += plain_steps
        self.spent += reading.shots
        if self.is_settled or self.is_over:
            self.energies = np.append(self.energies, reading.energy)
            self.energy_variances = np.append(self.energy_variances, reading.energy_variance)

    def energy(self) -> tuple[float, float]:
        """The mean energy of the settled rounds, and its variance."""
        precisions = 1 / self.energy_variances
        return float(np.average(self.energies, weights=precisions)), float(1 / precisions.sum())


@dataclass(frozen=True, eq=False)
class Ending:
    """Where a sweep ended, the energy there with its variance, and the estimated excess."""

    position: np.ndarray
    energy: float
    variance: float
    excess: float

    def is_surely_below(self, other: "Ending") -> bool:
        """Whether by more than two standard errors and what the other's unrest can explain."""
        margin = 2 * np.sqrt(self.variance + other.variance) + min(self.excess, other.excess) / 4
        return bool(self.energy < other.energy - margin)
