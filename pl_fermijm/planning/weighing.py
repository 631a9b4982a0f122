"""One footing for plans of every scheme.

Each strategy predicts its variance by a model of its own, and hedges it in its own way. A tailored
design for a part of a Hamiltonian even expects that part's ground state. So here every fixed
setting is expanded into Pauli words, and judged in the same state.
"""

import numpy as np

from pl_fermijm.planning.pauli.survey import Fragment, Survey, summary, variance_of
from pl_fermijm.planning.pauli.words import PauliSum
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.measured import measured
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import FixedSetting

#: The shots of a typical estimate, at which the error that reused frames leave is counted.
TYPICAL_SHOTS = 10_000
#: A plan with sixteen times the circuits must halve the variance to be as good.
_CIRCUIT_EXPONENT = 0.25
#: Matchgates are two-qubit gates, so a near tie goes to the plan that has none.
_MATCHGATE_HANDICAP = 1.1


def score(survey: Survey, plan: Plan) -> float:
    """Variance × shots in the survey's model and units, weighted for the number of circuits."""
    mix, variance = survey.problem.mix, variance_of(_fragments(survey, plan), survey.model)
    framed = sum(setting.predicted(mix).sum() / setting.share for setting in plan.framed)
    variance += (framed + TYPICAL_SHOTS * floor(plan, mix)) / survey.scale**2
    if any(isinstance(setting.basis, Gaussian) for setting in plan.fixed):
        variance *= _MATCHGATE_HANDICAP
    return variance * plan.n_circuits**_CIRCUIT_EXPONENT


def is_safe(survey: Survey, plan: Plan) -> bool:
    """Whether its fixed settings keep up with grouping at a VQE's start and on a random state."""
    return survey.is_safe(_fragments(survey, plan))


def floor(plan: Plan, mix: np.ndarray | None) -> float:
    """The variance that frames leave. A trainable coefficient may take any typical value."""
    if mix is None:
        return plan.frame_variance
    return plan.frame_variance * float(np.mean(mix**2))


def random_state_variance(plan: Plan, mix: np.ndarray | None) -> float:
    """Variance × shots in the maximally mixed state, which needs no model."""
    total = sum(setting.predicted(mix).sum() / setting.share for setting in plan.framed)
    for setting in plan.fixed:
        weights = setting.weights if mix is None else setting.weights @ mix
        total += (weights**2).sum() / setting.share
    return float(total)


def _fragments(survey: Survey, plan: Plan) -> list[Fragment]:
    """What each fixed setting measures of the mixes that count, with its share."""
    mix, fragments = survey.problem.mix, []
    for setting in plan.fixed:
        weights = summary(setting.weights if mix is None else setting.weights @ mix) / survey.scale
        mixed = FixedSetting(setting.basis, setting.parities, weights, setting.share)
        fragments.append((PauliSum.of(measured([mixed])), setting.share))
    return fragments
