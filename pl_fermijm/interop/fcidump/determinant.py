"""The determinant of lowest energy. A file's orbitals are often in order of symmetry instead."""

from math import comb

import numpy as np

from pl_fermijm.interop.integrals import Integrals
from pl_fermijm.majorana.subsets import subsets, to_masks

#: The most determinants that are all tried: their energies take 128 MB. It covers 14 orbitals.
MAX_LISTED = 2**24
#: Descents from random orders, which get past a poor order in the file. All take about a second.
_RANDOM_STARTS = 20
#: Energies this close, in Ha, are equal: files print about twelve digits.
_TIE = 1e-10


def lowest_determinant(integrals: Integrals, n_up: int, n_down: int) -> np.ndarray:
    """Occupations with spins interleaved. Ties go to the earlier orbitals.

    Every determinant is tried where there are few enough; otherwise it is a local search.
    """
    h, pairs = integrals.diagonal()
    counts = comb(len(h) // 2, n_up), comb(len(h) // 2, n_down)
    # Each filling of one spin is also held as a row of up to 64 numbers.
    if counts[0] * counts[1] <= MAX_LISTED and max(counts) <= MAX_LISTED // 64:
        return _list_all(h, pairs, (n_up, n_down)).astype(int)
    return _search(h, pairs, (n_up, n_down)).astype(int)


def _list_all(h: np.ndarray, pairs: np.ndarray, electrons: tuple[int, int]) -> np.ndarray:
    n = len(h) // 2
    up, down = (to_masks(subsets(n, count), n).astype(float) for count in electrons)
    energies = np.linalg.multi_dot([up, pairs[0::2, 1::2], down.T])
    energies += _energies(up, h[0::2], pairs[0::2, 0::2])[:, None]
    energies += _energies(down, h[1::2], pairs[1::2, 1::2])
    best_up, best_down = divmod(_first_lowest(energies), len(down))
    return np.column_stack([up[best_up], down[best_down]]).ravel()


def _search(h: np.ndarray, pairs: np.ndarray, electrons: tuple[int, int]) -> np.ndarray:
    """Descend from the file's order, from the order of h, and from fixed random orders."""
    n, rng = len(h) // 2, np.random.default_rng(0)
    scores = [np.arange(2 * n), h, *rng.random((_RANDOM_STARTS, 2 * n))]
    ranks = (score.reshape(n, 2).argsort(axis=0).argsort(axis=0) for score in scores)
    found = np.array([_descend((rank < electrons).ravel() * 1.0, h, pairs) for rank in ranks])
    return found[_first_lowest(_energies(found, h, pairs))]


def _descend(x: np.ndarray, h: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Take the best move of one or two electrons, each keeping its spin, while that helps."""
    unit, spins = np.eye(len(x)), np.arange(len(x)) % 2
    # Rounding grows with the integrals, and must not pass for a gain.
    tie = _TIE + 1e-13 * (abs(h).max() + abs(pairs).sum(axis=1).max())
    while True:
        holes, particles = np.nonzero((x[:, None] > x) & (spins[:, None] == spins))
        moves = np.vstack([np.zeros(len(x)), unit[particles] - unit[holes]])
        single = _energies(moves, h + pairs @ x, pairs)
        double = single[:, None] + single + moves @ pairs @ moves.T
        double[abs(moves) @ abs(moves).T > 0] = np.inf
        if double.min() > -tie:
            return x
        x = x + moves[list(divmod(double.argmin(), len(moves)))].sum(axis=0)


def _energies(occupations: np.ndarray, h: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return occupations @ h + np.einsum("ij,ij->i", occupations @ pairs, occupations) / 2


def _first_lowest(energies: np.ndarray) -> int:
    return int(np.argmax(energies <= energies.min() + _TIE))
