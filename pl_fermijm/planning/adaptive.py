"""Re-planning from the shots of earlier calls."""

import numpy as np

from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.planning.assembly import Layout, assemble
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import parities

#: The weight that the shots so far keep at each call, since a VQE's state moves.
MEMORY = 0.9
#: A setting's covariance is known well enough from this many of one call's shots.
_ENOUGH_SHOTS = 20_000
_LONGEST_WAIT = 8


class Learner:
    """Keeps a plan's rotations, and fits its weights and shares to the covariances seen."""

    def __init__(self, plan: Plan):
        self.plan, self._first, self._calls = plan, plan, 0
        self._features = feature_masks(len(plan.wires))
        self._scatter = np.zeros((len(plan.rotations), *(len(self._features),) * 2))
        self._counts, self._fresh = np.zeros(len(plan.rotations)), False

    def observe(self, bits: list[np.ndarray]) -> None:
        for setting, shots in enumerate(bits):
            values = parities(shots[:: 1 + len(shots) // _ENOUGH_SHOTS], self._features)
            centred = values - values.mean(axis=0)
            self._scatter[setting] += centred.T @ centred
            self._counts[setting] += len(values) - 1
        self._fresh = True

    def advance(self) -> None:
        """Re-plan after calls 1, 2, 4 and then every eighth."""
        design = self._first.design
        if not self._fresh or design is None:
            return
        self._calls, self._fresh = self._calls + 1, False
        if self._calls in (1, 2, 4) or self._calls % _LONGEST_WAIT == 0:
            layout = Layout.of(self._first)
            covariances = self._scatter / np.maximum(self._counts, 1)[:, None, None]
            low = layout.terms.select(layout.tailorable)
            self.plan = assemble(layout, design.adapted(low, covariances, self._counts))
        self._scatter *= MEMORY
        self._counts *= MEMORY
