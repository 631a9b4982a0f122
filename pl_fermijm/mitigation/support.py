"""The determinants that a circuit can reach at any angles, as far as parities tell.

An excitation flips all of its wires or none. So a circuit of a few excitations stays within one
determinant plus sums, modulo 2, of a few flips. This is the spatial symmetry of a molecule as the
gates show it, and often more.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from pl_fermijm.majorana.jordan_wigner import from_paulis, to_paulis
from pl_fermijm.majorana.subsets import sign_products, unique_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.mitigation.sectors import (
    EXCITATIONS,
    amplitudes,
    basis_bits,
    excitation_moves,
    followed,
    is_gate,
    matrix_of,
)

_ZERO = 1e-10
#: This holds all determinants of 16 spin orbitals with four electrons of each spin.
_MOST_REACHED = 5000


@dataclass(frozen=True, eq=False)
class Support:
    """The bit strings ``start`` ⊕ any sum of ``flips``.

    Attributes:
        start: shape (n,).
        flips: shape (r, n), in reduced row echelon form.
    """

    start: np.ndarray
    flips: np.ndarray

    @classmethod
    def of(cls, gates: Iterable[Operator], wires: Sequence[Any]) -> "Support":
        """What ``elementary`` gates can leave on ``wires``."""
        placed, size = _on_places(gates, wires)
        support = cls(np.zeros(size, bool), np.zeros((0, size), bool))
        for gate, places in placed:
            support = support._after(gate, places)
        return cls(support.start[: len(wires)], echelon(support.flips[:, : len(wires)]))

    @property
    def frozen(self) -> np.ndarray:
        """True for each wire whose bit is certain."""
        return self.flips.sum(axis=0) == 0

    def restricted(self, terms: Terms) -> Terms:
        """Operators with the same means in every such state, which leave frozen wires alone.

        A Pauli word that flips out of the support has mean zero, and Z on a frozen wire is a sign.
        """
        x, z, signs = to_paulis(terms.monomials)
        inside = parity(x, null_space(self.flips)).sum(axis=1) == 0
        signs = signs * sign_products(1 - 2 * self.start[None], z & self.frozen)[0]
        monomials, new_signs = from_paulis(x, z & ~self.frozen)
        coefficients = terms.coefficients * (signs * new_signs)[:, None]
        return Terms(monomials, coefficients).select(inside).merged()

    def _after(self, gate: Operator, places: list[int]) -> "Support":
        if isinstance(gate, EXCITATIONS):
            flip = np.zeros_like(self.start)
            flip[places] = excitation_moves(gate)[1] != 0
            return Support(self.start, echelon(np.vstack([self.flips, flip])))
        if isinstance(gate, qp.StatePrep) and not (self.start | ~self.frozen)[places].any():
            ends = _prepared(gate, self.start, places)
            return Support(ends[0], echelon(np.vstack([self.flips, ends ^ ends[0]])))
        if not is_gate(gate):
            free = np.eye(len(self.start), dtype=bool)[places]
            return Support(self.start, echelon(np.vstack([self.flips, free])))
        # At most four flips are left that touch the gate, so all that it can meet can be listed.
        order = [*places, *np.setdiff1d(np.arange(len(self.start)), places)]
        flips = echelon(self.flips[:, order])[:, np.argsort(order)]
        touching = flips[:, places].any(axis=1)
        starts = self.start ^ parity(basis_bits(touching.sum()), flips[touching].T)
        ends = _images(gate, starts, places)
        return Support(ends[0], echelon(np.vstack([flips[~touching], ends ^ ends[0]])))


def reachable(gates: Iterable[Operator], wires: Sequence[Any]) -> np.ndarray | None:
    """Each bit string that ``elementary`` gates may leave on ``wires``, or None if there are many.

    Unlike a count of particles gate by gate, this sees through the CNOTs of another mapping.
    """
    placed, size = _on_places(gates, wires)
    strings = np.zeros((1, size), bool)
    for gate, places in placed:
        if isinstance(gate, EXCITATIONS):
            change = np.zeros(size, int)
            change[places] = excitation_moves(gate)[1]
            ends = np.vstack([strings + change, strings - change])
            strings = np.vstack([strings, ends[np.isin(ends, (0, 1)).all(axis=1)] == 1])
        elif is_gate(gate):
            strings = _images(gate, strings, places)
        elif isinstance(gate, qp.StatePrep) and len(strings) == 1 and not strings[0, places].any():
            strings = _prepared(gate, strings[0], places)
        else:
            return None
        if len(strings := unique_masks(strings)[0]) > _MOST_REACHED:
            return None
    return strings[:, : len(wires)]


def _images(gate: Operator, starts: np.ndarray, places: list[int]) -> np.ndarray:
    """Each string that a gate on these places can make of one of the starts."""
    columns = starts[:, places] @ 2 ** np.arange(len(places))[::-1]
    rows, which = np.nonzero(abs(matrix_of(gate)[:, columns]) > _ZERO)
    ends = starts[which]
    ends[:, places] = basis_bits(len(places), rows)
    return ends


def _prepared(gate: qp.StatePrep, start: np.ndarray, places: list[int]) -> np.ndarray:
    rows = np.flatnonzero(abs(amplitudes(gate)) > _ZERO)
    ends = np.tile(start, (len(rows), 1))
    ends[:, places] = basis_bits(len(places), rows)
    return ends


def _on_places(
    gates: Iterable[Operator], wires: Sequence[Any]
) -> tuple[list[tuple[Operator, list[int]]], int]:
    """Each gate with the numbers of its wires, where ``wires`` come first, and their count."""
    index = {wire: k for k, wire in enumerate(wires)}
    placed = [
        (gate, [index.setdefault(wire, len(index)) for wire in gate.wires])
        for gate in followed(gates)
    ]
    return placed, len(index)


def parity(rows: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Whether each row has an odd number of ones on each mask."""
    return (rows.astype(np.float32) @ masks.T.astype(np.float32)) % 2 == 1


def echelon(rows: np.ndarray) -> np.ndarray:
    """A basis, in reduced row echelon form, of the sums of these rows modulo 2."""
    rows, done = rows[rows.any(axis=1)].astype(bool), 0
    while rows[done:].any():
        column = rows[done:].any(axis=0).argmax()
        pivot = rows[done + rows[done:, column].argmax()].copy()
        rows[rows[:, column]] ^= pivot
        rest = rows[done:]
        rows = np.vstack([rows[:done], pivot, rest[rest.any(axis=1)]])
        done += 1
    return rows


def null_space(rows: np.ndarray) -> np.ndarray:
    """A basis of the masks on which every row has an even number of ones."""
    basis, size = echelon(rows), rows.shape[1]
    pivots = [int(row.argmax()) for row in basis]
    free = np.setdiff1d(np.arange(size), pivots)
    masks = np.eye(size, dtype=bool)[free]
    masks[:, pivots] = basis[:, free].T
    return masks
