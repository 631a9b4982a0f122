"""What the shots of a preparation say in each setting of a plan.

Beside the plan's operators, a calibration circuit reads a *probe*: the projection of the measured
parities on their noiseless values, both taken from their values in pure noise. The probe's mean
over its noiseless value is the setting's damping λ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from pl_fermijm.estimation.error_bars import clustered
from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.majorana.subsets import unique_masks
from pl_fermijm.mitigation.determinants import Determinants, gaussian_parities
from pl_fermijm.mitigation.sectors import basis_bits
from pl_fermijm.mitigation.selection import Selection
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.sample import CHUNK, Sample, parities
from pl_fermijm.plans.setting import FixedSetting, FramedSetting, Setting

#: Errors too rare to have been seen are allowed for by this many shots of pure noise.
_UNSEEN_SHOTS = 0.25


class Expected(NamedTuple):
    """What J calibration circuits would give in one setting without noise.

    Attributes:
        values: shape (J, K), of the operators.
        probes: shape (J, F), the probe's weights on the setting's F parities or monomials.
        offsets: shape (J,), the weighted parities in pure noise.
        signals: shape (J,), the probe's value.
    """

    values: np.ndarray
    probes: np.ndarray
    offsets: np.ndarray
    signals: np.ndarray

    @classmethod
    def of(
        cls, setting: Setting, selection: Selection, states: Sequence[Determinants]
    ) -> "Expected":
        if isinstance(setting, FramedSetting):
            monomials = _probed_monomials(setting)
            moments = np.array([state.moments(monomials) for state in states])
            probes = moments * setting.ensemble.sharpness(monomials) ** 2
            values = moments[:, : len(setting.terms)] @ setting.terms.coefficients
            return cls(values, probes, np.zeros(len(states)), (probes * moments).sum(axis=1))
        assert isinstance(setting, FixedSetting)
        basis, masks = setting.basis, setting.parities
        if isinstance(basis, Gaussian):
            means = gaussian_parities(states, basis.rotation, masks)
        else:
            means = np.array([state.local_parities(basis.axes, masks) for state in states])
        noise = _means_in_noise(setting, selection)
        probes = means - noise
        return cls(means @ setting.weights, probes, probes @ noise, (probes**2).sum(axis=1))


def values_in_noise(setting: Setting, selection: Selection) -> np.ndarray:
    """The setting's part of each operator, where nothing is left of the state."""
    if isinstance(setting, FixedSetting):
        return _means_in_noise(setting, selection) @ setting.weights
    return np.zeros(setting.shape[1])


def _means_in_noise(setting: FixedSetting, selection: Selection) -> np.ndarray:
    if not len(selection.rules):
        return np.zeros(len(setting.parities))
    return parities(selection.pure_noise(), setting.parities).mean(axis=0)


def _probed_monomials(setting: FramedSetting) -> np.ndarray:
    """The setting's own, and those of one or two occupations, which every determinant shows."""
    diagonal = feature_masks(setting.shape[0]).repeat(2, axis=1)
    seen = setting.ensemble.sharpness(diagonal) > 0
    return np.vstack([setting.terms.monomials, diagonal[seen]])


@dataclass(frozen=True, eq=False)
class Reading:
    """The means of K operators and, last, of a probe. Any leading axes list several readings.

    Attributes:
        means, variances: shape (…, K + 1).
        covariances: shape (…, K + 1), of each mean with the probe's.
        shots: shape (…, 1), those that passed post-selection.
    """

    means: np.ndarray
    variances: np.ndarray
    covariances: np.ndarray
    shots: np.ndarray

    @classmethod
    def of(
        cls,
        setting: Setting,
        selection: Selection,
        sample: Sample,
        probe: np.ndarray | None = None,
        offset: float = 0.0,
    ) -> "Reading":
        """Of one setting. Without a probe, the last entries are zero."""
        if isinstance(setting, FramedSetting):
            return _framed_reading(setting, sample, probe)
        assert isinstance(setting, FixedSetting)
        probe = np.zeros(len(setting.weights)) if probe is None else probe
        weights = np.column_stack([setting.weights, probe])
        reading = _fixed_reading(setting.parities, weights, sample.bits, selection)
        reading.means[-1] -= offset
        return reading

    @classmethod
    def stacked(cls, readings: Sequence["Reading"]) -> "Reading":
        return cls(*(np.array([getattr(r, part.name) for r in readings]) for part in fields(cls)))

    @classmethod
    def pooled(cls, readings: Sequence["Reading"]) -> "Reading":
        """Of independent readings of the same circuits."""
        each = cls.stacked(readings)
        weights = each.shots / each.shots.sum(axis=0)
        return cls(
            (weights * each.means).sum(axis=0),
            (weights**2 * each.variances).sum(axis=0),
            (weights**2 * each.covariances).sum(axis=0),
            each.shots.sum(axis=0),
        )

    def __getitem__(self, index: int) -> "Reading":
        return Reading(*(getattr(self, part.name)[index] for part in fields(self)))


def _fixed_reading(
    masks: np.ndarray, weights: np.ndarray, bits: np.ndarray, selection: Selection
) -> Reading:
    outcomes, counts = _histogram(bits)
    if (passed := selection.passes(outcomes)).any():
        outcomes, counts = outcomes[passed], counts[passed]
    else:
        # Together, the shots that failed stand in for one shot of noise.
        counts /= counts.sum()
    shots, step = counts.sum(), max(1, CHUNK // max(weights.shape))
    chunks = [slice(start, start + step) for start in range(0, len(counts), step)]
    means = sum(counts[at] @ parities(outcomes[at], masks) for at in chunks) @ weights / shots
    unseen = _UNSEEN_SHOTS if shots > 1.5 else 1.0
    squares, products = unseen * (weights**2).sum(axis=0), unseen * weights[:, -1] @ weights
    for at in chunks:
        deviations = parities(outcomes[at], masks) @ weights - means
        squares += counts[at] @ deviations**2
        products += counts[at] * deviations[:, -1] @ deviations
    scale = shots * max(shots - 1, 1)
    return Reading(means, squares / scale, products / scale, np.array([shots]))


def _histogram(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct outcomes, and how often each came."""
    n = bits.shape[1]
    if 2**n > len(bits):
        outcomes, position = unique_masks(bits.astype(bool))
        return outcomes, np.bincount(position).astype(float)
    counts = np.bincount(bits @ 2 ** np.arange(n)[::-1])
    return basis_bits(n, np.flatnonzero(counts)), counts[counts > 0].astype(float)


def _framed_reading(setting: FramedSetting, sample: Sample, probe: np.ndarray | None) -> Reading:
    terms = setting.terms
    monomials = terms.monomials if probe is None else _probed_monomials(setting)
    weights = np.zeros((len(monomials), terms.n_operators + 1))
    weights[: len(terms), :-1] = terms.coefficients
    weights[:, -1] = 0.0 if probe is None else probe
    spread = clustered(setting.ensemble, monomials, sample)
    deviations = spread.deviations @ weights
    return Reading(
        spread.mean @ weights,
        spread.variances(weights),
        deviations[:, -1] @ deviations,
        np.array([float(len(sample.bits))]),
    )
