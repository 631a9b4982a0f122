"""``plan_measurement``."""

from typing import Any, Unpack

import numpy as np

from pl_fermijm.interop.fcidump import Fcidump
from pl_fermijm.majorana.mappings import JORDAN_WIGNER
from pl_fermijm.majorana.operator import as_terms
from pl_fermijm.planning.cache import cached_plan
from pl_fermijm.planning.costs import warn_if_costly
from pl_fermijm.planning.options import OptionKeywords, Options
from pl_fermijm.plans.plan import Plan


def plan_measurement(observable: Any, /, **options: Unpack[OptionKeywords]) -> Plan:
    """The plan that ``joint_measurement`` would follow for this observable.

    Args:
        observable: a PennyLane or OpenFermion operator, a ``MajoranaOperator``, or the result of
            ``read_fcidump``. That is planned for its ``hf_state`` unless ``reference`` is given.
        **options: those of ``joint_measurement``. With ``plan``, the search starts from that plan's
            circuits, as suits the next geometry of a bond scan. ``seed`` changes nothing here.

    >>> plan_measurement(qp.X(0) @ qp.X(1) + qp.Y(0) @ qp.Y(1)).n_circuits
    1
    """
    checked = Options().updated(**options)
    if checked.mitigate or checked.adaptive:
        raise ValueError(
            'mitigate=True and reference="adaptive" act while a plan runs. Pass them to '
            "joint_measurement or estimate, beside plan."
        )
    if checked.plan is not None and checked.plan.mapping != JORDAN_WIGNER:
        checked = checked.updated(mapping=checked.plan.mapping)
    if isinstance(observable, Fcidump):
        observable, checked = observable.majorana(), _with_reference(checked, observable.hf_state)
    plan = cached_plan(*as_terms(observable, checked.order(None), checked.mapping), checked)
    warn_if_costly(plan, checked)
    return plan


def _with_reference(options: Options, occupations: np.ndarray) -> Options:
    """The options with these occupations as the reference, where they take one and have none."""
    starts_blind = options.plan is not None and not options.plan.fixed
    if options.reference is not None or options.strategy.blind or starts_blind:
        return options
    idle_wires = max(len(options.order(None) or ()) - len(occupations), 0)
    return options.updated(reference=np.pad(occupations, (0, idle_wires)))
