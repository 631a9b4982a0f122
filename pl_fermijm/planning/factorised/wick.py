"""The variance of each circuit in the model state, by Wick's theorem, and its gradient.

In a circuit's own orbitals the state is Γ, and the q_k have the covariance K = 1 − Γ∘Γ. What the
circuit measures splits into two uncorrelated parts:

    a one-body operator f = diag(fields) − Z∘Γ for each spin, of variance tr f² − tr fΓfΓ
    a two-body operator, of variance tr(ZKZK) for opposite spins, and half of it within a spin

The last leaves out an exchange term, which would cost N⁴ and is small once q_k² = 1 has removed the
diagonal of Z. That only steers the search. ``Plan.variance`` is exact.
"""

from typing import NamedTuple

import numpy as np

from pl_fermijm.planning.factorised.factors import Factors
from pl_fermijm.planning.factorised.tensors import BLOCK_SPINS


class Variances(NamedTuple):
    """Each circuit's variance, shape (C,), and its gradient in that circuit's own parameters."""

    values: np.ndarray
    gradient: Factors


def rotated(orbitals: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Γ in each circuit's orbitals, shape (2, C, N, N)."""
    return orbitals.mT @ state[:, None] @ orbitals


def variances(factors: Factors, state: np.ndarray) -> Variances:
    """Those of unrestricted factors."""
    identity, same_spin = np.eye(factors.n_orbitals), factors.couplings[::2]
    means = rotated(factors.orbitals, state)
    covariances = identity - means**2

    one_body = factors.fields[..., None] * identity - same_spin * means
    turned = one_body @ means
    of_one_body = 2 * (one_body - means @ turned)
    values = np.einsum("sckl,sckl->c", one_body, of_one_body) / 2
    of_means = -of_one_body * same_spin - 2 * turned @ one_body
    of_couplings = np.zeros(factors.couplings.shape)
    of_couplings[::2] = -of_one_body * means

    for block, (s, t) in enumerate(BLOCK_SPINS):
        kept = 1 - identity * (s == t)
        couplings = factors.couplings[block] * kept
        right = couplings @ covariances[t]
        both = covariances[s] @ right
        of_means[s] -= 2 * means[s] * (right @ couplings.mT)
        if s == t:
            values += np.einsum("ckl,ckl->c", couplings, both) / 2
            of_couplings[block] += both * kept
        else:
            values += np.einsum("ckl,ckl->c", couplings, both)
            of_couplings[block] += 2 * both
            of_means[t] -= 2 * means[t] * (couplings.mT @ covariances[s] @ couplings)

    of_orbitals = 2 * factors.orbitals @ means @ of_means
    of_fields = np.diagonal(of_one_body, axis1=2, axis2=3)
    return Variances(np.maximum(values, 0), Factors(of_orbitals, of_couplings, of_fields))


def unmeasured_one_body(factors: Factors, target: np.ndarray) -> np.ndarray:
    """What the fields of unrestricted factors leave of one-body matrices, shape (2, N, N)."""
    weighted = factors.orbitals * factors.fields[:, :, None]
    return target - (weighted @ factors.orbitals.mT).sum(axis=1)


def total_deviation(
    factors: Factors, state: np.ndarray, target: np.ndarray, smoothing: float
) -> tuple[float, Factors]:
    """Σ √(variance + smoothing²), whose square is the variance times shots, and its gradient.

    One more circuit is counted, which reads what the fields leave of ``target`` in its eigenbasis.
    """
    full = factors.unrestricted()
    values, gradient = variances(full, state)
    deviations = np.sqrt(values + smoothing**2)
    rest = unmeasured_one_body(full, target)
    of_rest = rest - state @ rest @ state
    last = np.sqrt((rest * of_rest).sum() + smoothing**2)
    pulled = (of_rest / last)[:, None] @ full.orbitals
    slopes = 0.5 / deviations[:, None]
    total = Factors(
        gradient.orbitals * slopes[..., None] - 2 * pulled * full.fields[:, :, None],
        gradient.couplings * slopes[..., None],
        gradient.fields * slopes - (pulled * full.orbitals).sum(axis=2),
    )
    if full is not factors:
        total = Factors(*(part.sum(axis=0, keepdims=True) for part in total))
    return float(deviations.sum() + last), total
