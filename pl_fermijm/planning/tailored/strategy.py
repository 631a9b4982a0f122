"""The strategy of ``scheme="tailored"``."""

from collections.abc import Iterator

from pl_fermijm.planning import tailored
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.factorised import FactorisedDesign, factorise
from pl_fermijm.planning.frames import Frames
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.references import InitialState
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.design import TailoredDesign, is_tailorable
from pl_fermijm.plans.ensembles.ensemble import require_even


class Tailored(Strategy):
    """Matchgate circuits that are searched for, and the paper's frames for what they miss."""

    designs = (TailoredDesign, FactorisedDesign)

    def propose(self, problem: Problem) -> Iterator[Proposal]:
        require_even("tailored", problem.terms.degrees)
        yield Proposal(problem, tailored_designs(problem), Frames(with_three_axis=False))


def tailored_designs(problem: Problem) -> tuple[Design, ...]:
    """One design, or none where there is nothing to tailor or no circuit to spare for it.

    Raises:
        TooLargeError: past what both the search and the factorisation take.
    """
    scope, limit = is_tailorable(problem.varying), problem.max_circuits
    if limit is not None and (problem.mix is not None or not scope.all()):
        limit = tuning.circuits_beside_frames(limit)
    terms = problem.mixed(problem.varying.select(scope))
    if not len(terms) or (limit is not None and limit < 1):
        return ()
    reference, start = problem.reference or problem.initial, _start(problem)
    try:
        design = tailored.tailor(terms, reference=reference, max_circuits=limit, start=start)
    except tailored.TooLargeError:
        if 4 not in terms.degrees:
            raise
        if isinstance(reference, InitialState) and not reference.conserved:
            reference = None  # The factorisation would take the start for the state.
        return (factorise(problem.varying.select(scope), reference=reference, max_circuits=limit),)
    return (design,) if len(design.shares) else ()


def _start(problem: Problem) -> TailoredDesign | None:
    plan = problem.start
    if plan is None or not plan.designs or not isinstance(plan.designs[0], TailoredDesign):
        return None
    if plan.wires != problem.wires:
        raise ValueError(
            f"A plan on the wires {list(plan.wires)} cannot start one on "
            f"{list(problem.wires)}. Leave plan out."
        )
    return plan.designs[0]
