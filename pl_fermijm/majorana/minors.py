"""The minors d_{R,S} = det O_{R,S}, which say what a measurement after O sees.

R is a set of k modes, so 2k rows of O, and ⟨q_R⟩ = Σ_S d_{R,S} ⟨γ_S⟩ with q_j = 2·bit_j − 1.
Mode sets are in the order of ``subsets(n, k)``.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from math import comb

import numpy as np

from pl_fermijm.majorana.subsets import rank, subsets, to_masks


def mode_minors(rotation: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """d_{R,S} for every mode set R and each ascending index row S: shape (C(n, k), T).

    ``rotation`` may hold the rows of some modes only.
    """
    k = rows.shape[1] // 2
    if k == 0:
        return np.ones((1, len(rows)))
    if k == 1:
        even, odd, (left, right) = rotation[0::2], rotation[1::2], rows.T
        return even[:, left] * odd[:, right] - odd[:, left] * even[:, right]
    return _expanded(rotation, rows) if k <= 3 else _determinants(rotation, rows)


def squared_minor_sums(rotation: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Σ_R d²_{R,S} for each row S, without holding the minors all at once."""
    n, degree = len(rotation) // 2, rows.shape[1]
    # Dense products serve all monomials at once, and a term of theirs costs far less than a minor.
    # The factor of 16 is empirical.
    if degree == 4 and len(rows) * comb(n, 2) > comb(2 * n, 2) ** 2 / 16:
        return _quartic_sums(rotation, rows)
    step = max(1, 2**20 // comb(n, degree // 2))  # 8 MB of minors at a time.
    parts = (mode_minors(rotation, rows[i : i + step]) for i in range(0, len(rows), step))
    return np.concatenate([np.zeros(0), *((part**2).sum(axis=0) for part in parts)])


def laplace_splits(size: int, taken: int) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Each choice of columns in a Laplace expansion, the columns left, and the term's sign."""
    for chosen, left in zip(subsets(size, taken), subsets(size, size - taken)[::-1], strict=True):
        yield chosen, left, (-1) ** int(chosen.sum() - comb(taken, 2))


def _expanded(rotation: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Expand along the two rows of each R's first mode."""
    n, degree = len(rotation) // 2, rows.shape[1]
    modes = subsets(n, degree // 2)
    heads, tails = modes[:, 0], rank(modes[:, 1:], n)
    shorter = _minor_lookup(rotation, degree - 2, len(rows) * comb(degree, 2))
    minors = np.zeros((len(modes), len(rows)))
    for chosen, left, sign in laplace_splits(degree, 2):
        head = sign * mode_minors(rotation, rows[:, chosen])
        minors += head[heads] * shorter(rows[:, left])[tails]
    return minors


def _minor_lookup(
    rotation: np.ndarray, degree: int, uses: int
) -> Callable[[np.ndarray], np.ndarray]:
    """``mode_minors`` for one degree, from a full table where that is less work."""
    size = rotation.shape[1]
    if comb(size, degree) > uses:
        return partial(mode_minors, rotation)
    table = mode_minors(rotation, subsets(size, degree))
    return lambda rows: table[:, rank(rows, size)]


def _determinants(rotation: np.ndarray, rows: np.ndarray) -> np.ndarray:
    modes = subsets(len(rotation) // 2, rows.shape[1] // 2)
    picked = (2 * modes[:, :, None] + np.arange(2)).reshape(len(modes), rows.shape[1])
    minors = np.empty((len(modes), len(rows)))
    for column, row in enumerate(rows):
        minors[:, column] = np.linalg.det(rotation[:, row][picked])
    return minors


def _quartic_sums(rotation: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """With d_{ij,S} = Σ ± d_{i,A} d_{j,S∖A}, the sum over i and j factors into Gram entries."""
    pairs = mode_minors(rotation, subsets(len(rotation), 2))
    gram = pairs.T @ pairs
    splits = [
        (rank(rows[:, chosen], len(rotation)), rank(rows[:, left], len(rotation)), sign)
        for chosen, left, sign in laplace_splits(4, 2)
    ]
    # The last three splits mirror the first three, which takes care of i < j.
    return np.sum(
        [sum(s * t * gram[a, c] * gram[b, d] for c, d, t in splits) for a, b, s in splits[:3]],
        axis=0,
    )


def feature_masks(n_modes: int) -> np.ndarray:
    """The mode sets of a fixed setting's features: each q_i, then each q_i q_j with i < j."""
    return np.concatenate([to_masks(subsets(n_modes, k), n_modes) for k in (1, 2)])


def seen_fraction(n_modes: int, degree: int) -> Fraction:
    """C(n, k)/C(2n, 2k) for degree 2k: the mean over S of Σ_R d²_{R,S}, for every rotation."""
    return Fraction(comb(n_modes, degree // 2), comb(2 * n_modes, degree))
