"""The tailored measurement: fixed settings, optimised for the operators to be measured.

``tailor`` gives a ``TailoredDesign``, either directly (``direct``) or by a search (``search``).
Both judge settings by a model of the state (``state``), in coordinates that use the operators'
symmetry (``operators``). The numbers that steer them are in ``tuning``.
"""

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import InitialState, Reference, StateVector
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.design import TailoredDesign, is_tailorable
from pl_fermijm.planning.tailored.direct import direct_design
from pl_fermijm.planning.tailored.operators.limits import TooLargeError, check_modes
from pl_fermijm.planning.tailored.search.run import is_small, optimised_design

__all__ = ["TailoredDesign", "TooLargeError", "tailor"]


def tailor(
    terms: Terms,
    *,
    reference: Reference | None = None,
    max_circuits: int | None = None,
    start: TailoredDesign | None = None,
) -> TailoredDesign:
    """The settings and shares that minimise the operators' summed variance in a reference state.

    Args:
        terms: merged operators of degree 2 and 4.
        reference: the state. By default, an approximate ground state of the first operator
            that has at least half as many terms as any other. An ``InitialState`` only says which
            electrons that state has, unless the circuit is not likely to aim at it.
        max_circuits: the most settings. If they cannot span the operators, a quarter of the
            circuits, and at least two, are left to the randomised measurement. A small lattice
            model that needs fewer is searched with up to this many.
        start: a design for a similar Hamiltonian on the same modes. It shortens the search where
            the two have the same symmetries.

    Raises:
        TooLargeError: past the sizes in ``operators.limits``.
    """
    _check(terms, reference, max_circuits, start)
    check_modes(terms.n_modes, 4 in terms.degrees)
    # A direct design would take a circuit's start for the state, which on a lattice it never is.
    direct = direct_design(terms, None if isinstance(reference, InitialState) else reference)
    if not direct or len(direct.shares) > (max_circuits or np.inf) or not direct.spans(terms):
        shrinkage = tuning.CONFIDENT if isinstance(reference, StateVector) else tuning.CAUTIOUS
        return optimised_design(terms, reference, max_circuits, start, shrinkage)
    has_spare_circuits = 1 < len(direct.shares) < (max_circuits or 0)
    if has_spare_circuits and is_small(terms):
        # Further circuits beat the direct ones only by leaning on the state.
        searched = optimised_design(terms, reference, max_circuits, start, tuning.CONFIDENT)
        if not searched.remainder_share and searched.variance(terms) < direct.variance(terms):
            return searched
    return direct


def _check(
    terms: Terms,
    reference: Reference | None,
    max_circuits: int | None,
    start: TailoredDesign | None,
) -> None:
    if not is_tailorable(terms).all():
        raise ValueError(
            f"Tailoring takes terms of degree 2 and 4, got degrees {np.unique(terms.degrees)}. "
            'Use scheme="auto".'
        )
    if not np.isfinite(terms.coefficients).all():
        raise ValueError("The coefficients must be finite, got NaN or infinity.")
    if max_circuits is not None and max_circuits < 1:
        raise ValueError(f"max_circuits must be at least 1, got {max_circuits}.")
    for name, other in (("reference", reference), ("start", start.space if start else None)):
        if other is not None and other.n_modes != terms.n_modes:
            raise ValueError(
                f"The {name} has {other.n_modes} modes and the operator has {terms.n_modes}. "
                "Give one for the same wires."
            )
