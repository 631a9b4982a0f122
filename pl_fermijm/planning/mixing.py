"""Matchgate settings for the one- and two-body terms, and Pauli settings for what they leave."""

from dataclasses import replace

import numpy as np

from pl_fermijm.majorana.mappings import JORDAN_WIGNER
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.pauli import cover
from pl_fermijm.planning.pauli.strategy import designs_for, suits_paulis
from pl_fermijm.planning.pauli.survey import Survey
from pl_fermijm.planning.pauli.words import IDENTITY, Z
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.restricted import Restricted
from pl_fermijm.planning.tailored.design import is_tailorable
from pl_fermijm.planning.tailored.direct import direct_design
from pl_fermijm.planning.tailored.operators.limits import check_modes
from pl_fermijm.planning.tailored.strategy import tailored_designs

#: With more one- and two-body terms than this, grouping takes hundreds of circuits, and matchgate
#: settings that measure them all need no comparison with it.
DENSE = 3000
#: With more operators than this, a search is slow and gains little on frames.
_MOST_OPERATORS = 64
#: Unless max_circuits says otherwise, a plan may take this many times the circuits of grouping,
#: and this many more.
_CIRCUIT_FACTOR, _SPARE_CIRCUITS = 1.5, 2
#: The search has needed at least this many circuits for each mode.
_SEARCHED_CIRCUITS = 0.7
#: Matchgates are not tried where the terms that they cannot take have this part of the cost. The
#: mixture has lost from 0.2 up, since it parts terms whose noise would cancel.
_HOPELESS = 0.3
#: A cut-off in the integrals leaves a remainder below this fraction of the norm. Unless it has only
#: so many words, frames take it with fewer circuits than Pauli settings, at no error that matters.
_NEGLIGIBLE, _FEW_WORDS = 1e-4, 30


def with_matchgates(survey: Survey) -> list[Proposal]:
    """A proposal for each good way to measure what matchgates leave, or none if they cannot win.

    Raises:
        TooLargeError: past what both the search and the factorisation take.
    """
    problem, designs = survey.problem, _matchgate_designs(survey)
    if not designs:
        return []
    framed = Proposal(problem, designs)
    mixed = None
    if _wants_paulis(framed):
        mixed = _with_paulis(survey, framed)
    if mixed is None:
        return [framed] if _has_few_circuits(survey, framed) else []
    if len(mixed.remainder) and suits_paulis(problem.varying):
        return [mixed, framed]
    if _has_few_circuits(survey, mixed):
        return [mixed]
    return [framed] if is_complete(framed) else []


def is_complete(proposal: Proposal) -> bool:
    """Whether what the designs leave to frames is too small to matter."""
    norms = np.linalg.norm(proposal.problem.varying.coefficients, axis=0)
    left = np.linalg.norm(proposal.remainder.coefficients, axis=0)
    return bool((left <= _NEGLIGIBLE * norms).all())


def _wants_paulis(proposal: Proposal) -> bool:
    rest = proposal.remainder
    is_leak = is_complete(proposal) and len(rest) > _FEW_WORDS and is_tailorable(rest).all()
    return len(rest) > 0 and not is_leak and suits_paulis(rest)


def _with_paulis(survey: Survey, proposal: Proposal) -> Proposal | None:
    """The proposal with Pauli settings after its one design, if there are circuits for any."""
    problem, limit = survey.problem, survey.problem.max_circuits
    if limit is not None:
        limit -= len(proposal.designs[0].shares)
    first = proposal.designs[0]
    if problem.mix is None or len(problem.varying) > DENSE:
        rest = designs_for(survey, survey.sum_of(proposal.remainder), limit)
        return Proposal(problem, (first, *rest)) if rest else None
    if limit is not None and limit < survey.n_groups:
        return None
    # On a random state, grouping's variance for a combination of norm 1 is its number of groups.
    first = Restricted.of(first, problem.varying, problem.mix, survey.n_groups)
    # Little is left at present. What the coefficients will change by is guessed from their sizes.
    return Proposal(problem, (first, *designs_for(survey, survey.paulis, limit)))


