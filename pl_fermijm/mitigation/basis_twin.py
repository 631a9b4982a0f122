"""One estimate with ``mitigate=True``: the plan is run on the preparation and on its twin."""

from dataclasses import dataclass, replace

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from pl_fermijm.execution.backend import Demand, Job
from pl_fermijm.execution.experiment import Bits, Experiment
from pl_fermijm.execution.schedule import Schedule, most_circuits, schedule
from pl_fermijm.mitigation.damping import Calibration, Sector, mitigated
from pl_fermijm.mitigation.sectors import definite_counts, elementary
from pl_fermijm.mitigation.twin import twin_of
from pl_fermijm.planning.options import Options
from pl_fermijm.plans.batch import Batch, ShotUnit
from pl_fermijm.plans.plan import Plan

#: A fixed setting is run on two states, each with and without flips.
_CIRCUITS_A_SETTING = 4


def planning_options(options: Options) -> Options:
    """The options to plan with, so that ``max_circuits`` holds for the mitigated whole."""
    if not options.mitigate or options.max_circuits is None or options.plan is not None:
        return options
    if options.max_circuits < _CIRCUITS_A_SETTING:
        raise ValueError(
            f"mitigate=True runs a setting as {_CIRCUITS_A_SETTING} circuits, but max_circuits is "
            f"{options.max_circuits}. Raise it."
        )
    return replace(options, max_circuits=options.max_circuits // _CIRCUITS_A_SETTING)


@dataclass(eq=False)
class MitigatedExperiment(Experiment):
    """Half of the shots go to the twin, and half of the readouts of both are flipped.

    Attributes:
        max_circuits: the user's bound on all circuits together.
        compiled: whether the device compiles to native gates.
    """

    max_circuits: int | None = None
    compiled: bool = False

    def __post_init__(self) -> None:
        fixed, twirls = len(self.plan.rotations), len(self.plan.twirls)
        self._least = _CIRCUITS_A_SETTING * fixed + 2 * twirls
        if self.max_circuits is not None and self.max_circuits < self._least:
            raise ValueError(
                f"With mitigate=True this plan needs at least {self._least} circuits, but "
                f"max_circuits is {self.max_circuits}. Raise it."
            )
        if self.max_circuits is not None and twirls:
            self.plan = replace(self.plan, max_circuits=self.max_circuits // 2 - fixed)

    def demand(self) -> Demand:
        most = most_circuits(self.plan, self.shots // 2, self.frames) + len(self.plan.rotations)
        return Demand(self.shots, self._least, 2 * most)

    def jobs(self, grain: ShotUnit, rng: np.random.Generator) -> list[Job]:
        if not self._least:
            return super().jobs(grain, rng)
        twin, self._calibration = _calibration(self.operations, self.plan, self.compiled)
        self._twin_schedule = self._half(grain, rng)
        self.schedule = _again(self._twin_schedule, self.shots // grain.unit % 2 * grain.unit, rng)
        return [
            Job(operations, self.plan.wires, _symmetrised(run, grain.unit, rng))
            for operations, run in ((self.operations, self.schedule), (twin, self._twin_schedule))
        ]

    def values(self, bits: Bits) -> np.ndarray:
        return self._estimates(bits, errors=False)[0] if bits else super().values(bits)

    def values_and_variances(self, bits: Bits) -> tuple[np.ndarray, np.ndarray]:
        return self._estimates(bits, errors=True) if bits else super().values_and_variances(bits)

    def _estimates(self, bits: Bits, errors: bool) -> tuple:
        data = self.schedule.collect(bits[0]), self._twin_schedule.collect(bits[1])
        return mitigated(self.schedule.plan, self._calibration, *data, errors)

    def _half(self, grain: ShotUnit, rng: np.random.Generator) -> Schedule:
        """One state's schedule, in which each fixed setting has shots enough for two circuits."""
        minimum = grain.minimum * (2 if len(self.plan.rotations) else 1)
        if self.shots < (least := 2 * minimum * len(self.plan.shares)):
            raise ValueError(
                f"{self.shots} shots are too few: with mitigate=True the least for this plan on "
                f"this device is {least}. Raise the shots, or lower max_circuits."
            )
        plan, frames = self.plan, self.frames
        return schedule(plan, self.shots // 2, rng, ShotUnit(grain.unit, minimum), frames)


@qp.QueuingManager.stop_recording()
def _calibration(
    operations: tuple[Operator, ...], plan: Plan, compiled: bool
) -> tuple[tuple[Operator, ...], Calibration]:
    """The twin, and the counts of all particles and of either spin layout that both states have."""
    gates, modes = list(elementary(operations)), np.arange(len(plan.wires))
    twin, bits = twin_of(gates, plan.wires, compiled)
    sets = np.array([modes >= 0, modes % 2 == 0, modes < len(modes) // 2])
    counts = sets @ bits
    shared = counts == np.array(definite_counts(gates, plan.wires, sets))
    shared &= shared[0]
    return twin, Calibration(bits, Sector(sets[shared], counts[shared]))


def _again(run: Schedule, extra: int, rng: np.random.Generator) -> Schedule:
    """The same weights and shots with fresh frames, and ``extra`` shots for the first circuit."""
    shots = [run.shots.copy(), *(draws.shots.copy() for draws in run.draws)]
    next(part for part in shots if len(part))[0] += extra
    pairs = zip(run.plan.twirls, shots[1:], strict=True)
    return Schedule(run.plan, shots[0], tuple(t.ensemble.draw(own, rng) for t, own in pairs))


def _symmetrised(run: Schedule, unit: int, rng: np.random.Generator) -> tuple[Batch, ...]:
    """A fixed setting flips all bits in half of its shots, and a frame flips bits at random."""
    n, batches = len(run.plan.wires), run.batches()
    for c, shots in enumerate(run.shots):
        half = shots // unit // 2 * unit
        flips = np.array([[False] * n, [True] * n])
        batches[c] = Batch(batches[c].rotation, np.array([shots - half, half]), flips=flips)
    for c in range(len(run.shots), len(batches)):
        batches[c] = replace(batches[c], flips=rng.random((len(batches[c].shots), n)) < 0.5)
    return tuple(batches)
