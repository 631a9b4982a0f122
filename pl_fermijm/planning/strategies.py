"""Choosing a scheme for some operators, and making its plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from pl_fermijm.majorana.jordan_wigner import on_qubits, used_qubits
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.assembly import Layout, assemble
from pl_fermijm.planning.frames import left_to_qubits, require_even, require_size
from pl_fermijm.planning.options import TAILORING, Options
from pl_fermijm.planning.tailored import Design, TooLargeError, tailor
from pl_fermijm.plans.ensembles.ensemble import best_sharpness
from pl_fermijm.plans.ensembles.three_axis import QubitEnsemble
from pl_fermijm.plans.plan import Plan, Twirl
from pl_fermijm.plans.states import Measured, reference_on_modes

#: With more operators than this, "auto" takes the scheme that is blind to them.
MAX_TAILORED_OPERATORS = 64


def new_plan(
    terms: Terms, order: tuple[Any, ...], options: Options, guide: np.ndarray | None = None
) -> Plan:
    """A plan for operators on the wires ``order``. ``options.plan`` is a warm start.

    ``guide`` has a column for each mix of the operators whose variance counts. By default the
    operators themselves do.
    """
    if options.plan is not None:
        limit = options.max_circuits or options.plan.max_circuits
        blind = options.plan.scheme not in TAILORING and options.reference is None
        scheme = options.plan.scheme if blind and len(options.plan.twirls) == 1 else options.scheme
        options = replace(options, scheme=scheme, max_circuits=limit)
    layout = _layout(terms, order, options)
    if options.scheme not in TAILORING:
        return assemble(layout, None, guide)
    if not layout.on_qubits.any():
        return _fermionic_plan(layout, options, guide)
    # Once some terms are read qubit by qubit, reading all of them so may be cheaper.
    everything = assemble(replace(layout, on_qubits=layout.terms.degrees > 0), None, guide)
    if 2 * _least_variance(layout, guide) >= everything.predicted(guide).sum():
        return everything
    plans = (_fermionic_plan(layout, options, guide), everything)
    return min(plans, key=lambda plan: plan.predicted(guide).sum())


def _fermionic_plan(layout: Layout, options: Options, guide: np.ndarray | None) -> Plan:
    design = _design(layout, options, guide) if layout.tailorable.any() else None
    plan = assemble(layout, design, guide)
    blind = _blind_variance(layout, layout.tailorable | layout.untailorable, guide)
    if design and options.scheme == "auto" and blind < _low_variance(plan, guide):
        return assemble(layout, None, guide)
    return plan


def _layout(terms: Terms, order: tuple[Any, ...], options: Options) -> Layout:
    """Blind fermionic schemes measure every wire. The others leave idle wires alone."""
    whole = options.scheme in ("randomized", "turan", "shadows")
    whole |= isinstance(options.reference, Measured)
    modes = np.arange(len(order)) if whole else used_qubits(terms)
    require_size(len(modes))
    terms, scheme = on_qubits(terms, modes).merged(), options.scheme
    qubits = (terms.degrees > 0) & (scheme == "qubit")
    if scheme == "tailored":
        require_even(scheme, terms.degrees)
    elif scheme == "auto":
        qubits = left_to_qubits(terms.monomials)
        if qubits.any() and options.max_circuits == 1:
            qubits = terms.degrees > 0
    twirled = "randomized" if scheme in (*TAILORING, "qubit") else scheme
    wires = tuple(order[mode] for mode in modes)
    return Layout(terms, wires, order, qubits, twirled, {}, options.max_circuits)


def _design(layout: Layout, options: Options, guide: np.ndarray | None) -> Design | None:
    low, limit = _mixed(layout.terms.select(layout.tailorable), guide), options.max_circuits
    if limit is not None and (guide is not None or (layout.on_qubits | layout.untailorable).any()):
        limit -= max(2, limit // 4)
    reference = None
    if options.reference is not None and not options.adaptive:
        reference = reference_on_modes(options.reference, layout.wire_order, layout.wires)
    crowded = options.scheme == "auto" and low.n_operators > MAX_TAILORED_OPERATORS
    if crowded or not len(low) or (limit is not None and limit < 1):
        return None
    start = options.plan.design if options.plan else None
    if options.plan and start and options.plan.wires != layout.wires:
        raise ValueError(
            f"A plan on the wires {list(options.plan.wires)} cannot start one on "
            f"{list(layout.wires)}. Leave plan out."
        )
    try:
        design = tailor(low, reference=reference, max_circuits=limit, start=start)
    except TooLargeError:
        if options.scheme == "auto":
            return None
        raise
    return design if len(design.rotations) else None


def _mixed(terms: Terms, guide: np.ndarray | None) -> Terms:
    coefficients = terms.coefficients if guide is None else terms.coefficients @ guide
    return Terms(terms.monomials, coefficients[:, coefficients.any(axis=0)]).merged()


def _blind_variance(layout: Layout, which: np.ndarray, guide: np.ndarray | None) -> float:
    fermionic = _mixed(layout.terms.select(which), guide)
    sharpness = best_sharpness(len(layout.wires), fermionic.monomials)
    return float((sharpness**-2 @ fermionic.coefficients**2).sum())


def _least_variance(layout: Layout, guide: np.ndarray | None) -> float:
    """What the terms that cannot be tailored would cost, were the others free."""
    qubits = Twirl(QubitEnsemble(len(layout.wires)), layout.terms.select(layout.on_qubits))
    parts = [qubits.predicted(guide).sum(), _blind_variance(layout, layout.untailorable, guide)]
    return float(np.sqrt(parts).sum() ** 2)


def _low_variance(plan: Plan, guide: np.ndarray | None) -> float:
    """The predicted variance of all but the qubit part, were it to get all the shots."""
    parts = len(plan.shares) - any(twirl.ensemble.scheme == "qubit" for twirl in plan.twirls)
    shares = plan.shares[:parts] / plan.shares[:parts].sum()
    return float((1 / shares @ plan.predicted_parts(guide)[:parts]).sum())
