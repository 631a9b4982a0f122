"""The factors of a two-body tensor, one for each circuit.

After its orbital rotation U, a circuit reads each q_k = Σ U_pk U_qk Q_pq. Weighing the products
q_k q_l by couplings Z measures the tensor A Z Aᵀ, where column k of A is the packed U_·k U_·kᵀ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pl_fermijm.planning.factorised.tensors import BLOCK_SPINS, packing


class Factors(NamedTuple):
    """The parameters of C circuits, or a gradient with respect to them.

    Restricted orbitals have one spin and one block, and unrestricted ones two and three.

    Attributes:
        orbitals: U, shape (spins, C, N, N).
        couplings: Z, shape (blocks, C, N, N). It is symmetric in a block of one spin.
        fields: shape (spins, C, N). The weight of each q_k once the means are moved, which is to
            say with the products taken as (q_k − ⟨q_k⟩)(q_l − ⟨q_l⟩).
    """

    orbitals: np.ndarray
    couplings: np.ndarray
    fields: np.ndarray

    @classmethod
    def idle(cls, orbitals: np.ndarray) -> "Factors":
        """Circuits with these rotations, which measure nothing so far."""
        blocks = 2 * len(orbitals) - 1
        return cls(orbitals, np.zeros((blocks, *orbitals.shape[1:])), np.zeros(orbitals.shape[:3]))

    @property
    def n_circuits(self) -> int:
        return self.orbitals.shape[1]

    @property
    def n_orbitals(self) -> int:
        return self.orbitals.shape[2]

    @property
    def block_spins(self) -> tuple[tuple[int, int], ...]:
        return BLOCK_SPINS[: len(self.couplings)]

    def joined(self, other: "Factors") -> "Factors":
        return Factors(*(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)))

    def unrestricted(self) -> "Factors":
        """The same circuits, with each spin and each block written out."""
        if len(self.orbitals) == 2:
            return self
        return Factors(
            self.orbitals.repeat(2, axis=0),
            self.couplings.repeat(3, axis=0),
            self.fields.repeat(2, axis=0),
        )


def projectors(orbitals: np.ndarray) -> np.ndarray:
    """The matrices A of one spin's orbitals (C, N, N), side by side: shape (M, C, N)."""
    packed = packing(orbitals.shape[1])
    by_row = np.ascontiguousarray(orbitals.transpose(1, 0, 2))
    products = by_row[packed.rows]
    products *= by_row[packed.columns]
    products *= packed.scales.astype(orbitals.dtype)[:, None, None]
    return products


@dataclass(frozen=True, eq=False)
class Contraction:
    """The tensor Σ A Z Aᵀ of some factors, and its derivative. Each costs C N⁵ operations."""

    factors: Factors
    _projectors: list[np.ndarray]

    @classmethod
    def of(cls, factors: Factors, precision: type = np.float64) -> "Contraction":
        rounded = Factors(*(array.astype(precision) for array in factors))
        return cls(rounded, [projectors(orbitals) for orbitals in rounded.orbitals])

    def tensor(self) -> np.ndarray:
        """Shape (blocks, M, M)."""
        blocks = []
        for (s, t), couplings in zip(self.factors.block_spins, self.factors.couplings, strict=True):
            left, right = _times(self._projectors[s], couplings), self._projectors[t]
            blocks.append(left.reshape(len(left), -1) @ right.reshape(len(right), -1).T)
        return np.array(blocks, float)

    def gradient(self, weights: np.ndarray) -> Factors:
        """That of Σ weights ∘ tensor, for weights that are symmetric in a block of one spin.

        It is in single precision, which is twice as fast and enough to give a direction.
        """
        factors = Factors(*(array.astype(np.float32, copy=False) for array in self.factors))
        columns = [array.astype(np.float32, copy=False) for array in self._projectors]
        weights = weights.astype(np.float32)
        of_couplings = np.empty(factors.couplings.shape)
        of_columns: list[list[np.ndarray]] = [[] for _ in columns]
        for block, (s, t) in enumerate(factors.block_spins):
            couplings = factors.couplings[block]
            pulled = np.tensordot(weights[block], columns[t], 1)
            of_couplings[block] = columns[s].transpose(1, 2, 0) @ pulled.transpose(1, 0, 2)
            if s == t:
                of_columns[s].append(_times(pulled, 2 * couplings))
            else:
                of_columns[s].append(_times(pulled, couplings.mT))
                of_columns[t].append(
                    _times(np.tensordot(weights[block].T, columns[s], 1), couplings)
                )
        of_orbitals = [
            _through_projectors(sum(parts[1:], parts[0]), orbitals)
            for parts, orbitals in zip(of_columns, factors.orbitals, strict=True)
        ]
        return Factors(np.array(of_orbitals, float), of_couplings, np.zeros(factors.fields.shape))


def _times(columns: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each circuit's columns times its own matrix, in the layout (M, C, N)."""
    product = np.empty_like(columns)
    np.matmul(columns.transpose(1, 0, 2), matrices, out=product.transpose(1, 0, 2))
    return product


def _through_projectors(gradient: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    """A gradient with respect to ``projectors(orbitals)``, as one with respect to the orbitals."""
    packed = packing(orbitals.shape[1])
    gradient *= (2 / packed.scales).astype(gradient.dtype)[:, None, None]
    by_row = np.ascontiguousarray(orbitals.transpose(1, 0, 2))
    return np.stack([np.einsum("qck,qck->ck", gradient[row], by_row) for row in packed.places], 1)
