"""Closed-form proven bounds on the incompatibility robustness η*."""

from fractions import Fraction
from math import comb, sqrt
from typing import NamedTuple

from pl_fermijm.majorana.minors import seen_fraction
from pl_fermijm.theory.lovasz import lovasz_number
from pl_fermijm.theory.skew_hadamard import next_order


class Bound(NamedTuple):
    """A value and the argument that proves it."""

    value: float
    reason: str


def upper_bound(n_modes: int, degree: int) -> Bound:
    """The best one known here, for a degree from 1 to n.

    The Lovász number ϑ bounds Σ ⟨γ_S⟩², so η* ≤ √(ϑ / C(2n, d)).

    For degree 2 and odd n, the signs form an antisymmetric matrix E. The norm is Σ √μ_j over the n
    double eigenvalues μ_j of EEᵀ, whose mean is 2n − 1. Two rows of E + I whose numbers of minus
    signs have the same parity have an inner product of 2 mod 4. At least n(n − 1) pairs do, so
    Σ (μ_j − 2n + 1)² ≥ 4n(n − 1). If some μ_j exceeds 4n − 3, concavity gives the bound. Otherwise
    √μ lies under the concave parabola that touches it at 2n − 3 and meets it at 4n − 3, and summing
    the parabola gives the bound.
    """
    if degree == 2 and n_modes % 2:
        norm = sqrt(4 * n_modes - 3) + (n_modes - 1) * sqrt(2 * n_modes - 3)
        return Bound(norm / comb(2 * n_modes, 2), "tournament bound for odd n")
    mean_square = lovasz_number(n_modes, degree) / comb(2 * n_modes, degree)
    return Bound(sqrt(mean_square), "Lovász number")


def lower_bound(n_modes: int, degree: int) -> Bound:
    """The mean of |⟨γ_S⟩| in a Gaussian state, on the same or a few more modes.

    More modes never raise η*. The monomials of an odd degree have the same algebra as some of
    those of the next degree on one more mode.
    """
    if degree % 2:
        return lower_bound(n_modes + 1, degree + 1)
    return max(
        Bound(float(_diagonal_share(n_modes, degree)), "occupation state"),
        Bound(_mean_pfaffian(next_order(2 * n_modes), degree), "skew-Hadamard Gaussian state"),
    )


def _diagonal_share(n_modes: int, degree: int) -> Fraction:
    """C(n, k)/C(2n, 2k), the mean of ⟨γ_S⟩² in every pure Gaussian state."""
    return seen_fraction(n_modes, degree)


def _mean_pfaffian(order: int, degree: int) -> float:
    """At most the mean of |⟨γ_S⟩| where the covariance is (H − I)/√(order − 1).

    That is a pure state for a skew-Hadamard matrix H.
    The Pfaffians of H − I are odd integers, at most P by Hadamard's inequality. So each has
    |p| ≥ (p² + P)/(1 + P), with equality at degrees 2 and 4.
    """
    largest = (degree - 1) ** (degree / 4)
    mean_square = _diagonal_share(order // 2, degree) * (order - 1) ** (degree // 2)
    return (float(mean_square) + largest) / (1 + largest) / (order - 1) ** (degree / 4)
