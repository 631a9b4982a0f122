"""From what a strategy proposes to a plan that is unbiased for every state.

What each design's settings measure is computed here from the settings alone, and subtracted from
the operators. The rest goes to the next design, and at last to frames, which cover everything. So
no estimate depends on how well a strategy did.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.design import Design, remainder_share
from pl_fermijm.planning.frames import Frames
from pl_fermijm.planning.problem import Problem
from pl_fermijm.plans.measured import measured
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import FixedSetting, FramedSetting

#: The smallest terms of a remainder are the solver's rounding error, as long as all of them
#: together stay below this fraction of an operator's norm.
_SOLVER_ERROR = 1e-8
#: The share of a remainder that a design did not plan for. It only sets how much the weights leave
#: to the remainder, and the variance is flat around it.
_REMAINDER_SHARE = 0.2
#: A part that seems to need no shots keeps this fraction, in case the model is wrong. It keeps the
#: second where coefficients are trainable, since a term that is zero now has a derivative.
_LEAST_SHARE, _LEAST_TRAINABLE_SHARE = 0.01, 0.1
#: Shots within this fraction of the shares change the best weights too little to solve again.
_CLOSE_SHARES = 0.05


@dataclass(frozen=True, eq=False)
class Proposal:
    """Designs that take the operators in turn, and the frames for what they all leave."""

    problem: Problem
    designs: tuple[Design, ...] = ()
    frames: Frames = field(default_factory=Frames)

    @property
    def remainder(self) -> Terms:
        """What the designs leave unmeasured."""
        return self._fitted[-1].remainder if self._fitted else self.problem.varying

    @cached_property
    def plan(self) -> Plan:
        groups: list[list[Any]] = [list(fit.settings) for fit in self._fitted]
        frames = self.frames.for_remainder(self.remainder) if groups else self.frames
        framed = frames.settings(self.remainder)
        if framed and self._fitted and self._fitted[-1].is_planned(framed[0]):
            # The design has weighed this remainder against its own settings.
            spare = remainder_share(np.array([setting.share for setting in groups[-1]]))
            groups[-1].append(replace(framed.pop(0), share=spare))
        groups += [[setting] for setting in framed]
        problem, designs = self.problem, tuple(fit.design for fit in self._fitted)
        return Plan(
            terms=problem.terms,
            wires=problem.wires,
            wire_order=problem.wire_order,
            settings=_balanced(groups, problem.mix),
            scheme=_scheme(designs, groups),
            max_circuits=problem.max_circuits,
            designs=designs,
            mapping=problem.mapping,
            decodes=problem.decodes,
        )

    @property
    def cost(self) -> float:
        """The predicted variance times total shots, summed over the mixes that count."""
        return float(self.plan.predicted(self.problem.mix).sum())

    @cached_property
    def _fitted(self) -> list["_Fit"]:
        fits, rest = [], self.problem.varying
        for design in self.designs:
            if not design.scope(rest).any():
                continue
            fit = _Fit.of(design, rest, design.shares)
            spare = remainder_share(design.shares)
            trainable = self.problem.mix is not None
            unplanned = not spare or (trainable and spare < _REMAINDER_SHARE)
            if len(fit.missed) and unplanned and design.weighs_remainder:
                shares = design.shares / design.shares.sum() * (1 - _REMAINDER_SHARE)
                fit = _Fit.of(design, rest, shares)
            fits.append(fit)
            rest = fit.remainder
        return fits


@dataclass(frozen=True, eq=False)
class _Fit:
    """A design's settings, what they miss within its scope, and all that they leave."""

    design: Design
    settings: list[FixedSetting]
    missed: Terms
    remainder: Terms

    @classmethod
    def of(cls, design: Design, terms: Terms, shares: np.ndarray) -> "_Fit":
        scope = design.scope(terms)
        inside = terms.select(scope)
        settings = design.settings(inside, shares)
        missed = inside - measured(settings)
        missed = _without_rounding(missed, np.linalg.norm(inside.coefficients, axis=0))
        return cls(design, settings, missed, missed + terms.select(~scope))

    def is_planned(self, setting: FramedSetting) -> bool:
        """Whether the setting measures just what the design chose to leave."""
        return self.design.weighs_remainder and setting.terms.fingerprint == self.missed.fingerprint


def _without_rounding(missed: Terms, norms: np.ndarray) -> Terms:
    squares, allowed = missed.coefficients**2, (_SOLVER_ERROR * norms) ** 2
    if (squares.sum(axis=0) <= allowed).all():
        return missed.select(slice(0))
    order = np.argsort(squares, axis=0)
    totals = np.cumsum(np.take_along_axis(squares, order, axis=0), axis=0)
    real = np.zeros(squares.shape, bool)
    np.put_along_axis(real, order, totals > allowed, axis=0)
    return missed.select(np.flatnonzero(real.any(axis=1)))


def refitted(plan: Plan, shots: np.ndarray) -> Plan:
    """The plan with the best weights for the shots that each setting really gets."""
    if not plan.designs or np.allclose(shots / shots.sum(), plan.shares, _CLOSE_SHARES, atol=0):
        return plan
    return _refitted(plan, tuple(shots / shots.sum()))


@lru_cache(maxsize=16)
def _refitted(plan: Plan, shares: tuple[float, ...]) -> Plan:
    rest, frames = Problem.of(plan).varying, Frames.of(plan)
    settings: list[Any] = []
    for design in plan.designs:
        end = len(settings) + len(design.shares)
        own = np.array(shares[len(settings) : end])
        if end == len(plan.fixed) and frames.scheme in frames.given:
            own /= own.sum() + shares[end]
        else:
            own *= design.shares.sum() / own.sum()
        fit = _Fit.of(design, rest, own)
        settings, rest = settings + fit.settings, fit.remainder
    settings += frames.settings(rest)
    ensembles = [setting.ensemble for setting in settings[len(plan.fixed) :]]
    if ensembles != [setting.ensemble for setting in plan.framed]:
        return plan
    pairs = zip(settings, shares, strict=True)
    return replace(plan, settings=tuple(replace(setting, share=share) for setting, share in pairs))


def _scheme(designs: Sequence[Design], groups: list[list[Any]]) -> str:
    if designs:
        return designs[0].scheme
    if groups:
        return groups[0][0].ensemble.scheme
    return "tailored"  # a constant, which needs no setting


def _balanced(groups: list[list[Any]], mix: np.ndarray | None) -> tuple[Any, ...]:
    """Give each group shots in proportion to its standard deviation, and keep its inner split."""
    splits, deviations = [], np.zeros(len(groups))
    for index, group in enumerate(groups):
        split = np.array([setting.share for setting in group])
        splits.append(split / split.sum())
        variances = [setting.predicted(mix).sum() for setting in group]
        deviations[index] = np.sqrt((variances / splits[-1]).sum())
    least = _LEAST_SHARE if mix is None else _LEAST_TRAINABLE_SHARE
    deviations = np.maximum(deviations, least * (deviations.sum() or 1.0))
    return tuple(
        replace(setting, share=float(share * deviation / deviations.sum()))
        for group, split, deviation in zip(groups, splits, deviations, strict=True)
        for setting, share in zip(group, split, strict=True)
    )
