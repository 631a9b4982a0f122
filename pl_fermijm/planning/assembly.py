"""From a design and ensembles to a plan that is unbiased for every state.

Whatever the settings' weights measure is subtracted from the operators here, and the rest goes to
a twirled part. So no estimate depends on how well a design was optimised.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.frames import ensemble_for
from pl_fermijm.planning.tailored import Design
from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.plan import Plan, Twirl

#: A remainder below this fraction of an operator's norm is the solver's rounding error.
ROUNDING = 1e-8
#: The shots for what a design does not span, where it was not planned with such a share.
REMAINDER_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Layout:
    """The operators on the measured wires, and how their terms are divided between schemes.

    Attributes:
        on_qubits: True for each term that the three-axis measurement reads.
        scheme: the twirled scheme for the other terms, where no fixed setting measures them.
        ensembles: those to use, by scheme, instead of making them.
    """

    terms: Terms
    wires: tuple[Any, ...]
    wire_order: tuple[Any, ...]
    on_qubits: np.ndarray
    scheme: str
    ensembles: Mapping[str, Ensemble]
    max_circuits: int | None

    @classmethod
    def of(cls, plan: Plan) -> "Layout":
        """The division of a plan that has fixed settings."""
        ensembles = {twirl.ensemble.scheme: twirl.ensemble for twirl in plan.twirls}
        qubit = [t.terms.monomials for t in plan.twirls if t.ensemble.scheme == "qubit"]
        read = {row.tobytes() for monomials in qubit for row in monomials}
        on_qubits = np.array([row.tobytes() in read for row in plan.terms.monomials])
        place = (plan.terms, plan.wires, plan.wire_order)
        return cls(*place, on_qubits, "randomized", ensembles, plan.max_circuits)

    @property
    def tailorable(self) -> np.ndarray:
        return ~self.on_qubits & np.isin(self.terms.degrees, (2, 4))

    @property
    def untailorable(self) -> np.ndarray:
        return ~self.on_qubits & ~np.isin(self.terms.degrees, (0, 2, 4))


def assemble(layout: Layout, design: Design | None, guide: np.ndarray | None = None) -> Plan:
    """The plan, with its shots split for the operators or for the ``guide`` mixes of them."""
    terms, n = layout.terms, len(layout.wires)
    rest, weights = (
        terms.select(layout.tailorable),
        np.zeros((0, n * (n + 1) // 2, terms.n_operators)),
    )
    shares, spare = np.zeros(0), 1.0
    if design is not None:
        shares, spare = design.shares, design.remainder_share
        weights, left = _fit(design, rest, None, None)
        if len(left) and (not spare or (guide is not None and spare < REMAINDER_SHARE)):
            shares, spare = shares / shares.sum() * (1 - REMAINDER_SHARE), REMAINDER_SHARE
            weights, left = _fit(design, rest, shares, spare)
        rest = left
    fermionic = rest + terms.select(layout.untailorable)
    parts = [(layout.scheme, fermionic), ("qubit", terms.select(layout.on_qubits))]
    twirls = tuple(_twirl(layout, scheme, part) for scheme, part in parts if len(part))
    start = np.append(shares, [spare or 1.0] * len(twirls))
    place = (terms, layout.wires, layout.wire_order)
    plan = Plan(*place, design, weights, twirls, start / start.sum(), layout.max_circuits)
    tuned = len(shares) + (len(rest) > 0 and (design is None or not layout.untailorable.any()))
    return _balanced(plan, tuned, guide)


def refitted(plan: Plan, shots: np.ndarray) -> Plan:
    """The plan with the best weights for the shots that each part really gets."""
    shares, fixed = shots / shots.sum(), len(plan.rotations)
    if plan.design is None or np.allclose(shares, plan.shares, rtol=0.05, atol=0):
        return plan
    if (key := shots.tobytes()) not in plan._refits:
        layout = Layout.of(plan)
        twirled = bool(plan.twirls) and plan.twirls[0].ensemble.scheme != "qubit"
        own = shares[: fixed + twirled] / shares[: fixed + twirled].sum()
        low = plan.terms.select(layout.tailorable)
        weights, rest = _fit(plan.design, low, own[:fixed], float(own[fixed:].sum()))
        rest += plan.terms.select(layout.untailorable)
        if bool(len(rest)) != twirled:
            return plan
        first = [_twirl(layout, layout.scheme, rest)] if twirled else []
        twirls = (*first, *plan.twirls[twirled:])
        if len(plan._refits) >= 8:
            plan._refits.clear()
        plan._refits[key] = replace(plan, weights=weights, twirls=twirls, shares=shares)
    return plan._refits[key]


def _fit(
    design: Design, terms: Terms, shares: np.ndarray | None, spare: float | None
) -> tuple[np.ndarray, Terms]:
    """The settings' weights, and the terms that they leave unmeasured."""
    weights = design.weights(terms, shares, spare)
    measured = design.measured(weights)
    rest = terms + Terms(measured.monomials, -measured.coefficients)
    norms = np.linalg.norm(terms.coefficients, axis=0)
    if (np.linalg.norm(rest.coefficients, axis=0) <= ROUNDING * norms).all():
        return weights, rest.select(slice(0))
    return weights, rest.select((np.abs(rest.coefficients) > 1e-13 * norms).any(axis=1))


def _twirl(layout: Layout, scheme: str, terms: Terms) -> Twirl:
    return Twirl(layout.ensembles.get(scheme) or ensemble_for(scheme, terms.monomials), terms)


def _balanced(plan: Plan, tuned: int, guide: np.ndarray | None) -> Plan:
    """Give each part shots in proportion to its deviation. The first ``tuned`` count as one."""
    if tuned >= len(plan.shares):
        return plan
    variances = plan.predicted_parts(guide).sum(axis=1)
    inner = plan.shares[:tuned] / plan.shares[:tuned].sum()
    deviations = np.append(
        inner * np.sqrt((variances[:tuned] / inner).sum()), variances[tuned:] ** 0.5
    )
    # A part that seems to need no shots keeps a few, and more if its terms are trainable.
    least = (0.01 if guide is None else 0.1) * (deviations.sum() or 1.0)
    deviations = np.maximum(deviations, least * np.append(inner, np.ones(len(variances) - tuned)))
    return replace(plan, shares=deviations / deviations.sum())
