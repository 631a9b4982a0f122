"""The paper's orthogonal matrices, O = P_π D P_σ, built on matchings of Turán graphs.

Write 2n = ℓ(ℓ + 1) + t with 0 ≤ t < 2(ℓ + 1). D cuts the Majoranas into ℓ + 1 blocks and mixes
each with a lower-flat matrix. P_π gives each mode the two ends of one edge of a perfect matching
that joins every two blocks. A monomial with its indices in different blocks then has a minor that
is a product of entries of D. P_σ chooses which Majoranas share a block.
"""

from itertools import combinations
from math import isqrt

import numpy as np
from scipy.linalg import block_diag, hadamard


def lower_flat(order: int) -> np.ndarray:
    """An orthogonal matrix with every entry at least 1/(2√order) in magnitude.

    The paper's formula has an entry of 0.146 at order 3, so that order is (2/3)J − I instead.
    """
    if order < 1:
        raise ValueError(f"order must be at least 1, got {order}.")
    if order == 3:
        return np.full((3, 3), 2 / 3) - np.eye(3)
    power = 1 << (int(order).bit_length() - 1)
    extra = order - power
    core = block_diag(hadamard(power) / np.sqrt(power), np.eye(extra))
    turn = np.kron([[1, -1], [1, 1]], np.eye(extra)) / np.sqrt(2)
    mixer = block_diag(np.eye(power - extra), turn)
    return mixer.T @ core @ mixer


def block_sizes(n_modes: int) -> np.ndarray:
    """The sizes of the ℓ + 1 blocks: ℓ to ℓ + 2, as equal as possible, the larger ones first."""
    if n_modes < 1:
        raise ValueError(f"n_modes must be at least 1, got {n_modes}.")
    count = (isqrt(8 * n_modes + 1) + 1) // 2
    size, larger = divmod(2 * n_modes, count)
    return size + (np.arange(count) < larger)


def sparse_matching(n_modes: int) -> np.ndarray:
    """A perfect matching of the 2n Majoranas, shape (n, 2), with an edge between every two blocks.

    Those ℓ(ℓ + 1)/2 edges come first, and use the first ℓ vertices of each block. The t spare
    vertices follow in order, so that two spares of one block are matched with each other.
    """
    joining = _joining_edges(n_modes)
    spare = np.setdiff1d(np.arange(2 * n_modes), joining)
    return np.concatenate([joining, spare.reshape(-1, 2)])


def quadratic_rotations(n_modes: int) -> np.ndarray:
    """The two matrices, shape (2, 2n, 2n), that between them see every monomial of degree 2.

    Each pair has a minor of at least 1/(4(ℓ + 2)) in one of them. The second is the first with
    the ends of each joining edge exchanged. Spare vertices stay where they are: exchanging those
    too, as the paper's appendix has it, would send two vertices of one block to the same block.
    """
    first = _matched_blocks(n_modes)
    joining = _joining_edges(n_modes)
    exchange = np.arange(2 * n_modes)
    exchange[joining] = joining[:, ::-1]
    return np.stack([first, first[:, exchange]])


def partition_rotation(n_modes: int, degree: int, rng: np.random.Generator) -> np.ndarray:
    """One matrix of a uniformly random partition, shape (2n, 2n), for monomials of this degree.

    The paper's proof counts only monomials with each index in a block of its own, and there are
    none when the blocks are fewer than the degree (below n = 6 for degree 4). The matrix needs no
    change for that, provided that every minor is looked at. The squared minors of a mode set sum
    to 1, so some monomial is seen, and the uniform permutation makes it any one with equal chance.
    """
    if degree % 2 or not 2 <= degree <= 2 * n_modes:
        raise ValueError(
            f"degree must be even and from 2 to {2 * n_modes} on {n_modes} modes, got {degree}."
        )
    return _matched_blocks(n_modes)[:, rng.permutation(2 * n_modes)]


def _joining_edges(n_modes: int) -> np.ndarray:
    sizes = block_sizes(n_modes)
    starts = np.cumsum(sizes) - sizes
    pairs = combinations(range(len(sizes)), 2)
    return np.array([(starts[a] + b - 1, starts[b] + a) for a, b in pairs])


def _matched_blocks(n_modes: int) -> np.ndarray:
    """P_π D."""
    sizes = block_sizes(n_modes)
    blocks = [lower_flat(size) for size in sizes]
    blocks = [_best_pair_last(b) if len(b) == len(sizes) + 1 else b for b in blocks]
    return block_diag(*blocks)[sparse_matching(n_modes).ravel()]


def _best_pair_last(block: np.ndarray) -> np.ndarray:
    """Order the columns so that the last two have the largest minor with the last two rows.

    Two spare vertices share a block in both quadratic matrices, so only that minor sees them.
    """
    products = np.outer(block[-2], block[-1])
    # Rounding breaks ties the same way on every machine.
    minors = np.abs(products - products.T).round(12)
    pair = np.array(np.unravel_index(minors.argmax(), minors.shape))
    return block[:, np.concatenate([np.setdiff1d(np.arange(len(block)), pair), pair])]
