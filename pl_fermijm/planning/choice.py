"""From operators and options to the best plan that the scheme's strategy proposes."""

from dataclasses import replace
from typing import Any

import numpy as np

from pl_fermijm.majorana.jordan_wigner import on_qubits
from pl_fermijm.majorana.mappings import JORDAN_WIGNER
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.problem import Problem, require_size
from pl_fermijm.planning.recognition import find_mapping
from pl_fermijm.planning.references import InitialState
from pl_fermijm.planning.states import Measured
from pl_fermijm.planning.strategies import STRATEGIES
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.plans.plan import Plan


def new_plan(
    terms: Terms,
    order: tuple[Any, ...],
    options: Options,
    mix: np.ndarray | None = None,
    initial: InitialState | None = None,
) -> Plan:
    """A plan for operators on the wires ``order``. ``options.plan`` is where a search starts."""
    strategy, problem = _strategy(options), problem_of(terms, order, options, mix)
    if initial is not None:
        bits = initial.values[[order.index(wire) for wire in problem.wires]]
        problem = replace(problem, initial=replace(initial, values=bits) if bits.any() else None)
    if problem.mapping != JORDAN_WIGNER and strategy.uses_matchgates:
        plan = _cheapest(strategy, problem.decoded())
        if plan.has_matchgates:
            return plan
        # One-qubit bases gain nothing from the decoding CNOTs.
    return _cheapest(strategy, problem)


def problem_of(
    terms: Terms, order: tuple[Any, ...], options: Options, mix: np.ndarray | None = None
) -> Problem:
    """The problem on the wires that the scheme measures."""
    mixed = terms if mix is None else Terms(terms.monomials, terms.coefficients @ mix)
    mapping, modes = find_mapping(mixed, options.mapping)
    with_idle = _strategy(options).measures_idle_wires and mapping == JORDAN_WIGNER
    if with_idle or isinstance(options.reference, Measured):
        modes = np.arange(len(order))
    require_size(len(modes))
    start = options.plan
    return Problem(
        terms=on_qubits(terms, modes).merged(),
        wires=tuple(order[mode] for mode in modes),
        wire_order=order,
        mix=mix,
        max_circuits=options.max_circuits or (start.max_circuits if start else None),
        given_reference=None if options.adaptive else options.reference,
        start=start,
        mapping=mapping,
    )


def _cheapest(strategy: Strategy, problem: Problem) -> Plan:
    return min(strategy.propose(problem), key=lambda proposal: proposal.cost).plan


def _strategy(options: Options) -> Strategy:
    """A plan of one blind scheme, or with no matchgates, passes its scheme on to the next plan."""
    start = options.plan
    if start is None or not start.settings or start.scheme not in STRATEGIES:
        return options.strategy
    if STRATEGIES[start.scheme].blind:
        passes_on = options.reference is None and len(start.settings) == 1
    else:
        passes_on = not start.has_matchgates
    return STRATEGIES[start.scheme] if passes_on else options.strategy
