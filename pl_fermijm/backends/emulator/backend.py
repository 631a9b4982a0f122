"""The backend of fermijm.emulator."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket.backend import TaskBackend
from pl_fermijm.backends.emulator.simulate import sample
from pl_fermijm.backends.packing import pack
from pl_fermijm.compiler.emitter import NativeCircuit
from pl_fermijm.execution.backend import Job


class EmulatorBackend(TaskBackend):
    """Compiles and divides shots as the Braket device does, and samples with the target's noise."""

    @contextmanager
    def call(self, tapes: Sequence[QuantumScript], settings: bytes, seed: int) -> Iterator[int]:
        (self._rng,) = np.random.default_rng(seed).spawn(1)
        yield seed

    def run(
        self, jobs: Sequence[Job], tapes: Sequence[QuantumScript]
    ) -> tuple[list[list[np.ndarray]], list[Any]]:
        return [self._bits(job) for job in jobs], [self._result(tape) for tape in tapes]

    def _bits(self, job: Job) -> list[np.ndarray]:
        batches = self.compiler.circuits(job.operations, job.wires, job.batches)
        bits = iter(self._sample([circuit for batch in batches for circuit in batch]))
        return [np.concatenate([next(bits) for _ in batch]) for batch in batches]

    def _result(self, tape: QuantumScript) -> Any:
        circuits, finish = self.compiler.plain(tape)
        # Refuses the shot counts that the machine would refuse.
        pack([circuit.shots for circuit in circuits], [0] * len(circuits), self.limits)
        return finish(self._sample(circuits))

    def _sample(self, circuits: list[NativeCircuit]) -> list[np.ndarray]:
        return sample(circuits, self.compiler.target, self._rng)
