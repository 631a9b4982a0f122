"""The best weights for fixed settings: a least-norm problem.

With Σ_c = L_c L_cᵀ and z_c = L_cᵀ w_c / √m_c, the variance is |z|² + |(α − B z) / η|² / m₀, where B
has the blocks √m_c A_c L_c⁻ᵀ. Without a remainder, m₀ = 0, the solution is a pseudo-inverse.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular, svd

from pl_fermijm.planning.tailored.operators.space import Space

#: A Gram matrix's pivot below this fraction of the largest is rounding error, and ends its rank.
_LEAST_PIVOT = 1e-13
#: Likewise for singular values, which resolve far more, as the Gram matrix holds their squares.
_LEAST_SINGULAR_VALUE = 1e-10
#: Steps of iterative refinement, which win back the digits that the Gram matrix loses.
_REFINEMENTS = 2

Inverse = Callable[[np.ndarray], np.ndarray]


def best_weights(
    space: Space,
    settings: Sequence[tuple[np.ndarray, np.ndarray, float]],
    remainder_share: float,
    coordinates: np.ndarray,
) -> list[np.ndarray]:
    """The pooled weights (F_c, K) of each (rotation, covariance, share), for operators (d, K)."""
    steps = [
        np.sqrt(share) * np.linalg.inv(np.linalg.cholesky(covariance)).T
        for _, covariance, share in settings
    ]
    ends, sharpness = np.cumsum([len(step) for step in steps]), space.sharpness[:, None]
    matrix = np.empty((space.dimension, ends[-1]))
    for (rotation, _, _), step, end in zip(settings, steps, ends, strict=True):
        matrix[:, end - len(step) : end] = space.columns(rotation, len(step)) @ step / sharpness
    solution = _inverse(matrix, remainder_share)(coordinates / sharpness)
    return [step @ part for step, part in zip(steps, np.split(solution, ends[:-1]), strict=True)]


def _inverse(matrix: np.ndarray, ridge: float) -> Inverse:
    """Through the Gram matrix, unless that loses a part of the range."""
    quick = _by_cholesky(matrix, ridge)
    if ridge:
        return quick

    def refined(targets: np.ndarray) -> np.ndarray:
        solution = quick(targets)
        for _ in range(_REFINEMENTS):
            solution += quick(targets - matrix @ solution)
        return solution

    # A random vector of the range must come back to within rounding.
    probe = matrix @ np.random.default_rng(0).normal(size=matrix.shape[1])
    if np.linalg.norm(matrix @ refined(probe) - probe) <= 1e-12 * np.linalg.norm(probe):
        return refined
    return _by_singular_values(matrix)


def _by_cholesky(matrix: np.ndarray, ridge: float) -> Inverse:
    wide = matrix.shape[0] <= matrix.shape[1]
    gram = matrix @ matrix.T if wide else matrix.T @ matrix
    gram[np.diag_indices_from(gram)] += ridge
    scale = gram.diagonal().max() or 1.0
    triangle, pivots, rank, _ = lapack.dpstrf(gram.T, _LEAST_PIVOT * scale, overwrite_a=True)
    leading, rest = np.split(pivots - 1, [rank])
    factor = np.asfortranarray(triangle[:rank, :rank])
    null = np.zeros((len(gram), len(rest)))
    null[leading] = -solve_triangular(factor, triangle[:rank, rank:], check_finite=False)
    null[rest, np.arange(len(rest))] = 1.0
    overlaps = cho_factor(null.T @ null)

    def pseudo_inverse(targets: np.ndarray) -> np.ndarray:
        targets = targets - null @ cho_solve(overlaps, null.T @ targets)
        solution = np.zeros_like(targets)
        solution[leading] = cho_solve((factor, False), targets[leading], check_finite=False)
        return solution - null @ cho_solve(overlaps, null.T @ solution)

    if wide:
        return lambda targets: matrix.T @ pseudo_inverse(targets)
    return lambda targets: pseudo_inverse(matrix.T @ targets)


def _by_singular_values(matrix: np.ndarray) -> Inverse:
    try:
        left, values, right = svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        left, values, right = svd(matrix, full_matrices=False, lapack_driver="gesvd")
    kept = values > _LEAST_SINGULAR_VALUE * values[0]
    return lambda targets: right[kept].T / values[kept] @ (left.T[kept] @ targets)
