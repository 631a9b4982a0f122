"""The device that measures expvals jointly, on any backend.

It receives each tape after any parameter shift, and draws its frames when it executes. So every
gradient method sees plain expectation values, and frames are fresh under jit too.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pennylane as qp
from pennylane.devices import ExecutionConfig, Tracker
from pennylane.tape import QuantumScript

from pl_fermijm.devices.derivatives import DifferentiableDevice
from pl_fermijm.devices.request import PlainRequest, Request
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.execution.backend import Backend
from pl_fermijm.execution.call import Outcome, perform, track
from pl_fermijm.execution.experiment import Experiment
from pl_fermijm.interop.observables import Order, Reading, has_joint, read
from pl_fermijm.interop.one_basis import is_one_basis
from pl_fermijm.mitigation.basis_twin import MitigatedExperiment, planning_options
from pl_fermijm.planning.cache import PlanCache
from pl_fermijm.planning.options import Options


class JointDevice(DifferentiableDevice):
    """Turns the expvals of each tape into one plan's circuits, and leaves the rest as they are."""

    def __init__(self, backend: Backend, wires: Any = None, shots: Any = None, **options: Any):
        self.backend = backend
        tracker = self.tracker
        super().__init__(wires=wires, shots=shots)
        self.tracker = tracker
        self.options = Options().updated(**options)
        self.planner = PlanCache(planning_options(self.options), backend.designs)
        self._rng = self.options.generator()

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
        """The Jordan-Wigner order, or None for 0, 1, 2, …"""
        return self.options.order(None if self.wires is None else tuple(self.wires))

    def measures_jointly(self, tape: QuantumScript) -> bool:
        """Without a word to the contrary, a few short words that share a basis are read in it."""
        options = self.options
        free = (options.scheme, options.plan, options.wire_order) == ("auto", None, None)
        direct = free and not options.mitigate and is_one_basis(tape.measurements)
        return has_joint(tape) and not direct

    def with_options(self, **options: Any) -> Self:
        """A device on the same backend. Without a new seed, it goes on with the same sequence."""
        if not options:
            return self
        device = copy.copy(self)
        device.options = self.options.updated(**options)
        device.planner = PlanCache(planning_options(device.options), self.backend.designs)
        if "seed" in options:
            device._rng = device.options.generator()
        return device

    def with_backend(self, backend: Backend) -> Self:
        """A device whose next call is this one's next call, and which disturbs nothing here."""
        device = copy.copy(self)
        device.backend, device._rng = backend, copy.deepcopy(self._rng)
        device.planner = self.planner.frozen()
        return device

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
        self.backend.mid_circuit = (execution_config or ExecutionConfig()).mcm_config
        return self.results(circuits)

    def results(self, tapes: Sequence[QuantumScript], errors: bool = False) -> tuple[Any, ...]:
        """Each tape's result. With ``errors``, a joint expval's is an Estimate."""
        requests = self._requests(tapes, has_joint if errors else self.measures_jointly)
        experiments = [
            self._experiment(tape, request, shots)
            for tape, request in zip(tapes, requests, strict=True)
            if isinstance(request, Request)
            for shots in request.budgets
        ]
        plain = [tape for request in requests for tape in request.tapes]
        outcomes, others = self.perform(tapes, experiments, plain)
        evaluate = _estimates if errors else lambda e, outcome: e.values(outcome.bits)
        joint, rest = map(evaluate, experiments, outcomes), iter(others)
        results = tuple(
            r.result([next(joint) for _ in r.budgets], [next(rest) for _ in r.tapes])
            for r in requests
        )
        for experiment, outcome in zip(experiments, outcomes, strict=True):
            if outcome.bits:
                self.planner.observe(experiment.plan, experiment.setting_bits(outcome.bits))
        self.planner.advance()
        return results

    def perform(
        self,
        sources: Sequence[QuantumScript],
        experiments: Sequence[Experiment],
        plain: Sequence[QuantumScript],
        purpose: str = "",
    ) -> tuple[list[Outcome], list[Any]]:
        """Run one call, which the backend knows by its source tapes, options and purpose."""
        settings = self.options.outline + bytes([bool(self.options.mitigate)]) + purpose.encode()
        with self.backend.call(sources, settings, int(self._rng.integers(2**63))) as seed:
            outcomes, results = perform(self.backend, experiments, plain, seed)
        if not self.backend.tracks_itself:
            track(self.tracker, outcomes, plain)
        return outcomes, results

    def _requests(
        self, tapes: Sequence[QuantumScript], joint: Callable[[QuantumScript], bool]
    ) -> list[Request | PlainRequest]:
        readings: dict[int, Reading] = {}

        def read_once(observable: Any) -> Reading:
            if id(observable) not in readings:
                readings[id(observable)] = read(observable, self.wire_order)
            return readings[id(observable)]

        return [Request(t, self.planner, read_once) if joint(t) else PlainRequest(t) for t in tapes]

    def _experiment(self, tape: QuantumScript, request: Request, shots: int) -> Experiment:
        plan = request.plan
        self.check_wires(plan.wires)
        run = (tuple(tape.operations), plan, shots, self.backend.frames(len(plan.wires)))
        if not self.options.mitigate:
            return Experiment(*run)
        compiled = hasattr(self.backend, "compiler")
        return MitigatedExperiment(*run, self.options.max_circuits, compiled)

    def check_wires(self, wires: Sequence[Any]) -> None:
        if self.wires is not None and (missing := [w for w in wires if w not in self.wires]):
            raise qp.exceptions.WireError(
                f"The measurement needs the wires {missing}, which the device does not have. "
                f"Keep wire_order and the plan within {list(self.wires)}."
            )


def _estimates(experiment: Experiment, outcome: Outcome) -> list[Estimate]:
    values, variances = experiment.values_and_variances(outcome.bits)
    return [
        Estimate(float(value), float(error), outcome.shots, outcome.circuits)
        for value, error in zip(values, np.sqrt(variances), strict=True)
    ]
