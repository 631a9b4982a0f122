"""Proving from a circuit's gates alone that it ends with a definite number of particles."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional, MidMeasure

#: Excitations that are too wide for a matrix, and are known by their kind.
EXCITATIONS = (qp.FermionicSingleExcitation, qp.FermionicDoubleExcitation)

_COMMON = {qp.DoubleExcitation, qp.SingleExcitation, qp.RX, qp.RY, qp.RZ}
_MOST_WIRES_FOR_A_MATRIX = 4
_ZERO = 1e-10


def elementary(operations: Iterable[Operator]) -> Iterator[Operator]:
    """The operators, with templates and wide gates replaced by their decompositions."""
    for op in operations:
        whole = isinstance(op, (*EXCITATIONS, qp.BasisState, qp.StatePrep, Conditional))
        small = is_gate(op) and not isinstance(op, qp.TrotterProduct)
        if whole or small or not op.has_decomposition:
            yield op
        else:
            yield from elementary(op.decomposition())


def is_gate(op: Operator) -> bool:
    small = 0 < len(op.wires) <= _MOST_WIRES_FOR_A_MATRIX
    return small and op.has_matrix and not isinstance(op, Conditional | MidMeasure)


def is_ignored(op: Operator) -> bool:
    """Noise channels are what mitigation is to undo, so they are no part of the state."""
    return isinstance(op, Channel | qp.Snapshot | qp.GlobalPhase)


def matrix_of(op: Operator) -> np.ndarray:
    kind: Any = type(op)
    if kind in _COMMON:
        return _matrix(kind, tuple(map(float, op.data)))
    return np.asarray(op.matrix())


@lru_cache(maxsize=4096)
def _matrix(kind: Any, angles: tuple[float, ...]) -> np.ndarray:
    return np.asarray(kind.compute_matrix(*angles))


def basis_bits(size: int, states: np.ndarray | None = None) -> np.ndarray:
    """The bits of basis states, by default of all, with the first wire the most significant."""
    states = np.arange(2**size) if states is None else states
    return states[:, None] >> np.arange(size)[::-1] & 1


def definite_counts(
    operations: Iterable[Operator], wires: Sequence[Any], sets: np.ndarray
) -> list[int | None]:
    """The particles on each set of wires, given as masks, or None where they are not proven.

    A count stays definite while each gate changes it by the same amount for every input that it
    can meet. Wires are followed bit by bit for as long as they are in a basis state.
    """
    columns = dict(zip(wires, sets.T.astype(int), strict=True))
    outside = np.zeros(len(sets), int)
    counts, proven = np.zeros(len(sets), int), np.ones(len(sets), bool)
    known: dict[Any, int] = {}
    for op in followed(operations):
        moves = _moves(op, np.array([known.get(wire, 0) for wire in op.wires]))
        if moves is None or not proven.any():
            return [None] * len(sets)
        changes, after = moves
        shifts = changes @ np.array([columns.get(wire, outside) for wire in op.wires])
        proven &= (shifts == shifts[0]).all(axis=0)
        counts += shifts[0]
        known.update(zip(op.wires, after.tolist(), strict=True))
    return [int(count) if sure else None for count, sure in zip(counts, proven, strict=True)]


def followed(operations: Iterable[Operator]) -> Iterator[Operator]:
    """The operations that act on the noiseless state, with a BasisState as its flips."""
    for op in operations:
        if isinstance(op, qp.BasisState):
            yield from op.decomposition()
        elif not is_ignored(op):
            yield op


def _moves(op: Operator, before: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Each change of the wires' bits that can occur, and the bits after. Unknown bits are −1."""
    if isinstance(op, EXCITATIONS):
        return excitation_moves(op), np.full(len(before), -1)
    if isinstance(op, qp.StatePrep) and not before.any():
        ends = basis_bits(len(before), np.flatnonzero(abs(amplitudes(op)) > _ZERO))
        starts = np.zeros_like(ends)
    elif is_gate(op):
        bits = basis_bits(len(before))
        possible = ((bits == before) | (before < 0)).all(axis=1)
        rows, columns = np.nonzero((abs(matrix_of(op)) > _ZERO) & possible)
        starts, ends = bits[columns], bits[rows]
    else:
        return None
    return ends - starts, np.where((ends == ends[0]).all(axis=0), ends[0], -1)


def excitation_moves(op: Operator) -> np.ndarray:
    if isinstance(op, qp.FermionicSingleExcitation):
        emptied, filled = op.wires[:1], op.wires[-1:]
    else:
        emptied, filled = ([w[0], w[-1]] for w in map(op.hyperparameters.get, ("wires1", "wires2")))
    change = np.array([(wire in filled) - (wire in emptied) for wire in op.wires])
    return np.array([0 * change, change, -change])


def amplitudes(op: qp.StatePrep) -> np.ndarray:
    state = op.state_vector()
    return np.ravel(state.toarray() if hasattr(state, "toarray") else state)
