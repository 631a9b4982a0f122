"""Variables around a point of the search in which the variance has a Hessian near the identity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.operators.fragments import CayleyStep, Fragments
from pl_fermijm.planning.tailored.state.model import Model

#: Added to every setting's share, as a fraction of the mean, so that one without weights can move.
_LEAST_SHARE = 0.02
#: Added to the metric, as a fraction of its typical diagonal, for operators that no step reaches.
_RIDGE = 1e-6

#: From the settings' operators (C, K, d) to a value and its gradient.
Cost = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True, eq=False)
class SearchProblem:
    """Operators (K, d) to be measured, written in the model's orbitals."""

    algebra: Algebra
    model: Model
    wanted: np.ndarray


@dataclass(frozen=True, eq=False)
class Point:
    """Rotations (C, 2n, 2n), pooled weights (C, K, F), and which settings may turn."""

    rotations: np.ndarray
    weights: np.ndarray
    free: np.ndarray

    def select(self, which: np.ndarray) -> "Point":
        return Point(self.rotations[which], self.weights[which], self.free[which])

    def excess(self, problem: SearchProblem) -> np.ndarray:
        """What the settings add up to, less the wanted operators."""
        operators = Fragments(problem.algebra, self.rotations, self.weights).operators
        return operators.sum(axis=0) - problem.wanted

    def deviations(self, problem: SearchProblem) -> np.ndarray:
        """Each setting's standard deviation σ_c."""
        operators = Fragments(problem.algebra, self.rotations, self.weights).operators
        return np.sqrt(np.abs((operators * problem.model.apply(operators)).sum(axis=(1, 2))))


class Preconditioner:
    """A linear map from flat variables to changes of the weights and to angles.

    Attributes:
        scale: Σ_c σ_c at the origin. A step of unit length adds about its square to the variance.
        size: the number of variables.
    """

    def __init__(self, problem: SearchProblem, origin: Point) -> None:
        self._problem, self._origin = problem, origin
        deviations, algebra = origin.deviations(problem), problem.algebra
        self.scale = float(deviations.sum()) or 1.0
        self.size = origin.weights.size + len(deviations) * algebra.n_angles
        least = (_LEAST_SHARE if deviations.any() else 1.0) / len(deviations)
        fragments = Fragments(algebra, origin.rotations, origin.weights)
        metric, steps = np.zeros_like(problem.model.covariance, order="F"), []
        add_gram = get_blas_funcs("syrk", (metric,))
        for setting, share in enumerate(deviations / self.scale + least):
            *own, directions = self._steps(fragments, setting, share)
            metric = add_gram(share, directions.T, 1.0, metric, overwrite_c=True)
            steps.append(own)
        stacked = map(np.array, zip(*steps, strict=True))
        self._weight_steps, self._responses, self._angle_steps = stacked
        self._factor = _shifted_cholesky(metric)
        self._solve = get_lapack_funcs("trtrs", (metric,))

    def point(self, variables: np.ndarray) -> Point:
        turn, weights = self._unpack(variables)
        return Point(turn.rotations, weights, self._origin.free)

    def evaluate(self, variables: np.ndarray, cost: Cost) -> tuple[float, np.ndarray]:
        """A cost, and its gradient in the variables."""
        turn, weights = self._unpack(variables)
        fragments = Fragments(self._problem.algebra, turn.rotations, weights)
        value, gradient = cost(fragments.operators)
        in_rotations, in_weights = fragments.pull_back(gradient)
        followed = (self._responses @ in_weights[..., None]).sum(axis=1)
        in_angles = turn.pull_back(in_rotations)[..., None] + followed
        parts = in_weights @ self._weight_steps.mT, self._angle_steps @ in_angles
        return value, np.concatenate([part.ravel() for part in parts])

    def whiten(self, operators: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Operators (K, d) as vectors as long as the shortest step that adds them."""
        columns = self._solve(self._factor, operators.T / self.scale, trans=not transposed)[0]
        return columns.T.astype(float)

    def _steps(self, fragments: Fragments, setting: int, share: float) -> tuple[np.ndarray, ...]:
        """A setting's weight steps, their response to turns, its angle steps, and what all add."""
        algebra, model = self._problem.algebra, self._problem.model
        features = algebra.columns(self._origin.rotations[setting], algebra.n_features).T
        applied, unit = model.apply(features), self.scale * np.sqrt(share)
        steps = _inverse_root(features @ applied.T)
        if not self._origin.free[setting]:
            responses = np.zeros((len(self._problem.wanted), algebra.n_angles, len(steps)))
            return unit * steps, responses, np.zeros((algebra.n_angles,) * 2), steps @ features
        # The weights follow a turn, so as to undo what they can of it.
        tangents = fragments.tangents(setting)
        responses = -(tangents @ applied.T) @ steps.T @ steps
        tangents += responses @ features
        damping = tuning.DAMPING * (share * self.scale) ** 2 * np.eye(algebra.n_angles)
        turns = _inverse_root((tangents @ model.apply(tangents).mT).sum(axis=0) + damping)
        directions = np.vstack([steps @ features, *(turns @ tangents)])
        return unit * steps, responses, unit * turns, directions

    def _unpack(self, variables: np.ndarray) -> tuple[CayleyStep, np.ndarray]:
        origin, split = self._origin, self._origin.weights.size
        angles = variables[split:].reshape(len(origin.free), 1, -1) @ self._angle_steps
        weights = variables[:split].reshape(origin.weights.shape) @ self._weight_steps
        weights += origin.weights + (angles[:, None] @ self._responses)[:, :, 0]
        return CayleyStep(self._problem.algebra, origin.rotations, angles[:, 0]), weights


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """W with W · matrix · Wᵀ = 1. Eigenvalues are raised to what single precision resolves."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors.T / np.sqrt(np.maximum(values, 1e-7 * values.max(initial=0.0)))[:, None]


def _shifted_cholesky(metric: np.ndarray) -> np.ndarray:
    """The upper factor, after a shift that covers rounding and what no step reaches."""
    diagonal, factorise = metric.diagonal().copy(), get_lapack_funcs("potrf", (metric,))
    rounding = 30 * np.finfo(metric.dtype).eps * diagonal  # Of the sums that made each entry.
    # The last term serves where most of the diagonal is zero. A shift that fails grows tenfold.
    shift = rounding + _RIDGE * np.median(diagonal) + 1e-12 * diagonal.max()
    for growth in 10.0 ** np.arange(8):
        np.fill_diagonal(metric, diagonal + growth * shift)
        factor, failed = factorise(metric)
        if not failed:
            return factor
    raise np.linalg.LinAlgError('The search for settings broke down. Use scheme="pauli".')
