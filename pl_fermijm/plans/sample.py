"""The random choices of a setting, and the bits that they gave."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pl_fermijm.majorana.subsets import sign_products

#: The number of array entries that a step over many shots holds at a time.
CHUNK = 2**21


@dataclass(frozen=True, eq=False)
class Draws:
    """F independent circuits of a setting.

    Attributes:
        choices: shape (F, w), integers by which the ensemble knows each circuit's rotation.
        frames: shape (F, 2n), entries ±1.
        shots: shape (F,).
    """

    choices: np.ndarray
    frames: np.ndarray
    shots: np.ndarray

    @classmethod
    def unframed(cls, shots: np.ndarray, n_modes: int) -> "Draws":
        """The circuits of a fixed setting, in which nothing is random."""
        count = len(shots)
        return cls(np.zeros((count, 0), np.int8), np.ones((count, 2 * n_modes), np.int8), shots)

    def __len__(self) -> int:
        return len(self.shots)

    @cached_property
    def starts(self) -> np.ndarray:
        """The number of shots before each circuit."""
        return np.cumsum(self.shots) - self.shots

    def select(self, circuits: np.ndarray) -> "Draws":
        return Draws(self.choices[circuits], self.frames[circuits], self.shots[circuits])

    def shots_of(self, circuits: np.ndarray) -> np.ndarray:
        """The positions of these circuits' shots among all shots."""
        shots = self.shots[circuits]
        offsets = self.starts[circuits] - (np.cumsum(shots) - shots)
        return np.repeat(offsets, shots) + np.arange(shots.sum())


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws and their bits, of shape (Σ shots, n), circuit after circuit."""

    draws: Draws
    bits: np.ndarray

    @classmethod
    def unframed(cls, bits: np.ndarray) -> "Sample":
        """The shots of one fixed circuit."""
        return cls(Draws.unframed(np.array([len(bits)]), bits.shape[1]), bits)

    @classmethod
    def joined(cls, samples: Sequence["Sample"]) -> "Sample":
        draws = Draws(
            np.concatenate([sample.draws.choices for sample in samples]),
            np.concatenate([sample.draws.frames for sample in samples]),
            np.concatenate([sample.draws.shots for sample in samples]),
        )
        return cls(draws, np.concatenate([sample.bits for sample in samples]))

    def select(self, circuits: np.ndarray) -> "Sample":
        return Sample(self.draws.select(circuits), self.bits[self.draws.shots_of(circuits)])

    def parity_sums(self, mode_sets: np.ndarray) -> np.ndarray:
        """Σ q_R over the shots of each circuit, for each mask R: shape (F, R)."""
        if len(self.bits) == len(self.draws):
            return parities(self.bits, mode_sets).astype(float)
        sums = np.zeros((len(self.draws), len(mode_sets)))
        step = max(1, CHUNK // len(mode_sets))
        for start in range(0, len(self.bits), step):
            values = parities(self.bits[start : start + step], mode_sets)
            first = np.searchsorted(self.draws.starts, start, "right") - 1
            last = np.searchsorted(self.draws.starts, start + len(values))
            cuts = np.maximum(self.draws.starts[first:last] - start, 0)
            sums[first:last] += np.add.reduceat(values, cuts, dtype=float)
        return sums


def parities(bits: np.ndarray, mode_sets: np.ndarray) -> np.ndarray:
    """q_R = ∏ (2·bit − 1) for each shot and each mask R."""
    return sign_products(bits.astype(np.int8) - 1, mode_sets)
