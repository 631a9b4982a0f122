"""From operators and options to the best plan that the scheme's strategy proposes."""

from typing import Any

import numpy as np

from pl_fermijm.majorana.jordan_wigner import on_qubits, used_qubits
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.problem import Problem, require_size
from pl_fermijm.planning.states import Measured
from pl_fermijm.planning.strategies import STRATEGIES
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.plans.plan import Plan


def new_plan(
    terms: Terms, order: tuple[Any, ...], options: Options, mix: np.ndarray | None = None
) -> Plan:
    """A plan for operators on the wires ``order``. ``options.plan`` is where a search starts."""
    strategy = _strategy(options)
    proposals = strategy.propose(problem_of(terms, order, options, mix))
    return min(proposals, key=lambda proposal: proposal.cost).plan


def problem_of(
    terms: Terms, order: tuple[Any, ...], options: Options, mix: np.ndarray | None = None
) -> Problem:
    """The problem on the wires that the scheme measures."""
    if _strategy(options).measures_idle_wires or isinstance(options.reference, Measured):
        modes = np.arange(len(order))
    else:
        modes = used_qubits(terms)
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
    )


def _strategy(options: Options) -> Strategy:
    """A plan of one blind scheme passes that scheme on to the plan that it starts."""
    start = options.plan
    if start and options.reference is None and len(start.settings) == len(start.framed) == 1:
        return STRATEGIES[start.scheme]
    return STRATEGIES[options.scheme]
