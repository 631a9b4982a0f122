"""How sharply a plan measures each monomial, and the shots that estimate all of them at once."""

from collections.abc import Iterator
from math import ceil, comb, inf, log

import numpy as np

from pl_fermijm.majorana.subsets import subsets, to_masks
from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.ensembles.rotation_set import RotationSet, tables_fit
from pl_fermijm.plans.plan import Plan
from pl_fermijm.theory.checks import listable, modes_and_degree

#: Bytes of monomial masks that are held at once.
_CHUNK = 2**23
#: Up to here the C(2n, 4) quartic monomials, 635,376 at most, are summed without their minors.
_MOST_QUARTIC_MODES = 32
#: Past this many minors a rotation, the tighter bound takes long and saves few shots.
_MOST_BOUND_MINORS = 200_000
#: A smaller sharpness is the square root of a sum of squares that is only rounding error.
_UNSEEN = 1e-7


def sharpness(plan: Plan, degree: int) -> np.ndarray:
    """η_S for every monomial of this degree on ``plan.wires``. Its ``min()`` is the worst case.

    One shot's estimate of γ_S has the second moment η_S⁻². For "turan" and "qubit" the estimate
    is ±1/η_S, so the plan is a parent of (1 ± η_S γ_S)/2. η_S is 0 where γ_S is not measured.

    Args:
        plan: made with the scheme "randomized", "turan", "shadows" or "qubit".
        degree: that of the monomials, such as 2 for one-body terms.

    >>> plan = fjm.plan_measurement(qp.Z(0), scheme="qubit")
    >>> sharpness(plan, 2).round(3)
    array([0.577])
    """
    ensemble = _ensemble_of(plan)
    return np.concatenate([ensemble.sharpness(masks) for masks in _monomials(ensemble, degree)])


def sample_complexity(plan: Plan, degree: int, error: float, failure: float = 0.05) -> int:
    """Shots L that put all T monomials of a degree within ε, except with probability δ.

    Where a shot's estimate is ±1/η, Hoeffding's inequality gives L = 2 ln(2T/δ)/(ηε)². Where it
    is not binary but at most B in magnitude, Bernstein's gives L = (2/η² + 4Bε/3) ln(2T/δ)/ε².
    Both hold for every state, take the worst monomial, and need a fresh frame for each shot.

    Args:
        plan: made with the scheme "randomized", "turan", "shadows" or "qubit".
        degree: that of the monomials, such as 2 for one-body terms.
        error: ε, the additive error of each ⟨γ_S⟩.
        failure: δ.

    >>> plan = fjm.plan_measurement(qp.Z(0), scheme="qubit")
    >>> sample_complexity(plan, 2, error=0.1)
    2214
    """
    if not 0 < error < inf:
        raise ValueError(f"error must be positive and finite, got {error!r}.")
    if not 0 < failure < 1:
        raise ValueError(f"failure must be a probability between 0 and 1, got {failure!r}.")
    ensemble, etas = _ensemble_of(plan), sharpness(plan, degree)
    if unseen := int((etas <= (_UNSEEN if isinstance(ensemble, RotationSet) else 0)).sum()):
        raise ValueError(
            f"The plan does not measure {unseen} of the {len(etas)} monomials of degree {degree}."
            ' Plan for an observable that holds them all, with scheme="qubit" for an odd degree.'
        )
    spread = 2 / etas**2
    if not ensemble.binary:
        spread += 4 / 3 * error * _largest_estimates(ensemble, degree, etas)
    return ceil(spread.max() * log(2 * len(etas) / failure) / error**2)


def _ensemble_of(plan: Plan) -> Ensemble:
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must be a Plan from plan_measurement, got a {type(plan).__name__}.")
    if plan.fixed or len(plan.framed) != 1:
        raise ValueError(
            "Sharpness belongs to a measurement that is blind to the observable, and this plan is"
            " fitted to one. Use plan.variance or plan.shots_for, or make the plan with the scheme"
            ' "randomized", "turan", "shadows" or "qubit".'
        )
    return plan.framed[0].ensemble


def _monomials(ensemble: Ensemble, degree: int) -> Iterator[np.ndarray]:
    """The masks of every monomial of this degree, a few megabytes at a time."""
    n, degree = modes_and_degree(ensemble.n_modes, degree)
    count = listable(n, degree)
    quick = degree <= 2 or degree % 2 or (degree == 4 and n <= _MOST_QUARTIC_MODES)
    if isinstance(ensemble, RotationSet) and not (quick or tables_fit(n, degree, count)):
        raise ValueError(
            f"Degree {degree} on {n} modes takes {count * comb(n, degree // 2):,} minors for each"
            " rotation, which is past the limit. Use fewer modes or a lower degree."
        )
    for rows in np.array_split(subsets(2 * n, degree), count * 2 * n // _CHUNK + 1):
        yield to_masks(rows, 2 * n)


def _largest_estimates(ensemble: Ensemble, degree: int, etas: np.ndarray) -> np.ndarray:
    """B for each monomial. An estimate is a Gaussian state's ⟨γ_S⟩ over η², so η⁻² always holds."""
    # The tighter bound takes every minor, and on many modes it saves few shots.
    if comb(ensemble.n_modes, degree // 2) * len(etas) > _MOST_BOUND_MINORS:
        return etas**-2
    return np.concatenate([ensemble.estimate_bound(m) for m in _monomials(ensemble, degree)])
