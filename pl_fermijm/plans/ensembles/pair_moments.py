"""Second moments of the estimators x_S Σ_R c_{R,S} q_R after a Gaussian rotation.

Averaged over frames, E[γ̂_S γ̂_T] = ⟨γ_U⟩ Σ c_{R,S} c_{R',T} det O_{R△R',U} with U = S△T, over the
pairs of mode sets that leave as many rows as columns. Those share a set I of |S∩T|/2 modes. Laplace
expansion along the rows of R∖I then separates the two sums:

    Σ_I Σ_{V⊂U} ± Y[S, V, I] Y[T, U∖V, I]        Y[S, V, I] = Σ_A c_{I∪A,S} det O_{A,V}

Terms in which the two sets A meet are determinants with repeated rows, and add nothing.
"""

from collections.abc import Callable
from math import comb

import numpy as np

from pl_fermijm.majorana.minors import laplace_splits, mode_minors
from pl_fermijm.majorana.subsets import rank, subsets, to_rows

#: The most entries that Y may have for one rotation.
MAX_ENTRIES = 250_000_000
#: The entries for as many rotations as are taken at a time: about half a gigabyte.
_COMFORTABLE_ENTRIES = 60_000_000
#: Bounds the rows that are gathered from Y at a time.
_PAIRS_AT_ONCE = 20_000
#: Where Y is too large, each pair takes its own minors. This many take about a minute.
MAX_MINORS_BY_PAIR = 500_000_000

Table = Callable[[np.ndarray, int], np.ndarray]


def pair_weights(
    rotations: np.ndarray,
    table: Table,
    monomials: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> np.ndarray:
    """The factor of ⟨γ_{S△T}⟩ for each pair, averaged over the rotations."""
    degrees = monomials.sum(axis=1)
    shared = (monomials[first] & monomials[second]).sum(axis=1)
    kinds = np.ravel_multi_index(
        (degrees[first], degrees[second], shared), (degrees.max() + 1,) * 3
    )
    weights = np.zeros(len(first))
    for kind in np.unique(kinds[shared % 2 == 0]):
        pairs = np.flatnonzero(kinds == kind)
        sides = (first[pairs], second[pairs])
        weights[pairs] = _of_one_kind(rotations, table, monomials, sides, shared[pairs[0]])
    return weights / len(rotations)


def _of_one_kind(
    rotations: np.ndarray,
    table: Table,
    monomials: np.ndarray,
    sides: tuple[np.ndarray, np.ndarray],
    shared: int,
) -> np.ndarray:
    """For pairs that all have the same two degrees and the same overlap."""
    size, degrees = monomials.shape[1], monomials.sum(axis=1)
    left, right = (int(degrees[side[0]]) for side in sides)
    rows = {d: to_rows(monomials[degrees == d], d) for d in (left, right)}
    place = [np.cumsum(degrees == degrees[side[0]])[side] - 1 for side in sides]
    entries = sum(
        len(rows[d]) * comb(size, d - shared) * comb(size // 2, shared // 2) for d in rows
    )
    most = max(rows) - shared
    if max(entries, comb(size // 2, most // 2) * comb(size, most)) > MAX_ENTRIES:
        return _pair_by_pair(rotations, table, monomials[sides[0]], monomials[sides[1]])
    step, total = max(1, _COMFORTABLE_ENTRIES // entries), np.zeros(len(sides[0]))
    for start in range(0, len(rotations), step):
        indices = range(start, min(start + step, len(rotations)))
        lifted = {d: _stacked(rotations, indices, table, rows[d], shared // 2) for d in rows}
        for at in range(0, len(total), _PAIRS_AT_ONCE):
            part = slice(at, at + _PAIRS_AT_ONCE)
            apart = monomials[sides[0][part]] ^ monomials[sides[1][part]]
            union = to_rows(apart, left + right - 2 * shared)
            for chosen, rest, sign in laplace_splits(union.shape[1], left - shared):
                one = lifted[left][place[0][part], rank(union[:, chosen], size)]
                other = lifted[right][place[1][part], rank(union[:, rest], size)]
                total[part] += sign * np.einsum("pi,pi->p", one, other)
    return total


def _pair_by_pair(
    rotations: np.ndarray, table: Table, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """The same sum with only the entries of Y that each pair needs: for a few on many modes."""
    n, shared = rotations.shape[1] // 2, int((left[0] & right[0]).sum())
    rows = [to_rows(side, int(side[0].sum())) for side in (left, right)]
    union = to_rows(left ^ right, int((left[0] ^ right[0]).sum()))
    splits = list(laplace_splits(union.shape[1], rows[0].shape[1] - shared))
    work = len(left) * len(rotations) * len(splits) * comb(n, union.shape[1] // 4)
    if work > MAX_MINORS_BY_PAIR:
        raise ValueError(
            f"The exact variance of these terms needs {work:,} minors, and the limit is "
            f"{MAX_MINORS_BY_PAIR:,}. Take the std_error of a sampled estimate instead."
        )
    total = np.zeros(len(left))
    for index, rotation in enumerate(rotations):
        one, other = (_split_table(table, side, index, n, shared // 2) for side in rows)
        for chosen, rest, sign in splits:
            first = np.einsum("iap,ap->ip", one, mode_minors(rotation, union[:, chosen]))
            second = np.einsum("iap,ap->ip", other, mode_minors(rotation, union[:, rest]))
            total += sign * (first * second).sum(axis=0)
    return total


def _split_table(table: Table, rows: np.ndarray, index: int, n: int, shared: int) -> np.ndarray:
    """c_{I∪A,S} of one rotation, indexed by I, A and S."""
    k = rows.shape[1] // 2
    modes, weights = subsets(n, k), np.zeros((comb(n, shared), comb(n, k - shared), len(rows)))
    for chosen, rest, _ in laplace_splits(k, shared):
        weights[rank(modes[:, chosen], n), rank(modes[:, rest], n)] = table(rows, index)
    return weights


def _stacked(
    rotations: np.ndarray, indices: range, table: Table, rows: np.ndarray, shared: int
) -> np.ndarray:
    """Y[S, V, I], with the I of several rotations one after another."""
    size, k = rotations.shape[1], rows.shape[1] // 2
    n, columns = size // 2, subsets(size, 2 * (k - shared))
    lifted = np.empty((len(indices), comb(n, shared), len(rows), len(columns)))
    for slot, index in enumerate(indices):
        weights = _split_table(table, rows, index, n, shared)
        np.matmul(weights.mT, mode_minors(rotations[index], columns), out=lifted[slot])
    return np.ascontiguousarray(lifted.reshape(-1, len(rows), len(columns)).transpose(1, 2, 0))
