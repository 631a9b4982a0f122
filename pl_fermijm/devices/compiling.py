"""Another PennyLane device, fed with native gates.

The compiler is one of the device's own transforms. Those run last, so it sees each tape after any
parameter shift, with plain numbers for angles.
"""

import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import Device, ExecutionConfig, Tracker
from pennylane.devices.preprocess import validate_device_wires
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.tapes import native_tapes, operator_classes, to_operators
from pl_fermijm.compiler.z_basis import Combine, wires_along_chain
from pl_fermijm.execution.backend import Backend, Output
from pl_fermijm.execution.call import Call
from pl_fermijm.execution.experiment import Job
from pl_fermijm.interop.pennylane_private import inherit_shots
from pl_fermijm.plans.batch import Batch
from pl_fermijm.targets import su2
from pl_fermijm.targets.chain import choose_chain


class NativeDevice(Device):
    """Has the wires, shots and tracker of ``device``, whose k-th wire stands for ``chain[k]``."""

    def __init__(self, device: Device, compiler: Compiler) -> None:
        self.device, tracker = device, device.tracker
        super().__init__(wires=device.wires)
        inherit_shots(self, device)
        self.tracker = tracker
        self._is_qpu = _is_on_braket(device)
        self.compiler = _on_first_qubits(compiler, len(self.wires)) if self._is_qpu else compiler

    @property
    def name(self) -> str:
        return f"native({self.device.name})"

    @property
    def tracker(self) -> Tracker:
        return self.device.tracker

    @tracker.setter
    def tracker(self, tracker: Tracker) -> None:
        self.device.tracker = tracker

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qp.CompilePipeline:
        pipeline = qp.CompilePipeline()
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qp.transforms.convert_to_numpy_parameters)
        pipeline.add_transform(_compile, self)
        return pipeline

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        if isinstance(circuits, QuantumScript):
            return self.execute((circuits,))[0]
        if self._lacking:
            circuits = [_with_rotations_for(self._lacking, tape) for tape in circuits]
        return tuple(qp.execute(list(circuits), self.device, interface=None, cache=False))

    def placed(self, tape: QuantumScript, wires: Sequence[Any], size: int) -> QuantumScript:
        """A tape on a chain of ``size`` physical qubits, moved to the first of ``wires``."""
        if len(tape.wires) > len(wires):
            raise qp.exceptions.WireError(
                f"The native circuit needs {len(tape.wires)} wires, work wires included, and the "
                f"device has {len(wires)}. Give it more."
            )
        chain = choose_chain(self.compiler.target, size, self.compiler.chain)
        if self._is_qpu:
            # Braket's plugin gives an idle wire a gate that is not native.
            unused = [qubit for qubit in self.compiler.chain or () if qubit not in tape.wires]
            gate_set = self.compiler.target.gate_set
            gates = [gate for qubit in unused for gate in gate_set.idle(qubit)]
            tape = tape.copy(operations=[*tape.operations, *to_operators(gates, gate_set)])
            chain = self.compiler.chain or ()
        return qp.map_wires(tape, dict(zip(chain, wires, strict=False)))[0][0]

    @cached_property
    def _lacking(self) -> tuple[type[Operator], ...]:
        """The one-qubit native gates that a simulator refuses."""
        if self._is_qpu:
            return ()
        classes = operator_classes(self.compiler.target.gate_set).values()
        return tuple(kind for kind in classes if kind.num_wires == 1 and not self._takes(kind))

    def _takes(self, kind: type[Operator]) -> bool:
        wires = [0] if self.wires is None else self.wires[:1]
        with qp.QueuingManager.stop_recording():
            gate = kind(*np.zeros(kind.num_params), wires=wires)
            probe = QuantumScript([gate], [qp.expval(qp.Z(wires))])
        try:
            self.device.preprocess()[0]([probe])
        except qp.exceptions.DeviceError:
            return False
        return True


