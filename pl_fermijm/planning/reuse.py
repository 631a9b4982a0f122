"""A given plan's circuits, for another observable."""

from dataclasses import replace

import numpy as np

from pl_fermijm.majorana.jordan_wigner import on_qubits, used_qubits
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.assembly import Layout, assemble
from pl_fermijm.planning.frames import left_to_qubits
from pl_fermijm.plans.plan import Plan


def reused_plan(
    given: Plan, terms: Terms, max_circuits: int | None, guide: np.ndarray | None = None
) -> Plan:
    """The circuits of a given plan, with weights for operators on its wire order."""
    modes = np.array([given.wire_order.index(wire) for wire in given.wires], int)
    if extra := sorted(set(used_qubits(terms)) - set(modes)):
        raise _uncovered(f"it does not measure the wire {given.wire_order[extra[0]]!r}")
    terms, limit = on_qubits(terms, modes).merged(), max_circuits or given.max_circuits
    if terms.fingerprint == given.terms.fingerprint and guide is None:
        return replace(given, max_circuits=limit)
    ensembles = {twirl.ensemble.scheme: twirl.ensemble for twirl in given.twirls}
    scheme = next((name for name in ensembles if name != "qubit"), "randomized")
    qubits = left_to_qubits(terms.monomials) if "qubit" in ensembles else terms.degrees % 2 == 1
    if given.scheme == "qubit":
        qubits = terms.degrees > 0
    if qubits.any() and "qubit" not in ensembles:
        raise _uncovered("it measures no term of odd degree")
    layout = Layout(terms, given.wires, given.wire_order, qubits, scheme, ensembles, limit)
    plan = assemble(layout, given.design if layout.tailorable.any() else None, guide)
    for twirl in plan.twirls:
        if twirl.ensemble.scheme not in ensembles and guide is None:
            raise _uncovered(f"its circuits leave {len(twirl.terms)} terms unmeasured")
        if unseen := int((twirl.sharpness < 1e-12).sum()):
            raise _uncovered(f"its rotations do not see {unseen} of the terms")
    return plan


def _uncovered(reason: str) -> ValueError:
    return ValueError(
        f"The plan does not cover this observable: {reason}. Leave plan out, or start a new one "
        "from it with plan_measurement(H, plan=plan)."
    )
