"""Mitigation by a twin that prepares a basis state, with flipped readouts and post-selection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from pl_fermijm.execution.experiment import Bits, Demand, Experiment, Job, Run
from pl_fermijm.execution.schedule import Schedule, schedule
from pl_fermijm.mitigation.damping import Calibration, Sector, mitigated
from pl_fermijm.mitigation.method import Mitigation, Values, plain_run, plain_values
from pl_fermijm.mitigation.sectors import definite_counts, elementary
from pl_fermijm.mitigation.twin import twin_of
from pl_fermijm.plans.batch import Batch, ShotUnit
from pl_fermijm.plans.plan import Plan


class BasisTwin(Mitigation):
    """Half of the shots go to the twin, and half of the readouts of both states are flipped."""

    name = "twin"
    # Two states, each with and without flips.
    circuits_a_setting = 4

    def demand(self, experiment: Experiment) -> Demand:
        plan = self._halved(experiment.plan)
        most = plan.most_circuits(experiment.default_frames or experiment.shots // 2)
        return Demand(experiment.shots, _least_circuits(plan), 2 * (most + len(plan.fixed)))

    def expand(
        self, experiments: Sequence[Experiment], unit: ShotUnit, rng: np.random.Generator
    ) -> list[Run]:
        return [self._run(experiment, unit, rng) for experiment in experiments]

    def combine(self, runs: Sequence[Run], bits: Sequence[Bits], errors: bool) -> list[Values]:
        return [_values(run, own, errors) for run, own in zip(runs, bits, strict=True)]

    def _run(self, experiment: Experiment, unit: ShotUnit, rng: np.random.Generator) -> Run:
        plan, shots = self._halved(experiment.plan), experiment.shots
        if not plan.settings:
            return replace(plain_run(experiment, unit, rng), method=self.name)
        twin, constants = _calibration(experiment.operations, plan, self.compiler is not None)
        # Each fixed setting needs shots enough for two circuits.
        half_unit = ShotUnit(unit.step, 2 * unit.minimum) if plan.fixed else unit
        if shots < (least := 2 * half_unit.minimum * len(plan.settings)):
            raise ValueError(
                f"{shots} shots are too few: with mitigate=True the least for this plan on "
                f"this device is {least}. Raise the shots, or lower max_circuits."
            )
        on_twin = schedule(plan, shots // 2, rng, half_unit, experiment.default_frames)
        on_state = _again(on_twin, shots // unit.step % 2 * unit.step, rng)
        jobs = tuple(
            Job(operations, plan.wires, _symmetrised(drawn, unit.step, rng))
            for operations, drawn in ((experiment.operations, on_state), (twin, on_twin))
        )
        return Run(self.name, (on_state, on_twin), jobs, constants)

    def _halved(self, plan: Plan) -> Plan:
        """The plan with the frames that one of the two states may have."""
        if self.max_circuits is None:
            return plan
        if self.max_circuits < _least_circuits(plan):
            raise ValueError(
                f"With mitigate=True this plan needs at least {_least_circuits(plan)} circuits, "
                f"but max_circuits is {self.max_circuits}. Raise it."
            )
        if not plan.framed:
            return plan
        return replace(plan, max_circuits=self.max_circuits // 2 - len(plan.fixed))


def _least_circuits(plan: Plan) -> int:
    return BasisTwin.circuits_a_setting * len(plan.fixed) + 2 * len(plan.framed)


def _values(run: Run, bits: Bits, errors: bool) -> Values:
    if not bits:
        return plain_values(run, bits, errors)
    (on_state, on_twin), known = run.schedules, run.constants
    calibration = Calibration(known["bits"], Sector(known["sets"], known["counts"]))
    samples, twin_samples = on_state.collect(bits[0]), on_twin.collect(bits[1])
    return Values(*mitigated(on_state.plan, calibration, samples, twin_samples, errors))


@qp.QueuingManager.stop_recording()
def _calibration(
    operations: tuple[Operator, ...], plan: Plan, compiled: bool
) -> tuple[tuple[Operator, ...], dict[str, np.ndarray]]:
    """The twin, and the counts of all particles and of either spin layout that both states have."""
    gates, modes = list(elementary(operations)), np.arange(len(plan.wires))
    twin, bits = twin_of(gates, plan.wires, compiled)
    sets = np.array([modes >= 0, modes % 2 == 0, modes < len(modes) // 2])
    counts = sets @ bits
    shared = counts == np.array(definite_counts(gates, plan.wires, sets))
    shared &= shared[0]
    return twin, {"bits": bits, "sets": sets[shared], "counts": counts[shared]}


def _again(drawn: Schedule, extra: int, rng: np.random.Generator) -> Schedule:
    """The same weights and shots with fresh frames, and ``extra`` shots for the first circuit."""
    shots = [draws.shots.copy() for draws in drawn.draws]
    shots[0][0] += extra
    pairs = zip(drawn.plan.settings, shots, strict=True)
    return Schedule(drawn.plan, tuple(setting.draw(own, rng) for setting, own in pairs))


def _symmetrised(drawn: Schedule, step: int, rng: np.random.Generator) -> tuple[Batch, ...]:
    """A fixed setting flips all bits in half of its shots, and a frame flips bits at random."""
    n, batches = len(drawn.plan.wires), []
    for batch in drawn.batches():
        if batch.frames is None:
            shots = batch.shots.sum()
            half, flips = shots // step // 2 * step, np.array([[False] * n, [True] * n])
            batches.append(Batch(batch.basis, np.array([shots - half, half]), flips=flips))
        else:
            batches.append(replace(batch, flips=rng.random((len(batch.shots), n)) < 0.5))
    return tuple(batches)
