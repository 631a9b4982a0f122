"""PennyLane operators, and measurement networks, as the compiler's steps."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Channel, Operator

from pl_fermijm.compiler.steps import QUARTER, SWAP, Interaction, Step, Turn, from_matrix, moved
from pl_fermijm.majorana.matchgates import Matchgate
from pl_fermijm.targets import su2

_NO_GATE = (qp.Barrier, qp.GlobalPhase, qp.Identity, qp.WireCut)
#: A matrix that was made in single precision is unitary to about this.
_UNITARY_WITHIN = 1e-6


def _cz(p: int, q: int) -> tuple[Step, ...]:
    return Interaction(p, q, (0, 0, QUARTER)), *(Turn(w, su2.rz(-QUARTER)) for w in (p, q))


def _cnot(p: int, q: int) -> tuple[Step, ...]:
    return Turn(q, su2.HADAMARD), *_cz(p, q), Turn(q, su2.HADAMARD)


def _givens(p: int, q: int, angle: float) -> tuple[Step, ...]:
    exchange = Interaction(p, q, (-angle / 2, -angle / 2, 0))
    return Turn(p, su2.rz(QUARTER)), exchange, Turn(p, su2.rz(-QUARTER))


def _double_excitation(angle: float, on_a_line: bool) -> tuple[Step, ...]:
    """13 two-qubit gates once fused, or 15 that all join neighbours.

    CNOTs leave 0 on the outer wires for |0011⟩ and |1100⟩. A fraction of the rotation is then
    repeated with CZs between, so that the parts add up there and cancel for every other state.
    """
    outer = (*_cnot(1, 0), *_cnot(2, 3))
    if on_a_line:
        part = _givens(1, 2, angle / 4)
        return (*outer, *(*part, *_cz(0, 1), *part, *_cz(2, 3)) * 2, *outer)
    middle: list[Step] = []
    for k, control in enumerate((0, 3, 0, 2, 0, 3, 0, 2)):
        middle += [Turn(1, su2.ry(angle / 8 if k < 4 else -angle / 8)), *_cz(control, 1)]
    return (*outer, *_cnot(1, 2), *middle, *_cnot(1, 2), *outer)


#: Steps on wires 0, 1, … from an operator's parameters. Its matrix is slower, and hides structure.
_RULES: dict[type, Callable[..., tuple[Step, ...]]] = {
    qp.X: lambda: (Turn(0, su2.X),),
    qp.Y: lambda: (Turn(0, su2.Y),),
    qp.Z: lambda: (Turn(0, su2.Z),),
    qp.Hadamard: lambda: (Turn(0, su2.HADAMARD),),
    qp.RX: lambda angle: (Turn(0, su2.rx(angle)),),
    qp.RY: lambda angle: (Turn(0, su2.ry(angle)),),
    qp.RZ: lambda angle: (Turn(0, su2.rz(angle)),),
    qp.CZ: lambda: _cz(0, 1),
    qp.CNOT: lambda: _cnot(0, 1),
    qp.SWAP: lambda: (Interaction(0, 1, SWAP),),
    qp.IsingXX: lambda angle: (Interaction(0, 1, (angle, 0, 0)),),
    qp.IsingYY: lambda angle: (Interaction(0, 1, (0, angle, 0)),),
    qp.IsingZZ: lambda angle: (Interaction(0, 1, (0, 0, angle)),),
    qp.IsingXY: lambda angle: (Interaction(0, 1, (-angle / 2, -angle / 2, 0)),),
    qp.SingleExcitation: lambda angle: _givens(0, 1, angle),
}


def lowered(operations: Iterable[Operator], index: dict[Any, int], on_a_line: bool) -> list[Step]:
    """The steps of the operators. ``index`` numbers the wires, and gains any that it lacks."""
    steps: list[Step] = []
    for op in operations:
        wires = tuple(index.setdefault(wire, len(index)) for wire in op.wires)
        kind: Any = type(op)
        if kind in _RULES or kind is qp.DoubleExcitation:
            steps += _by_rule(kind, _angles(op), wires, on_a_line)
        elif isinstance(op, _NO_GATE) or not wires:
            continue
        elif len(wires) <= 2 and op.has_matrix:
            steps += moved(_by_matrix(_unitary(op).tobytes()), wires)
        else:
            steps += lowered(_decomposition(op), index, on_a_line)
    return steps


def matchgate_steps(gates: Iterable[Matchgate]) -> list[Step]:
    return [
        step
        for mode, z_first, z_second, xx, yy in gates
        for step in (
            Turn(mode, su2.rz(z_first)),
            Turn(mode + 1, su2.rz(z_second)),
            Interaction(mode, mode + 1, (xx, yy, 0)),
        )
    ]


@lru_cache(maxsize=4096)
def _by_rule(
    kind: type, angles: tuple[float, ...], wires: tuple[int, ...], on_a_line: bool
) -> list[Step]:
    if kind is qp.DoubleExcitation:
        return moved(_double_excitation(angles[0], on_a_line), wires)
    return moved(_RULES[kind](*angles), wires)


@lru_cache(maxsize=4096)
def _by_matrix(entries: bytes) -> tuple[Step, ...]:
    matrix = np.frombuffer(entries, complex)
    if len(matrix) == 4:
        return (Turn(0, su2.from_matrix(matrix.reshape(2, 2))),)
    return from_matrix(matrix.reshape(4, 4))


def _angles(op: Operator) -> tuple[float, ...]:
    angles = tuple(map(float, op.data))
    if not all(map(np.isfinite, angles)):
        raise ValueError(f"Cannot compile {op}: its angle is not finite.")
    return angles


def _unitary(op: Operator) -> np.ndarray:
    matrix = np.asarray(op.matrix(), complex)
    if not abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() < _UNITARY_WITHIN:
        raise ValueError(f"Cannot compile {op.name} on wires {list(op.wires)}: it is not unitary.")
    return matrix


@qp.QueuingManager.stop_recording()
def _decomposition(op: Operator) -> list[Operator]:
    if op.has_decomposition:
        return op.decomposition()
    if op.has_matrix and not isinstance(op, Channel | qp.QubitUnitary):
        return [qp.QubitUnitary(_unitary(op), op.wires)]
    raise ValueError(
        f"Cannot compile {op.name} on wires {list(op.wires)} to native gates: it has neither a "
        "matrix nor a decomposition. Remove noise channels, and apply qp.defer_measurements to "
        "a circuit that measures before its end."
    )