class NativeBackend(Backend):
    """Compiles a preparation once for all its settings, with the modes along the chain."""

    tracks_itself = True
    device: NativeDevice
    compiler: Compiler

    def __init__(self, device: NativeDevice) -> None:
        self.device, self.compiler = device, device.compiler

    def run(self, call: Call, jobs: Sequence[Job]) -> Output:
        samples = iter(self.device.execute([tape for job in jobs for tape in self._tapes(job)]))
        bits = [[_bits(batch, samples) for batch in job.batches] for job in jobs]
        results = qp.execute(list(call.plain), self.device, interface=None, cache=False)
        return bits, list(results)

    @qp.QueuingManager.stop_recording()
    def _tapes(self, job: Job) -> list[QuantumScript]:
        wires = wires_along_chain(QuantumScript(job.operations), job.wires)
        home = wires if self.device.wires is None else list(self.device.wires)
        target = self.compiler.target
        # The chain is fixed, since the compiler would choose another if it left a wire out.
        compiler = Compiler(target, choose_chain(target, len(wires), self.compiler.chain))
        tapes = []
        for batch in compiler.circuits(job.operations, job.wires, job.batches):
            for circuit in batch:
                operations = to_operators(circuit.gates, target.gate_set)
                samples = [qp.sample(qp.Z(qubit)) for qubit in circuit.readout]
                tape = QuantumScript(operations, samples, circuit.shots, trainable_params=[])
                tapes.append(self.device.placed(tape, home, len(wires)))
        return tapes


def _bits(batch: Batch, samples: Iterator[Any]) -> np.ndarray:
    """From the next results, which hold the signs of each mode in turn."""
    bits = np.vstack([np.reshape(next(samples), (-1, shots)).T < 0 for shots in batch.shots])
    if batch.flips is not None:
        bits ^= batch.flips.repeat(batch.shots, axis=0)
    return bits.astype(np.uint8)


@qp.transform
def _compile(tape: QuantumScript, device: NativeDevice) -> tuple[list[QuantumScript], Combine]:
    wires = wires_along_chain(tape, () if device.wires is None else list(device.wires))
    tapes, combine = native_tapes(tape, device.compiler, wires)
    return [device.placed(part, wires, len(wires)) for part in tapes], combine


def _is_on_braket(device: Device) -> bool:
    """Whether it is braket.aws.qubit, which cannot exist before its plugin has been imported."""
    plugin = sys.modules.get("braket.pennylane_plugin")
    return plugin is not None and isinstance(device, plugin.BraketAwsQubitDevice)


def _on_first_qubits(compiler: Compiler, n_wires: int) -> Compiler:
    first = tuple(range(n_wires))
    reason = (
        "braket.aws.qubit puts its k-th wire on physical qubit k. Use the device fermijm.braket, "
        "which can choose its qubits."
    )
    if compiler.chain is not None and compiler.chain[:n_wires] != first:
        raise ValueError(f"Cannot use the chain {list(compiler.chain)}: {reason}")
    try:
        return Compiler(compiler.target, first)
    except ValueError as error:
        raise ValueError(f"Qubits 0 to {n_wires - 1} are no chain, and {reason}") from error


@qp.QueuingManager.stop_recording()
def _with_rotations_for(kinds: tuple[type[Operator], ...], tape: QuantumScript) -> QuantumScript:
    """The tape with each gate of these kinds as the one Rot that equals it up to a phase."""
    operations = []
    for op in tape.operations:
        if isinstance(op, kinds):
            tilt, total, difference = su2.euler_angles(su2.from_matrix(np.asarray(op.matrix())))
            # Rot tilts about Y, which is X a quarter of a turn later.
            before, after = (total - difference + np.pi) / 2, (total + difference - np.pi) / 2
            op = qp.Rot(before, tilt, after, op.wires)
        operations.append(op)
    return tape.copy(operations=operations, trainable_params=[])
