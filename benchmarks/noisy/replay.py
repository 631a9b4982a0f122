"""The emulator with each circuit's exact distribution kept, so that a run is quick to repeat."""

import numpy as np

from pl_fermijm.backends.emulator.backend import EmulatorBackend
from pl_fermijm.backends.emulator.simulate import probabilities
from pl_fermijm.backends.packing import TaskLimits, pack
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.mitigation.sectors import basis_bits
from pl_fermijm.plans.basis import Gaussian

_distributions = {}


class ReplayBackend(EmulatorBackend):
    """Keeps the bill of its calls in ``dollars``.

    With ``quota``, each outcome comes as often as it should, to within one shot. A result then
    shows its bias with next to no shot noise.
    """

    dollars, quota = 0.0, False

    def run(self, call, jobs):
        (rng,) = np.random.default_rng(call.seed).spawn(1)
        shots = [int(count) for job in jobs for batch in job.batches for count in batch.shots]
        self.dollars += self.limits.dollars(pack(shots, [0] * len(shots), self.limits))
        return [self._replayed(job, rng) for job in jobs], []

    def _replayed(self, job, rng):
        bits = []
        for chances, batch in zip(self._distributions(job), job.batches, strict=True):
            (shots,) = batch.shots
            if self.quota:
                order = rng.permutation(len(chances))
                counts = np.zeros(len(chances), int)
                reached = np.floor(shots * chances[order].cumsum().clip(0, 1) + rng.random())
                counts[order] = np.diff(reached, prepend=0)
            else:
                counts = rng.multinomial(shots, chances)
            bits.append(basis_bits(len(job.wires)).astype(np.uint8).repeat(counts, axis=0))
        return bits

    def _distributions(self, job):
        bases = [batch.basis for batch in job.batches]
        arrays = [b.rotation if isinstance(b, Gaussian) else b.axes for b in bases]
        gates = tuple((op.name, op.wires, repr(op.data)) for op in job.operations)
        key = self.compiler, gates, job.wires, b"".join(array.tobytes() for array in arrays)
        if key not in _distributions:
            if any(batch.frames is not None or batch.flips is not None for batch in job.batches):
                raise ValueError("Only fixed settings without flips can be replayed.")
            circuits = self.compiler.circuits(job.operations, job.wires, job.batches)
            _distributions[key] = [probabilities(one, self.compiler.target) for (one,) in circuits]
        return _distributions[key]


def replay_device(wires, target, quota=False, **options):
    compiler = Compiler.of(target)
    backend = ReplayBackend(compiler, TaskLimits.of(compiler.target), None)
    backend.quota = quota
    return JointDevice(backend, wires, **options)
