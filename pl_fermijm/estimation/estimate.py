"""From the bits of a schedule to values and error bars."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import floor, isfinite, log10
from typing import Any

import numpy as np

from pl_fermijm.estimation.error_bars import clustered, means
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import CHUNK, Sample, parities
from pl_fermijm.plans.setting import FixedSetting, FramedSetting, Setting

#: A prediction allows for states far from the reference, and is about this many times the variance
#: of one near it.
_HEDGE = 8
#: An error bar allows for this many more rare outcomes than were seen. On H2, H4 and LiH, at and
#: near their ground states, fewer let over 2% of runs miss by three bars, and more only widen them.
_UNSEEN_JUMPS = 0.5
#: Shots that differ by less than this fraction of the weights differ by rounding alone.
_ROUNDING = 1e-10


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value with its standard error, and the shots and circuits that were spent on it.

    The value is unbiased, unless it is mitigated or a median of means.

    Under broadcasting, ``value`` and ``std_error`` are arrays, and the costs are their totals.

    Attributes:
        value: the estimate, which ``float(estimate)`` gives too.
        std_error: its standard error.
        shots: the total over all its circuits.
        circuits: how many distinct circuits were run.
    """

    value: Any
    std_error: Any
    shots: int
    circuits: int
    # Internal: by their source, its multiples of errors of variance 1 that other estimates share.
    _shared: Mapping[str, np.ndarray] = field(default_factory=dict, compare=False)
    # Internal: the shots behind those errors, in multiples of the ones that this call added.
    _reuse: float = field(default=1.0, compare=False)

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        value, error = self.value, self.std_error
        if np.ndim(value) == 0 and error > 0 and isfinite(error):
            digits = max(0, 1 - floor(log10(error)))
            value, error = f"{value:.{digits}f}", f"{error:.{digits}f}"
        return (
            f"<Estimate: {value} ± {error} from {self.shots:,} shots in {self.circuits:,} circuits>"
        )


def shared_variance(estimate: Estimate) -> float:
    """The part of its variance that comes from errors which other estimates have too."""
    return float(sum(part @ part for part in estimate._shared.values()))


def pooling_variance(estimate: Estimate) -> float:
    """The variance by which to weigh it beside earlier calls, whose calibration it may reuse.

    Only this call's part of the calibration is news, so no shot counts twice in the pool.
    """
    return estimate.std_error**2 + (estimate._reuse - 1) * shared_variance(estimate)


def values(plan: Plan, samples: Sequence[Sample]) -> np.ndarray:
    """Each operator's estimate, from a sample for each setting."""
    total = plan.terms.constants.copy()
    for fixed, sample in zip(plan.fixed, samples, strict=False):
        total += _parity_means(sample.bits, fixed.parities) @ fixed.weights
    for framed, sample in zip(plan.framed, samples[len(plan.fixed) :], strict=True):
        total += means(framed.ensemble, framed.terms.monomials, sample) @ framed.terms.coefficients
    return total


def values_and_variances(plan: Plan, samples: Sequence[Sample]) -> tuple[np.ndarray, np.ndarray]:
    """The same, with the estimated variance of each estimate."""
    total, variances = plan.terms.constants.copy(), np.zeros(plan.terms.n_operators)
    for fixed, sample in zip(plan.fixed, samples, strict=False):
        mean = _parity_means(sample.bits, fixed.parities) @ fixed.weights
        total += mean
        variances += _shot_variance(sample.bits, fixed, mean) / len(sample.bits)
    for framed, sample in zip(plan.framed, samples[len(plan.fixed) :], strict=True):
        blocks = clustered(framed.ensemble, framed.terms.monomials, sample)
        total += blocks.mean @ framed.terms.coefficients
        variances += blocks.variances(framed.terms.coefficients)
    return total, variances


def shot_values(setting: Setting, sample: Sample) -> np.ndarray:
    """Each single shot's estimate of what a setting measures, shape (shots, K)."""
    if isinstance(setting, FixedSetting):
        chunks = _chunks(sample.bits, len(setting.parities))
        return np.vstack([parities(part, setting.parities) @ setting.weights for part in chunks])
    assert isinstance(setting, FramedSetting)
    circuits = np.arange(len(sample.draws)).repeat(sample.draws.shots)
    draws = replace(sample.draws.select(circuits), shots=np.ones(len(circuits), int))
    apart, blocks = Sample(draws, sample.bits), np.arange(len(circuits))
    sums = setting.ensemble.block_sums(setting.terms.monomials, apart, blocks)
    return sums @ setting.terms.coefficients


def eigenbasis_estimate(frequencies: np.ndarray, eigenvalues: np.ndarray, shots: int) -> Estimate:
    """The mean of a matrix that one circuit read in its eigenbasis."""
    eigenvalues = np.real(eigenvalues)
    mean = frequencies @ eigenvalues
    seen = frequencies @ (eigenvalues - mean) ** 2 / max(shots - 1, 1)
    # As for a setting, an outcome that no shot gave may still come once in that many shots.
    unseen = np.var(eigenvalues) / shots**2
    return Estimate(float(mean), float(np.sqrt(max(seen, unseen))), shots, 1)


def _parity_means(bits: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The mean of each q_R. Where none has over two modes, one product of matrices gives all."""
    sizes, n = masks.sum(axis=1), bits.shape[1]
    if sizes.max(initial=0) > 2:
        sums = [parities(part, masks).sum(axis=0) for part in _chunks(bits, len(masks))]
        return np.sum(sums, axis=0) / len(bits)
    singles, doubles = np.zeros(n), np.zeros((n, n))
    for part in _chunks(bits, n):
        outcomes = 2.0 * part - 1
        singles += outcomes.sum(axis=0)
        doubles += outcomes.T @ outcomes
    first, last = masks.argmax(axis=1), n - 1 - masks[:, ::-1].argmax(axis=1)
    return np.where(sizes == 1, singles[first], doubles[first, last]) / len(bits)


def _shot_variance(bits: np.ndarray, setting: FixedSetting, mean: np.ndarray) -> np.ndarray:
    """The sample variance, with an allowance for what so many shots cannot show."""
    mixed_state, predicted, count = (setting.weights**2).sum(axis=0), setting.predicted(), len(bits)
    if count == 1:
        return np.maximum(mixed_state, predicted)
    squares = np.zeros(len(mean))
    for part in _chunks(bits, len(setting.parities)):
        squares += ((parities(part, setting.parities) @ setting.weights - mean) ** 2).sum(axis=0)
    # A rare outcome moves a shot by about twice the weights, and L shots only show that it is rarer
    # than 1 in L. Runs that happen to miss it would have both a wrong mean and a small variance.
    one_jump = 4 * mixed_state / count
    unseen = np.clip(predicted, mixed_state / count**2, one_jump)
    allowance = np.minimum(predicted / _HEDGE, _UNSEEN_JUMPS * one_jump)
    varied = squares > _ROUNDING**2 * mixed_state * count
    return np.where(varied, squares / (count - 1) + allowance, unseen)


def _chunks(bits: np.ndarray, width: int) -> Iterator[np.ndarray]:
    step = max(1, CHUNK // max(width, 1))
    return (bits[start : start + step] for start in range(0, len(bits), step))
