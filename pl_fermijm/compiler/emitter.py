"""Writing the compiler's steps as native gates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from pl_fermijm.compiler.steps import QUARTER, Angles, Machine, Step, Turn, cheapest
from pl_fermijm.targets import su2
from pl_fermijm.targets.gate_sets import Gate, GateSet
from pl_fermijm.targets.su2 import SU2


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


class Section(NamedTuple):
    """Gates, and for each wire the qubit that it ends on and the turn that it is still owed.

    Attributes:
        heads: the turn that a qubit needs before these gates, where they leave it out.
        busy: the qubits that have a gate.
    """

    gates: tuple[Gate, ...]
    qubits: tuple[int, ...]
    pending: tuple[SU2, ...]
    heads: dict[int, SU2]
    busy: frozenset[int]

    def cost(self) -> int:
        """The number of two-qubit gates."""
        return sum(len(gate.qubits) == 2 for gate in self.gates)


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

    def section(self, places: Sequence[int]) -> Section:
        """What was played, where wire k is now that of the steps' ``places[k]``."""
        return Section(
            tuple(self.gates),
            tuple(self.qubits[place] for place in places),
            tuple(self.pending[place] for place in places),
            self.heads,
            frozenset(qubit for gate in self.gates for qubit in gate.qubits),
        )

    def _turn(self, wire: int, gate: SU2) -> None:
        self.pending[wire] = su2.times(gate, self.pending[wire])

    def _turn_both(self, p: int, q: int, gates: Iterable[SU2]) -> None:
        for wire, gate in zip((p, q), gates, strict=True):
            self._turn(wire, gate)

    def _interact(self, p: int, q: int, angles: Angles) -> None:
        cost, axes, pauli, swaps = _recipe(angles, self.machine)
        self._turn_both(p, q, [pauli, pauli])
        if cost <= 1 or self.machine.any_angle:
            for axis, angle in axes.items():
                self._ising(p, q, axis, angle)
        elif cost == 2:
            self._two_cz(p, q, axes)
        else:
            self._three_cz(p, q, *axes.values())
        if swaps:
            self.qubits[p], self.qubits[q] = self.qubits[q], self.qubits[p]
            self.pending[p], self.pending[q] = self.pending[q], self.pending[p]

    def _ising(self, p: int, q: int, axis: int, angle: float) -> None:
        turns = [_TO_Z[axis], _TO_Z[axis]]
        if angle < 0:
            # Native angles are positive, and a flip of one qubit changes the sign of ZZ.
            turns[1] = su2.times(su2.X, turns[1])
        self._turn_both(p, q, turns)
        if self.machine.any_angle:
            self._entangle(p, q, abs(angle))
        else:
            self._entangle(p, q)
            self._turn_both(p, q, [su2.rz(QUARTER)] * 2)
        self._turn_both(p, q, map(su2.inverse, turns))

    def _two_cz(self, p: int, q: int, axes: dict[int, float]) -> None:
        """CZ · RX(a) ⊗ RX(b) · CZ = exp(−i(a·XZ + b·ZX)/2)."""
        first, second = next(pair for pair in ((0, 2), (1, 2), (0, 1)) if set(axes) <= set(pair))
        turns = (_TO_XZ[first, second], su2.times(su2.HADAMARD, _TO_XZ[first, second]))
        self._turn_both(p, q, turns)
        self._entangle(p, q)
        self._turn(p, su2.rx(axes.get(first, 0.0)))
        self._turn(q, su2.rx(axes.get(second, 0.0)))
        self._entangle(p, q)
        self._turn_both(p, q, map(su2.inverse, turns))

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

    def _entangle(self, p: int, q: int, *angles: float) -> None:
        """ZZ(angle), or CZ. Both commute with the Z rotation that stays pending on each wire."""
        for wire in (p, q):
            qubit, turn = self.qubits[wire], self.pending[wire]
            if self.headless and qubit not in self.heads:
                self.heads[qubit], self.pending[wire] = turn, su2.IDENTITY
            else:
                gates, self.pending[wire] = up_to_z(turn, qubit, self.machine.gate_set)
                self.gates += gates
        pair = (self.qubits[p], self.qubits[q])
        self.gates.append(Gate(self.machine.gate_set.entangler, pair, angles))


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
def up_to_z(turn: SU2, qubit: int, gate_set: GateSet) -> tuple[tuple[Gate, ...], SU2]:
    """A turn's gates, and the turn about Z that remains. Circuits repeat most of their turns."""
    gates, angle = gate_set.up_to_z(turn, qubit)
    return gates, su2.rz(angle)


@lru_cache(maxsize=16384)
def exactly(turn: SU2, qubit: int, gate_set: GateSet) -> tuple[Gate, ...]:
    """A turn's gates with nothing remaining."""
    return gate_set.exactly(turn, qubit)
