"""Re-planning from the shots of earlier calls."""

from collections.abc import Sequence

import numpy as np

from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.frames import Frames
from pl_fermijm.planning.problem import Problem
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import Sample, parities

#: The weight that the shots so far keep at each call, since a VQE's state moves.
_MEMORY = 0.9
#: A setting's covariance is known well enough from this many of one call's shots.
_ENOUGH_SHOTS = 20_000
#: Re-planning takes a solve, so after calls 1, 2 and 4 it waits for this many.
_LONGEST_WAIT = 8


class Learner:
    """Keeps a plan's bases, and fits its main design's weights to the covariances seen."""

    def __init__(self, plan: Plan):
        self.plan, self._first, self._calls = plan, plan, 0
        self._settings = plan.fixed[: len(plan.designs[0].shares)]
        self._scatter = [np.zeros((len(setting.parities),) * 2) for setting in self._settings]
        self._counts, self._fresh = np.zeros(len(self._settings)), False

    def observe(self, samples: Sequence[Sample]) -> None:
        if len(samples) != len(self.plan.settings):
            return  # A call from a journal may have followed another plan.
        for index, setting in enumerate(self._settings):
            bits = samples[index].bits
            values = parities(bits[:: 1 + len(bits) // _ENOUGH_SHOTS], setting.parities)
            centred = values - values.mean(axis=0)
            self._scatter[index] += centred.T @ centred
            self._counts[index] += len(values) - 1
        self._fresh = True

    def advance(self) -> None:
        """End a call."""
        if not self._fresh:
            return
        self._calls, self._fresh = self._calls + 1, False
        if self._calls in (1, 2, 4) or self._calls % _LONGEST_WAIT == 0:
            self.plan = self._replanned()
        for scatter in self._scatter:
            scatter *= _MEMORY  # In place, since a large molecule's take gigabytes.
        self._counts *= _MEMORY

    def _replanned(self) -> Plan:
        problem, (main, *others) = Problem.of(self._first), self._first.designs
        pairs = zip(self._scatter, self._counts, strict=True)
        covariances = [scatter / max(count, 1) for scatter, count in pairs]
        terms = problem.varying.select(main.scope(problem.varying))
        designs = (main.adapted(terms, covariances, self._counts), *others)
        plan = Proposal(problem, designs, Frames.of(self._first)).plan
        return plan if len(plan.settings) == len(self._first.settings) else self.plan
