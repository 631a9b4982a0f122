"""Compiling state preparations, measurement settings and plain tapes for a target."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.measurement import network_of, pauli_layers
from pl_fermijm.compiler.emitter import Emitter, NativeCircuit, exactly, up_to_z
from pl_fermijm.compiler.fusion import fused
from pl_fermijm.compiler.lowering import lowered, matchgate_steps
from pl_fermijm.compiler.routing import homeward, routed
from pl_fermijm.compiler.steps import Machine, Step, Turn
from pl_fermijm.compiler.z_basis import from_bits, in_z_basis, measured_wires, wires_along_chain
from pl_fermijm.majorana.network import Network
from pl_fermijm.plans.basis import Local
from pl_fermijm.plans.batch import Batch
from pl_fermijm.targets import su2
from pl_fermijm.targets.chain import checked_chain, choose_chain
from pl_fermijm.targets.gate_sets import Gate
from pl_fermijm.targets.su2 import SU2
from pl_fermijm.targets.target import Target, as_target

_PAULIS = (su2.IDENTITY, su2.X, su2.Z, su2.Y)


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


class Placed(NamedTuple):
    """Steps on the places of a chain, and the place where each wire ends."""

    machine: Machine
    chain: tuple[int, ...]
    steps: list[Step]
    places: list[int]
    is_routed: bool

    def section(self, n_kept: int = 0) -> Section:
        """The gates, after which the first ``n_kept`` wires are back on their own places.

        The order of the other wires is then lost, so they must not be read.
        """
        steps = self.steps
        if self.is_routed:
            steps = fused(steps + homeward(self.places, n_kept), self.machine)
        emitter = Emitter(self.machine, self.chain).play(steps)
        return _section_of(emitter, range(len(self.chain)) if n_kept else self.places)


@dataclass(frozen=True)
class Compiler:
    """Compiles for one target. Wire k starts on ``chain[k]``; by default the best chain is used."""

    target: Target
    chain: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if self.chain is not None:
            object.__setattr__(self, "chain", checked_chain(self.target, self.chain))

    @classmethod
    def of(cls, target: Target | str | None, chain: Iterable[int] | None = None) -> "Compiler":
        """From the arguments as users give them."""
        target = as_target(target)
        return cls(target, None if chain is None else checked_chain(target, chain))

    def circuits(
        self, operations: Iterable[Operator], wires: Sequence[Any], batches: Sequence[Batch]
    ) -> list[list[NativeCircuit]]:
        """The circuits of each batch after one preparation. ``wires`` are the modes, in order."""
        placed, n = self._placed(operations, wires, fixed=False), len(wires)
        moved, prepared = placed.places[:n] != list(range(n)), cache(placed.section)
        result = []
        for batch in batches:
            network = network_of(batch.basis, n)
            # Matchgates need their modes in a row again. A plain readout takes them as they lie.
            section = prepared(n if moved and network.gates else 0)
            result.append(self._measured(section, batch, network))
        return result

    def plain(
        self, tape: QuantumScript
    ) -> tuple[list[NativeCircuit], Callable[[Sequence[np.ndarray]], Any]]:
        """A circuit for each basis that a tape measures in, and what makes its result of the bits.

        The bits of a circuit have shape (shots, len(readout)).
        """
        if not tape.shots:
            raise ValueError(f"{self.target.name} only takes samples. Give the QNode shots.")
        tapes, combine = in_z_basis(tape)

        def finish(bits: Sequence[np.ndarray]) -> Any:
            return combine([from_bits(*pair) for pair in zip(tapes, bits, strict=True)])

        return [self._checked(self.sampled(part)) for part in tapes], finish

    def sampled(self, tape: QuantumScript, order: Sequence[Any] = ()) -> NativeCircuit:
        """The circuit that reads ``measured_wires(tape)`` in the Z basis.

        The wires of ``order`` come first along the chain.
        """
        wires = wires_along_chain(tape, order)
        section = self._placed(tape.operations, wires, fixed=False).section()
        read = [wires.index(wire) for wire in measured_wires(tape)]
        last = [self._last(section.pending[k], section.qubits[k], section.busy) for k in read]
        readout = tuple(section.qubits[k] for k in read)
        shots = tape.shots.total_shots or 0
        return NativeCircuit((section.gates, sum(last, ())), readout, (False,) * len(read), shots)

    def unitary(self, operations: Iterable[Operator], wires: Sequence[Any]) -> NativeCircuit:
        """The operators up to a global phase, with each wire back on the qubit it began on."""
        placed = self._placed(operations, wires, fixed=True)
        section = placed.section(len(placed.chain))
        owed = zip(section.pending, section.qubits, strict=True)
        last = sum((exactly(turn, qubit, self.target.gate_set) for turn, qubit in owed), ())
        readout = section.qubits[: len(wires)]
        return NativeCircuit((section.gates, last), readout, (False,) * len(wires), 0)

    def _placed(self, operations: Iterable[Operator], wires: Sequence[Any], fixed: bool) -> Placed:
        """With ``fixed``, no swap becomes a relabelling."""
        index, joined = {wire: k for k, wire in enumerate(wires)}, self.target.all_to_all
        machine = Machine(self.target.gate_set, relabels=joined and not fixed)
        steps = fused(lowered(operations, index, not joined), machine)
        chain = choose_chain(self.target, len(index), self.chain)
        if joined:
            return Placed(machine, chain, steps, list(range(len(index))), False)
        return Placed(machine, chain, *routed(steps, len(index)), True)

    def _measured(self, prepared: Section, batch: Batch, network: Network) -> list[NativeCircuit]:
        n = len(network.readout)
        machine = Machine(self.target.gate_set, relabels=self.target.all_to_all)
        turns = tuple(map(tuple, batch.basis.angles)) if isinstance(batch.basis, Local) else ()
        body = _body(network, turns, machine, prepared.qubits[:n])
        readout = tuple(body.qubits[wire] for wire in network.readout)
        before, after = (layer.tolist() for layer in pauli_layers(batch, network))
        flips = np.zeros((len(before), n), bool) if batch.flips is None else batch.flips
        circuits = []
        for f, shots in enumerate(batch.shots.tolist()):
            joint, owed = self._joint(prepared, before[f], body)
            last: list[Gate] = []
            for wire, qubit, code in zip(network.readout, readout, after[f], strict=True):
                turn = su2.times(body.pending[wire], owed.get(qubit, su2.IDENTITY))
                busy = body.busy if qubit in body.busy else prepared.busy
                last += self._last(su2.times(_PAULIS[code], turn), qubit, busy)
            parts = (prepared.gates, joint, body.gates, tuple(last))
            negated = tuple(flips[f].tolist())
            circuits.append(self._checked(NativeCircuit(parts, readout, negated, shots)))
        return circuits

    def _joint(
        self, prepared: Section, frame: list[int], body: Section
    ) -> tuple[tuple[Gate, ...], dict[int, SU2]]:
        """The gates between preparation and network, and the turns of qubits that it skips."""
        gates: list[Gate] = []
        owed = {}
        for code, qubit, turn in zip(frame, prepared.qubits, prepared.pending, strict=False):
            turn = su2.times(_PAULIS[code], turn)
            if qubit in body.heads:
                gates += exactly(su2.times(body.heads[qubit], turn), qubit, self.target.gate_set)
            else:
                owed[qubit] = turn
        return tuple(gates), owed

    def _last(self, turn: SU2, qubit: int, busy: frozenset[int]) -> tuple[Gate, ...]:
        gates = up_to_z(turn, qubit, self.target.gate_set)[0]
        if gates or qubit in busy:
            return gates
        return self.target.gate_set.idle(qubit)

    def _checked(self, circuit: NativeCircuit) -> NativeCircuit:
        limit = self.target.max_gates
        if limit is not None and circuit.n_gates > limit:
            raise ValueError(
                f"A circuit compiles to {circuit.n_gates} gates, {len(circuit.parts[0])} of them "
                f"to prepare the state, and {self.target.name} takes at most {limit}. Use a "
                "shorter ansatz, such as one with only the excitations that matter."
            )
        return circuit


@lru_cache(maxsize=512)
def _body(
    network: Network,
    turns: tuple[tuple[float, ...], ...],
    machine: Machine,
    qubits: tuple[int, ...],
) -> Section:
    steps = fused(matchgate_steps(network.gates), machine)
    if turns:
        steps = [Turn(wire, su2.times(su2.ry(y), su2.rz(z))) for wire, (z, y) in enumerate(turns)]
    return _section_of(Emitter(machine, qubits, headless=True).play(steps), range(len(qubits)))


def _section_of(emitter: Emitter, places: Iterable[int]) -> Section:
    order = list(places)
    return Section(
        tuple(emitter.gates),
        tuple(emitter.qubits[place] for place in order),
        tuple(emitter.pending[place] for place in order),
        emitter.heads,
        frozenset(qubit for gate in emitter.gates for qubit in gate.qubits),
    )
