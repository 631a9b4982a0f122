"""Variables around a point of the search in which the variance has a Hessian near the identity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from pl_fermijm.planning.tailored.algebra import Algebra
from pl_fermijm.planning.tailored.fragments import Fragments, Turn
from pl_fermijm.planning.tailored.model import Model

_LEAST_SHARE = 0.02
_DAMPING = 0.5
_RIDGE = 1e-6

Cost = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From the settings' operators (C, K, d) to a value and its gradient."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Operators (K, d) to be measured, written in the model's orbitals."""

    algebra: Algebra
    model: Model
    targets: np.ndarray


@dataclass(frozen=True, eq=False)
class Point:
    """Rotations (C, 2n, 2n), pooled weights (C, K, F), and which settings may turn."""

    rotations: np.ndarray
    weights: np.ndarray
    free: np.ndarray

    def select(self, which: np.ndarray) -> "Point":
        return Point(self.rotations[which], self.weights[which], self.free[which])

    def excess(self, problem: Problem) -> np.ndarray:
        """What the settings add up to, less the targets."""
        operators = Fragments(problem.algebra, self.rotations, self.weights).operators
        return operators.sum(axis=0) - problem.targets

    def deviations(self, problem: Problem) -> np.ndarray:
        """Each setting's standard deviation σ_c."""
        operators = Fragments(problem.algebra, self.rotations, self.weights).operators
        return np.sqrt(np.abs((operators * problem.model.apply(operators)).sum(axis=(1, 2))))


class Chart:
    """A linear map from flat variables to changes of the weights and to angles.

    Attributes:
        scale: Σ_c σ_c at the origin. A step of unit length adds about its square to the variance.
        size: the number of variables.
    """

    def __init__(self, problem: Problem, origin: Point) -> None:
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
        self._weight_steps, self._followers, self._angle_steps = map(
            np.array, zip(*steps, strict=True)
        )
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
        followed = (self._followers @ in_weights[..., None]).sum(axis=1)
        in_angles = turn.pull_back(in_rotations)[..., None] + followed
        parts = in_weights @ self._weight_steps.mT, self._angle_steps @ in_angles
        return value, np.concatenate([part.ravel() for part in parts])

    def whiten(self, operators: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Operators (K, d) as vectors as long as the shortest step that adds them."""
        columns = self._solve(self._factor, operators.T / self.scale, trans=not transposed)[0]
        return columns.T.astype(float)

    def _steps(self, fragments: Fragments, setting: int, share: float) -> tuple[np.ndarray, ...]:
        """One setting's weight steps, followers and angle steps, and the operators they add."""
        algebra, model = self._problem.algebra, self._problem.model
        features = algebra.columns(self._origin.rotations[setting], algebra.n_features).T
        applied, unit = model.apply(features), self.scale * np.sqrt(share)
        steps = _inverse_root(features @ applied.T)
        if not self._origin.free[setting]:
            followers = np.zeros((len(self._problem.targets), algebra.n_angles, len(steps)))
            return unit * steps, followers, np.zeros((algebra.n_angles,) * 2), steps @ features
        # The weights follow a turn, so as to undo what they can of it.
        tangents = fragments.tangents(setting)
        followers = -(tangents @ applied.T) @ steps.T @ steps
        tangents += followers @ features
        damping = _DAMPING * (share * self.scale) ** 2 * np.eye(algebra.n_angles)
        turns = _inverse_root((tangents @ model.apply(tangents).mT).sum(axis=0) + damping)
        return (
            unit * steps,
            followers,
            unit * turns,
            np.vstack([steps @ features, *(turns @ tangents)]),
        )

    def _unpack(self, variables: np.ndarray) -> tuple[Turn, np.ndarray]:
        origin, split = self._origin, self._origin.weights.size
        angles = variables[split:].reshape(len(origin.free), 1, -1) @ self._angle_steps
        weights = variables[:split].reshape(origin.weights.shape) @ self._weight_steps
        weights += origin.weights + (angles[:, None] @ self._followers)[:, :, 0]
        return Turn(self._problem.algebra, origin.rotations, angles[:, 0]), weights


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """W with W · matrix · Wᵀ = 1."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors.T / np.sqrt(np.maximum(values, 1e-7 * values.max(initial=0.0)))[:, None]


def _shifted_cholesky(metric: np.ndarray) -> np.ndarray:
    """The upper factor, after a shift that covers rounding and what no step reaches."""
    diagonal, factorise = metric.diagonal().copy(), get_lapack_funcs("potrf", (metric,))
    shift = (
        30 * np.finfo(metric.dtype).eps * diagonal
        + _RIDGE * np.median(diagonal)
        + 1e-12 * diagonal.max()
    )
    for growth in 10.0 ** np.arange(8):
        np.fill_diagonal(metric, diagonal + growth * shift)
        factor, failed = factorise(metric)
        if not failed:
            return factor
    raise np.linalg.LinAlgError('The search for settings broke down. Use scheme="randomized".')
