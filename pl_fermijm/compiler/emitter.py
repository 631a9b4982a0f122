"""Native gates, and writing the compiler's steps in them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from pl_fermijm.compiler import su2
from pl_fermijm.compiler.steps import QUARTER, Angles, Machine, Step, Turn, cheapest
from pl_fermijm.compiler.su2 import SU2


class Gate(NamedTuple):
    """One of Braket's gpi, gpi2, zz, rx, rz and cz. The angle is in radians, and None for cz."""

    name: str
    qubits: tuple[int, ...]
    angle: float | None = None


@dataclass(frozen=True)
class NativeCircuit:
    """Gates on physical qubits, all of which start in |0⟩.

    Attributes:
        parts: the gates in consecutive runs. Circuits share the runs that they have in common,
            and the first is the state preparation.
        readout: the qubit on which each mode, or each measured wire, is read.
        negated: True where the bit that is read must be negated, to undo a flip.
    """

    parts: tuple[tuple[Gate, ...], ...]
    readout: tuple[int, ...]
    negated: tuple[bool, ...]
    shots: int

    @property
    def gates(self) -> tuple[Gate, ...]:
        return tuple(chain.from_iterable(self.parts))

    @property
    def n_gates(self) -> int:
        return sum(map(len, self.parts))


_PAULIS = (su2.X, su2.Y, su2.Z)
#: The turn that takes the X, Y or Z axis to Z.
_TO_Z = (su2.ry(-QUARTER), su2.rx(QUARTER), su2.IDENTITY)
#: For two axes, the turn that takes the first to X and the second to Z.
_TO_XZ = {
    (0, 1): su2.rx(QUARTER),
    (0, 2): su2.IDENTITY,
    (1, 2): su2.rz(-QUARTER),
}


class Emitter:
    """Writes steps as native gates, holding each wire's turns back until they must be played.

    Attributes:
        qubits: the physical qubit that each wire is on by now.
        pending: the turn that each wire is still owed.
        heads: with ``headless``, the turn that each physical qubit needs before its first gate.
            These are left out, so that the gates can follow any circuit.
    """

    def __init__(self, machine: Machine, qubits: Sequence[int], headless: bool = False) -> None:
        self.machine, self.headless = machine, headless
        self.qubits = list(qubits)
        self.pending = [su2.IDENTITY] * len(qubits)
        self.gates: list[Gate] = []
        self.heads: dict[int, SU2] = {}

    def play(self, steps: Iterable[Step]) -> "Emitter":
        for step in steps:
            if isinstance(step, Turn):
                self._turn(*step)
            else:
                self._interact(*step)
        return self

    def _turn(self, wire: int, gate: SU2) -> None:
        self.pending[wire] = su2.times(gate, self.pending[wire])

    def _interact(self, p: int, q: int, angles: Angles) -> None:
        cost, axes, pauli, swaps = _recipe(angles, self.machine)
        self._turn(p, pauli)
        self._turn(q, pauli)
        if cost <= 1 or self.machine.any_angle:
            for axis, angle in axes.items():
                self._ising(p, q, axis, angle)
        elif cost == 2:
            self._two_cz(p, q, axes)
        else:
            self._three_cz(p, q, *axes.values())
        if swaps:
            for row in (self.qubits, self.pending):
                row[p], row[q] = row[q], row[p]  # type: ignore[assignment]

    def _ising(self, p: int, q: int, axis: int, angle: float) -> None:
        turns = (_TO_Z[axis], _TO_Z[axis] if angle > 0 else su2.times(su2.X, _TO_Z[axis]))
        for wire, turn in zip((p, q), turns, strict=True):
            self._turn(wire, turn)
        self._entangle(p, q, abs(angle) if self.machine.any_angle else None)
        for wire, turn in zip((p, q), turns, strict=True):
            if not self.machine.any_angle:
                self._turn(wire, su2.rz(QUARTER))
            self._turn(wire, su2.inverse(turn))

    def _two_cz(self, p: int, q: int, axes: dict[int, float]) -> None:
        """CZ · RX(a) ⊗ RX(b) · CZ = exp(−i(a·XZ + b·ZX)/2)."""
        first, second = next(pair for pair in ((0, 2), (1, 2), (0, 1)) if set(axes) <= set(pair))
        turns = (_TO_XZ[first, second], su2.times(su2.HADAMARD, _TO_XZ[first, second]))
        for wire, turn in zip((p, q), turns, strict=True):
            self._turn(wire, turn)
        self._entangle(p, q)
        self._turn(p, su2.rx(axes.get(first, 0.0)))
        self._turn(q, su2.rx(axes.get(second, 0.0)))
        self._entangle(p, q)
        for wire, turn in zip((p, q), turns, strict=True):
            self._turn(wire, su2.inverse(turn))

    def _three_cz(self, p: int, q: int, a: float, b: float, c: float) -> None:
        """Between CNOTs the axes are XI, −XZ and IZ; the CZ that XZ needs joins the first CNOT."""
        self._turn(q, su2.times(su2.HADAMARD, su2.rz(-QUARTER)))
        self._entangle(p, q)
        self._turn(p, su2.times(su2.rx(-b), su2.rz(QUARTER)))
        self._turn(q, su2.times(su2.rz(QUARTER), su2.HADAMARD))
        self._entangle(p, q)
        self._turn(p, su2.rx(a))
        self._turn(q, su2.times(su2.HADAMARD, su2.rz(c)))
        self._entangle(p, q)
        self._turn(q, su2.HADAMARD)

    def _entangle(self, p: int, q: int, angle: float | None = None) -> None:
        """ZZ(angle), or CZ. Both commute with the Z rotation that stays pending on each wire."""
        for wire in (p, q):
            qubit, turn = self.qubits[wire], self.pending[wire]
            if self.headless and qubit not in self.heads:
                self.heads[qubit], self.pending[wire] = turn, su2.IDENTITY
            else:
                gates, self.pending[wire] = up_to_z(turn, qubit, self.machine.any_angle)
                self.gates += gates
        pair = (self.qubits[p], self.qubits[q])
        self.gates.append(Gate("cz" if angle is None else "zz", pair, angle))


