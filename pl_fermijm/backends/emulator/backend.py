"""The backend of fermijm.emulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.backends.emulator.simulate import sample
from pl_fermijm.backends.packing import pack
from pl_fermijm.backends.tasks import TaskBackend
from pl_fermijm.execution.backend import Output
from pl_fermijm.execution.call import Call
from pl_fermijm.execution.experiment import Job


class EmulatorBackend(TaskBackend):
    """Compiles and divides shots as the Braket device does, and samples with the target's noise."""

    def run(self, call: Call, jobs: Sequence[Job]) -> Output:
        (rng,) = np.random.default_rng(call.seed).spawn(1)
        bits = [self._bits(job, rng) for job in jobs]
        return bits, [self._result(tape, rng) for tape in call.plain]

    def _bits(self, job: Job, rng: np.random.Generator) -> list[np.ndarray]:
        batches = self.compiler.circuits(job.operations, job.wires, job.batches)
        circuits = [circuit for batch in batches for circuit in batch]
        bits = iter(sample(circuits, self.compiler.target, rng))
        return [np.concatenate([next(bits) for _ in batch]) for batch in batches]

    def _result(self, tape: QuantumScript, rng: np.random.Generator) -> Any:
        circuits, finish = self.compiler.plain(tape)
        # Refuses the shot counts that the machine would refuse.
        pack([circuit.shots for circuit in circuits], [0] * len(circuits), self.limits)
        return finish(sample(circuits, self.compiler.target, rng))
