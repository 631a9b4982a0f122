"""The backend of fermijm.qubit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pennylane_lightning.lightning_qubit import LightningQubit

from pl_fermijm.backends.lightning import prepare, run_plain
from pl_fermijm.backends.sampler.sampling import sample
from pl_fermijm.backends.sampler.threads import side_by_side
from pl_fermijm.execution.backend import Backend, Output
from pl_fermijm.execution.call import Call
from pl_fermijm.execution.experiment import Job

#: Prepared states are sampled as soon as they hold this many amplitudes, or are this many.
_WAITING_AMPLITUDES, _WAITING_STATES = 2**20, 64


class SamplerBackend(Backend):
    """Simulates each preparation once on lightning.qubit, and samples all its circuits from it."""

    free_frames = True
    device: LightningQubit

    def __init__(self, wires: Any = None) -> None:
        self.device = LightningQubit(wires, seed=None)

    def run(self, call: Call, jobs: Sequence[Job]) -> Output:
        # The call's seed fixes its shots too, by a stream that the frames do not use.
        stream = np.random.default_rng([call.seed, *b"shots"])
        plain = [run_plain(tape, self.device.wires, call.mcm_config, stream) for tape in call.plain]
        bits: list[list[np.ndarray]] = []
        waiting: list[tuple] = []
        for job, rng in zip(jobs, stream.spawn(len(jobs)), strict=True):
            waiting.append((*prepare(job.operations, job.wires), job.batches, rng))
            amplitudes = sum(len(state) for state, *_ in waiting)
            if amplitudes >= _WAITING_AMPLITUDES or len(waiting) == _WAITING_STATES:
                bits += side_by_side(sample, waiting)
                waiting.clear()
        return bits + side_by_side(sample, waiting), plain
