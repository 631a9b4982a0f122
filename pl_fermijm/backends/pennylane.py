"""Running jobs as tapes on any PennyLane device."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import DefaultMixed, DefaultQubit, Device, MCMConfig
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Channel, Operator
from pennylane.ops import MidMeasure
from pennylane.tape import QuantumScript
from pennylane_lightning.lightning_qubit import LightningQubit

from pl_fermijm.backends.lightning import prepare
from pl_fermijm.backends.noise_models import (
    ExpvalSample,
    has_expval_readout,
    noise_models,
    warn_if_noiseless,
    with_expval_readout,
)
from pl_fermijm.circuits.measurement import batch_circuits
from pl_fermijm.execution.backend import Backend, Output
from pl_fermijm.execution.call import Call
from pl_fermijm.execution.experiment import Job
from pl_fermijm.plans.batch import Batch

#: A batch that goes to a simulator holds states with about this many amplitudes in all.
_AMPLITUDES_AT_ONCE = 2**22


class PennyLaneBackend(Backend):
    """Each circuit is a tape that returns samples. The device's tracker sees them all."""

    tracks_itself = True
    device: Device

    def __init__(self, device: Device):
        self.device = device
        # Braket's plugin fails on sample(wires=...), and one Z a wire works everywhere.
        self._by_wire = not isinstance(device, DefaultQubit | DefaultMixed | LightningQubit)
        self._models = noise_models(device)
        if any(model.meas_map for model in self._models):
            # Readout noise would take the wires' samples from separate shots.
            self._by_wire = False

    def run(self, call: Call, jobs: Sequence[Job]) -> Output:
        if self._models and jobs:
            self._check_noise(jobs[0])
        results: list[Any] = []
        waiting, amplitudes = list(call.plain), 0
        for job in jobs:
            operations = self._preparation(job)
            waiting += self._tapes(job, operations)
            amplitudes += 0 if operations is job.operations else len(operations[0].data[0])
            if amplitudes >= _AMPLITUDES_AT_ONCE:
                results += self._execute(waiting, call.mcm_config)
                waiting, amplitudes = [], 0
        results += self._execute(waiting, call.mcm_config)
        samples = iter(results[len(call.plain) :])
        bits = [[self._bits(b, samples, len(job.wires)) for b in job.batches] for job in jobs]
        return bits, results[: len(call.plain)]

    def _check_noise(self, job: Job) -> None:
        for batch in job.batches:
            gates, _ = batch_circuits(batch, job.wires)[0]
            if entangling := [gate for gate in gates if len(gate.wires) == 2]:
                warn_if_noiseless(self.device, entangling)
                return

    def _execute(self, tapes: list[QuantumScript], config: MCMConfig) -> list[Any]:
        mode, device = config.postselect_mode, self.device
        if any(model.meas_map for model in self._models):
            device = with_expval_readout(device, self._models)
        return list(
            qp.execute(
                tapes,
                device,
                interface=None,
                cache=False,
                mcm_method=config.mcm_method,
                postselect_mode=None if mode == "pad-invalid-samples" else mode,
            )
        )

    @qp.QueuingManager.stop_recording()
    def _preparation(self, job: Job) -> tuple[Operator, ...]:
        """PennyLane's noiseless simulators get the prepared state, which is computed once."""
        if any(isinstance(op, MidMeasure) and op.postselect is not None for op in job.operations):
            raise ValueError(
                "Postselection discards shots, so a joint measurement cannot follow it. "
                "Prepare the postselected state with gates or with qp.StatePrep."
            )
        plain = not any(isinstance(op, MidMeasure | Channel | qp.Snapshot) for op in job.operations)
        circuits = sum(len(batch.shots) for batch in job.batches)
        if type(self.device) not in (DefaultQubit, LightningQubit) or not plain or circuits < 3:
            return job.operations
        wires = qp.wires.Wires.all_wires([job.wires, *(op.wires for op in job.operations)])
        state, qubits = prepare(job.operations, list(wires))
        if len(state) != 2 ** len(wires):
            return job.operations
        # Angles in single precision can leave the norm further from 1 than default.qubit allows.
        state = state / np.linalg.norm(state)
        return (qp.StatePrep(state, [wires[i] for i in np.argsort(qubits)], validate_norm=False),)

    def _tapes(self, job: Job, operations: tuple[Operator, ...]) -> Iterator[QuantumScript]:
        for batch in job.batches:
            circuits = batch_circuits(batch, job.wires)
            for (gates, readout), shots in zip(circuits, batch.shots.tolist(), strict=True):
                yield QuantumScript(operations + gates, self._readout(readout), shots=shots)

    @qp.QueuingManager.stop_recording()
    def _readout(self, wires: tuple[Any, ...]) -> list[MeasurementProcess]:
        if self._by_wire:
            return [qp.sample(qp.Z([wire])) for wire in wires]
        if self._models and has_expval_readout(self._models, wires):
            return [ExpvalSample(wires=qp.wires.Wires(list(wires)))]
        return [qp.sample(wires=list(wires))]

    def _bits(self, batch: Batch, samples: Iterator[Any], n: int) -> np.ndarray:
        circuits = [
            np.reshape(next(samples), (n, shots)).T < 0
            if self._by_wire
            else np.reshape(next(samples), (shots, n))
            for shots in batch.shots
        ]
        bits = np.concatenate(circuits).astype(np.uint8)
        return bits if batch.flips is None else bits ^ np.repeat(batch.flips, batch.shots, axis=0)
