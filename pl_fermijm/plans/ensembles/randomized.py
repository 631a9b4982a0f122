"""The paper's measurement with Haar-random rotations, read from all minors.

With d_{R,S} = det O_{R,S} and η_S² the mean over rotations of Σ_R d²_{R,S}, a shot gives
γ̂_S = x_S Σ_R d_{R,S} q_R / η_S², which is unbiased with second moment η_S⁻².
"""

from functools import lru_cache
from itertools import count
from math import comb

import numpy as np
from scipy.stats import ortho_group

from pl_fermijm.majorana.minors import laplace_splits, mode_minors, squared_minor_sums
from pl_fermijm.majorana.subsets import by_size, rank, subsets
from pl_fermijm.plans.ensembles.ensemble import best_sharpness
from pl_fermijm.plans.ensembles.rotation_set import (
    RotationSet,
    monomials_to_check,
    remembered,
    tables_fit,
)
from pl_fermijm.plans.sample import CHUNK, Sample

#: Enough Haar rotations for the limits below to hold, within a few draws, up to degree 4.
ROTATIONS = 16
#: Up to this many modes, quartic estimates come from snapshots where a table would be too large.
_MOST_SNAPSHOT_MODES = 24
#: The variance of a monomial, as a multiple of the bound: on average, and at worst.
MEAN_LIMIT, WORST_LIMIT = 1.25, 2.5


class RandomizedEnsemble(RotationSet):
    scheme = "randomized"
    binary = False

    @classmethod
    def seeing(cls, n_modes: int, degree: int, wanted: np.ndarray | None = None) -> RotationSet:
        """The first of a fixed sequence of draws that is within the limits above."""
        monomials = monomials_to_check(n_modes, degree, wanted)
        best, degrees = best_sharpness(n_modes, monomials), monomials.sum(axis=1)
        for attempt in count():
            # Above degree 4, every fourth failure adds four rotations.
            size = ROTATIONS + (4 * (attempt // 4) if degree > 4 else 0)
            ensemble = _drawn(n_modes, size, attempt)
            excess = (best / ensemble.sharpness(monomials)) ** 2
            means = [excess[degrees == d].mean() for d in np.unique(degrees)]
            if excess.max() <= WORST_LIMIT and max(means) <= MEAN_LIMIT:
                break
        return ensemble

    @classmethod
    def needs_table(cls, n_modes: int, degree: int) -> bool:
        return degree != 4 or n_modes > _MOST_SNAPSHOT_MODES

    @remembered
    def _sharpness(self, rows: np.ndarray) -> np.ndarray:
        squares = sum(squared_minor_sums(rotation, rows) for rotation in self.rotations)
        return np.sqrt(np.maximum(squares, 0) / len(self.rotations))

    @remembered
    def _table(self, rows: np.ndarray, index: int) -> np.ndarray:
        return mode_minors(self.rotations[index], rows) / self._sharpness(rows) ** 2

    def estimate_bound(self, monomials: np.ndarray) -> np.ndarray:
        """Σ_R |d_{R,S}|/η_S² at most, and Σ_R d_{R,S} q_R is a Gaussian state's ⟨γ_S⟩."""
        bounds = np.zeros(len(monomials))
        for _, positions, rows in by_size(monomials):
            for rotation in self.rotations:
                sums = np.abs(mode_minors(rotation, rows)).sum(axis=0)
                bounds[positions] = np.maximum(bounds[positions], sums)
        return np.minimum(bounds, 1) / self.sharpness(monomials) ** 2

    def block_sums(self, monomials: np.ndarray, sample: Sample, blocks: np.ndarray) -> np.ndarray:
        quartic = monomials.sum(axis=1) == 4
        if not self._snapshots_pay(int(quartic.sum()), sample, blocks[-1] + 1):
            return super().block_sums(monomials, sample, blocks)
        sums = np.empty((blocks[-1] + 1, len(monomials)))
        sums[:, quartic] = self._quartic_sums(monomials[quartic], sample, blocks)
        if not quartic.all():
            sums[:, ~quartic] = super().block_sums(monomials[~quartic], sample, blocks)
        return sums

    def _snapshots_pay(self, terms: int, sample: Sample, blocks: int) -> bool:
        """Compare costs fitted to timings, in units of one multiplication of a matrix product."""
        sets, pairs = comb(self.n_modes, 2), comb(2 * self.n_modes, 2)
        by_table = terms * (len(sample.draws) * (sets + 100) + 200 * sets * len(self.rotations))
        by_snapshot = len(sample.bits) * pairs * (pairs / 2 + 100) + blocks * (20 * pairs**2 + 3e6)
        return by_snapshot < by_table or not tables_fit(self.n_modes, 4, terms)

    def _quartic_sums(
        self, monomials: np.ndarray, sample: Sample, blocks: np.ndarray
    ) -> np.ndarray:
        """Σ_R d_{R,S} q_R is the Pfaffian of a shot's snapshot, so one product serves every S."""
        size = 2 * self.n_modes
        ((_, _, rows),) = by_size(monomials)
        splits = [
            (rank(rows[:, chosen], size), rank(rows[:, left], size), sign)
            for chosen, left, sign in laplace_splits(4, 2)
        ][:3]
        minors = np.array([mode_minors(rotation, subsets(size, 2)) for rotation in self.rotations])
        sums = np.empty((blocks[-1] + 1, len(rows)))
        edges = np.searchsorted(blocks, np.arange(len(sums) + 1))
        for block in range(len(sums)):
            gram = _snapshot_gram(minors, sample.select(np.arange(*edges[block : block + 2])))
            sums[block] = sum(sign * gram[a, b] for a, b, sign in splits)
        return sums / self._sharpness(rows) ** 2


def _snapshot_gram(minors: np.ndarray, sample: Sample) -> np.ndarray:
    """Σ c cᵀ over shots, where c_{ab} = x_a x_b Σ_j d_{j,ab} q_j."""
    first, second = subsets(sample.draws.frames.shape[1], 2).T
    gram, step = np.zeros((len(first), len(first))), max(1, CHUNK // len(first))
    for start in range(0, len(sample.bits), step):
        outcomes = 2.0 * sample.bits[start : start + step] - 1
        circuits = (
            np.searchsorted(sample.draws.starts, start + np.arange(len(outcomes)), "right") - 1
        )
        order = np.argsort(sample.draws.choices[circuits, 0], kind="stable")
        outcomes, circuits = outcomes[order], circuits[order]
        edges = np.searchsorted(sample.draws.choices[circuits, 0], np.arange(len(minors) + 1))
        snapshots = np.empty((len(outcomes), len(first)))
        for index, table in enumerate(minors):
            part = slice(edges[index], edges[index + 1])
            np.matmul(outcomes[part], table, out=snapshots[part])
        frames = sample.draws.frames[circuits]
        snapshots *= frames[:, first] * frames[:, second]
        gram += snapshots.T @ snapshots
    return gram


@lru_cache(maxsize=16)
def _drawn(n_modes: int, size: int, attempt: int) -> RandomizedEnsemble:
    rng = np.random.default_rng([0, n_modes, attempt])
    return RandomizedEnsemble(ortho_group.rvs(2 * n_modes, size=size, random_state=rng))
