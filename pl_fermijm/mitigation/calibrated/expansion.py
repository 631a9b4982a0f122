"""From a family of experiments to its runs: the calibration circuits, and the shots of each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pl_fermijm.execution.experiment import Job, Run
from pl_fermijm.execution.schedule import apportion, schedule
from pl_fermijm.mitigation.calibrated import budget
from pl_fermijm.mitigation.calibrated.deviations import deviations
from pl_fermijm.mitigation.calibrated.family import Family
from pl_fermijm.mitigation.calibrated.interpolation import STEP, Node, point_of
from pl_fermijm.mitigation.calibrated.ledger import Ledger
from pl_fermijm.mitigation.calibrated.memory import Measurement
from pl_fermijm.mitigation.calibrated.readings import Expected, Reading, values_in_noise
from pl_fermijm.plans.batch import ShotUnit
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import FixedSetting, FramedSetting

#: With fewer shots in a setting, a calibration circuit's own error is not known.
_USEFUL_SHOTS = 8


@dataclass(frozen=True, eq=False)
class Expansion:
    """One family's part of a call.

    Attributes:
        earlier: the measurements of earlier calls that it may use.
        max_circuits: the user's bound for each estimate.
    """

    family: Family
    earlier: Mapping[Node, list[Measurement]]
    unit: ShotUnit
    max_circuits: int | None

    def __post_init__(self) -> None:
        """An estimate must afford its state and a twin, whatever happens to be shared."""
        circuits = 2 * len(self.family.plan.settings)
        if self.max_circuits is not None and self.max_circuits < circuits:
            raise ValueError(
                f"With mitigate=True this plan needs at least {circuits} circuits, but "
                f"max_circuits is {self.max_circuits}. Raise it."
            )
        shots = self._budgets.min()
        if shots < circuits * self.unit.minimum:
            raise ValueError(
                f"{shots} shots are too few: with mitigate=True the least for this plan on this "
                f"device is {circuits * self.unit.minimum}. Raise the shots, or lower max_circuits."
            )

    def runs(self, method: str, name: bytes, now: float, rng: np.random.Generator) -> list[Run]:
        """A run for each experiment. The first holds the calibration, which all have paid for."""
        family, (state_shots, node_shots) = self.family, self._shots
        preparations = [template.state() for template in family.templates]
        preparations += [family.gates(self._choice.nodes[j]) for j in np.flatnonzero(node_shots)]
        shots = np.append(state_shots, node_shots[node_shots > 0])
        schedules = [
            schedule(self._plan, own, rng, self.unit, frames)
            for own, frames in zip(shots.tolist(), self._frames(shots), strict=True)
        ]
        jobs = [
            Job(gates, self._plan.wires, tuple(drawn.batches()))
            for gates, drawn in zip(preparations, schedules, strict=True)
        ]
        label, count = {"family": np.frombuffer(name, np.uint8)}, len(state_shots)
        first = (schedules[0], *schedules[count:]), (jobs[0], *jobs[count:])
        others = [Run(method, (schedules[i],), (jobs[i],), label) for i in range(1, count)]
        return [Run(method, *first, label | self._ledger(now).to_arrays()), *others]

    @cached_property
    def _budgets(self) -> np.ndarray:
        return np.array([experiment.shots for experiment in self.family.experiments])

    @cached_property
    def _known(self) -> dict[Node, int]:
        return {node: sum(each.shots for each in own) for node, own in self.earlier.items()}

    @cached_property
    def _most_nodes(self) -> int:
        if self.max_circuits is None:
            return np.iinfo(int).max
        preparations = self.max_circuits // len(self.family.plan.settings)
        return len(self.family.experiments) * (preparations - 1)

    @cached_property
    def _choice(self) -> budget.Choice:
        family = self.family
        each = len(family.plan.settings) * max(self.unit.minimum, _USEFUL_SHOTS)
        affordable = self._budgets.sum() / each
        return budget.choose(
            family.wishes, self._known, affordable, self._most_nodes, family.is_cheap
        )

    @cached_property
    def _worth(self) -> np.ndarray:
        """Shape (1 + J, C), in proportion to the best shots of the states and of each node."""
        importance = np.append(1.0, self._choice.importance)
        return importance[:, None] * deviations(self.family, self._choice)

    @cached_property
    def _plan(self) -> Plan:
        """All circuits must be read with the same weights, so none are fitted to its shots."""
        plan, shares = self.family.plan, self._worth.sum(axis=0) / self._worth.sum()
        own: list[FixedSetting | FramedSetting] = [*plan.fixed, *plan.framed]
        pairs = zip(own, shares.tolist(), strict=True)
        settings = tuple(replace(setting, share=share) for setting, share in pairs)
        return replace(plan, settings=settings, designs=(), max_circuits=None)

    @cached_property
    def _shots(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each state and of each node."""
        step, worth = self.unit.step, self._worth.sum(axis=1)
        for_states, for_nodes = budget.split(
            budgets=self._budgets / step,
            importance=worth[1:] / worth[0],
            known=np.array([self._known.get(node, 0) for node in self._choice.nodes]) / step,
            least=len(self.family.plan.settings) * self.unit.minimum // step,
            most_nodes=self._most_nodes,
        )
        return for_states * step, for_nodes * step

    def _frames(self, shots: np.ndarray) -> list[int | None]:
        """Of each preparation. Together they take those of a state and a twin for each estimate."""
        plan, experiments = self.family.plan, self.family.experiments
        default = experiments[0].default_frames
        if self.max_circuits is not None:
            circuits = len(experiments) * self.max_circuits
        elif default is None and plan.max_circuits is None:
            return [None] * len(shots)
        else:
            circuits = 2 * len(experiments) * plan.most_circuits(default or 0)
        spare = max(circuits - len(shots) * len(plan.settings), 0)
        return (len(plan.framed) + spare * shots // shots.sum()).tolist()

    def _ledger(self, now: float) -> Ledger:
        family, nodes = self.family, self._choice.nodes
        states, points = [family.state(node) for node in nodes], family.wishes.points
        pairs = list(zip(family.plan.settings, family.selections, strict=True))
        return Ledger(
            key=family.key,
            sent=now,
            steps=np.rint([point_of(node, points.shape[1]) / STEP for node in nodes]).astype(int),
            points=points,
            multiples=self._choice.multiples,
            in_noise=np.array([values_in_noise(*pair) for pair in pairs]),
            new_shots=self._shots[1],
            paid=apportion(
                int(np.concatenate(self._shots).sum()), self._budgets, 0 * self._budgets
            ),
            selections=family.selections,
            expected=[Expected.of(*pair, states) for pair in pairs],
            remembered={
                j: Reading.pooled([each.reading for each in self.earlier[node]])
                for j, node in enumerate(nodes)
                if node in self.earlier
            },
        )
