"""From the bits of a schedule to values and error bars."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, isfinite, log10
from typing import Any

import numpy as np

from pl_fermijm.estimation.error_bars import clustered, means
from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import CHUNK, Sample, parities


@dataclass(frozen=True, repr=False)
class Estimate:
    """An unbiased value with its standard error, and the shots and circuits that were spent on it.

    Under broadcasting, ``value`` and ``std_error`` are arrays, and the costs are their totals.
    """

    value: Any
    std_error: Any
    shots: int
    circuits: int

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


def values(plan: Plan, fixed: Sequence[np.ndarray], samples: Sequence[Sample]) -> np.ndarray:
    """Each operator's estimate, from the bits of each setting and a sample for each twirl."""
    total = _fixed_values(plan, fixed)
    for twirl, sample in zip(plan.twirls, samples, strict=True):
        total += means(twirl.ensemble, twirl.terms.monomials, sample) @ twirl.terms.coefficients
    return total


def values_and_variances(
    plan: Plan, fixed: Sequence[np.ndarray], samples: Sequence[Sample]
) -> tuple[np.ndarray, np.ndarray]:
    """The same, with the estimated variance of each estimate."""
    total, variances = _fixed_values(plan, fixed), np.zeros(plan.terms.n_operators)
    model = plan.predicted_parts()[: len(fixed)]
    for bits, weights, predicted in zip(fixed, plan.weights, model, strict=True):
        variances += _shot_variance(bits, weights, predicted) / len(bits)
    for twirl, sample in zip(plan.twirls, samples, strict=True):
        spread = clustered(twirl.ensemble, twirl.terms.monomials, sample)
        total += spread.mean @ twirl.terms.coefficients
        variances += spread.variances(twirl.terms.coefficients)
    return total, variances


def _fixed_values(plan: Plan, fixed: Sequence[np.ndarray]) -> np.ndarray:
    total = plan.terms.constants.copy()
    for bits, weights in zip(fixed, plan.weights, strict=True):
        total += _feature_means(bits) @ weights
    return total


def _feature_means(bits: np.ndarray) -> np.ndarray:
    n = bits.shape[1]
    singles, doubles, step = np.zeros(n), np.zeros((n, n)), CHUNK // n
    for start in range(0, len(bits), step):
        outcomes = 2.0 * bits[start : start + step] - 1
        singles += outcomes.sum(axis=0)
        doubles += outcomes.T @ outcomes
    return np.append(singles, doubles[*subsets(n, 2).T]) / len(bits)


def _shot_variance(bits: np.ndarray, weights: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The sample variance, or what stands in for it where the shots cannot give one."""
    mixed_state = (weights**2).sum(axis=0)
    if len(bits) == 1:
        return np.maximum(mixed_state, predicted)
    features, centre = feature_masks(bits.shape[1]), _feature_means(bits) @ weights
    squares, step = np.zeros(len(centre)), max(1, CHUNK // len(features))
    for start in range(0, len(bits), step):
        shots = parities(bits[start : start + step], features) @ weights
        squares += ((shots - centre) ** 2).sum(axis=0)
    # L shots only show that a jump, of about twice the weights, is rarer than 1 in L.
    unseen = np.clip(predicted, mixed_state / len(bits) ** 2, 4 * mixed_state / len(bits))
    varied = squares > 1e-20 * mixed_state * len(bits)
    # The prediction is hedged, at several times the variance of a state like the reference.
    return np.maximum(squares / (len(bits) - 1), np.where(varied, unseen / 8, unseen))
