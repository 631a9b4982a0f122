"""From a Pauli sum to bases of X, Y and Z with their shares of the shots."""

from dataclasses import dataclass

import numpy as np

from pl_fermijm.planning.pauli import cover
from pl_fermijm.planning.pauli.controls import controls
from pl_fermijm.planning.pauli.design import PauliDesign, readable
from pl_fermijm.planning.pauli.model import Model
from pl_fermijm.planning.pauli.solve import Solver, best_shares, blocks_for
from pl_fermijm.planning.pauli.survey import Fragment, Survey, summary
from pl_fermijm.planning.pauli.words import PauliSum

#: This part of the shots is always split evenly. It is the second with trainable coefficients,
#: whose derivatives need every word.
_LEAST_EVEN, _LEAST_EVEN_TRAINABLE = 0.05, 0.25
#: A plan that loses to grouping on other states is hedged again, up to so many times, each with
#: so many times the odds of a random state.
_RETRIES, _ODDS_FACTOR = 3, 3.0


@dataclass(frozen=True, eq=False)
class Fit:
    """A design, and its variance × shots in the survey's model and units."""

    design: PauliDesign
    variance: float


def choose_bases(survey: Survey, paulis: PauliSum) -> np.ndarray:
    """Bases that read all of a sum, which is the survey's own or a part of it."""
    needs = survey.needs(paulis)
    groups = survey.groups if paulis is survey.paulis else cover.coloured(paulis.words)
    return cover.bases_for(paulis.words, cover.best_groups(needs, groups), needs.sizes)


def fit(survey: Survey, paulis: PauliSum, bases: np.ndarray) -> Fit:
    """The design that has these bases, for the words of a sum that they read."""
    read = readable(paulis.words, bases)
    whole, paulis = paulis is survey.paulis and read.all(), paulis.select(read)
    extra = paulis.words[:0]
    if survey.model.mixed < 1:
        extra = controls(survey.needs(paulis), bases)
    words = np.vstack([paulis.words, extra])
    targets = np.pad(summary(paulis.coefficients), ((0, len(extra)), (0, 0)))
    model, equal = survey.model, np.full(len(bases), 1 / len(bases))
    solver = _solver(survey, words, bases, model)
    best, variance = best_shares(lambda shares: solver.deviations(targets, shares), equal)
    even = _even_part(survey, variance if whole else 0.0)
    shares = (1 - even) * best + even * equal
    for _ in range(_RETRIES if whole and len(bases) > 1 else 0):
        if survey.is_safe(_fragments(solver, targets, shares)):
            break
        model, shares = model.with_odds(_ODDS_FACTOR * model.odds), (shares + equal) / 2
        solver = _solver(survey, words, bases, model)
    return Fit(PauliDesign(bases, words, model, shares, solver), variance)


def _solver(survey: Survey, words: np.ndarray, bases: np.ndarray, model: Model) -> Solver:
    return Solver(words, blocks_for(words, bases, model, survey.problem.terms.n_operators))


def _even_part(survey: Survey, variance: float) -> float:
    """The part of the shots to split evenly, as grouping does.

    It is large where the model promises little, or where its state is poor. An uneven split then
    risks more than it can gain.
    """
    least = _LEAST_EVEN if survey.problem.mix is None else _LEAST_EVEN_TRAINABLE
    caution = max((variance / survey.hedged_variance) ** 2, survey.doubt(variance))
    return min(1.0, least + caution)


def _fragments(solver: Solver, targets: np.ndarray, shares: np.ndarray) -> list[Fragment]:
    parts = zip(solver.blocks, solver.weights(targets, shares), strict=True)
    return [(PauliSum(solver.words[block.rows], w), shares[block.basis]) for block, w in parts]
