"""Plans that last from call to call, so that a VQE plans once."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from threading import RLock
from typing import Any

import numpy as np
from cachetools import LRUCache

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.adaptive import Learner
from pl_fermijm.planning.choice import new_plan
from pl_fermijm.planning.costs import warn_if_costly
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.references import InitialState
from pl_fermijm.planning.reuse import reused_plan
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import Sample

#: Trainable coefficients keep their plan until its predicted variance has grown by this factor.
DRIFT = 1.5
#: An operator gets plans for this many initial states, as for a molecule's ions and spin states.
#: Further ones share a plan, since a circuit that loads data as basis states has countless.
_MOST_INITIAL_STATES = 4

#: Shared by all devices, since planning takes seconds. A scan of geometries fits in it.
_plans: LRUCache = LRUCache(32)
_lock = RLock()


def cached_plan(
    terms: Terms, order: tuple[Any, ...], options: Options, initial: InitialState | None = None
) -> Plan:
    """A new plan, or the one made before for the same request."""
    with _lock:
        key = (
            terms.fingerprint,
            order,
            options.digest,
            _bits(initial),
            initial and initial.conserved,
        )
        if key not in _plans:
            _plans[key] = new_plan(terms, order, options, initial=initial)
        return _plans[key]


class PlanCache:
    """The plans of one device."""

    def __init__(self, options: Options):
        if options.plan is not None and options.reference is not None and not options.adaptive:
            raise ValueError(
                "reference shapes a new plan, and plan is a finished one. Pass one of the two, or "
                "combine them with plan_measurement(H, plan=plan, reference=reference)."
            )
        self.options, self._learning = options, True
        self._plans: LRUCache = LRUCache(16)
        self._learners: LRUCache = LRUCache(16)

    def plan(
        self,
        terms: Terms,
        order: tuple[Any, ...],
        mix: np.ndarray | None = None,
        initial: InitialState | None = None,
    ) -> Plan:
        """The plan for this call. With a ``mix`` it lasts while the mix changes a little."""
        operator = (terms.fingerprint, order, mix is None)
        initial = self._useful(initial, operator)
        key = (operator, _bits(initial))
        plan, planned_cost = self._plans.get(key, (None, 0.0))
        if plan is None or (mix is not None and self._drifted(plan, mix, planned_cost)):
            plan = self._make(terms, order, mix, plan, initial)
            self._plans[key] = plan, 0.0 if mix is None else _relative_cost(plan, mix)
        warn_if_costly(plan, self.options, mix)
        if not self.options.adaptive or not plan.designs or mix is not None:
            return plan
        if key not in self._learners:
            self._learners[key] = Learner(plan)
        return self._learners[key].plan

    def frozen(self) -> "PlanCache":
        """A cache with this one's present plans, which learns nothing."""
        cache = copy.copy(self)
        cache._plans, cache._learners = LRUCache(16), LRUCache(16)
        cache._plans.update(self._plans)
        cache._learners.update({key: Learner(it.plan) for key, it in self._learners.items()})
        cache._learning = False
        return cache

    def observe(self, plan: Plan, samples: Sequence[Sample]) -> None:
        """Note the settings' samples. They count from the next ``advance`` on."""
        for learner in self._learners.values():
            if learner.plan is plan and self._learning:
                learner.observe(samples)

    def advance(self) -> None:
        """End a call. No shot has any say in its own weights, so estimates stay unbiased."""
        for learner in self._learners.values():
            learner.advance()

    def _useful(self, initial: InitialState | None, operator: tuple) -> InitialState | None:
        """The circuit's initial state, if it is to shape the plan."""
        options = self.options
        if options.plan is not None or (options.reference is not None and not options.adaptive):
            return None
        known = [bits for other, bits in self._plans if other == operator]
        return initial if _bits(initial) in known or len(known) < _MOST_INITIAL_STATES else None

    def _drifted(self, plan: Plan, mix: np.ndarray, planned_cost: float) -> bool:
        tailoring = self.options.plan is None and (bool(plan.designs) or not planned_cost)
        return tailoring and _relative_cost(plan, mix) > DRIFT * planned_cost

    def _make(
        self,
        terms: Terms,
        order: tuple[Any, ...],
        mix: np.ndarray | None,
        last: Plan | None,
        initial: InitialState | None,
    ) -> Plan:
        options = self.options
        if options.plan is not None:
            return reused_plan(options.plan, terms, options.max_circuits, mix)
        if mix is None:
            return cached_plan(terms, order, options, initial)
        # Only a search for matchgates gains by a start. Any other would fix the scheme for good.
        searched = last is not None and bool(last.designs) and last.has_matchgates
        warm = replace(options, plan=last if searched else None, wire_order=None)
        return new_plan(terms, order, warm, mix, initial)


def _bits(initial: InitialState | None) -> bytes | None:
    return None if initial is None else initial.values.tobytes()


def _relative_cost(plan: Plan, mix: np.ndarray) -> float:
    varying = plan.terms.coefficients[plan.terms.degrees > 0] @ mix
    return float(plan.predicted(mix).sum() / ((varying**2).sum() or 1.0))
