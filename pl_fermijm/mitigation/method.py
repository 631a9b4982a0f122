"""What a mitigation method does, and the method that does nothing."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.initial_state import initial_state
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.estimation import estimate
from pl_fermijm.execution.experiment import Bits, Demand, Experiment, Job, Run
from pl_fermijm.execution.schedule import schedule
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.mitigation.circuit_planner import CircuitPlanner
from pl_fermijm.planning.cache import PlanCache
from pl_fermijm.plans.batch import ShotUnit
from pl_fermijm.plans.plan import Plan

#: Gives the plan for a tape's operators, their wire order and the mix of them that counts.
Planner = Callable[[QuantumScript, Terms, tuple[Any, ...], np.ndarray | None], Plan]
#: Two runs share their name only if they drew the same random numbers.
_NAME_BYTES = 12


class Values(NamedTuple):
    """The estimate of each of a plan's operators and, where it was asked for, its variance.

    Attributes:
        shared: the part of the variances that other results of the call have too. For each source,
            shape (m, K): the estimates' multiples of m independent errors of variance 1.
        shots: those that the result has paid for, where they are not just those of its run.
        reuse: the shots behind the shared errors, in multiples of the ones that this call added.
    """

    means: np.ndarray
    variances: np.ndarray | None = None
    shared: Mapping[str, np.ndarray] = MappingProxyType({})
    shots: int | None = None
    reuse: float = 1.0


class Mitigation(ABC):
    """Expands experiments into jobs, and combines the jobs' bits into values.

    A device keeps one instance for all its calls.

    Args:
        max_circuits: the user's bound on the circuits of one estimate, all jobs together.
        compiler: that of the device, if it runs native gates.
    """

    #: Its key in ``METHODS``, by which a saved run finds it again.
    name: ClassVar[str]
    #: The circuits that it makes of one fixed setting.
    circuits_a_setting: ClassVar[int] = 1

    def __init__(self, max_circuits: int | None = None, compiler: Compiler | None = None) -> None:
        self.max_circuits, self.compiler = max_circuits, compiler

    def planning_limit(self) -> int | None:
        """The ``max_circuits`` to plan with, so that the user's holds for the mitigated whole."""
        if self.max_circuits is None:
            return None
        if self.max_circuits < self.circuits_a_setting:
            raise ValueError(
                f"mitigate=True runs a setting as {self.circuits_a_setting} circuits, but "
                f"max_circuits is {self.max_circuits}. Raise it."
            )
        return self.max_circuits // self.circuits_a_setting

    def planner(self, plans: PlanCache, tapes: Sequence[QuantumScript]) -> Planner:
        """What finds the plans for the tapes of one call."""
        return lambda tape, terms, order, mix: plans.plan(
            terms, order, mix, initial_state(tape.operations, order)
        )

    def continue_from(self, other: "Mitigation") -> None:  # noqa: B027
        """Expand the next call as the other would. Most methods keep nothing between calls."""

    def demand(self, experiment: Experiment) -> Demand:
        """The circuits that an experiment will need, from which a backend picks its shot unit."""
        plan, shots, factor = experiment.plan, experiment.shots, self.circuits_a_setting
        most = plan.most_circuits(experiment.default_frames or shots)
        return Demand(shots, factor * len(plan.settings), factor * most)

    @abstractmethod
    def expand(
        self, experiments: Sequence[Experiment], unit: ShotUnit, rng: np.random.Generator
    ) -> list[Run]:
        """A run for each experiment of one call, within its shots."""

    @abstractmethod
    def combine(self, runs: Sequence[Run], bits: Sequence[Bits], errors: bool) -> list[Values]:
        """The values of each run, with their variances if ``errors``."""


class Unmitigated(Mitigation):
    """The plan as it is."""

    name = "none"

    def planner(self, plans: PlanCache, tapes: Sequence[QuantumScript]) -> Planner:
        return CircuitPlanner(plans, tapes, self.compiler, mitigated=False)

    def expand(
        self, experiments: Sequence[Experiment], unit: ShotUnit, rng: np.random.Generator
    ) -> list[Run]:
        return [plain_run(experiment, unit, rng) for experiment in experiments]

    def combine(self, runs: Sequence[Run], bits: Sequence[Bits], errors: bool) -> list[Values]:
        return [plain_values(run, own, errors) for run, own in zip(runs, bits, strict=True)]


def plain_run(experiment: Experiment, unit: ShotUnit, rng: np.random.Generator) -> Run:
    """One job, or none for a constant."""
    plan, name = experiment.plan, np.frombuffer(rng.bytes(_NAME_BYTES), np.uint8)
    drawn = schedule(plan, experiment.shots, rng, unit, experiment.default_frames)
    job = Job(experiment.operations, plan.wires, tuple(drawn.batches()))
    return Run(Unmitigated.name, (drawn,), (job,) if job.batches else (), {"name": name})


def plain_values(run: Run, bits: Bits, errors: bool) -> Values:
    (drawn,) = run.schedules
    samples = drawn.collect(bits[0]) if bits else []
    if errors:
        return Values(*estimate.values_and_variances(drawn.plan, samples))
    return Values(estimate.values(drawn.plan, samples))
