"""The strategy of ``scheme="auto"``, which weighs the others against each other.

There are three kinds of candidate: matchgate settings, with Pauli settings for what they miss;
Pauli settings alone; and frames alone. A candidate is planned only where a cheap estimate says
that it might win.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pl_fermijm.planning import weighing
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.frames import Frames, suits_three_axis
from pl_fermijm.planning.mixing import DENSE, is_complete, with_matchgates
from pl_fermijm.planning.pauli.strategy import pauli_designs, suits_paulis
from pl_fermijm.planning.pauli.survey import Survey
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.planning.tailored import TooLargeError
from pl_fermijm.planning.tailored.design import is_tailorable
from pl_fermijm.plans.ensembles.ensemble import best_sharpness

#: Matchgates with at most this part of grouping's variance on a random state need no comparison.
_CLEAR = 0.5


class Auto(Strategy):
    """Yields only its best candidate, since the candidates' own predictions are not comparable."""

    def propose(self, problem: Problem) -> Iterator[Proposal]:
        if not len(problem.varying):
            yield Proposal(problem)
            return
        survey = Survey(problem)
        try:
            candidates = with_matchgates(survey)
        except TooLargeError:
            # Its message names the true cause, so it stands where nothing else can serve.
            if not suits_paulis(problem.varying) and _frames_alone(problem) is None:
                raise
            candidates = []
        if candidates and _has_won(survey, candidates[0]):
            yield candidates[0]
            return
        if suits_paulis(problem.varying):
            paulis = _with_frames(problem, pauli_designs(survey))
            if not len(paulis.remainder):
                # Pauli settings are hedged to keep up with grouping anywhere, so a rival must too.
                candidates = [each for each in candidates if weighing.is_safe(survey, each.plan)]
            candidates.append(paulis)
        yield _best(survey, candidates)


def _has_won(survey: Survey, proposal: Proposal) -> bool:
    """Whether matchgates measure all that counts, so well that no Pauli settings can do better."""
    problem = survey.problem
    if not is_tailorable(problem.varying).all() or not is_complete(proposal):
        return False
    if len(problem.varying) > DENSE or survey.n_groups == 1:
        return True
    variance = weighing.random_state_variance(proposal.plan, problem.mix) / survey.scale**2
    return variance <= _CLEAR * survey.random_state_variance


def _best(survey: Survey, candidates: list[Proposal]) -> Proposal:
    """The best of the candidates and of frames alone."""
    problem = survey.problem
    if not candidates:
        return _with_frames(problem, ())
    if len(candidates) == 1:
        # Frames beat fixed settings only where they share their shots between many operators.
        certain = problem.terms.n_operators == 1 and not candidates[0].plan.framed
        if certain or not suits_paulis(problem.varying):
            return candidates[0]
    scores = {each: weighing.score(survey, each.plan) for each in candidates}
    promising = _least_framed_variance(problem) / survey.scale**2 < min(scores.values())
    if promising and (framed := _frames_alone(problem)):
        scores[framed] = weighing.score(survey, framed.plan)
    return min(scores, key=scores.__getitem__)


def _with_frames(problem: Problem, designs: tuple[Design, ...]) -> Proposal:
    """Pauli settings or none, and frames for the rest."""
    proposal = Proposal(problem, designs)
    if problem.max_circuits is None or not suits_three_axis(proposal.remainder.monomials).any():
        return proposal
    # Two kinds of frame need two circuits each for an error bar. The three-axis kind reads all.
    if problem.max_circuits - sum(len(design.shares) for design in designs) < 4:
        return Proposal(problem, designs, Frames("qubit"))
    return proposal


def _frames_alone(problem: Problem) -> Proposal | None:
    """None where they would be too large to make."""
    proposal = _with_frames(problem, ())
    with suppress(ValueError):
        if proposal.plan.framed:
            return proposal
    return None


def _least_framed_variance(problem: Problem) -> float:
    """The least variance × shots of frames alone. They never suit terms of odd degree."""
    terms = problem.mixed(problem.varying)
    if (terms.degrees % 2).any():
        return np.inf
    sharpness = best_sharpness(terms.n_modes, terms.monomials)
    return float((sharpness**-2 @ terms.coefficients**2).sum())
