"""Expanding experiments into states and calibration circuits, and combining their bits."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.execution.experiment import Bits, Demand, Experiment, Job, Run
from pl_fermijm.execution.schedule import Schedule, schedule
from pl_fermijm.mitigation.calibrated import budget
from pl_fermijm.mitigation.calibrated.family import Family, plan_digest
from pl_fermijm.mitigation.calibrated.interpolation import STEP, point_of
from pl_fermijm.mitigation.calibrated.ledger import Ledger
from pl_fermijm.mitigation.calibrated.memory import Memory
from pl_fermijm.mitigation.calibrated.readings import Expected, Reading, values_in_noise
from pl_fermijm.mitigation.circuit_planner import CircuitPlanner
from pl_fermijm.mitigation.method import Mitigation, Planner, Values
from pl_fermijm.mitigation.template import Template
from pl_fermijm.planning.cache import PlanCache
from pl_fermijm.plans.batch import ShotUnit

#: With fewer shots in a setting, a calibration circuit's own error is not known.
_USEFUL_SHOTS = 8
#: A backend is asked for room for this many circuits for each one that runs, so that it offers a
#: unit of shots that is small enough for the uneven split between the calibration circuits.
_ROOM_A_CIRCUIT = 3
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
        angles = sum(operation.num_params for operation in experiment.operations)
        most = max(
            super().demand(experiment).most_circuits, _ROOM_A_CIRCUIT * settings * 2 * angles
        )
        return Demand(experiment.shots, 2 * settings, most)

    @qp.QueuingManager.stop_recording()
    def expand(
        self, experiments: Sequence[Experiment], unit: ShotUnit, rng: np.random.Generator
    ) -> list[Run]:
        """The first run of a family holds its calibration, which all its members pay for."""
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
            runs.update(zip(members, self._runs(family, unit, rng), strict=True))
        return [runs[index] for index in range(len(experiments))]

    def _runs(self, family: Family, unit: ShotUnit, rng: np.random.Generator) -> list[Run]:
        name = rng.bytes(_NAME_BYTES)
        ledger, state_shots = self._ledger(family, unit, name)
        nodes = np.flatnonzero(ledger.new_shots).tolist()
        preparations = [template.state() for template in family.templates]
        preparations += [family.gates(ledger.node(j)) for j in nodes]
        # Every circuit must be read with the same weights, so none are fitted to its shots.
        plan = replace(family.plan, designs=(), max_circuits=None)
        shots = np.append(state_shots, ledger.new_shots[nodes])
        schedules = [
            schedule(plan, own, rng, unit, frames)
            for own, frames in zip(shots.tolist(), self._frames(family, shots), strict=True)
        ]
        jobs = [
            Job(gates, plan.wires, tuple(drawn.batches()))
            for gates, drawn in zip(preparations, schedules, strict=True)
        ]
        label = {"family": np.frombuffer(name, np.uint8)}
        count = len(family.experiments)
        first = (schedules[0], *schedules[count:]), (jobs[0], *jobs[count:])
        others = [Run(self.name, (schedules[i],), (jobs[i],), label) for i in range(1, count)]
        return [Run(self.name, *first, label | ledger.to_arrays()), *others]

    def _ledger(self, family: Family, unit: ShotUnit, name: bytes) -> tuple[Ledger, np.ndarray]:
        """The family's calibration, and the shots that it leaves to each state."""
        now, settings = time.time(), family.plan.settings
        earlier = self.memory.recall(family.key, name, now)
        known = {node: sum(each.shots for each in own) for node, own in earlier.items()}
        budgets = np.array([experiment.shots for experiment in family.experiments]) / unit.step
        least = self._least_shots(family, unit) // unit.step
        useful = max(least, len(settings) * _USEFUL_SHOTS // unit.step)
        most_new = self._most_preparations(family) - len(budgets)
        affordable = budgets.sum() / useful
        choice = budget.choose(family.wishes, known, affordable, most_new, family.is_cheap)
        units = np.array([known.get(node, 0) / unit.step for node in choice.nodes])
        for_states, for_nodes = budget.split(budgets, choice.importance, units, least, most_new)
        selections, states = family.selections(), list(map(family.state, choice.nodes))
        pairs, size = list(zip(settings, selections, strict=True)), family.wishes.points.shape[1]
        ledger = Ledger(
            key=family.key,
            sent=now,
            steps=np.rint([point_of(node, size) / STEP for node in choice.nodes]).astype(int),
            points=family.wishes.points,
            multiples=choice.multiples,
            in_noise=np.array([values_in_noise(*pair) for pair in pairs]),
            new_shots=for_nodes * unit.step,
            selections=selections,
            expected=[Expected.of(*pair, states) for pair in pairs],
            remembered={
                j: Reading.pooled([each.reading for each in earlier[node]])
                for j, node in enumerate(choice.nodes)
                if node in earlier
            },
        )
        return ledger, for_states * unit.step

    def _least_shots(self, family: Family, unit: ShotUnit) -> int:
        """Of one preparation. An estimate must afford its state and a twin, whatever is shared."""
        least = len(family.plan.settings) * unit.minimum
        if (shots := min(experiment.shots for experiment in family.experiments)) < 2 * least:
            raise ValueError(
                f"{shots} shots are too few: with mitigate=True the least for this plan on this "
                f"device is {2 * least}. Raise the shots, or lower max_circuits."
            )
        return least

    def _most_preparations(self, family: Family) -> int:
        settings = len(family.plan.settings)
        if self.max_circuits is None:
            return np.iinfo(int).max
        if self.max_circuits < 2 * settings:
            raise ValueError(
                f"With mitigate=True this plan needs at least {2 * settings} circuits, but "
                f"max_circuits is {self.max_circuits}. Raise it."
            )
        return len(family.experiments) * (self.max_circuits // settings)

    def _frames(self, family: Family, shots: np.ndarray) -> list[int | None]:
        """Of each preparation. Together they take those of a state and a twin for each estimate."""
        plan, default = family.plan, family.experiments[0].default_frames
        if self.max_circuits is not None:
            circuits = len(family.experiments) * self.max_circuits
        elif default is None and plan.max_circuits is None:
            return [None] * len(shots)
        else:
            circuits = 2 * len(family.experiments) * plan.most_circuits(default or 0)
        spare = max(circuits - len(shots) * len(plan.settings), 0)
        return (len(plan.framed) + spare * shots // shots.sum()).tolist()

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
        results = []
        for row, own in enumerate(estimator.own_variances()):
            shared = estimator.shared_errors(row)
            results.append(Values(means[row], own + (shared**2).sum(axis=0), {name.hex(): shared}))
        return results
