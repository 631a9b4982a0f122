"""Warnings where a plan costs more than its user would expect, each with its figure."""

import warnings
from weakref import WeakKeyDictionary

import numpy as np

from pl_fermijm.planning import weighing
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.pauli.strategy import MAX_WORDS
from pl_fermijm.planning.pauli.survey import Survey
from pl_fermijm.planning.problem import Problem
from pl_fermijm.plans.plan import Plan

#: Frames get a warning where their error passes the shot noise within this many shots.
_MANY_SHOTS = 1e6
#: The most times grouping's shots that a plan takes on a random state without a warning.
_WORST_RATIO = 1.5
#: With more words than this, grouping takes hundreds of circuits, and is slow even to count.
_MOST_GROUPED = 3000

_messages: WeakKeyDictionary[Plan, list[str]] = WeakKeyDictionary()


def warn_if_costly(plan: Plan, options: Options, mix: np.ndarray | None = None) -> None:
    """Warn where frames leave an error that shots cannot remove, or grouping needs fewer shots.

    A scheme of frames alone is its user's own choice, and gets no warning.
    """
    if options.strategy.blind or not plan.settings:
        return
    if options.plan is not None and not options.plan.fixed:
        return
    if plan not in _messages:
        survey = Survey(Problem.of(plan, mix))
        found = [_floor_message(plan, survey), _grouping_message(plan, survey, options)]
        _messages[plan] = [message for message in found if message]
    for message in _messages[plan]:
        warnings.warn(message, stacklevel=3)


def _floor_message(plan: Plan, survey: Survey) -> str | None:
    mix = survey.problem.mix
    floor = weighing.floor(plan, mix)
    if not plan.framed or floor * _MANY_SHOTS <= plan.predicted(mix).sum():
        return None
    frames = f"{plan.n_frames} random frame{'' if plan.n_frames == 1 else 's'}"
    error = f"an error of about {floor**0.5:.2g} that no shots remove"
    if mix is None and plan.terms.n_operators > 1:
        error += f" (the root sum of squares over {plan.terms.n_operators} observables)"
    if plan.max_circuits is None:
        return (
            f"Some terms are measured with {frames}, except on fermijm.qubit. That is unbiased, "
            f"but leaves {error}. Set max_circuits for more frames{_other_scheme(survey)}."
        )
    cause = "the trainable coefficients" if mix is not None else "every term"
    return (
        f"max_circuits={plan.max_circuits} is too few to measure {cause} with fixed circuits, so "
        f"some terms get {frames}. That is unbiased, but leaves {error}. Raise max_circuits, or "
        "leave it out."
    )


def _other_scheme(survey: Survey) -> str:
    if len(survey.problem.terms) > MAX_WORDS:
        return ""
    return ', or take scheme="pauli", which needs none'


def _grouping_message(plan: Plan, survey: Survey, options: Options) -> str | None:
    """On a random state, grouping's variance × shots is its circuits times Σ α²."""
    if len(plan.terms) > _MOST_GROUPED:
        return None
    variance = weighing.random_state_variance(plan, survey.problem.mix) / survey.scale**2
    norm = float((survey.paulis.sizes**2).sum())
    if variance <= _WORST_RATIO * norm:
        return None
    groups = survey.n_groups
    if variance <= _WORST_RATIO * groups * norm:
        return None
    if options.plan is not None:
        remedy = "Leave plan out, to get one for this observable"
    elif plan.max_circuits is not None and plan.max_circuits < groups:
        remedy = f"Raise max_circuits to {groups}"
    else:
        remedy = 'Take scheme="pauli" to do at least as well'
    return (
        f"On a random state, this plan takes {variance / (groups * norm):.3g} times the shots of "
        f"PennyLane's own grouping, which has {groups} circuits. {remedy}."
    )
