"""The device that measures expvals jointly, on any backend.

It receives each tape after any parameter shift, and draws its frames when it executes. So every
gradient method sees plain expectation values, and frames are fresh under jit too.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any, Self, Unpack

import numpy as np
import pennylane as qp
from pennylane.devices import ExecutionConfig, MCMConfig, Tracker
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.measurement import decoding_gates
from pl_fermijm.devices.derivatives import DifferentiableDevice
from pl_fermijm.devices.noise_studies import warn_of_early_noise, warn_of_folding
from pl_fermijm.devices.preview import show_measurement, source_of
from pl_fermijm.devices.qjit import is_compiling, qjit_refusal
from pl_fermijm.devices.request import PlainRequest, Request, is_left_to_pennylane, requests_for
from pl_fermijm.devices.shifted import follow_notes, without_notes
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.execution.accounting import track, warn_of_unspent
from pl_fermijm.execution.backend import Backend
from pl_fermijm.execution.call import Answer, Call
from pl_fermijm.execution.experiment import Experiment, Part, Run
from pl_fermijm.execution.random_settings import RandomSettings
from pl_fermijm.execution.weighted_sum import WeightedSum
from pl_fermijm.interop.observables import Order, has_joint
from pl_fermijm.interop.pennylane_private import is_inspecting
from pl_fermijm.mitigation.method import Values
from pl_fermijm.mitigation.methods import METHODS, method_for
from pl_fermijm.planning.cache import PlanCache
from pl_fermijm.planning.options import OptionKeywords, Options
from pl_fermijm.plans.plan import Plan


class JointDevice(DifferentiableDevice):
    """Turns the expvals of each tape into one plan's circuits, and leaves the rest as they are."""

    def __init__(
        self,
        backend: Backend,
        wires: Any = None,
        shots: Any = None,
        **options: Unpack[OptionKeywords],
    ):
        self.backend = backend
        tracker = self.tracker
        super().__init__(wires=wires, shots=shots)
        self.tracker = tracker
        self._configure(Options().updated(**options))
        self._rng = self.options.generator()
        self._random_settings = RandomSettings()

    def _configure(self, options: Options) -> None:
        self.options = options
        self.mitigation = method_for(options.mitigate)(options.max_circuits, self.backend.compiler)
        if options.plan is None:
            options = replace(options, max_circuits=self.mitigation.planning_limit())
        self.plans = PlanCache(options)

    @property
    def exact_device(self) -> qp.devices.Device | None:
        return self.backend.device

    @property
    def tracker(self) -> Tracker:
        return (self.backend.device or self.backend).tracker

    @tracker.setter
    def tracker(self, tracker: Tracker) -> None:
        (self.backend.device or self.backend).tracker = tracker

    @property
    def wire_order(self) -> Order:
        """The wires in the order of the modes, or None for 0, 1, 2, …"""
        return self.options.order(None if self.wires is None else tuple(self.wires))

    def measures_jointly(self, tape: QuantumScript) -> bool:
        return has_joint(tape) and not is_left_to_pennylane(tape, self.options, self.wire_order)

    def with_options(self, **options: Unpack[OptionKeywords]) -> Self:
        """A device on the same backend. Without a new seed, it goes on with the same sequence."""
        if not options:
            return self
        device = copy.copy(self)
        device._configure(self.options.updated(**options))
        if "seed" in options:
            device._rng = device.options.generator()
        return device

    def reseeded(self, seed: int) -> Self:
        """This device, with its plans and calibrations, on another sequence of calls."""
        device = copy.copy(self)
        device._rng = np.random.default_rng(seed)
        return device

    def continue_from(self, device: "JointDevice") -> None:
        """Make this device's next call that of another, without disturbing the other."""
        self._configure(device.options)
        self._rng, self.plans = copy.deepcopy(device._rng), device.plans.frozen()
        self.mitigation.continue_from(device.mitigation)

    @property
    def qjit_capabilities(self) -> Any:
        """The first thing that Catalyst asks of a device."""
        if is_compiling():
            raise qjit_refusal(f"the device {self.name}")
        raise AttributeError("qjit_capabilities")

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qp.CompilePipeline:
        pipeline = super().preprocess_transforms(execution_config)
        if is_inspecting():
            pipeline.add_transform(show_measurement, self.plan_for)
        return pipeline

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        if isinstance(circuits, QuantumScript):
            return self.execute((circuits,), execution_config)[0]
        if self.exact_device is not None and self.delegates(execution_config):
            if any(tape.shots for tape in circuits):
                raise ValueError(
                    "A batch that the device differentiates exactly cannot hold tapes with shots. "
                    'Execute them apart, or pass diff_method="parameter-shift".'
                )
            return self.exact_device.execute(circuits, execution_config)
        if isinstance(getattr(self, "original_device", None), JointDevice):
            warn_of_early_noise(self.preprocess_transforms())
        if circuits and has_joint(circuits[-1]) and not self.backend.free_frames:
            warn_of_folding(circuits[-1], compiled=self.backend.compiler is not None)
        return self.results(
            list(map(source_of, circuits)), (execution_config or ExecutionConfig()).mcm_config
        )

    def results(
        self,
        tapes: Sequence[QuantumScript],
        mcm_config: MCMConfig | None = None,
        errors: bool = False,
        parts: Sequence[Part] | None = None,
    ) -> tuple[Any, ...]:
        """Each tape's result, from one call. With ``errors``, an expval's is an Estimate.

        Every number that the package returns for a QNode comes from here. ``parts`` says, where
        the results go into weighted sums, which part each tape has in them.
        """
        requests, call, experiments = self.prepare(tapes, mcm_config, errors, parts)
        answer = self.perform(call, experiments)
        joint = self._combine(experiments, answer, errors)
        plain = iter(answer.results)
        results = tuple(
            request.result(
                [next(joint) for _ in request.budgets], [next(plain) for _ in request.tapes]
            )
            for request in requests
        )
        if self.options.adaptive:
            for experiment, run, bits in zip(experiments, answer.runs, answer.bits, strict=True):
                if bits and not experiment.entries:
                    self.plans.observe(experiment.plan, run.schedules[0].collect(bits[0]))
            self.plans.advance()
        return results

    def estimate_sums(
        self, sums: Sequence[WeightedSum], mcm_config: MCMConfig | None = None
    ) -> list[tuple[Estimate, list[Estimate]]]:
        """Each sum's estimate and those of its terms, from one call. A tape returns one expval."""
        tapes = [tape for each in sums for tape in each.budgeted()]
        parts = [Part(index, weight) for index, each in enumerate(sums) for weight in each.weights]
        estimates = iter(self.results(tapes, mcm_config, errors=True, parts=parts))
        terms = [[next(estimates) for _ in each.tapes] for each in sums]
        return [(each.combine(own), own) for each, own in zip(sums, terms, strict=True)]

    def plan_for(self, tape: QuantumScript) -> Plan | None:
        """The plan of a tape's joint expvals, if it has any. Nothing is run."""
        planner = self.mitigation.planner(self.plans, [tape])
        (request,) = requests_for([tape], planner, self.options, self.wire_order, errors=False)
        return request.plan if isinstance(request, Request) else None

    def least_shots(self, tape: QuantumScript) -> int:
        """The smallest budget that gives each setting of a tape's one expval its shots."""
        if (plan := self.plan_for(tape)) is None:
            return self.backend.least_shots(1)
        demand = self.mitigation.demand(self.experiment(tape, plan, 1))
        return self.backend.least_shots(demand.least_circuits)

    def prepare(
        self,
        tapes: Sequence[QuantumScript],
        mcm_config: MCMConfig | None,
        errors: bool = False,
        parts: Sequence[Part] | None = None,
    ) -> tuple[list[Request | PlainRequest], Call, list[Experiment]]:
        """Plan for each tape, and describe the call that measures them all."""
        tapes, notes = without_notes(tapes)
        planner = self.mitigation.planner(self.plans, tapes)
        requests = requests_for(tapes, planner, self.options, self.wire_order, errors)
        follow_notes(tapes, notes, requests, self.options, self.least_shots)
        experiments = [
            replace(experiment, part=part)
            for tape, request, part in zip(tapes, requests, parts or repeat(None), strict=False)
            if isinstance(request, Request) and request.plan is not None
            for experiment in self._experiments(tape, request.plan, request.budgets)
        ]
        plain = [tape for request in requests for tape in request.tapes]
        return requests, self.new_call(tapes, plain, mcm_config), experiments

    def _experiments(self, tape: QuantumScript, plan: Plan, budgets: list[int]) -> list[Experiment]:
        """One for each entry of the shot vector, or one for all where settings must be drawn."""
        single_shots = not self.options.mitigate and self.backend.least_shots(1) == 1
        if single_shots and min(budgets) < len(plan.settings):
            return [replace(self.experiment(tape, plan, sum(budgets)), entries=tuple(budgets))]
        return [self.experiment(tape, plan, shots) for shots in budgets]

    def experiment(self, tape: QuantumScript, plan: Plan, shots: int) -> Experiment:
        self.check_wires(plan.wires)
        operations = (*tape.operations, *decoding_gates(plan))
        return Experiment(operations, plan, shots, self.backend.frames(len(plan.wires)))

    def new_call(
        self,
        sources: Sequence[QuantumScript],
        plain: Sequence[QuantumScript],
        mcm_config: MCMConfig | None,
        purpose: str = "",
    ) -> Call:
        """The next call of the sequence that the ``seed`` option fixes."""
        seed, config = int(self._rng.integers(2**63)), mcm_config or MCMConfig()
        return Call(tuple(sources), tuple(plain), self.options, seed, config, purpose)

    def draw(self, experiments: Sequence[Experiment], seed: int) -> list[Run]:
        """Fix the frames and the shots of all the experiments of a call."""
        whole = [experiment for experiment in experiments if not experiment.entries]
        demands = [self.mitigation.demand(experiment) for experiment in whole]
        unit = self.backend.shot_unit([demand for demand in demands if demand.least_circuits])
        rng = np.random.default_rng(seed)
        runs = iter(self.mitigation.expand(whole, unit, rng))
        return [
            self._random_settings.expand(experiment, rng) if experiment.entries else next(runs)
            for experiment in experiments
        ]

    def perform(self, call: Call, experiments: Sequence[Experiment]) -> Answer:
        answer = self.backend.perform(call, partial(self.draw, experiments))
        if not self.backend.tracks_itself:
            track(self.tracker, answer.runs, call.plain)
        warn_of_unspent(experiments, answer.runs)
        return answer

    def _combine(
        self, experiments: Sequence[Experiment], answer: Answer, errors: bool
    ) -> Iterator[np.ndarray | list[Estimate]]:
        """For each budget of each request, its operators' values or their Estimates."""
        whole = [k for k, run in enumerate(answer.runs) if run.method != RandomSettings.name]
        runs, method = [answer.runs[k] for k in whole], self.mitigation
        if runs and runs[0].method != method.name:
            # Runs from a journal are combined by the method that made them.
            method = METHODS[runs[0].method]()
        values = iter(method.combine(runs, [answer.bits[k] for k in whole], errors))
        for experiment, run, bits in zip(experiments, answer.runs, answer.bits, strict=True):
            if run.method != RandomSettings.name:
                yield _estimates(next(values), run) if errors else next(values).means
                continue
            for entry in self._random_settings.combine(run, bits, experiment.plan):
                yield entry if errors else np.array([estimate.value for estimate in entry])

    def takes_up_version_1(self, call: Call) -> bool:
        """Whether a journal of version 1, which knew no mappings, holds this call's paid shots."""
        return False

    def check_wires(self, wires: Sequence[Any]) -> None:
        if self.wires is not None and (missing := [w for w in wires if w not in self.wires]):
            raise qp.exceptions.WireError(
                f"The measurement needs the wires {missing}, which the device does not have. "
                f"Keep wire_order and the plan within {list(self.wires)}."
            )


def _estimates(values: Values, run: Run) -> list[Estimate]:
    errors = np.sqrt(np.asarray(values.variances))
    shots, circuits = values.shots or run.shots, run.circuits
    estimates = []
    for k, (value, error) in enumerate(zip(values.means.tolist(), errors.tolist(), strict=True)):
        shared = {source: multiples[:, k] for source, multiples in values.shared.items()}
        estimates.append(Estimate(value, error, shots, circuits, shared, values.reuse))
    return estimates
