"""A given plan's circuits, for another observable."""

from dataclasses import replace

import numpy as np

from pl_fermijm.majorana.jordan_wigner import on_qubits, used_qubits
from pl_fermijm.majorana.mappings import decoded_terms
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.frames import Frames
from pl_fermijm.planning.problem import Problem
from pl_fermijm.plans.ensembles.ensemble import UNSEEN
from pl_fermijm.plans.plan import Plan

#: A warm start keeps its plan's wires, and a blind scheme too, so it does not always help.
_AFRESH = "Leave plan out, or make a new one with plan_measurement(H)."
_AFRESH_OR_WARM = "Leave plan out, or start a new one from it with plan_measurement(H, plan=plan)."


def reused_plan(
    given: Plan, terms: Terms, max_circuits: int | None, mix: np.ndarray | None = None
) -> Plan:
    """The circuits of a given plan, with weights for operators on its wire order."""
    modes = np.array([given.wire_order.index(wire) for wire in given.wires], int)
    if extra := sorted(set(used_qubits(terms)) - set(modes)):
        raise _uncovered(f"it does not measure the wire {given.wire_order[extra[0]]!r}", _AFRESH)
    terms = decoded_terms(on_qubits(terms, modes).merged(), given.decoded_mapping)
    limit = max_circuits or given.max_circuits
    if terms.fingerprint == given.terms.fingerprint and mix is None:
        return replace(given, max_circuits=limit)
    frames = Frames.of(given)
    problem = replace(Problem.of(given, mix), terms=terms, max_circuits=limit)
    proposal = Proposal(problem, given.designs, frames)
    if (proposal.remainder.degrees % 2).any() and not frames.with_three_axis:
        raise _uncovered("its circuits leave terms of odd degree unmeasured", _AFRESH)
    for setting in proposal.plan.framed:
        if setting.ensemble.scheme not in frames.given and mix is None:
            raise _uncovered(f"its circuits leave {len(setting.terms)} terms unmeasured")
        if unseen := int((setting.sharpness < UNSEEN).sum()):
            raise _uncovered(f"its rotations do not see {unseen} of the terms")
    return proposal.plan


def _uncovered(reason: str, remedy: str = _AFRESH_OR_WARM) -> ValueError:
    return ValueError(f"The plan does not cover this observable: {reason}. {remedy}")
