"""Sparse linear maps on lists of monomials."""

from math import comb, prod

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pl_fermijm.majorana.subsets import rank, subsets


class LinearMap:
    """A sparse matrix that acts on the last axis of an array. A small one is held dense."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self.matrix = sparse.csr_array(matrix)
        # Below this many entries, a dense product takes less than a sparse one's overhead.
        self._dense = matrix.toarray() if np.prod(matrix.shape) < 20_000 else None
        self._transpose = self.matrix.T.tocsr()

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        return _act(self.matrix, vectors) if self._dense is None else vectors @ self._dense.T

    def back(self, vectors: np.ndarray) -> np.ndarray:
        """Apply the transpose."""
        return _act(self._transpose, vectors) if self._dense is None else vectors @ self._dense


def _act(matrix: sparse.csr_array, vectors: np.ndarray) -> np.ndarray:
    *shape, size = vectors.shape
    images = matrix @ vectors.reshape(prod(shape), size).T
    return np.ascontiguousarray(images.T).reshape(*shape, matrix.shape[0])


def sort_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Index rows in ascending order, and the sign of each sort: zero where an index repeats."""
    first, second = subsets(rows.shape[1], 2).T
    return np.sort(rows, axis=1), np.sign(rows[:, second] - rows[:, first]).prod(axis=1)


def keys(rows: np.ndarray, n_modes: int) -> np.ndarray:
    """Each monomial's place among all those of degree 2, then 4."""
    return rank(rows, 2 * n_modes) + (comb(2 * n_modes, 2) if rows.shape[1] == 4 else 0)


def locate(known: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the wanted keys are among the ascending known ones, and where those are."""
    found = np.flatnonzero(np.isin(wanted, known))
    return found, np.searchsorted(known, wanted[found])


def substitution(
    rows: np.ndarray, images: np.ndarray, signs: np.ndarray | None = None
) -> sparse.csr_array:
    """The map γ_a → signs[a] γ_{images[a]} on ordered monomials, less what leaves the list."""
    moved, parities = sort_rows(images[rows])
    values = parities if signs is None else parities * signs[rows].prod(axis=1)
    found, places = locate(rank(rows, len(images)), rank(moved, len(images)))
    return sparse.csr_array((values[found].astype(float), (places, found)), (len(rows),) * 2)


def phase_turn(rows: np.ndarray, mode: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The commutator with q_mode, up to a factor: the rows it keeps, their images and signs."""
    inside = rows // 2 == mode
    which = np.flatnonzero(inside.sum(axis=1) == 1)
    return which, rows[which] ^ inside[which], 1.0 - 2.0 * (rows[which][inside[which]] % 2)


def orthonormal_range(matrix: sparse.sparray) -> sparse.csr_array:
    """Left singular vectors that span the range of a matrix made of many small blocks.

    Its entries are of order 1, so the cut-offs here only tell rounding error from true values.
    """
    gram = sparse.csr_array(matrix @ matrix.T)
    gram.data[np.abs(gram.data) < 1e-12] = 0.0
    gram.eliminate_zeros()
    labels = connected_components(gram, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[order]]
    parts = [
        _block_ranges(gram, order[sizes == size].reshape(-1, size)) for size in np.unique(sizes)
    ]
    return sparse.hstack([sparse.csc_array((gram.shape[0], 0)), *parts], format="csr")


def _block_ranges(gram: sparse.csr_array, members: np.ndarray) -> sparse.csc_array:
    count, size = members.shape
    entries = gram[members.ravel()][:, members.ravel()].tocoo()
    blocks = np.zeros((count, size, size))
    blocks[entries.row // size, entries.row % size, entries.col % size] = entries.data
    values, vectors = np.linalg.eigh(blocks)
    block, column = np.nonzero(values > 1e-9)
    data, rows = vectors[block, :, column].ravel(), members[block].ravel()
    data[np.abs(data) <= 1e-13] = 0.0
    starts = size * np.arange(len(block) + 1)
    columns = sparse.csc_array((data, rows, starts), (gram.shape[0], len(block)))
    columns.eliminate_zeros()
    return columns
