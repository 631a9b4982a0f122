"""The gradient at one point, from derivatives that were measured at others.

The model's Hessian carries each measurement to the point. What it gets wrong on the way is treated
as a Gaussian process that is zero at the point, so a measurement counts for less the farther away
it was made, and errors that neighbouring measurements share do not average out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pl_fermijm.optimize.model import Model

#: The relative errors of the Hessian's couplings and of its diagonal a radian from the reference,
#: and the size of third derivatives. They are about what hydrogen chains, LiH and water show, and a
#: run rescales all three by what its own shots make likely.
_COUPLING_ERROR, _DIAGONAL_ERROR, THIRD_ORDER = 0.5, 0.2, 0.15
#: At the reference the Hessian is exact but for the bounds that keep it positive.
_LEAST_DISTANCE = 0.1


class Belief(NamedTuple):
    """The gradient's mean and variances, and the log-likelihood of the measurements."""

    gradient: np.ndarray
    variances: np.ndarray
    likelihood: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """Derivatives with a row for each round. Where one was not measured, its variance is infinite.

    Attributes:
        hessian: carries the derivatives from one position to another.
    """

    model: Model
    hessian: np.ndarray
    positions: np.ndarray
    gradients: np.ndarray
    variances: np.ndarray

    def belief(self, position: np.ndarray, doubt: float) -> Belief:
        """By generalised least squares, for each derivative apart.

        Args:
            doubt: the factor on the variance of the model's errors.
        """
        offsets = self.positions - position
        seen = np.isfinite(self.variances.T)
        carried = (self.gradients - offsets @ self.hessian).T * seen
        covariances = doubt * self._model_errors(position, offsets)
        covariances *= seen[:, :, None] & seen[:, None, :]
        rounds = np.arange(len(offsets))
        covariances[:, rounds, rounds] += np.where(seen, self.variances.T, 1)

        solved = np.linalg.solve(covariances, np.stack([seen, carried], axis=2))
        weights, weighted = solved[:, :, 0], solved[:, :, 1]
        precisions = weights.sum(axis=1)
        gradient = weighted.sum(axis=1) / precisions
        misfit = ((weighted - gradient[:, None] * weights) * carried).sum()
        volume = np.linalg.slogdet(covariances)[1].sum() + np.log(precisions).sum()
        return Belief(gradient, 1 / precisions, -float(misfit + volume) / 2)

    def _model_errors(self, position: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Their covariance between rounds, of shape (coordinates, rounds, rounds)."""
        model = self.model
        squared_distance = _LEAST_DISTANCE**2 + min(position @ position, 1)
        energies = offsets * model.curvatures @ offsets.T
        relative = _COUPLING_ERROR**2 * squared_distance + THIRD_ORDER**2 * offsets @ offsets.T
        from_others = model.error_shares[:, None, None] * relative * energies
        own = offsets.T * np.sqrt(_DIAGONAL_ERROR**2 * squared_distance * model.curvatures)[:, None]
        return model.typical * (from_others + own[:, :, None] * own[:, None, :])
