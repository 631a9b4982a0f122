"""Native circuits as PennyLane tapes."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any

import pennylane as qp
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.emitter import NativeCircuit
from pl_fermijm.compiler.z_basis import (
    Combine,
    in_z_basis,
    is_sampled,
    measured_wires,
    nested,
    wires_along_chain,
    with_named_wires,
)
from pl_fermijm.targets.gate_sets import Gate, GateSet


@qp.QueuingManager.stop_recording()
def native_tapes(
    tape: QuantumScript, compiler: Compiler, order: Sequence[Any] = ()
) -> tuple[list[QuantumScript], Combine]:
    """Tapes on physical qubits, and what makes the source's result of theirs.

    Where the measurements are readouts, they are turned to the Z basis, and the tapes give only
    the source's probabilities. Any other tape keeps its unitary, up to a global phase.
    """
    gate_set = compiler.target.gate_set
    if tape.batch_size is not None:
        each = partial(native_tapes, compiler=compiler, order=order)
        return nested(qp.transforms.broadcast_expand(tape), each)
    if not is_sampled(tape):
        wires = wires_along_chain(tape, order)
        circuit = compiler.unitary(tape.operations, wires)
        tape = _on_qubits(with_named_wires(tape), circuit, wires, gate_set)
        return [tape], lambda results: results[0]
    parts, combine = in_z_basis(tape)
    order = wires_along_chain(tape, order)
    return [
        _on_qubits(part, compiler.sampled(part, order), measured_wires(part), gate_set)
        for part in parts
    ], combine


@qp.QueuingManager.stop_recording()
def to_operators(gates: Iterable[Gate], gate_set: GateSet) -> list[Operator]:
    classes = operator_classes(gate_set)
    return [classes[name](*angles, wires=qubits) for name, qubits, angles in gates]


@cache
def operator_classes(gate_set: GateSet) -> dict[str, type[Operator]]:
    """PennyLane's class for each gate. Braket's plugin is slow to import, so it waits until now."""
    return {name: resolve_name(path) for name, path in gate_set.operators.items()}


def _on_qubits(
    tape: QuantumScript, circuit: NativeCircuit, wires: Sequence[Any], gate_set: GateSet
) -> QuantumScript:
    places = dict(zip(wires, circuit.readout, strict=True))
    measurements = [mp.map_wires(places) for mp in tape.measurements]
    operations = to_operators(circuit.gates, gate_set)
    return QuantumScript(operations, measurements, tape.shots, trainable_params=[])
