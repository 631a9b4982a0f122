"""PennyLane operators as a flat list of elements, which keep what the compiler can make use of."""

from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pennylane as qp
from pennylane.operation import Channel, Operator

from pl_fermijm.compiler.steps import SWAP, Interaction, Step, Turn, cnot, cz, from_matrix
from pl_fermijm.targets import su2
from pl_fermijm.targets.su2 import TOLERANCE

#: A matrix that was made in single precision is unitary to about this.
_UNITARY_WITHIN = 1e-6

_NO_GATE = (qp.Barrier, qp.GlobalPhase, qp.Identity, qp.WireCut)
#: These are matchgates at every angle, if their wires are neighbouring modes.
_MATCHGATES = (
    *(qp.Z, qp.S, qp.T, qp.RZ, qp.PhaseShift),
    *(qp.IsingXX, qp.IsingYY, qp.IsingXY, qp.FermionicSWAP),
)
#: Each is an excitation, and a phase of this many times its angle on the states that it turns.
_WITH_PHASE = {
    qp.SingleExcitationPlus: -0.5,
    qp.DoubleExcitationPlus: -0.5,
    qp.SingleExcitationMinus: 0.5,
    qp.DoubleExcitationMinus: 0.5,
}
_EXCITATIONS = {
    *(qp.SingleExcitation, qp.DoubleExcitation, *_WITH_PHASE),
    *(qp.FermionicSingleExcitation, qp.FermionicDoubleExcitation),
}
#: Steps on wires 0, 1, … from an operator's parameters. Its matrix is slower, and hides structure.
_RULES: dict[type, Callable[..., tuple[Step, ...]]] = {
    qp.X: lambda: (Turn(0, su2.X),),
    qp.Y: lambda: (Turn(0, su2.Y),),
    qp.Z: lambda: (Turn(0, su2.Z),),
    qp.Hadamard: lambda: (Turn(0, su2.HADAMARD),),
    qp.RX: lambda angle: (Turn(0, su2.rx(angle)),),
    qp.RY: lambda angle: (Turn(0, su2.ry(angle)),),
    qp.RZ: lambda angle: (Turn(0, su2.rz(angle)),),
    qp.CZ: lambda: cz(0, 1),
    qp.CNOT: lambda: cnot(0, 1),
    qp.SWAP: lambda: (Interaction(0, 1, SWAP),),
    qp.IsingXX: lambda angle: (Interaction(0, 1, (angle, 0, 0)),),
    qp.IsingYY: lambda angle: (Interaction(0, 1, (0, angle, 0)),),
    qp.IsingZZ: lambda angle: (Interaction(0, 1, (0, 0, angle)),),
    qp.IsingXY: lambda angle: (Interaction(0, 1, (-angle / 2, -angle / 2, 0)),),
}


class Kind(Enum):
    #: SingleExcitation or DoubleExcitation, whose angle changes sign if its string is odd.
    EXCITATION = auto()
    #: The factor exp(i·angle) on the two states that an excitation of these wires turns.
    PHASE = auto()
    #: X, or CNOT with the control first.
    FLIP = auto()
    MATCHGATE = auto()
    OTHER = auto()


class Element(NamedTuple):
    """One gate, on numbered wires.

    Attributes:
        string: the other wires of a fermionic excitation, its Jordan-Wigner string.
        steps: the gate on wires 0 and 1, unless it is an excitation or a phase.
    """

    kind: Kind
    wires: tuple[int, ...]
    angle: float = 0.0
    string: tuple[int, ...] = ()
    steps: tuple[Step, ...] = ()

    @property
    def all_wires(self) -> tuple[int, ...]:
        return self.wires + self.string

    @property
    def shape(self) -> "Element":
        """What remains the same at every angle."""
        return Element(self.kind, self.wires, string=self.string)

    def moved(self, places: Any) -> "Element":
        """With each wire replaced by ``places[wire]``."""
        wires, string = ([places[wire] for wire in part] for part in (self.wires, self.string))
        return self._replace(wires=tuple(wires), string=tuple(string))


def elements_of(operations: Iterable[Operator], index: dict[Any, int]) -> list[Element]:
    """The operators, up to a global phase. An excitation by exactly zero is no gate.

    Args:
        operations: gates and templates, with plain numbers for parameters.
        index: the number of each wire. It gains the wires that it lacks.
    """
    elements: list[Element] = []
    for op in _expanded(operations):
        wires = tuple(index.setdefault(wire, len(index)) for wire in op.wires)
        element = _element(op, wires)
        if element.kind is Kind.EXCITATION and abs(element.angle) < TOLERANCE:
            continue
        kind: Any = type(op)
        if kind in _WITH_PHASE:
            phase = Element(Kind.PHASE, wires, _WITH_PHASE[kind] * element.angle)
            # Gradients put these right after an excitation, whose gates can then serve both.
            if elements and elements[-1].shape == element.shape:
                element = element._replace(angle=element.angle + elements.pop().angle)
            elements.append(phase)
        elements.append(element)
    return elements


def _expanded(operations: Iterable[Operator]) -> Iterator[Operator]:
    """Excitations, and gates on one or two wires."""
    for op in operations:
        if isinstance(op, _NO_GATE) or not op.wires:
            continue
        if type(op) in _EXCITATIONS or (len(op.wires) <= 2 and op.has_matrix):
            yield op
        else:
            yield from _expanded(_decomposition(op))


def _element(op: Operator, wires: tuple[int, ...]) -> Element:
    kind: Any = type(op)
    if kind in _EXCITATIONS:
        return _excitation(op, wires)
    steps = _steps(op)
    if kind in (qp.X, qp.CNOT):
        return Element(Kind.FLIP, wires, steps=steps)
    return Element(Kind.MATCHGATE if kind in _MATCHGATES else Kind.OTHER, wires, steps=steps)


def _steps(op: Operator) -> tuple[Step, ...]:
    if type(op) in _RULES:
        return _RULES[type(op)](*_angles(op))
    return _by_matrix(_unitary(op).tobytes())


def _excitation(op: Operator, wires: tuple[int, ...]) -> Element:
    (angle,) = _angles(op)
    if isinstance(op, qp.FermionicSingleExcitation):
        return Element(Kind.EXCITATION, (wires[0], wires[-1]), -angle, wires[1:-1])
    if isinstance(op, qp.FermionicDoubleExcitation):
        split = len(op.hyperparameters["wires1"])
        first, second = wires[:split], wires[split:]
        ends = (first[0], first[-1], second[0], second[-1])
        return Element(Kind.EXCITATION, ends, angle, first[1:-1] + second[1:-1])
    return Element(Kind.EXCITATION, wires, angle)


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
