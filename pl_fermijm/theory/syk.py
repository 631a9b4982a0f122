"""Sachdev-Ye-Kitaev Hamiltonians: every monomial of one degree, with random couplings."""

from typing import Literal

import numpy as np

from pl_fermijm.majorana.operator import MajoranaOperator, from_terms
from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.theory.checks import listable, modes_and_degree

#: The memory for the monomials' masks and index rows: 256 MB.
_MOST_MASK_BYTES = 2**28


def syk_hamiltonian(
    n_modes: int,
    degree: int = 4,
    *,
    couplings: Literal["gaussian", "signs"] = "gaussian",
    seed: int | np.random.Generator | None = None,
) -> MajoranaOperator:
    """H = Σ_S e_S γ_S / √C(2n, degree), on 2n Majoranas, so that Σ α_S² is 1 in expectation.

    Args:
        couplings: the e_S are independent standard normal numbers, or independent signs.

    >>> len(syk_hamiltonian(4, seed=0).terms)
    70
    """
    n_modes, degree = modes_and_degree(n_modes, degree)
    if couplings not in ("gaussian", "signs"):
        raise ValueError(f"couplings must be 'gaussian' or 'signs', got {couplings!r}.")
    count = listable(n_modes, degree, _MOST_MASK_BYTES // (2 * n_modes + 8 * degree))
    values = np.random.default_rng(seed).normal(size=count)
    if couplings == "signs":
        values = np.copysign(1, values)
    return full_sum(n_modes, degree, values / np.sqrt(count))


def full_sum(n_modes: int, degree: int, coefficients: np.ndarray) -> MajoranaOperator:
    """Σ c_S γ_S, with one coefficient for each row of ``subsets(2n, degree)``."""
    rows = subsets(2 * n_modes, degree)
    return from_terms(Terms.from_rows(n_modes, (rows, coefficients[:, None])))
