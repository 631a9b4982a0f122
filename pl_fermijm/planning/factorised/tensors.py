"""A molecule's Hamiltonian as a one-body and a two-body tensor over its N orbitals.

With Q_pq = iγ_{2p}γ_{2q+1} for the modes p and q of one spin, and up to a constant,

    H = Σ_s h^s · Q^s + ½ Σ_{s,t} Q^s · G^{st} · Q^t

where the second sum keeps only its terms of degree 4. G is a quarter of the integrals (pq|rs). A
symmetric matrix is packed into a vector of M = N(N + 1)/2 numbers with the same norm, so each block
of G is an M × M matrix.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pl_fermijm.majorana.terms import Terms

#: The spins of the blocks ↑↑, ↑↓ and ↓↓. Restricted orbitals have one block, which is all three.
BLOCK_SPINS = ((0, 0), (0, 1), (1, 1))
#: Blocks that agree to this fraction of their norm come from restricted orbitals, and differ by the
#: small terms that a program has dropped. Later settings measure the difference.
_SAME_BLOCKS = 1e-4


class Packing(NamedTuple):
    """Entry m of a packed matrix is ``scales[m]`` times its entry ``rows[m], columns[m]``."""

    rows: np.ndarray
    columns: np.ndarray
    scales: np.ndarray
    #: Shape (N, N): where each entry of the matrix is packed.
    places: np.ndarray

    def pack(self, matrices: np.ndarray) -> np.ndarray:
        """The symmetric part of the last two axes."""
        sums = matrices[..., self.rows, self.columns] + matrices[..., self.columns, self.rows]
        return sums * self.scales / 2

    def unpack(self, vectors: np.ndarray) -> np.ndarray:
        return (vectors / self.scales)[..., self.places]

    def pack_block(self, tensor: np.ndarray) -> np.ndarray:
        return self.pack(self.pack(tensor).transpose(2, 0, 1)).T

    def unpack_block(self, block: np.ndarray) -> np.ndarray:
        return self.unpack(self.unpack(block.T).transpose(1, 2, 0))

    def acting_part(self, block: np.ndarray) -> np.ndarray:
        """A block of one spin, less the fully symmetric part that Pauli's principle cancels."""
        tensor = self.unpack_block(block)
        return self.pack_block(tensor - tensor.swapaxes(1, 3)) * (2 / 3)


@cache
def packing(n_orbitals: int) -> Packing:
    rows, columns = np.triu_indices(n_orbitals)
    places = np.zeros((n_orbitals, n_orbitals), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return Packing(rows, columns, np.where(rows == columns, 1, np.sqrt(2)), places)


@dataclass(frozen=True, eq=False)
class Tensors:
    """The part of an operator that real orbitals and a spin-free interaction can give.

    Attributes:
        one_body: h, shape (2, M).
        two_body: G, shape (3, M, M), or (1, M, M) for restricted orbitals.
    """

    one_body: np.ndarray
    two_body: np.ndarray

    @classmethod
    def of(cls, terms: Terms, modes: np.ndarray) -> "Tensors":
        """Those of the first operator, where orbital p with spin s is mode ``modes[s, p]``."""
        packed = packing(modes.shape[1])
        up, mixed, down = _two_body(terms, modes)
        single = (mixed + mixed.T) / 2
        acting = packed.acting_part(single)
        mismatch = np.linalg.norm([up - acting, mixed - single, down - acting])
        if mismatch <= _SAME_BLOCKS * np.linalg.norm(mixed):
            return cls(one_body(terms, modes)[..., 0], single[None])
        return cls(one_body(terms, modes)[..., 0], np.array([up, mixed, down]))

    @property
    def n_orbitals(self) -> int:
        return int(np.sqrt(2 * self.one_body.shape[1]))

    @property
    def quartic_weight(self) -> float:
        """The sum of the squared coefficients of the terms of degree 4 that G stands for."""
        up, mixed, down = all_blocks(self.two_body)
        acting = [packing(self.n_orbitals).acting_part(block) for block in (up, down)]
        return float((mixed**2).sum() + 0.75 * np.square(acting).sum())


def layouts(n_modes: int) -> list[np.ndarray]:
    """The mode of each spin and orbital, with spins interleaved and with spin up first."""
    modes = np.arange(n_modes)
    return [modes.reshape(-1, 2).T, modes.reshape(2, -1)]


def all_blocks(blocks: np.ndarray) -> np.ndarray:
    """The three blocks along the first axis, from three or from one."""
    return np.broadcast_to(blocks, (3, *blocks.shape[1:]))


def coulomb(two_body: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Σ_t G^{st} · Γ^t, shape (2, M), for the matrices Γ^t = ⟨Q^t⟩ in ``state``."""
    up, mixed, down = all_blocks(two_body)
    of_up, of_down = packing(state.shape[1]).pack(state)
    return np.array([up @ of_up + mixed @ of_down, of_up @ mixed + down @ of_down])


def one_body(terms: Terms, modes: np.ndarray) -> np.ndarray:
    """h of each of K operators, shape (2, M, K)."""
    rows, values = terms.of_degree(2)
    matrices = np.zeros((terms.n_operators, 2 * terms.n_modes, 2 * terms.n_modes))
    matrices[:, rows[:, 0], rows[:, 1]] = values.T
    matrices[:, rows[:, 1], rows[:, 0]] = -values.T
    of_spins = matrices[:, 2 * modes[:, :, None], 2 * modes[:, None, :] + 1]
    return np.moveaxis(packing(modes.shape[1]).pack(of_spins), 0, 2)


def _two_body(terms: Terms, modes: np.ndarray) -> list[np.ndarray]:
    """The three blocks of the first operator, those of one spin with only their acting part."""
    rows, values = terms.of_degree(4)
    wanted = (rows % 2).sum(axis=1) == 2
    rows, values = rows[wanted], values[wanted, 0]
    # Put the Majoranas in the order even, odd, even, odd, which makes them a product Q_pq Q_rs.
    order = np.argsort(rows % 2, axis=1, kind="stable")[:, [0, 2, 1, 3]]
    swaps = sum(order[:, i] > order[:, j] for j in range(4) for i in range(j))
    values = values * (-1.0) ** swaps
    p, q, r, s = np.take_along_axis(rows, order, axis=1).T // 2
    exchanged = np.zeros((terms.n_modes,) * 4)
    exchanged[p, q, r, s] = exchanged[r, s, p, q] = values
    exchanged[r, q, p, s] = exchanged[p, s, r, q] = -values
    packed = packing(modes.shape[1])
    up, mixed, down = (
        packed.pack_block(exchanged[np.ix_(modes[a], modes[a], modes[b], modes[b])])
        for a, b in BLOCK_SPINS
    )
    # Within one spin the coefficient is G_pqrs − G_psrq, whose packed form is 3/2 of the block.
    return [up * (2 / 3), mixed, down * (2 / 3)]
