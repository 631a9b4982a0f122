"""What the expansion about the reference says of sizes: curvatures and likely angles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

#: The Hessian is trusted to no less than this fraction of its diagonal. Softer modes belong to
#: stretched bonds, where they change by as much as their size on the way to the minimum.
_SOFTEST = 0.25
#: The least curvature of an angle, as a fraction of the typical one. It bounds the noise in steps.
_FLATTEST = 0.05
#: An angle that does not act on the reference is taken to have this fraction instead, since the
#: expansion cannot see the curvature that it gains once the others have moved.
_IDLE = 0.3
#: Errors of the model fall on an angle as this power of its share in the energy, and for this part
#: evenly. Both suit hydrogen chains, LiH and water at several bond lengths, and matter little.
_POWER, _EVEN_PART = 0.7, 0.1
#: An angle that symmetry keeps at zero is this much less suspect than the others, and no less,
#: so that enough shots reach it too.
_FORBIDDEN = 0.01
#: Below this fraction of the largest, an amplitude is the rounding error of a zero.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Model:
    """The energy to second order in a search's coordinates, with the reference at their origin.

    Attributes:
        active: whether a coordinate changes the reference determinant.
    """

    gradient: np.ndarray
    hessian: np.ndarray
    active: np.ndarray

    @property
    def likely_angles(self) -> np.ndarray:
        """How far each angle turns if it is alone. A slightly negative curvature counts as flat."""
        return np.arctan2(np.abs(self.gradient), np.diag(self.hessian) + self.typical / 4)

    @cached_property
    def typical(self) -> float:
        """The mean curvature of the angles that lower the energy."""
        curvatures = self._own_curvatures[self.gradient != 0]
        squared_angles = (self.gradient[self.gradient != 0] / curvatures) ** 2
        return float(np.average(curvatures, weights=squared_angles))

    @cached_property
    def curvatures(self) -> np.ndarray:
        floors = self.typical * np.where(self.active, _FLATTEST, _IDLE)
        return np.maximum(self._own_curvatures, floors)

    @cached_property
    def gain(self) -> float:
        """The energy that the angles are likely to gain."""
        return float((self.gradient**2 / self.curvatures).sum() / 2)

    def positive_hessian(self, fading: float = 0.0) -> np.ndarray:
        """A positive definite Hessian, whose couplings are weakened by the fraction ``fading``."""
        couplings = (1 - fading) * self._couplings + fading * np.eye(len(self.gradient))
        return couplings * np.sqrt(np.outer(self.curvatures, self.curvatures))

    @cached_property
    def even_shares(self) -> np.ndarray:
        """Shares that are equal for all the angles that symmetry allows, and add up to about 1."""
        reached = self._importance > _ROUNDING**2 * self._importance.max()
        allowed = reached | ~self.active | (np.diag(self.hessian) < 0)
        return np.where(allowed, 1, _FORBIDDEN) / allowed.sum()

    @cached_property
    def error_shares(self) -> np.ndarray:
        """Each derivative's share in what the model gets wrong."""
        shares = self._importance**_POWER
        return (1 - _EVEN_PART) * shares / shares.sum() + _EVEN_PART * self.even_shares

    @cached_property
    def _own_curvatures(self) -> np.ndarray:
        """A large slope turns an angle far, to where the energy is more curved than at zero."""
        return np.hypot(np.diag(self.hessian), 2 * self.gradient)

    @cached_property
    def _couplings(self) -> np.ndarray:
        scaled = self.hessian / np.sqrt(np.outer(self.curvatures, self.curvatures))
        np.fill_diagonal(scaled, 1)
        values, vectors = np.linalg.eigh(scaled)
        return vectors * np.maximum(np.abs(values), _SOFTEST) @ vectors.T

    @cached_property
    def _importance(self) -> np.ndarray:
        """The energy in each angle, alone and when the others pull on it."""
        angles = np.linalg.solve(self.positive_hessian(), self.gradient)
        return self.curvatures * angles**2 + self.gradient**2 / self.curvatures
