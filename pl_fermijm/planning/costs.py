"""Warnings where a plan costs more than its user would expect."""

import warnings

import numpy as np

from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.planning.options import Options
from pl_fermijm.plans.ensembles.ensemble import OTHER_MAPPINGS
from pl_fermijm.plans.plan import Plan

#: With fewer frames than this, the error that they leave is a quarter of the terms' norm or more.
_FEW_FRAMES = 16
#: The three-axis measurement has 27 times the variance on three qubits, and 9 times on two.
_COSTLY_FACTOR = 20


def warn_if_costly(plan: Plan, options: Options, mix: np.ndarray | None = None) -> None:
    if not plan.framed:
        return
    if mix is not None and not options.strategy.blind and plan.n_frames < _FEW_FRAMES:
        warnings.warn(
            f"Trainable coefficients need frames, and max_circuits leaves only {plan.n_frames}. "
            "The value and its gradients are unbiased but noisy at any shots. Raise max_circuits.",
            stacklevel=3,
        )
    last = plan.framed[-1]
    if options.scheme != "auto" or options.plan is not None or last.ensemble.gaussian:
        return
    x, z, _ = to_paulis(last.terms.monomials)
    weight = (x | z).sum(axis=1).max()
    factor = last.predicted().sum() / (last.terms.coefficients**2).sum()
    if weight > 3 or factor > _COSTLY_FACTOR:
        warnings.warn(
            "Terms of odd or very high Majorana degree are measured qubit by qubit, which is "
            f"costly for words on up to {weight} qubits: {factor:.3g} times the variance of "
            f'reading each directly. {OTHER_MAPPINGS}, or pass scheme="qubit" to accept the cost.',
            stacklevel=3,
        )
