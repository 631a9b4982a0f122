"""Undoing noise with a calibration state whose answers are known.

Noise that only depolarises turns every value E into λE + c, with one λ and one c for each
observable. So with A measured on the state, and B on a basis state whose true value is K,

    E = K + (A − B)/λ.

Whatever the noise, this is exact where the state is the calibration state, and nearly so near it.
λ comes from the calibration's own shots: it is the measured value of a probe over its true value.
"""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pl_fermijm.estimation import estimate
from pl_fermijm.majorana.gaussian import mode_values, product_covariance
from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.minors import feature_masks, mode_minors
from pl_fermijm.majorana.subsets import sign_products, subsets, unique_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.basis import Basis, Gaussian
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import Sample
from pl_fermijm.plans.setting import FixedSetting, Setting


class Sector(NamedTuple):
    """Sets of modes, as masks of shape (G, n), and the number of particles on each."""

    sets: np.ndarray
    counts: np.ndarray

    def after(self, basis: Basis) -> "Sector":
        """The counts that a basis change keeps definite, on the modes that it takes them to."""
        if not isinstance(basis, Gaussian):
            along_z = (~self.sets | (basis.axes[:, 2] == 1)).all(axis=1)
            return Sector(self.sets[along_z], self.counts[along_z])
        rotation, images, kept = basis.rotation, [], []
        for modes in self.sets:
            turned = rotation @ product_covariance(modes) @ rotation.T
            images.append(mode_values(turned) > 0.5)
            kept.append(abs(turned - product_covariance(images[-1])).max() < 1e-9)
        which = np.array(kept, bool)
        return Sector(np.array(images, bool).reshape(self.sets.shape)[which], self.counts[which])

    def select(self, sample: Sample) -> Sample:
        """The shots that have these counts, or all of them where none has."""
        right = (sample.bits @ self.sets.T.astype(int) == self.counts).all(axis=1)
        return Sample.unframed(sample.bits[right]) if right.any() else sample


@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibration state's bits, and the counts that it provably shares with the state."""

    bits: np.ndarray
    sector: Sector


def mitigated(
    plan: Plan, calibration: Calibration, data: list[Sample], twin_data: list[Sample], errors: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each operator's value from the samples of both states, and with ``errors`` its variance."""
    sectors = [calibration.sector.after(setting.basis) for setting in plan.fixed]
    data, twin_data = (
        [*map(Sector.select, sectors, samples), *samples[len(sectors) :]]
        for samples in (data, twin_data)
    )
    probe = _probe(plan, calibration.bits, sectors, twin_data)
    scale, slope = (1.0, 0.0) if probe is None else _inverse_damping(probe, twin_data)
    known = basis_values(plan.terms.monomials, calibration.bits) @ plan.terms.coefficients
    difference = estimate.values(plan, data) - estimate.values(plan, twin_data)
    if not errors:
        return known + scale * difference, None
    # B and λ come from the same shots, so their errors are taken together.
    influence = plan if probe is None else _plus(plan, probe, slope * difference)
    variances = estimate.values_and_variances(plan, data)[1]
    variances += estimate.values_and_variances(influence, twin_data)[1]
    return known + scale * difference, scale**2 * variances


def basis_values(monomials: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """⟨γ_S⟩ in a basis state."""
    x, z, signs = to_paulis(monomials)
    return ~x.any(axis=1) * signs * sign_products(1 - 2 * bits[None], z)[0]


def _inverse_damping(probe: Plan, twin_data: list[Sample]) -> tuple[float, float]:
    """1/λ, less the bias that inverting a noisy λ has, and the rate at which its log falls."""
    (damping,), (variance,) = estimate.values_and_variances(probe, twin_data)
    if damping < 3 * variance**0.5:
        warnings.warn(
            f"The calibration finds {damping:.2g} ± {variance**0.5:.2g} of the signal left, too "
            "little to undo the noise, so the mitigated value is unreliable. Raise the shots, or "
            "use a shorter circuit.",
            stacklevel=2,
        )
    damping = max(damping, variance**0.5)
    return 1 / (damping + variance / damping), 1 / damping


def _probe(plan: Plan, bits: np.ndarray, sectors: list[Sector], data: list[Sample]) -> Plan | None:
    """The plan of an operator that is 1 in the calibration state and 0 in pure noise, if any.

    It is the least-squares fit of λ to all one- and two-mode outcomes of all shots.
    """
    features, total = feature_masks(len(bits)), 0.0
    diagonal = features.repeat(2, axis=1)
    weights, seen = [], []
    for fixed, sector, sample in zip(plan.fixed, sectors, data, strict=False):
        signal = _centred(_ideal_features(fixed.basis, bits), sector)
        weights.append(len(sample.bits) * signal[:, None])
        total += len(sample.bits) * signal @ signal
    for framed, sample in zip(plan.framed, data[len(sectors) :], strict=True):
        seen.append(len(sample.bits) * framed.ensemble.sharpness(diagonal) ** 2)
        total += seen[-1].sum()
    if total < 1e-6:
        return None
    settings: list[Setting] = [
        FixedSetting(fixed.basis, features, own / total, fixed.share)
        for fixed, own in zip(plan.fixed, weights, strict=True)
    ]
    for framed, own in zip(plan.framed, seen, strict=True):
        terms = Terms(diagonal, (own * basis_values(diagonal, bits))[:, None] / total)
        settings.append(replace(framed, terms=terms.select(own > 0)))
    return replace(plan, terms=Terms(diagonal[:0], np.zeros((0, 1))), settings=tuple(settings))


def _ideal_features(basis: Basis, bits: np.ndarray) -> np.ndarray:
    """Each ⟨q_i⟩ and ⟨q_i q_j⟩ after the basis change, for a basis state."""
    features, outcomes = [], 2.0 * bits - 1
    for modes in (subsets(len(bits), 1), subsets(len(bits), 2)):
        rows = (2 * modes[:, :, None] + [0, 1]).reshape(len(modes), 2 * modes.shape[1])
        if not isinstance(basis, Gaussian):
            features.append((basis.axes[:, 2] * outcomes)[modes].prod(axis=1))
        elif len(rows):
            features.append(mode_minors(basis.rotation, rows) @ outcomes[modes].prod(axis=1))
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
    settings: list[Setting] = []
    for own, more in zip(plan.fixed, probe.fixed, strict=True):
        masks, positions = unique_masks(np.vstack([own.parities, more.parities]))
        weights = np.zeros((len(masks), len(amounts)))
        np.add.at(weights, positions, np.vstack([own.weights, more.weights * amounts]))
        settings.append(replace(own, parities=masks, weights=weights))
    for framed, added in zip(plan.framed, probe.framed, strict=True):
        terms = Terms(added.terms.monomials, added.terms.coefficients * amounts)
        settings.append(replace(framed, terms=framed.terms + terms))
    return replace(plan, settings=tuple(settings))
