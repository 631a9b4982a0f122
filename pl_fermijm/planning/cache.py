"""Plans that last from call to call, so that a VQE plans once."""

import copy
import hashlib
import warnings
from collections import ChainMap
from collections.abc import MutableMapping
from dataclasses import replace
from threading import RLock
from typing import Any

import numpy as np
from cachetools import LRUCache

from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.adaptive import Learner
from pl_fermijm.planning.assembly import Layout, assemble
from pl_fermijm.planning.options import TAILORING, Options
from pl_fermijm.planning.reuse import reused_plan
from pl_fermijm.planning.strategies import new_plan
from pl_fermijm.planning.tailored import Design
from pl_fermijm.plans.ensembles.ensemble import OTHER_MAPPINGS
from pl_fermijm.plans.plan import Plan

#: Trainable coefficients keep their plan until its predicted variance has grown by this factor.
DRIFT = 1.5

DesignStore = MutableMapping[str, dict[str, np.ndarray]]

_plans: LRUCache = LRUCache(32)
_lock = RLock()


def cached_plan(terms: Terms, order: tuple[Any, ...], options: Options) -> Plan:
    """A new plan, or the one made before for the same request."""
    with _lock:
        key = (terms.fingerprint, order, options.digest)
        if key not in _plans:
            _plans[key] = new_plan(terms, order, options)
        return _plans[key]


class PlanCache:
    """The plans of one device.

    Args:
        store: keeps designs for other processes, which then send the very same circuits although
            their coefficients or their arithmetic differ in the last bits.
    """

    def __init__(self, options: Options, store: DesignStore | None = None):
        if options.plan is not None and options.reference is not None and not options.adaptive:
            raise ValueError(
                "reference shapes a new plan, and plan is a finished one. Pass one of the two, or "
                "combine them with plan_measurement(H, plan=plan, reference=reference)."
            )
        self._options, self._store, self._learning = options, store, True
        self._plans: LRUCache = LRUCache(16)
        self._learners: LRUCache = LRUCache(16)

    def plan(self, terms: Terms, order: tuple[Any, ...], guide: np.ndarray | None = None) -> Plan:
        """The plan for this call. With a ``guide`` it lasts while the guide changes a little."""
        key = (terms.fingerprint, order, guide is None)
        plan, planned_cost = self._plans.get(key, (None, 0.0))
        if plan is None or (guide is not None and self._drifted(plan, guide, planned_cost)):
            plan = self._make(terms, order, guide, plan)
            self._plans[key] = plan, 0.0 if guide is None else _relative_cost(plan, guide)
        warn_if_costly(plan, self._options)
        if guide is not None and self._options.scheme in TAILORING:
            _warn_of_few_frames(plan)
        if not self._options.adaptive or plan.design is None or guide is not None:
            return plan
        if key not in self._learners:
            self._learners[key] = Learner(plan)
        return self._learners[key].plan

    def frozen(self) -> "PlanCache":
        """A planner with this one's present plans, which learns and stores nothing."""
        twin = copy.copy(self)
        twin._plans, twin._learners = LRUCache(16), LRUCache(16)
        twin._plans.update(self._plans)
        twin._learners.update({key: Learner(it.plan) for key, it in self._learners.items()})
        twin._store = None if self._store is None else ChainMap({}, self._store)
        twin._learning = False
        return twin

    def observe(self, plan: Plan, bits: list[np.ndarray]) -> None:
        """Note the fixed settings' bits. They count from the next ``advance`` on."""
        for learner in self._learners.values():
            if learner.plan is plan and self._learning:
                learner.observe(bits)

    def advance(self) -> None:
        """End a call. No shot has any say in its own weights, so estimates stay unbiased."""
        for learner in self._learners.values():
            learner.advance()

    def _drifted(self, plan: Plan, guide: np.ndarray, planned_cost: float) -> bool:
        tailoring = self._options.plan is None and (plan.design is not None or not planned_cost)
        return tailoring and _relative_cost(plan, guide) > DRIFT * planned_cost

    def _make(
        self, terms: Terms, order: tuple[Any, ...], guide: np.ndarray | None, last: Plan | None
    ) -> Plan:
        options = self._options
        if options.plan is not None:
            return reused_plan(options.plan, terms, options.max_circuits, guide)
        if guide is None:
            plan = cached_plan(terms, order, options)
        else:
            warm = replace(options, plan=last if last and last.design else None, wire_order=None)
            plan = new_plan(terms, order, warm, guide)
        return plan if self._store is None else _stored(plan, options, guide, self._store)


def _stored(plan: Plan, options: Options, guide: np.ndarray | None, store: DesignStore) -> Plan:
    """The plan with the design that the store first saw for about these coefficients."""
    if plan.design is None:
        return plan
    values = plan.terms.coefficients if guide is None else plan.terms.coefficients @ guide
    coarse = np.round(values / (np.abs(values).max() or 1.0) * 987_654.3).astype(np.int64)
    kept = coarse.any(axis=1)
    seen = plan.terms.monomials[kept].tobytes() + coarse[kept].tobytes()
    key = hashlib.sha256(seen + options.outline + bytes([guide is None])).hexdigest()
    if key not in store:
        store[key] = plan.design.to_arrays()
    design = Design.from_arrays(store[key])
    if np.array_equal(design.rotations, plan.rotations):
        return plan
    earlier = assemble(Layout.of(plan), design, guide)
    return earlier if len(earlier.twirls) == len(plan.twirls) else plan


def _relative_cost(plan: Plan, guide: np.ndarray) -> float:
    varying = plan.terms.coefficients[plan.terms.degrees > 0] @ guide
    return float(plan.predicted(guide).sum() / ((varying**2).sum() or 1.0))


def warn_if_costly(plan: Plan, options: Options) -> None:
    """Where "auto" has left heavy words to the three-axis measurement."""
    if options.scheme != "auto" or options.plan is not None or plan.ensemble is None:
        return
    twirl = plan.twirls[-1]
    if twirl.ensemble.scheme != "qubit":
        return
    x, z, _ = to_paulis(twirl.terms.monomials)
    weight = (x | z).sum(axis=1).max()
    factor = twirl.predicted().sum() / (twirl.terms.coefficients**2).sum()
    if weight > 3 or factor > 20:
        warnings.warn(
            "Terms of odd or very high Majorana degree are measured qubit by qubit, which is "
            f"costly for words on up to {weight} qubits: {factor:.3g} times the variance of "
            f'reading each directly. {OTHER_MAPPINGS}, or pass scheme="qubit" to accept the cost.',
            stacklevel=3,
        )


def _warn_of_few_frames(plan: Plan) -> None:
    if plan.twirls and (frames := plan.n_circuits - len(plan.rotations)) < 16:
        warnings.warn(
            f"Trainable coefficients need frames, and max_circuits leaves only {frames}. The value "
            "and its gradients are unbiased but noisy at any shots. Raise max_circuits.",
            stacklevel=3,
        )
