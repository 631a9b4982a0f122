"""The random numbers of the shots: ascending for the walk, and shuffled afterwards."""

import numpy as np

from pl_fermijm.backends.sampler.compiled import entry

#: The largest float below 1. Rounding must not put a point on the end of its interval.
_BELOW_ONE = 1 - 2.0**-53


def ascending_points(bounds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each circuit c, sorted independent uniform numbers at bounds[c] to bounds[c + 1]."""
    points = rng.standard_exponential(bounds[-1])
    _accumulate(points, rng.standard_exponential(len(bounds) - 1), bounds)
    return points


def shuffle_circuits(outcomes: np.ndarray, bounds: np.ndarray, rng: np.random.Generator) -> None:
    """Put the outcomes of each circuit in a uniformly random order."""
    _shuffle(outcomes, rng.random(len(outcomes)), bounds)


@entry
def _accumulate(gaps: np.ndarray, last_gaps: np.ndarray, bounds: np.ndarray) -> None:
    """The s + 1 gaps between s sorted uniform numbers are exponential, scaled to add up to 1."""
    for circuit in range(len(last_gaps)):
        total = 0.0
        for shot in range(bounds[circuit], bounds[circuit + 1]):
            total += gaps[shot]
            gaps[shot] = total
        for shot in range(bounds[circuit], bounds[circuit + 1]):
            point = gaps[shot] / (total + last_gaps[circuit])
            gaps[shot] = point if point < _BELOW_ONE else _BELOW_ONE


@entry
def _shuffle(values: np.ndarray, uniform: np.ndarray, bounds: np.ndarray) -> None:
    for circuit in range(len(bounds) - 1):
        first = bounds[circuit]
        for shot in range(first + 1, bounds[circuit + 1]):
            other = first + int(uniform[shot] * (shot - first + 1))
            values[shot], values[other] = values[other], values[shot]
