"""Undoing noise with a calibration state whose answers are known.

Noise that only depolarises turns every value E into λE + c, with one λ and one c for each
observable. So with A measured on the state, and B on a basis state whose true value is K,

    E = K + (A − B)/λ.

Whatever the noise, this is exact where the state is the calibration state, and nearly so near it.
λ comes from the calibration's own shots: it is the measured value of a probe over its true value.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pl_fermijm.estimation import estimate
from pl_fermijm.majorana.gaussian import mode_values, product_covariance
from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.minors import feature_masks, mode_minors
from pl_fermijm.majorana.subsets import sign_products, subsets
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.plan import Plan, Twirl
from pl_fermijm.plans.sample import Sample

#: The bits of each fixed setting, and a sample for each twirled part.
Data = tuple[Sequence[np.ndarray], Sequence[Sample]]


class Sector(NamedTuple):
    """Sets of modes, as masks of shape (G, n), and the number of particles on each."""

    sets: np.ndarray
    counts: np.ndarray

    def after(self, rotation: np.ndarray) -> "Sector":
        """The counts that a rotation keeps definite, on the modes that it takes them to."""
        images, kept = [], []
        for modes in self.sets:
            turned = rotation @ product_covariance(modes) @ rotation.T
            images.append(mode_values(turned) > 0.5)
            kept.append(abs(turned - product_covariance(images[-1])).max() < 1e-9)
        which = np.array(kept, bool)
        return Sector(np.array(images, bool).reshape(self.sets.shape)[which], self.counts[which])

    def select(self, bits: np.ndarray) -> np.ndarray:
        """The shots that have these counts, or all of them where none has."""
        right = (bits @ self.sets.T.astype(int) == self.counts).all(axis=1)
        return bits[right] if right.any() else bits


@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibration state's bits, and the counts that it provably shares with the state."""

    bits: np.ndarray
    sector: Sector


def mitigated(
    plan: Plan, calibration: Calibration, data: Data, twin_data: Data, errors: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each operator's value from the shots of both states, and with ``errors`` its variance."""
    sectors = [calibration.sector.after(rotation) for rotation in plan.rotations]
    data, twin_data = (
        ([sector.select(bits) for sector, bits in zip(sectors, fixed, strict=True)], samples)
        for fixed, samples in (data, twin_data)
    )
    probe = _probe(plan, calibration.bits, sectors, twin_data)
    scale, slope = (1.0, 0.0) if probe is None else _inverse_damping(probe, twin_data)
    known = basis_values(plan.terms.monomials, calibration.bits) @ plan.terms.coefficients
    difference = estimate.values(plan, *data) - estimate.values(plan, *twin_data)
    if not errors:
        return known + scale * difference, None
    # B and λ come from the same shots, so their errors are taken together.
    influence = plan if probe is None else _plus(plan, probe, slope * difference)
    variances = estimate.values_and_variances(plan, *data)[1]
    variances += estimate.values_and_variances(influence, *twin_data)[1]
    return known + scale * difference, scale**2 * variances


def basis_values(monomials: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """⟨γ_S⟩ in a basis state."""
    x, z, signs = to_paulis(monomials)
    return ~x.any(axis=1) * signs * sign_products(1 - 2 * bits[None], z)[0]


def _inverse_damping(probe: Plan, twin_data: Data) -> tuple[float, float]:
    """1/λ, less the bias that inverting a noisy λ has, and the rate at which its log falls."""
    (damping,), (variance,) = estimate.values_and_variances(probe, *twin_data)
    if damping < 3 * variance**0.5:
        warnings.warn(
            f"The calibration finds {damping:.2g} ± {variance**0.5:.2g} of the signal left, too "
            "little to undo the noise, so the mitigated value is unreliable. Raise the shots, or "
            "use a shorter circuit.",
            stacklevel=2,
        )
    damping = max(damping, variance**0.5)
    return 1 / (damping + variance / damping), 1 / damping


def _probe(plan: Plan, bits: np.ndarray, sectors: list[Sector], data: Data) -> Plan | None:
    """The plan of an operator that is 1 in the calibration state and 0 in pure noise, if any.

    It is the least-squares fit of λ to all one- and two-mode outcomes of all shots.
    """
    n, (fixed, samples) = len(bits), data
    weights, total = np.zeros((len(fixed), n * (n + 1) // 2, 1)), 0.0
    for c, (rotation, sector) in enumerate(zip(plan.rotations, sectors, strict=True)):
        signal = _centred(_ideal_features(rotation, bits), sector)
        weights[c, :, 0] = len(fixed[c]) * signal
        total += len(fixed[c]) * signal @ signal
    parts, diagonal = [], feature_masks(n).repeat(2, axis=1)
    for twirl, sample in zip(plan.twirls, samples, strict=True):
        seen = len(sample.bits) * twirl.ensemble.sharpness(diagonal) ** 2
        part = Terms(diagonal, (seen * basis_values(diagonal, bits))[:, None])
        parts.append(part.select(seen > 0))
        total += seen.sum()
    if total < 1e-6:
        return None
    twirls = tuple(
        Twirl(twirl.ensemble, Terms(part.monomials, part.coefficients / total))
        for twirl, part in zip(plan.twirls, parts, strict=True)
    )
    nothing = Terms(diagonal[:0], np.zeros((0, 1)))
    return replace(plan, terms=nothing, weights=weights / total, twirls=twirls)


def _ideal_features(rotation: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Each ⟨q_i⟩ and ⟨q_i q_j⟩ after the rotation, for a basis state."""
    features = []
    for modes in (subsets(len(bits), 1), subsets(len(bits), 2)):
        rows = (2 * modes[:, :, None] + [0, 1]).reshape(len(modes), 2 * modes.shape[1])
        if len(rows):
            features.append(mode_minors(rotation, rows) @ (2.0 * bits - 1)[modes].prod(axis=1))
    return np.concatenate(features)


def _centred(features: np.ndarray, sector: Sector) -> np.ndarray:
    """Less what pure noise gives after post-selection: the mean over modes that count alike."""
    if not len(sector.sets):
        return features
    kinds = np.unique(sector.sets, axis=1, return_inverse=True)[1].ravel()
    members = feature_masks(len(kinds)).astype(int) @ np.eye(len(kinds), dtype=int)[kinds]
    orbits = np.unique(members, axis=0, return_inverse=True)[1].ravel()
    return features - (np.bincount(orbits, features) / np.bincount(orbits))[orbits]


def _plus(plan: Plan, probe: Plan, amounts: np.ndarray) -> Plan:
    """The plan with ``amounts[k]`` of the probe added to operator k."""
    twirls = tuple(
        Twirl(
            own.ensemble, own.terms + Terms(more.terms.monomials, more.terms.coefficients * amounts)
        )
        for own, more in zip(plan.twirls, probe.twirls, strict=True)
    )
    return replace(plan, weights=plan.weights + probe.weights * amounts, twirls=twirls)
