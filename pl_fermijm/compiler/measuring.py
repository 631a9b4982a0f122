"""A batch's circuits: a preparation, then each frame, the basis change and the readout."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from pl_fermijm.circuits.measurement import network_of, pauli_layers
from pl_fermijm.compiler.elements import Element
from pl_fermijm.compiler.emitter import Emitter, NativeCircuit, Section, exactly, up_to_z
from pl_fermijm.compiler.folding import Groups, groups_of, majoranas_of, padded, tail_of
from pl_fermijm.compiler.fusion import fused
from pl_fermijm.compiler.layout import Order, places_of
from pl_fermijm.compiler.lowering import matchgate_steps
from pl_fermijm.compiler.preparation import Preparation
from pl_fermijm.compiler.steps import Machine, Turn
from pl_fermijm.majorana.network import Network, measurement_network
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.batch import Batch
from pl_fermijm.targets import su2
from pl_fermijm.targets.gate_sets import Gate, GateSet
from pl_fermijm.targets.su2 import SU2
from pl_fermijm.targets.target import Target

#: By the codes of ``pauli_layers``.
_PAULIS = (su2.IDENTITY, su2.X, su2.Z, su2.Y)


class MeasuredState:
    """The state that the elements prepare, of which wires 0 to ``n_modes`` − 1 are measured."""

    def __init__(
        self, elements: Sequence[Element], n_modes: int, target: Target, chain: tuple[int, ...]
    ) -> None:
        self._elements, self._n_modes, self._target, self._chain = elements, n_modes, target, chain
        self._machine = Machine(target.gate_set, relabels=target.all_to_all)
        self._tail = tail_of(elements, n_modes)

    @cached_property
    def _whole(self) -> Preparation:
        return Preparation(self._elements, self._target, self._chain)

    @cached_property
    def _before_tail(self) -> Preparation:
        return Preparation(self._tail.before, self._target, self._chain)

    def circuits(self, batch: Batch) -> list[NativeCircuit]:
        """The batch's circuits, which do not depend on what other batches there are."""
        network = network_of(batch.basis, self._n_modes)
        if isinstance(batch.basis, Gaussian):
            rotation = batch.basis.rotation
            if self._tail.is_worth_folding(rotation):
                return self._folded(batch, rotation)
            if network.gates:
                return self._unfolded(batch, rotation)
        prepared = self._whole.anywhere()
        return self._circuits(prepared, batch, network, range(self._n_modes))

    def _unfolded(self, batch: Batch, rotation: np.ndarray) -> list[NativeCircuit]:
        def gates(order: Order) -> int:
            # A sparse rotation may need more gates in another order. Each has two native ones.
            network = measurement_network(rotation[:, majoranas_of(order)])
            return self._whole.in_line(order).cost() + 2 * len(network.gates)

        order = min(self._orders(self._whole, groups_of(rotation)), key=gates)
        columns = majoranas_of(order)
        network = measurement_network(rotation[:, columns])
        if batch.frames is not None:
            batch = replace(batch, frames=batch.frames[:, columns])
        return self._circuits(self._whole.in_line(order), batch, network, order)

    def _folded(self, batch: Batch, rotation: np.ndarray) -> list[NativeCircuit]:
        """A frame stands between the tail and the rotation, so each gets a network of its own."""
        groups = self._tail.groups(rotation)
        order = self._orders(self._before_tail, groups)[0]
        places = places_of(order, self._n_modes)
        groups = tuple(tuple(sorted(places[mode] for mode in group)) for group in groups)
        circuits = []
        for f in range(len(batch.shots)):
            framed = rotation if batch.frames is None else rotation * batch.frames[f]
            whole = (framed @ self._tail.rotation)[:, majoranas_of(order)]
            flips = None if batch.flips is None else batch.flips[[f]]
            one = Batch(Gaussian(whole), batch.shots[[f]], flips=flips)
            network = padded(measurement_network(whole), groups)
            circuits += self._circuits(self._before_tail.in_line(order), one, network, order)
        return circuits

    def _orders(self, preparation: Preparation, groups: Groups) -> list[Order]:
        """With each group together, the network needs no swaps to sort its modes."""
        if preparation.is_tracked:
            return preparation.orders(groups)
        return [tuple(range(self._n_modes))]

    def _circuits(
        self, prepared: Section, batch: Batch, network: Network, order: Sequence[int]
    ) -> list[NativeCircuit]:
        """Wire k of the network is ``order[k]`` of the preparation."""
        gate_set, qubits = self._target.gate_set, tuple(prepared.qubits[wire] for wire in order)
        if isinstance(batch.basis, Local):
            angles = batch.basis.angles.tolist()
            turns = [Turn(k, su2.times(su2.ry(y), su2.rz(z))) for k, (z, y) in enumerate(angles)]
            body = Emitter(self._machine, qubits).play(turns).section(range(len(qubits)))
        else:
            body = _body(network, self._machine, qubits)
        readout = tuple(body.qubits[wire] for wire in network.readout)
        before, after = (layer.tolist() for layer in pauli_layers(batch, network))
        flips = np.zeros((len(before), len(qubits)), bool) if batch.flips is None else batch.flips
        circuits, busy = [], prepared.busy | body.busy
        for f, shots in enumerate(batch.shots.tolist()):
            owed = {
                qubit: su2.times(_PAULIS[code], prepared.pending[wire])
                for wire, qubit, code in zip(order, qubits, before[f], strict=True)
            }
            joint: list[Gate] = []
            for qubit, head in body.heads.items():
                joint += exactly(su2.times(head, owed.pop(qubit)), qubit, gate_set)
            last: list[Gate] = []
            for wire, qubit, code in zip(network.readout, readout, after[f], strict=True):
                turn = su2.times(body.pending[wire], owed.get(qubit, su2.IDENTITY))
                last += before_readout(su2.times(_PAULIS[code], turn), qubit, busy, gate_set)
            parts = (prepared.gates, tuple(joint), body.gates, tuple(last))
            circuits.append(NativeCircuit(parts, readout, tuple(flips[f].tolist()), shots))
        return circuits


def before_readout(
    turn: SU2, qubit: int, busy: frozenset[int], gate_set: GateSet
) -> tuple[Gate, ...]:
    """A qubit's last gates. It gets one in any case, unless it is ``busy`` with an earlier one."""
    gates, _ = up_to_z(turn, qubit, gate_set)
    if gates or qubit in busy:
        return gates
    return gate_set.idle(qubit)


@lru_cache(maxsize=512)
def _body(network: Network, machine: Machine, qubits: tuple[int, ...]) -> Section:
    steps = fused(matchgate_steps(network.gates), machine)
    return Emitter(machine, qubits, headless=True).play(steps).section(range(len(qubits)))
