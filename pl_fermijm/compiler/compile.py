"""Compiling state preparations, measurement settings and plain tapes for a target."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.elements import Element, elements_of
from pl_fermijm.compiler.emitter import Emitter, NativeCircuit, exactly
from pl_fermijm.compiler.fusion import fused
from pl_fermijm.compiler.lattice import lattice_of
from pl_fermijm.compiler.lowering import lowered
from pl_fermijm.compiler.measuring import MeasuredState, before_readout
from pl_fermijm.compiler.preparation import Preparation
from pl_fermijm.compiler.routing import routed, swaps_to
from pl_fermijm.compiler.steps import Machine
from pl_fermijm.compiler.z_basis import from_bits, in_z_basis, measured_wires, wires_along_chain
from pl_fermijm.plans.batch import Batch
from pl_fermijm.targets.chain import checked_chain, choose_chain
from pl_fermijm.targets.target import Target, as_target


@dataclass(frozen=True)
class Compiler:
    """Compiles for one target. A circuit of n wires runs on the first n qubits of ``chain``.

    By default the best chain of that length is used. All methods but ``unitary`` compile for the
    state |0…0⟩, and may read a wire on any of those qubits.
    """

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
        """The circuits of each batch after one preparation.

        Args:
            operations: the preparation, which may have other wires than those that are measured.
            wires: the modes, in Jordan-Wigner order.
        """
        elements, _ = _elements(operations, wires)
        elements, n_wires = _without_bystanders(elements, len(wires))
        chain = choose_chain(self.target, n_wires, self.chain)
        state = MeasuredState(elements, len(wires), self.target, chain)
        return [[self._checked(circuit) for circuit in state.circuits(batch)] for batch in batches]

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
        elements, n_wires = _elements(tape.operations, wires)
        chain = choose_chain(self.target, n_wires, self.chain)
        gates, qubits, pending, _, busy = Preparation(elements, self.target, chain).anywhere()
        read = [wires.index(wire) for wire in measured_wires(tape)]
        last = [before_readout(pending[k], qubits[k], busy, self.target.gate_set) for k in read]
        readout = tuple(qubits[k] for k in read)
        shots = tape.shots.total_shots or 0
        return NativeCircuit((gates, sum(last, ())), readout, (False,) * len(read), shots)

    def unitary(self, operations: Iterable[Operator], wires: Sequence[Any]) -> NativeCircuit:
        """The operators up to a global phase. Wire k starts and ends on the chain's k-th qubit."""
        elements, n_wires = _elements(operations, wires)
        chain = choose_chain(self.target, n_wires, self.chain)
        lattice = lattice_of(self.target, chain)
        machine = Machine(self.target.gate_set, relabels=False)
        steps = fused(lowered(elements, not lattice.is_complete), machine)
        if not lattice.is_complete:
            steps, starts = routed(steps, lattice, range(n_wires))
            steps = fused(swaps_to(starts) + steps, machine)
        emitter = Emitter(machine, chain).play(steps)
        last = [
            exactly(*owed, machine.gate_set) for owed in zip(emitter.pending, chain, strict=True)
        ]
        parts = (tuple(emitter.gates), sum(last, ()))
        return NativeCircuit(parts, chain[: len(wires)], (False,) * len(wires), 0)

    def _checked(self, circuit: NativeCircuit) -> NativeCircuit:
        limit = self.target.max_gates
        if limit is not None and circuit.n_gates > limit:
            raise ValueError(
                f"A circuit compiles to {circuit.n_gates} gates, {len(circuit.parts[0])} of them "
                f"to prepare the state, and {self.target.name} takes at most {limit}. Use a "
                "shorter ansatz, such as one with only the excitations that matter."
            )
        return circuit


def _elements(operations: Iterable[Operator], wires: Sequence[Any]) -> tuple[list[Element], int]:
    """The elements, in which ``wires`` are numbered first, and the number of all wires."""
    index = {wire: k for k, wire in enumerate(wires)}
    elements = elements_of(operations, index)
    return elements, len(index)


def _without_bystanders(elements: list[Element], n_modes: int) -> tuple[list[Element], int]:
    """Without the wires that are neither measured nor in a gate with another wire."""
    joined = {wire for element in elements if len(element.wires) > 1 for wire in element.all_wires}
    kept = {wire: k for k, wire in enumerate(sorted(joined.union(range(n_modes))))}
    return [element.moved(kept) for element in elements if element.wires[0] in kept], len(kept)
