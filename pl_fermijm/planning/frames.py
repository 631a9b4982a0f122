"""Choosing and checking the ensemble for terms that no fixed setting measures."""

import numpy as np

from pl_fermijm.majorana.subsets import by_size
from pl_fermijm.plans.ensembles.ensemble import OTHER_MAPPINGS, Ensemble, best_sharpness
from pl_fermijm.plans.ensembles.randomized import randomized_ensemble
from pl_fermijm.plans.ensembles.rotation_set import require_fit, tables_fit
from pl_fermijm.plans.ensembles.shadows import ShadowEnsemble
from pl_fermijm.plans.ensembles.three_axis import QubitEnsemble
from pl_fermijm.plans.ensembles.turan import turan_ensemble

#: The most modes that a plan measures.
MAX_MODES = 256


def ensemble_for(scheme: str, monomials: np.ndarray) -> Ensemble:
    """The scheme's ensemble for these monomials, or an error if it cannot measure them."""
    n, degrees = monomials.shape[1] // 2, monomials.sum(axis=1)
    if scheme == "qubit":
        return QubitEnsemble(n)
    require_even(scheme, degrees)
    if scheme == "shadows":
        return ShadowEnsemble(n)
    for degree, positions, _ in by_size(monomials):
        if not (scheme == "randomized" and degree == 4 and n <= 24):
            require_fit(n, degree, len(positions))
    build = turan_ensemble if scheme == "turan" else randomized_ensemble
    return build(n, int(degrees.max()), wanted=monomials)


def require_size(n_modes: int) -> None:
    if n_modes > MAX_MODES:
        raise ValueError(
            f"The measurement takes {n_modes} wires, and the limit is {MAX_MODES}. "
            "If some are idle, leave them out of wire_order."
        )


def require_even(scheme: str, degrees: np.ndarray) -> None:
    if (odd := degrees[degrees % 2 == 1]).size:
        raise ValueError(
            f"scheme={scheme!r} measures even Majorana degrees only, but {odd.size} terms have an "
            f'odd degree, such as {odd[0]}. {OTHER_MAPPINGS}, or take scheme="auto" or "qubit".'
        )


def left_to_qubits(monomials: np.ndarray) -> np.ndarray:
    """Which terms "auto" reads qubit by qubit.

    Those of odd degree, and above degree 4 those that are sharper so or too large for minors.
    """
    n, degrees = monomials.shape[1] // 2, monomials.sum(axis=1)
    sharper = QubitEnsemble(n).sharpness(monomials) > best_sharpness(n, monomials)
    chosen = (degrees % 2 == 1) | ((degrees > 4) & sharper)
    for degree in np.unique(degrees[~chosen & (degrees > 4)]).tolist():
        rest = ~chosen & (degrees == degree)
        # Sixteen rotations' minors must be worth their time, so stay well inside the limit.
        if not tables_fit(n, degree, 10 * int(rest.sum())):
            chosen |= rest
    return chosen