def _matchgate_designs(survey: Survey) -> tuple[Design, ...]:
    """The design for the one- and two-body terms, where it is worth the search."""
    problem = survey.problem
    if problem.start and problem.start.designs:
        first = problem.start.designs[0]
        if isinstance(first, Restricted):
            problem = replace(problem, start=replace(problem.start, designs=(first.inner,)))
    terms, scope = problem.varying, is_tailorable(problem.varying)
    counted = terms.n_operators if problem.mix is None else problem.mix.shape[1]
    if counted > _MOST_OPERATORS:
        return ()
    if not suits_paulis(terms) or (scope.all() and len(terms) > DENSE):
        return tailored_designs(problem)
    low, others = problem.mixed(terms.select(scope)), terms.select(~scope)
    if not len(low) or not _might_win(survey, low, others):
        return ()
    if len(others):
        problem = _expecting(problem, survey)
    return tailored_designs(_leaving_room(problem, survey, low, others))


def _might_win(survey: Survey, low: Terms, others: Terms) -> bool:
    problem = survey.problem
    if survey.n_groups == 1:
        # One basis reads everything, at the least variance that any measurement can have. Where
        # that is the Z basis, the tailored design is the same circuit and knows the modes.
        return not len(others) and bool(np.isin(survey.paulis.words, (IDENTITY, Z)).all())
    if problem.max_circuits is not None and problem.max_circuits < survey.n_groups:
        # Frames beside matchgates need two circuits, one for each kind.
        return problem.max_circuits > 1 or not len(others)
    whole = _pauli_cost(survey, problem.varying) if len(others) else 0.0
    if len(others) and _pauli_cost(survey, others) > _HOPELESS * whole:
        return False
    if _circuit_budget(survey) >= _SEARCHED_CIRCUITS * low.n_modes:
        return True
    check_modes(low.n_modes, 4 in low.degrees)
    direct = direct_design(low, None)
    return direct is not None and direct.spans(low)


def _expecting(problem: Problem, survey: Survey) -> Problem:
    """With the whole sum's state as reference, lest the search expect that of its own terms."""
    known = problem.given_reference is not None or problem.initial is not None
    on_modes = problem.decodes or problem.mapping == JORDAN_WIGNER
    if known or not on_modes or (survey.model.frame != Z).any():
        return problem
    filled = dict(zip(problem.wires, survey.model.leading.state.bits[0], strict=True))
    occupations = np.array([filled.get(wire, 0) for wire in problem.wire_order], float)
    return replace(problem, given_reference=occupations)


def _leaving_room(problem: Problem, survey: Survey, low: Terms, others: Terms) -> Problem:
    """The problem without the circuits that Pauli settings need, where those fit at all."""
    limit = problem.max_circuits
    if limit is None or (problem.mix is None and not len(others)):
        return problem
    needed = survey.n_groups
    if problem.mix is None:
        needed = int(cover.coloured(survey.sum_of(others).words).max()) + 1
    if needed >= limit:
        return problem
    return replace(problem, terms=low, mix=None, max_circuits=limit - needed)


def _has_few_circuits(survey: Survey, proposal: Proposal) -> bool:
    terms = survey.problem.varying
    if len(terms) > DENSE or not suits_paulis(terms):
        return True
    return sum(len(design.shares) for design in proposal.designs) <= _circuit_budget(survey)


def _circuit_budget(survey: Survey) -> float:
    return survey.problem.max_circuits or _CIRCUIT_FACTOR * survey.n_groups + _SPARE_CIRCUITS


def _pauli_cost(survey: Survey, terms: Terms) -> float:
    """A rough variance × shots of Pauli settings for a part of the operators."""
    needs = survey.needs(survey.sum_of(terms))
    return cover.grouped_cost(needs, cover.by_size(needs))
