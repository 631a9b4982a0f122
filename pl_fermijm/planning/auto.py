"""The strategy of ``scheme="auto"``, which weighs the others against each other and mixes them.

There are three kinds of candidate: matchgate settings, with Pauli settings for what they miss;
Pauli settings alone; and frames alone. A candidate is planned only where a cheap estimate says
that it might win.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pl_fermijm.majorana.mappings import JORDAN_WIGNER
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning import weighing
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.frames import Frames, suits_three_axis
from pl_fermijm.planning.pauli import cover
from pl_fermijm.planning.pauli.strategy import MAX_WORDS, Pauli, designs_for, pauli_designs
from pl_fermijm.planning.pauli.survey import Survey
from pl_fermijm.planning.pauli.words import Z
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.planning.tailored import TooLargeError
from pl_fermijm.planning.tailored.direct import direct_design
from pl_fermijm.planning.tailored.operators.limits import check_modes
from pl_fermijm.planning.tailored.strategy import is_tailorable, tailored_designs
from pl_fermijm.plans.ensembles.ensemble import best_sharpness

#: With more operators than this, a search is slow and gains little on frames.
_MOST_TAILORED_OPERATORS = 64
#: With more one- and two-body terms than this, grouping takes hundreds of circuits, and matchgate
#: settings that measure them all win without a comparison.
_DENSE = 3000
#: The most words × operators for Pauli settings, whose weights are then some hundreds of MB.
_MOST_WEIGHTS = 2e7
#: Unless max_circuits says otherwise, a plan may take this many times the circuits of grouping,
#: and this many more.
_CIRCUIT_FACTOR, _SPARE_CIRCUITS = 1.5, 2
#: The search has never needed fewer circuits than this for each mode.
_SEARCHED_CIRCUITS = 0.7
#: Matchgates are not tried where the terms that they cannot take have this part of the cost. The
#: mixture has lost from 0.2 up, since it parts terms whose noise would cancel.
_HOPELESS = 0.3
#: Matchgates with at most this part of grouping's variance on a random state have won.
_CLEAR = 0.5
#: A remainder below this fraction of the norm, as a cut-off leaves, is not worth fixed circuits.
_NEGLIGIBLE = 1e-4


class Auto(Strategy):
    """Yields the one proposal that it finds best, since it has a better footing to compare on."""

    designs = Pauli.designs

    def propose(self, problem: Problem) -> Iterator[Proposal]:
        if not len(problem.varying):
            yield Proposal(problem)
            return
        survey = Survey(problem)
        try:
            candidates = _with_matchgates(survey)
        except TooLargeError:
            # Its message names the true cause, so it stands where nothing else can serve.
            if not _suits_paulis(problem.varying) and _frames_alone(problem) is None:
                raise
            candidates = []
        if candidates and _has_won(survey, candidates[0]):
            yield candidates[0]
            return
        if _suits_paulis(problem.varying):
            candidates.append(_proposal(problem, pauli_designs(survey)))
        yield _best(survey, candidates)


def _best(survey: Survey, candidates: list[Proposal]) -> Proposal:
    """The best of the candidates and of frames alone."""
    problem = survey.problem
    if not candidates:
        return _proposal(problem, ())
    if len(candidates) == 1:
        certain = problem.terms.n_operators == 1 and not candidates[0].plan.framed
        if certain or not _suits_paulis(problem.varying):
            return candidates[0]
    scores = {each: weighing.score(survey, each.plan) for each in candidates}
    promising = _least_framed_variance(problem) / survey.scale**2 < min(scores.values())
    if promising and (framed := _frames_alone(problem)):
        scores[framed] = weighing.score(survey, framed.plan)
    return min(scores, key=scores.__getitem__)


def _with_matchgates(survey: Survey) -> list[Proposal]:
    """Matchgate settings, with each good way to measure what they leave."""
    problem, designs = survey.problem, _matchgate_designs(survey)
    if not designs:
        return []
    framed = _proposal(problem, designs)
    rest, limit = framed.remainder, problem.max_circuits
    if _is_negligible(problem, rest) or not _suits_paulis(rest):
        return [framed]
    if limit is not None:
        limit -= sum(len(design.shares) for design in designs)
    mixed = _proposal(problem, designs + designs_for(survey, survey.sum_of(rest), limit))
    if len(mixed.remainder) and _suits_paulis(problem.varying):
        return [mixed, framed]
    if len(problem.varying) <= _DENSE and mixed.plan.n_circuits > _circuit_budget(survey):
        return []
    return [mixed]


def _matchgate_designs(survey: Survey) -> tuple[Design, ...]:
    """The tailored design for the one- and two-body terms, where it is worth the search."""
    problem = survey.problem
    terms, scope = problem.varying, is_tailorable(problem.varying)
    counted = terms.n_operators if problem.mix is None else problem.mix.shape[1]
    if counted > _MOST_TAILORED_OPERATORS:
        return ()
    if not _suits_paulis(terms) or (scope.all() and len(terms) > _DENSE):
        return tailored_designs(problem)
    low = problem.mixed(terms.select(scope))
    if len(low) and _might_win(survey, low):
        return tailored_designs(_part_of(survey, low))
    return ()


def _might_win(survey: Survey, low: Terms) -> bool:
    problem = survey.problem
    others = problem.varying.select(~is_tailorable(problem.varying))
    if survey.n_groups == 1:
        # One basis reads everything, at the least variance that any measurement can have. Where
        # that is the Z basis, the tailored design is the same circuit and knows the modes.
        return not len(others) and bool(np.isin(survey.paulis.words, (0, Z)).all())
    if problem.max_circuits is not None and problem.max_circuits < survey.n_groups:
        return True
    if len(others) and _pauli_cost(survey, others) > _HOPELESS * _pauli_cost(
        survey, problem.varying
    ):
        return False
    if _circuit_budget(survey) >= _SEARCHED_CIRCUITS * low.n_modes:
        return True
    check_modes(low.n_modes, 4 in low.degrees)
    direct = direct_design(low, None)
    return direct is not None and direct.spans(low)


def _part_of(survey: Survey, low: Terms) -> Problem:
    """The search's problem, with room for Pauli settings and with the whole sum's state."""
    problem, limit = survey.problem, survey.problem.max_circuits
    others = problem.varying.select(~is_tailorable(problem.varying))
    guessing = problem.given_reference is None and (
        problem.decodes or problem.mapping == JORDAN_WIGNER
    )
    if len(others) and guessing and (survey.model.frame == Z).all():
        # Left to itself, the search would expect the ground state of its own terms.
        filled = dict(zip(problem.wires, survey.model.leading.state.bits[0], strict=True))
        occupations = np.array([filled.get(wire, 0) for wire in problem.wire_order], float)
        problem = replace(problem, given_reference=occupations)
    if limit is None or (problem.mix is None and not len(others)):
        return problem
    needed = survey.n_groups
    if problem.mix is None:
        needed = int(cover.coloured(survey.sum_of(others).words).max()) + 1
    if needed >= limit:
        return problem
    return replace(problem, terms=low, mix=None, max_circuits=limit - needed)


def _has_won(survey: Survey, proposal: Proposal) -> bool:
    """Whether matchgates measure all that counts, so well that no Pauli settings can do better."""
    problem = survey.problem
    if not is_tailorable(problem.varying).all():
        return False
    if not _is_negligible(problem, proposal.remainder):
        return False
    if len(problem.varying) > _DENSE or survey.n_groups == 1:
        return True
    variance = weighing.random_state_variance(proposal.plan, problem.mix) / survey.scale**2
    few = len(proposal.plan.fixed) <= _circuit_budget(survey)
    return few and variance <= _CLEAR * survey.random_state_variance


def _proposal(problem: Problem, designs: tuple[Design, ...]) -> Proposal:
    """The designs, and frames for the rest. One circuit has room for the three-axis frames only."""
    proposal = Proposal(problem, designs)
    if problem.max_circuits == 1 and suits_three_axis(proposal.remainder.monomials).any():
        return Proposal(problem, designs, Frames("qubit"))
    return proposal


def _frames_alone(problem: Problem) -> Proposal | None:
    """None where they would be too large to make."""
    proposal = _proposal(problem, ())
    with suppress(ValueError):
        if proposal.plan.framed:
            return proposal
    return None


def _suits_paulis(terms: Terms) -> bool:
    return len(terms) <= MAX_WORDS and terms.coefficients.size <= _MOST_WEIGHTS


def _is_negligible(problem: Problem, rest: Terms) -> bool:
    norms = np.linalg.norm(problem.varying.coefficients, axis=0)
    return bool((np.linalg.norm(rest.coefficients, axis=0) <= _NEGLIGIBLE * norms).all())


def _circuit_budget(survey: Survey) -> float:
    return survey.problem.max_circuits or _CIRCUIT_FACTOR * survey.n_groups + _SPARE_CIRCUITS


def _pauli_cost(survey: Survey, terms: Terms) -> float:
    """A rough variance × shots of Pauli settings for a part of the operators."""
    needs = survey.needs(survey.sum_of(terms))
    return cover.grouped_cost(needs, cover.by_size(needs))


def _least_framed_variance(problem: Problem) -> float:
    """The least variance × shots of frames alone. They never suit terms of odd degree."""
    terms = problem.mixed(problem.varying)
    if (terms.degrees % 2).any():
        return np.inf
    return float(
        (best_sharpness(terms.n_modes, terms.monomials) ** -2 @ terms.coefficients**2).sum()
    )
