"""States of a few determinants, which are cheap to follow on any number of qubits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.minors import mode_minors
from pl_fermijm.majorana.subsets import by_size, rank, sign_products, to_rows, unique_masks
from pl_fermijm.mitigation.sectors import EXCITATIONS, elementary, is_gate, matrix_of

#: A calibration circuit ends in at most this many determinants, whatever its size.
MOST_DETERMINANTS = 64

#: On its way it may hold more, since the gates of an excitation turn four qubits to the X basis.
_MOST_ON_THE_WAY = 16 * MOST_DETERMINANTS
_ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class Determinants:
    """The state of the measured wires, as the entries ⟨ket|ρ|bra⟩ that are not zero.

    Attributes:
        kets, bras: shape (D, n), the bits of the two determinants of each entry.
        entries: shape (D,).
    """

    kets: np.ndarray
    bras: np.ndarray
    entries: np.ndarray

    @classmethod
    def of(cls, amplitudes: dict[frozenset, complex], wires: Sequence[Any]) -> "Determinants":
        """From the result of ``simulate``, with all other wires traced out."""
        bits = np.array([[wire in ones for wire in wires] for ones in amplitudes], bool)
        others = [ones.difference(wires) for ones in amplitudes]
        kets, bras = np.nonzero([[first == second for second in others] for first in others])
        values = np.array(list(amplitudes.values()))
        return cls(bits[kets], bits[bras], values[kets] * values[bras].conj())

    def columns(self) -> np.ndarray:
        """The dense state, as columns ψ_m of shape (2ⁿ, m) for which ρ = Σ |ψ_m⟩⟨ψ_m|."""
        places = 2 ** np.arange(self.kets.shape[1])[::-1]
        strings, rows = np.unique(self.kets @ places, return_inverse=True)
        density = np.zeros((len(strings), len(strings)), complex)
        np.add.at(density, (rows, np.searchsorted(strings, self.bras @ places)), self.entries)
        chances, vectors = np.linalg.eigh(density)
        columns = np.zeros((2 * places[0], np.count_nonzero(chances > _ZERO)), complex)
        columns[strings] = vectors[:, chances > _ZERO] * np.sqrt(chances[chances > _ZERO])
        return columns

    def moments(self, monomials: np.ndarray) -> np.ndarray:
        """⟨γ_S⟩ for each mask S."""
        x, z, signs = to_paulis(monomials)
        _, labels = unique_masks(np.vstack([self.kets ^ self.bras, x]))
        own, theirs = np.split(labels, [len(self.entries)])
        means = np.zeros(len(monomials), complex)
        for label in np.intersect1d(own, theirs):
            entries, words = own == label, theirs == label
            means[words] = self.entries[entries] @ sign_products(
                1 - 2 * self.kets[entries], z[words]
            )
        return signs * (means * 1j ** (x & z).sum(axis=1)).real

    def local_parities(self, axes: np.ndarray, parities: np.ndarray) -> np.ndarray:
        """⟨q_R⟩ for each mask R, where q_j = −axes[j]·(X, Y, Z)."""
        x, y, z = axes.T
        signs = 1 - 2 * self.kets
        flipped = self.kets != self.bras
        factors = -np.where(flipped, x + 1j * y * signs, z * signs)
        means = np.zeros(len(parities))
        for entry, own, moved in zip(self.entries, factors, flipped, strict=True):
            seen = parities[:, moved].all(axis=1)
            means[seen] += (entry * np.where(parities[seen], own, 1).prod(axis=1)).real
        return means


def gaussian_parities(
    states: Sequence[Determinants], rotation: np.ndarray, parities: np.ndarray
) -> np.ndarray:
    """⟨q_R⟩ after a rotation, for each state and each mask R of one or two modes."""
    flips, _ = unique_masks(np.vstack([state.kets ^ state.bras for state in states]))
    means = np.zeros((len(states), len(parities)))
    for size, positions, modes in by_size(parities):
        monomials = np.array(list(_monomials(flips, 2 * size)))
        moments = np.array([state.moments(monomials) for state in states])
        live = abs(moments).max(axis=0) > _ZERO
        minors = mode_minors(rotation, to_rows(monomials[live], 2 * size))
        means[:, positions] = moments[:, live] @ minors[rank(modes, parities.shape[1])].T
    return means


def _monomials(flips: np.ndarray, degree: int) -> Iterator[np.ndarray]:
    """Each monomial of a degree that flips one of these sets of modes."""
    for flip in flips:
        flipped, kept = np.flatnonzero(flip), np.flatnonzero(~flip)
        pairs, odd = divmod(degree - len(flipped), 2)
        if pairs < 0 or odd:
            continue
        for whole in combinations(kept, pairs):
            for halves in product((0, 1), repeat=len(flipped)):
                mask = np.zeros((len(flip), 2), bool)
                mask[list(whole)] = True
                mask[flipped, list(halves)] = True
                yield mask.ravel()


def simulate(gates: Iterable[Operator]) -> dict[frozenset, complex] | None:
    """The amplitude of each set of wires that hold a 1, or None where there are too many."""
    state: dict[frozenset, complex] = {frozenset(): 1.0}
    for gate in _small_gates(gates):
        state = _applied(gate, state)
        if len(state) > _MOST_ON_THE_WAY:
            return None
    return state if len(state) <= MOST_DETERMINANTS else None


def _small_gates(gates: Iterable[Operator]) -> Iterator[Operator]:
    for gate in gates:
        if isinstance(gate, EXCITATIONS):
            if gate.data[0]:
                yield from elementary(gate.decomposition())
        elif isinstance(gate, qp.BasisState):
            yield from gate.decomposition()
        elif is_gate(gate):
            yield gate


def _applied(gate: Operator, state: dict[frozenset, complex]) -> dict[frozenset, complex]:
    matrix, wires = matrix_of(gate), gate.wires.tolist()[::-1]
    after: dict[frozenset, complex] = defaultdict(complex)
    for ones, amplitude in state.items():
        column = matrix[:, sum(1 << k for k, wire in enumerate(wires) if wire in ones)]
        others = ones.difference(wires)
        for row in np.flatnonzero(column).tolist():
            turned = others.union(wire for k, wire in enumerate(wires) if row >> k & 1)
            after[turned] += amplitude * column[row]
    return {ones: amplitude for ones, amplitude in after.items() if abs(amplitude) > _ZERO}
