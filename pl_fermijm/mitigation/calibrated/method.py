"""Expanding experiments into states and calibration circuits, and combining their bits."""

from collections.abc import Sequence
from time import time

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.execution.experiment import Bits, Demand, Experiment, Run
from pl_fermijm.execution.schedule import Schedule
from pl_fermijm.mitigation.calibrated.expansion import Expansion
from pl_fermijm.mitigation.calibrated.family import Family, plan_digest
from pl_fermijm.mitigation.calibrated.ledger import Ledger
from pl_fermijm.mitigation.calibrated.memory import Memory
from pl_fermijm.mitigation.circuit_planner import CircuitPlanner
from pl_fermijm.mitigation.method import Mitigation, Planner, Values
from pl_fermijm.mitigation.template import Template
from pl_fermijm.planning.cache import PlanCache
from pl_fermijm.plans.batch import ShotUnit

#: A backend is asked for room for this many circuits for each one that may run, so that its unit of
#: shots is small enough for the uneven split between the calibration circuits.
_ROOM_A_CIRCUIT = 6
#: It is not asked for units below this, with which the tasks would cost more than they save.
_FINE_UNIT = 100
_NAME_BYTES = 12


class Calibrated(Mitigation):
    """Runs each circuit beside its twin and circuits that move one of the twin's angles."""

    name = "calibrated"
    #: The state, the twin, and two nodes for the largest angle.
    circuits_a_setting = 4

    def __init__(self, max_circuits: int | None = None, compiler: Compiler | None = None) -> None:
        super().__init__(max_circuits, compiler)
        self.memory = Memory()

    def continue_from(self, other: Mitigation) -> None:
        if isinstance(other, Calibrated) and other.compiler == self.compiler:
            self.memory = other.memory

    def planner(self, plans: PlanCache, tapes: Sequence[QuantumScript]) -> Planner:
        return CircuitPlanner(plans, tapes, self.compiler, mitigated=True)

    def demand(self, experiment: Experiment) -> Demand:
        """The state and the twin are needed, and two more circuits for each angle can be used."""
        settings = len(experiment.plan.settings)
        preparations = 4 + 2 * sum(operation.num_params for operation in experiment.operations)
        room = min(_ROOM_A_CIRCUIT * settings * preparations, experiment.shots // _FINE_UNIT)
        most = max(super().demand(experiment).most_circuits, _round_below(room))
        return Demand(experiment.shots, 2 * settings, most)

    @qp.QueuingManager.stop_recording()
    def expand(
        self, experiments: Sequence[Experiment], unit: ShotUnit, rng: np.random.Generator
    ) -> list[Run]:
        """Experiments that differ only in their angles pool their shots for one calibration."""
        runs, templates = {}, {}
        families: dict[tuple, list[int]] = {}
        for index, experiment in enumerate(experiments):
            if not experiment.plan.settings:
                runs[index] = Run(self.name, (Schedule(experiment.plan, ()),), ())
                continue
            templates[index] = Template.of(experiment.operations, self.compiler is not None)
            key = templates[index].key, plan_digest(experiment.plan)
            families.setdefault(key, []).append(index)
        for members in families.values():
            family = Family([experiments[i] for i in members], [templates[i] for i in members])
            name, now = rng.bytes(_NAME_BYTES), time()
            earlier = self.memory.recall(family.key, name, now)
            expansion = Expansion(family, earlier, unit, self.max_circuits)
            runs.update(zip(members, expansion.runs(self.name, name, now, rng), strict=True))
        return [runs[index] for index in range(len(experiments))]

    def combine(self, runs: Sequence[Run], bits: Sequence[Bits], errors: bool) -> list[Values]:
        results = {}
        families: dict[bytes, list[int]] = {}
        for index, run in enumerate(runs):
            if run.jobs:
                families.setdefault(run.constants["family"].tobytes(), []).append(index)
            else:
                constants = run.schedules[0].plan.terms.constants
                results[index] = Values(constants, 0 * constants)
        for name, members in families.items():
            values = self._values(
                name, [runs[i] for i in members], [bits[i] for i in members], errors
            )
            results.update(zip(members, values, strict=True))
        return [results[index] for index in range(len(runs))]

    def _values(self, name: bytes, runs: list[Run], bits: list[Bits], errors: bool) -> list[Values]:
        ledger = Ledger.from_arrays(runs[0].constants)
        new = ledger.measurements(runs[0], bits[0])
        self.memory.keep(ledger.key, name, list(new.values()))
        estimator = ledger.estimator(runs, bits, new)
        estimator.warn_if_lost()
        means = estimator.values() + runs[0].schedules[0].plan.terms.constants
        if not errors:
            return [Values(row) for row in means]
        added = sum(each.reading.shots.sum() for each in new.values())
        reuse = float(estimator.nodes.shots.sum() / added) if added else 1.0
        results = []
        for row, own in enumerate(estimator.own_variances()):
            shared = estimator.shared_errors(row)
            variances = own + (shared**2).sum(axis=0)
            results.append(
                Values(means[row], variances, {name.hex(): shared}, int(ledger.paid[row]), reuse)
            )
        return results


def _round_below(count: int) -> int:
    """1, 2 or 5 times a power of ten. Round budgets then divide into units, and none is left."""
    power = 10 ** (len(str(count)) - 1)
    return max(factor * power for factor in (0, 1, 2, 5) if factor * power <= count)
