"""What a search asks for in a round, and what it is told.

A search sees no circuit. Its coordinates are the parameters, scaled so that a unit turns the gates
by about a radian.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

#: No step is longer than this many radians, beyond which a sinusoid is nothing like a parabola.
LONGEST_STEP = 1.0


@dataclass(frozen=True, eq=False)
class Allowance:
    """What a round may spend, and what its shots buy.

    Attributes:
        spent: the shots of all earlier rounds.
        left: the most for this round and all later ones.
        tolerance: the excess energy that is good enough.
        variances: of each coordinate's derivative, times its shots.
        least: the fewest shots for each coordinate's derivative.
        least_for_energy: the fewest shots for the energy, which every round measures.
    """

    spent: int
    left: int
    tolerance: float
    variances: np.ndarray
    least: np.ndarray
    least_for_energy: int


@dataclass(frozen=True, eq=False)
class Request:
    """The shots for the derivative in each coordinate, where 0 skips it, and for the energy."""

    derivatives: np.ndarray
    energy: float


@dataclass(frozen=True, eq=False)
class Reading:
    """What a round measured. A derivative or curvature that it skipped has infinite variance."""

    position: np.ndarray
    shots: int
    gradient: np.ndarray
    gradient_variances: np.ndarray
    curvatures: np.ndarray
    curvature_variances: np.ndarray
    energy: float
    energy_variance: float


class Search(ABC):
    """Chooses each round's shots and the step after it.

    A subclass is a dataclass of numbers and arrays, which is how a checkpoint saves it.
    """

    #: The estimated energy above the minimum, after the last step.
    excess: float

    @property
    def may_hide_energy(self) -> bool:
        """Whether the search is where ``excess`` is known to come out too low."""
        return False

    @abstractmethod
    def request(self, allowance: Allowance) -> Request | None:
        """The next round, or None if what is left does not pay for a useful one."""

    @abstractmethod
    def step(self, reading: Reading) -> np.ndarray:
        """Take in a round, and give the step from its position."""


def shortened(step: np.ndarray) -> np.ndarray:
    """The step, cut to the longest that is trusted."""
    return step * LONGEST_STEP / max(float(np.linalg.norm(step)), LONGEST_STEP)
