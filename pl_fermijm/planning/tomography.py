"""The plan behind a record, which sees every monomial up to some degree."""

from functools import lru_cache
from math import comb
from typing import Any

import numpy as np

from pl_fermijm.majorana.terms import Terms, even_monomials
from pl_fermijm.planning.assembly import Layout, assemble
from pl_fermijm.planning.frames import require_size
from pl_fermijm.planning.options import Options
from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.ensembles.randomized import randomized_ensemble
from pl_fermijm.plans.ensembles.rotation_set import tables_fit
from pl_fermijm.plans.ensembles.shadows import ShadowEnsemble
from pl_fermijm.plans.ensembles.three_axis import QubitEnsemble
from pl_fermijm.plans.ensembles.turan import turan_ensemble
from pl_fermijm.plans.plan import Plan

#: The most monomials of one degree whose coverage is checked for a record.
MAX_RECORD_MONOMIALS = 1_100_000


def tomography_plan(order: tuple[Any, ...], degree: int, options: Options) -> Plan:
    """A twirled plan that sees every monomial up to ``degree``. Its operator is a placeholder."""
    n, given = len(order), options.plan
    scheme = given.scheme if given else options.scheme.replace("auto", "randomized")
    require_size(n)
    if given and (len(given.twirls) != 1 or given.wires != order):
        raise ValueError(
            "A record needs a plan of one blind scheme on all its wires. Leave plan out."
        )
    if degree % 2 and scheme != "qubit":
        raise ValueError(
            f"scheme={scheme!r} measures even degrees only, but degree is {degree}. "
            'Take an even degree, or scheme="qubit".'
        )
    ensemble = _ensemble(scheme, n, degree, given.ensemble if given else None)
    terms = Terms.from_rows(n, (np.array([[0, 1]]), np.ones((1, 1))))
    limit = options.max_circuits or (given.max_circuits if given else None)
    layout = Layout(
        terms, order, order, np.array([scheme == "qubit"]), scheme, {scheme: ensemble}, limit
    )
    return assemble(layout, None)


def _ensemble(scheme: str, n_modes: int, degree: int, given: Ensemble | None) -> Ensemble:
    """The scheme's ensemble, or the given one, checked to see every monomial up to ``degree``."""
    if scheme in ("qubit", "shadows"):
        return QubitEnsemble(n_modes) if scheme == "qubit" else ShadowEnsemble(n_modes)
    for d in range(2, degree + 1, 2):
        count = comb(2 * n_modes, d)
        if count > MAX_RECORD_MONOMIALS or (d > 4 and not tables_fit(n_modes, d, 4 * count)):
            raise ValueError(
                f"The {count:,} monomials of degree {d} on {n_modes} modes are too many. A record "
                "holds degree 4 on up to 36 modes, degree 6 on up to 10 and any degree on up to 7. "
                'Lower degree, leave wires out of wire_order, or take scheme="shadows".'
            )
    if given is None:
        return _complete(scheme, n_modes, degree)
    if (given.sharpness(even_monomials(n_modes, degree)) < 1e-12).any():
        raise ValueError(
            f"The plan does not cover every monomial of degree {degree}. Leave it out."
        )
    return given


@lru_cache(maxsize=16)
def _complete(scheme: str, n_modes: int, degree: int) -> Ensemble:
    return (turan_ensemble if scheme == "turan" else randomized_ensemble)(n_modes, degree)
