"""Exact noisy evolution of the means of all 4ⁿ Pauli words, which are a density matrix.

Base-4 digit k of an index, counted from the least, is I, X, Y or Z on position k.
"""

from functools import reduce

import numpy as np
from numba import njit

from pl_fermijm.backends.emulator.program import Blocks, Ending

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def prepared(size: int, blocks: Blocks) -> np.ndarray:
    """The Pauli means after the blocks have acted on |0…0⟩."""
    zero = np.array([1.0, 0, 0, 1])
    return _evolved(reduce(np.kron, [zero] * size, np.ones(1)), blocks)


def probabilities(means: np.ndarray, ending: Ending) -> np.ndarray:
    """Of each outcome, where bit k of its index is position k."""
    if len(ending.blocks.pairs):
        means = _evolved(means.copy(), ending.blocks)
    axes = _rotations(ending.turns)[:, 2] * ending.survivals[:, None]
    for axis in axes:
        means = (np.array([[1, *axis], [1, *-axis]]) / 2 @ means.reshape(-1, 4).T).ravel()
    return means.clip(0) / means.clip(0).sum()


def _evolved(means: np.ndarray, blocks: Blocks) -> np.ndarray:
    turns = _rotations(blocks.turns) * blocks.survivals[:, :2, None, None]
    _apply(means, blocks.pairs, turns, blocks.survivals[:, 2].copy(), blocks.angles)
    return means


def _rotations(turns: np.ndarray) -> np.ndarray:
    """The rotation of the Bloch sphere, shape (…, 3, 3), of each turn (a, b)."""
    a, b = turns[..., 0], turns[..., 1]
    unitaries = np.stack([np.stack([a, -b.conj()], -1), np.stack([b, a.conj()], -1)], -2)
    turned = unitaries[..., None, :, :] @ _PAULIS @ unitaries.conj().mT[..., None, :, :]
    return np.einsum("iab,...jba->...ij", _PAULIS, turned).real / 2


@njit(cache=True, fastmath=True, nogil=True)
def _apply(
    means: np.ndarray, pairs: np.ndarray, turns: np.ndarray, keeps: np.ndarray, angles: np.ndarray
) -> None:
    for block in range(len(pairs)):
        low, high, keep = 4 ** pairs[block, 0], 4 ** pairs[block, 1], keeps[block]
        cos, sin = keep * np.cos(angles[block]), keep * np.sin(angles[block])
        first, second = _rows(turns[block, 0]), _rows(turns[block, 1])
        for outer in range(0, len(means), 4 * high):
            for middle in range(outer, outer + high, 4 * low):
                for start in range(middle, middle + low):
                    _update(means, start, low, high, first, second, keep, cos, sin)


@njit(inline="always")
def _rows(m: np.ndarray) -> tuple:
    return (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2])


@njit(inline="always")
def _turned(rows: tuple, x: float, y: float, z: float) -> tuple[float, float, float]:
    a, b, c = rows
    return (
        a[0] * x + a[1] * y + a[2] * z,
        b[0] * x + b[1] * y + b[2] * z,
        c[0] * x + c[1] * y + c[2] * z,
    )


@njit(inline="always")
def _update(
    m: np.ndarray,
    i: int,
    low: int,
    high: int,
    first: tuple,
    second: tuple,
    keep: float,
    cos: float,
    sin: float,
) -> None:
    """The 16 words that differ only on the pair. In a name, the first letter is the low qubit's."""
    x, y, z = i + high, i + 2 * high, i + 3 * high
    one, two, three = low, 2 * low, 3 * low
    xi, yi, zi = _turned(first, m[i + one], m[i + two], m[i + three])
    xx, yx, zx = _turned(first, m[x + one], m[x + two], m[x + three])
    xy, yy, zy = _turned(first, m[y + one], m[y + two], m[y + three])
    xz, yz, zz = _turned(first, m[z + one], m[z + two], m[z + three])
    ix, iy, iz = _turned(second, m[x], m[y], m[z])
    xx, xy, xz = _turned(second, xx, xy, xz)
    yx, yy, yz = _turned(second, yx, yy, yz)
    zx, zy, zz = _turned(second, zx, zy, zz)
    m[i + one], m[z + two] = cos * xi - sin * yz, cos * yz + sin * xi
    m[i + two], m[z + one] = cos * yi + sin * xz, cos * xz - sin * yi
    m[x], m[y + three] = cos * ix - sin * zy, cos * zy + sin * ix
    m[y], m[x + three] = cos * iy + sin * zx, cos * zx - sin * iy
    m[i + three], m[z], m[z + three] = keep * zi, keep * iz, keep * zz
    m[x + one], m[x + two], m[y + one], m[y + two] = keep * xx, keep * yx, keep * xy, keep * yy