@lru_cache(maxsize=4096)
def _recipe(angles: Angles, machine: Machine) -> tuple[int, dict[int, float], SU2, bool]:
    """The cost, each axis's angle in (−π/2, π/2], the Pauli left on both wires, and any swap."""
    cost, angles, swaps = cheapest(angles, machine)
    axes, pauli = {}, su2.IDENTITY
    for axis, (rest, odd) in enumerate(map(su2.half_turns, angles)):
        if rest:
            axes[axis] = rest
        if odd:
            pauli = su2.times(_PAULIS[axis], pauli)
    return cost, axes, pauli, swaps


@lru_cache(maxsize=16384)
def up_to_z(turn: SU2, qubit: int, phased: bool) -> tuple[tuple[Gate, ...], SU2]:
    """A turn's gates, GPi and GPi2 if ``phased`` or else RZ and RX, and the Z turn that remains."""
    gates, carried = _played(turn, qubit, phased)
    return tuple(gates), su2.rz(carried)


@lru_cache(maxsize=16384)
def exactly(turn: SU2, qubit: int, phased: bool) -> tuple[Gate, ...]:
    """A turn's gates with nothing remaining: at most three pulses, or three RZ and two RX."""
    gates, carried = _played(turn, qubit, phased)
    if not (carried := su2.wrapped(carried)):
        return tuple(gates)
    if not phased:
        return (*gates, Gate("rz", (qubit,), carried))
    # RZ(c)·GPi(φ) = GPi(φ + c/2), and both the identity and GPi2 can be made to end in a GPi.
    name, _, phase = gates.pop() if gates else ("identity", (), 0.0)
    phase = phase or 0.0
    if name == "identity":
        gates.append(Gate("gpi", (qubit,), 0.0))
    elif name == "gpi2":
        gates.append(Gate("gpi2", (qubit,), _phase(phase + math.pi)))
    return (*gates, Gate("gpi", (qubit,), _phase(phase + carried / 2)))


def idle(qubit: int, phased: bool) -> tuple[Gate, ...]:
    """An identity, for a qubit that is read but has no gate: Braket would add a foreign one."""
    return (Gate("gpi", (qubit,), 0.0),) * 2 if phased else (Gate("rz", (qubit,), 0.0),)


def _played(turn: SU2, qubit: int, phased: bool) -> tuple[list[Gate], float]:
    pulses, last = su2.pulses(turn)
    gates, carried = [], 0.0
    for z, x in pulses:
        if phased:
            carried += z
            name = "gpi" if x == math.pi else "gpi2"
            gates.append(Gate(name, (qubit,), _phase(math.pi * (x < 0) - carried)))
            continue
        # A half turn about Z passes through RX by reversing it.
        z, odd = su2.half_turns(z + carried)
        carried = math.pi * odd
        gates += [Gate("rz", (qubit,), z)] if z else []
        gates.append(Gate("rx", (qubit,), -x if odd else x))
    return gates, carried + last


def _phase(angle: float) -> float:
    return su2.wrapped(angle) % (2 * math.pi)
