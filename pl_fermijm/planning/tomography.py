"""The plan behind a record, which sees every monomial up to some degree."""

from typing import Any

import numpy as np

from pl_fermijm.majorana.terms import Terms, even_monomials
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.problem import require_size
from pl_fermijm.plans.ensembles import ENSEMBLES
from pl_fermijm.plans.ensembles.ensemble import UNSEEN
from pl_fermijm.plans.ensembles.rotation_set import RotationSet, require_complete
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import FramedSetting


def tomography_plan(order: tuple[Any, ...], degree: int, options: Options, mapping: str) -> Plan:
    """One framed setting that sees every monomial up to ``degree``, with no operator yet."""
    n, given = len(order), options.plan
    scheme = given.scheme if given else options.scheme.replace("auto", "randomized")
    require_size(n)
    if given and (len(given.settings) != 1 or given.wires != order):
        raise ValueError(
            "A record needs a plan of one blind scheme on all its wires. Leave plan out."
        )
    if degree % 2 and ENSEMBLES[scheme].gaussian:
        raise ValueError(
            f"scheme={scheme!r} measures even degrees only, but degree is {degree}. "
            'Take an even degree, or scheme="qubit".'
        )
    ensemble = given.framed[0].ensemble if given else ENSEMBLES[scheme].for_degree(n, degree)
    if given and isinstance(ensemble, RotationSet):
        require_complete(n, degree)
        if (ensemble.sharpness(even_monomials(n, degree)) < UNSEEN).any():
            raise ValueError(
                f"The plan does not cover every monomial of degree {degree}. Leave it out."
            )
    nothing = Terms(np.zeros((0, 2 * n), bool), np.zeros((0, 0)))
    limit = options.max_circuits or (given.max_circuits if given else None)
    settings = (FramedSetting(ensemble, nothing, 1.0),)
    return Plan(nothing, order, order, settings, scheme, limit, mapping=mapping, decodes=True)
