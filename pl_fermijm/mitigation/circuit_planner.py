"""Plans that depend on the circuit and the machine, as well as on the observable."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.initial_state import initial_state
from pl_fermijm.circuits.measurement import decoding_gates, network_of
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.majorana.mappings import JORDAN_WIGNER
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.mitigation.determinants import simulate
from pl_fermijm.mitigation.selection import Symmetries
from pl_fermijm.mitigation.support import Support
from pl_fermijm.mitigation.template import Template
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.cache import PlanCache, cached_plan
from pl_fermijm.planning.noise import Forecast, Noise, rates_of
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.recognition import find_mapping
from pl_fermijm.planning.references import InitialState
from pl_fermijm.planning.shallow import ShallowDesign
from pl_fermijm.planning.states import Measured
from pl_fermijm.plans.basis import three_axis
from pl_fermijm.plans.batch import Batch
from pl_fermijm.plans.plan import Plan

#: Past these sizes, other plans than the usual one take longer to make than a user would wait, and
#: thousands of circuits to run.
_MOST_WEIGHTS, _MOST_SHALLOW_MODES = 3000, 12


class CircuitPlanner:
    """The planner of one call.

    Args:
        compiler: that of the device, if it runs native gates on a known machine.
        mitigated: whether the results are post-selected and calibrated.
    """

    def __init__(
        self,
        plans: PlanCache,
        tapes: Sequence[QuantumScript],
        compiler: Compiler | None,
        mitigated: bool,
    ) -> None:
        self._plans, self._compiler, self._mitigated = plans, compiler, mitigated
        self._shots = min((shots for tape in tapes for shots in tape.shots), default=1)
        self._restricted: dict[tuple, Terms] = {}
        self._chosen: dict[Plan, Plan] = {}

    def __call__(
        self, tape: QuantumScript, terms: Terms, order: tuple[Any, ...], mix: np.ndarray | None
    ) -> Plan:
        options, initial = self._plans.options, initial_state(tape.operations, order)
        given = options.plan is not None or isinstance(options.reference, Measured)
        if given or mix is not None or options.strategy.blind:
            return self._plans.plan(terms, order, mix, initial)
        if self._mitigated:
            terms = self._within_reach(tape, terms, order)
        plan = self._plans.plan(terms, order, initial=initial)
        if options.scheme != "auto" or options.adaptive or _is_plain(plan):
            return plan
        # The tapes of a gradient must have one plan, or the biases of two would not cancel.
        if plan not in self._chosen:
            self._chosen[plan] = self._least_error(tape, terms, plan)
        return self._chosen[plan]

    def _template(self, tape: QuantumScript) -> Template:
        """With its zeros as angles, so that a VQE keeps the plan that it starts with."""
        return Template.of(tape.operations, self._compiler is not None, zeros=True)

    def _within_reach(self, tape: QuantumScript, terms: Terms, order: tuple[Any, ...]) -> Terms:
        """The operators without what the gates prove to be constant, whatever their angles.

        Orbitals that no gate excites are then neither rotated nor read. The operators stay as they
        are where that would leave nothing to measure, or would hide their mapping.
        """
        template = self._template(tape)
        key = template.key, terms.fingerprint, order
        if key not in self._restricted:
            self._restricted[key] = terms
            if find_mapping(terms, self._plans.options.mapping)[0] == JORDAN_WIGNER:
                restricted = Support.of(template.generic, order).restricted(terms)
                if restricted.degrees.any():
                    self._restricted[key] = restricted
        return self._restricted[key]

    def _least_error(self, tape: QuantumScript, terms: Terms, usual: Plan) -> Plan:
        compiler = self._compiler
        noiseless = compiler is None or not any(rates_of(compiler.target))
        if noiseless or terms.coefficients.size > _MOST_WEIGHTS:
            return usual
        assert compiler is not None
        forecasts = _forecasts(
            usual, terms, self._plans.options, self._template(tape), compiler, self._mitigated
        )
        # With mitigation, a setting is run on the state and on its twin at the least.
        room = self._shots // (compiler.target.min_shots * (1 + self._mitigated) or 1)
        affordable = [each for each in forecasts if len(each.plan.settings) <= room]
        if not affordable:
            return min((each.plan for each in forecasts), key=lambda plan: len(plan.settings))
        return min(affordable, key=lambda each: each.squared_error(self._shots)).plan


def _is_plain(plan: Plan) -> bool:
    """Whether one circuit with no two-qubit gate reads everything, which no plan can better."""
    if plan.framed or len(plan.fixed) > 1:
        return False
    return all(not network_of(setting.basis, len(plan.wires)).gates for setting in plan.fixed)


@cached(
    LRUCache(32),
    key=lambda usual, terms, options, template, *rest: (usual, template.key, *rest),
    lock=Lock(),
)
def _forecasts(
    usual: Plan,
    terms: Terms,
    options: Options,
    template: Template,
    compiler: Compiler,
    mitigated: bool,
) -> list[Forecast]:
    """For the plan that is best without noise, and for one of each other kind."""
    compiler = replace(compiler, target=replace(compiler.target, max_gates=None))
    initial = initial_state(template.generic, usual.wire_order)
    plans = [usual, *_rivals(usual, terms, options, initial)]
    for plan in plans:
        if plan.scheme == "tailored" and len(plan.wires) <= _MOST_SHALLOW_MODES:
            plans += _shallow(plan, tuple(_occupations(plan, template)))
            break
    return [_forecast(plan, template, compiler, mitigated) for plan in plans]


def _rivals(
    usual: Plan, terms: Terms, options: Options, initial: InitialState | None
) -> Iterator[Plan]:
    for scheme in ("tailored", "pauli"):
        # A scheme that refuses the operators is no rival.
        with suppress(ValueError):
            if scheme != usual.scheme:
                yield cached_plan(terms, usual.wire_order, replace(options, scheme=scheme), initial)


@lru_cache(maxsize=16)
def _shallow(plan: Plan, occupations: tuple[bool, ...]) -> tuple[Plan, ...]:
    """The shallow plan for the same operators, if there is one within ``max_circuits``."""
    problem = Problem.of(plan)
    design = ShallowDesign.of(problem.varying, np.array(occupations))
    if design is None or len(design.shares) > (plan.max_circuits or np.inf):
        return ()
    proposal = Proposal(problem, (design,))
    return () if len(proposal.remainder) else (proposal.plan,)


def _occupations(plan: Plan, template: Template) -> np.ndarray:
    """The bits that the circuit leaves on the plan's wires where all its angles are zero."""
    gates = template.calibration(np.zeros(len(template.angles)))
    ones: frozenset = next(iter(simulate([*gates, *decoding_gates(plan)]) or ()), frozenset())
    return np.array([wire in ones for wire in plan.wires])


def _forecast(plan: Plan, template: Template, compiler: Compiler, mitigated: bool) -> Forecast:
    operations, rng = (*template.generic, *decoding_gates(plan)), np.random.default_rng(0)
    one_shot = np.ones(1, int)
    batches = [Batch(three_axis(len(plan.wires)), one_shot)]
    batches += [setting.batches(setting.draw(one_shot, rng))[0] for setting in plan.settings]
    prepared, *gates = (
        sum(len(gate.qubits) == 2 for gate in circuit.gates)
        for (circuit,) in compiler.circuits(operations, plan.wires, batches)
    )
    checked = [False] * len(plan.settings)
    if mitigated:
        sector = Symmetries.of(operations, plan.wires, plan.wire_order).sector
        checked[: len(plan.fixed)] = [len(sector.after(s.basis).sets) > 0 for s in plan.fixed]
    noise = Noise(compiler.target, _occupations(plan, template), prepared, mitigated)
    return noise.forecast(plan, gates, checked)
