"""``plan_measurement``."""

from typing import Any, Unpack

from pl_fermijm.majorana.operator import as_terms
from pl_fermijm.planning.cache import cached_plan
from pl_fermijm.planning.costs import warn_if_costly
from pl_fermijm.planning.options import OptionKeywords, Options
from pl_fermijm.plans.plan import Plan


def plan_measurement(observable: Any, /, **options: Unpack[OptionKeywords]) -> Plan:
    """The plan that ``joint_measurement`` would follow for this observable.

    Args:
        observable: a PennyLane or OpenFermion operator, or a ``MajoranaOperator``.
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
    plan = cached_plan(*as_terms(observable, checked.order(None), checked.mapping), checked)
    warn_if_costly(plan, checked)
    return plan
