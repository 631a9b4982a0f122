"""A preparation's twin: the same gates, with angles that leave a known basis state.

Each angle moves to the nearest multiple of π, and then a little off it, so that no compiler drops
the gate. The twin therefore meets the noise that the preparation meets.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Channel, Operator

from pl_fermijm.mitigation.sectors import (
    EXCITATIONS,
    amplitudes,
    basis_bits,
    elementary,
    is_gate,
    matrix_of,
)

#: The twin's state is off by about this for each gate, which is far below any shot noise.
NUDGE = 1e-7

_LEAK = 100 * NUDGE
#: Past this, the gates of a StatePrep are more than any machine can run.
MOST_WIRES_TO_EXPAND = 10


def twin_of(
    operations: Iterable[Operator], wires: Sequence[Any], compiled: bool
) -> tuple[tuple[Operator, ...], np.ndarray]:
    """The twin of ``elementary`` operators, and the bits that it leaves on ``wires``.

    Args:
        compiled: whether the device runs a StatePrep as gates.
    """
    bits: dict[Any, int] = {}
    twin = tuple(_twins(operations, bits, compiled))
    return twin, np.array([bits.get(wire, 0) for wire in wires])


def _twins(
    operations: Iterable[Operator], bits: dict[Any, int], compiled: bool
) -> Iterator[Operator]:
    """Keeps ``bits`` up to date."""
    for op in operations:
        if isinstance(op, qp.StatePrep):
            yield from _twin_of_state(op, bits, compiled)
        elif isinstance(op, qp.BasisState):
            for flip in op.decomposition():
                _follow(flip, bits)
            yield op
        elif isinstance(op, EXCITATIONS):
            yield with_angles(op, [_nudge(float(op.data[0]))])
        elif isinstance(op, Channel):
            yield op
        elif is_gate(op):
            _follow(gate := _twin_of_gate(op), bits)
            yield gate
        elif op.wires:
            yield qp.Identity(op.wires)


def _twin_of_gate(op: Operator) -> Operator:
    if permutes(op):
        return op
    if op.data and not any(np.ndim(value) or np.iscomplexobj(value) for value in op.data):
        angles = [float(value) for value in op.data]
        nearest = [math.pi * round(angle / math.pi) for angle in angles]
        for centres in (nearest, [0.0] * len(angles)):
            moved = [c + _nudge(angle - c) for angle, c in zip(angles, centres, strict=True)]
            if permutes(twin := with_angles(op, moved), _LEAK):
                return twin
    return qp.RY(NUDGE, op.wires) if len(op.wires) == 1 else qp.Identity(op.wires)


def _twin_of_state(op: qp.StatePrep, bits: dict[Any, int], compiled: bool) -> Iterator[Operator]:
    """Its gates, and then the flips to its likeliest basis state."""
    if compiled and len(op.wires) <= MOST_WIRES_TO_EXPAND:
        yield from _twins(elementary(op.decomposition()), bits, compiled)
    likeliest = basis_bits(len(op.wires), abs(amplitudes(op)).argmax(0, keepdims=True))[0]
    for wire, bit in zip(op.wires, likeliest.tolist(), strict=True):
        yield qp.Identity([wire]) if bits.get(wire, 0) == bit else qp.X([wire])
        bits[wire] = bit


def _nudge(angle: float) -> float:
    return math.copysign(NUDGE, angle) if abs(angle) > 1e-10 else 0.0


def with_angles(op: Operator, angles: list[float]) -> Operator:
    if isinstance(op, qp.ops.Evolution):  # PennyLane fails to rebind it.
        return qp.evolve(op.base, angles[0])
    return qp.ops.functions.bind_new_parameters(op, angles)


def permutes(op: Operator, leak: float = 1e-12) -> bool:
    """Whether each basis state goes to one basis state."""
    return bool(((abs(matrix_of(op)) > leak).sum(axis=0) == 1).all())


def _follow(op: Operator, bits: dict[Any, int]) -> None:
    column = sum(bits.get(wire, 0) << k for k, wire in enumerate(reversed(op.wires)))
    row = abs(matrix_of(op)[:, column]).argmax(0, keepdims=True)
    bits.update(zip(op.wires, basis_bits(len(op.wires), row)[0].tolist(), strict=True))
