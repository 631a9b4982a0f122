"""Native circuits as PennyLane tapes."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import pennylane as qp
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.emitter import Gate
from pl_fermijm.compiler.z_basis import (
    Combine,
    in_z_basis,
    is_sampled,
    measured_wires,
    nested,
    wires_along_chain,
    with_named_wires,
)

_KINDS = {"cz": qp.CZ, "rx": qp.RX, "rz": qp.RZ, "zz": qp.IsingZZ}


@qp.QueuingManager.stop_recording()
def native_tapes(
    tape: QuantumScript, compiler: Compiler, order: Sequence[Any] = ()
) -> tuple[list[QuantumScript], Combine]:
    """Tapes on physical qubits, and what makes the source's result of theirs.

    Where the measurements are readouts, they are turned to the Z basis, and the tapes give only
    the source's probabilities. Any other tape keeps its unitary, up to a global phase.
    """
    if tape.batch_size is not None:
        each = partial(native_tapes, compiler=compiler, order=order)
        return nested(qp.transforms.broadcast_expand(tape), each)
    if not is_sampled(tape):
        wires = wires_along_chain(tape, order)
        circuit = compiler.unitary(tape.operations, wires)
        tape = _on_qubits(with_named_wires(tape), circuit.gates, wires, circuit.readout)
        return [tape], lambda results: results[0]
    parts, combine = in_z_basis(tape)
    order = wires_along_chain(tape, order)
    circuits = [compiler.sampled(part, order) for part in parts]
    return [
        _on_qubits(part, circuit.gates, measured_wires(part), circuit.readout)
        for part, circuit in zip(parts, circuits, strict=True)
    ], combine


@qp.QueuingManager.stop_recording()
def to_operators(gates: Iterable[Gate]) -> list[Operator]:
    return [
        _kind(name)(*(() if angle is None else (angle,)), wires=qubits)
        for name, qubits, angle in gates
    ]


def _kind(name: str) -> Any:
    if name in _KINDS:
        return _KINDS[name]
    from braket.pennylane_plugin import GPi, GPi2

    return GPi if name == "gpi" else GPi2


def _on_qubits(
    tape: QuantumScript, gates: Iterable[Gate], wires: Sequence[Any], qubits: Sequence[int]
) -> QuantumScript:
    places = dict(zip(wires, qubits, strict=True))
    measurements = [mp.map_wires(places) for mp in tape.measurements]
    return QuantumScript(to_operators(gates), measurements, tape.shots, trainable_params=[])
