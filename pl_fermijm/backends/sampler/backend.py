"""The backend of fermijm.qubit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript
from pennylane_lightning.lightning_qubit import LightningQubit

from pl_fermijm.backends.lightning import prepare, run_plain
from pl_fermijm.backends.sampler.sampling import sample
from pl_fermijm.backends.sampler.threads import side_by_side
from pl_fermijm.execution.backend import Backend, Job

#: Prepared states are sampled as soon as they hold this many amplitudes, or are this many.
_WAITING_AMPLITUDES, _WAITING_STATES = 2**20, 64


class SamplerBackend(Backend):
    """Simulates each preparation once on lightning.qubit, and samples all its circuits from it."""

    free_frames = True
    device: LightningQubit

    def __init__(self, wires: Any = None) -> None:
        self.device = LightningQubit(wires, seed=None)
        self._rng = np.random.default_rng()

    @contextmanager
    def call(self, tapes: Sequence[QuantumScript], settings: bytes, seed: int) -> Iterator[int]:
        """The call's seed fixes its shots too, by a stream that the frames do not use."""
        self._rng = np.random.default_rng([seed, *b"shots"])
        yield seed

    def run(
        self, jobs: Sequence[Job], tapes: Sequence[QuantumScript]
    ) -> tuple[list[list[np.ndarray]], list[Any]]:
        plain = [run_plain(tape, self.device.wires, self.mid_circuit, self._rng) for tape in tapes]
        bits: list[list[np.ndarray]] = []
        waiting: list[tuple] = []
        for job, rng in zip(jobs, self._rng.spawn(len(jobs)), strict=True):
            waiting.append((*prepare(job.operations, job.wires), job.batches, rng))
            amplitudes = sum(len(state) for state, *_ in waiting)
            if amplitudes >= _WAITING_AMPLITUDES or len(waiting) == _WAITING_STATES:
                bits += side_by_side(sample, waiting)
                waiting.clear()
        return bits + side_by_side(sample, waiting), plain
