"""Estimates of monomials from a framed sample, with all that their error bars need."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.sample import Draws, Sample

#: The most independent blocks that the shots are cut into. An error bar is good to 1/√(2·BLOCKS).
BLOCKS = 256


@dataclass(frozen=True, eq=False)
class BlockEstimates:
    """Var(α·mean) is estimated by Σ_b (α·deviations[b])² + Σ_S α_S² floor_S.

    The floor is one more block's worth of the variance that theory predicts. It keeps an error bar
    from being zero, or far too small, for want of data.

    Attributes:
        mean: shape (T,).
        deviations: shape (B, T), each independent block's contribution to the error of the mean.
        sizes: shape (B,), each block's fraction of the shots.
        floor: shape (T,).
    """

    mean: np.ndarray
    deviations: np.ndarray
    sizes: np.ndarray
    floor: np.ndarray

    @classmethod
    def side_by_side(cls, parts: Sequence["BlockEstimates"]) -> "BlockEstimates":
        """The monomials of several parts over the same blocks."""
        return cls(
            np.concatenate([part.mean for part in parts]),
            np.hstack([part.deviations for part in parts]),
            parts[0].sizes,
            np.concatenate([part.floor for part in parts]),
        )

    def select(self, which: np.ndarray) -> "BlockEstimates":
        return BlockEstimates(
            self.mean[which], self.deviations[:, which], self.sizes, self.floor[which]
        )

    def variances(self, coefficients: np.ndarray) -> np.ndarray:
        """For each column of coefficients (T, K)."""
        return ((self.deviations @ coefficients) ** 2).sum(axis=0) + self.floor @ coefficients**2

    def median_shift(self, coefficients: np.ndarray, groups: int | None) -> tuple[float, float]:
        """The median of the groups' means less the mean, and the ratio of their errors."""
        blocks = len(self.sizes)
        groups = min(9, blocks) if groups is None else groups
        if not isinstance(groups, Integral) or not 1 <= groups <= blocks:
            raise ValueError(
                f"groups must be an integer from 1 to the record's {blocks} independent blocks, "
                f"but is {groups!r}."
            )
        group = np.arange(blocks) * groups // blocks
        shifts = np.bincount(group, self.deviations @ coefficients) / np.bincount(group, self.sizes)
        # The median of g normal means has about (π/2)·g/(g + π/2 − 1) times the mean's variance.
        return float(np.median(shifts)), np.sqrt(np.pi / 2 * groups / (groups + np.pi / 2 - 1))


def means(ensemble: Ensemble, monomials: np.ndarray, sample: Sample) -> np.ndarray:
    one_block = np.zeros(len(sample.draws), int)
    return ensemble.block_sums(monomials, sample, one_block)[0] / len(sample.bits)


def clustered(ensemble: Ensemble, monomials: np.ndarray, sample: Sample) -> BlockEstimates:
    """The plain mean. A frame's shots share its error, so blocks hold whole frames."""
    total = len(sample.bits)
    blocks = np.unique(sample.draws.starts * BLOCKS // total, return_inverse=True)[1]
    sums = ensemble.block_sums(monomials, sample, blocks)
    sizes, count = np.bincount(blocks, sample.draws.shots) / total, len(sums)
    unseen, mean = ~sums.any(axis=0), sums.sum(axis=0) / total
    sums /= total
    sums -= np.outer(sizes, mean)
    if count > 1:
        sums *= np.sqrt((1 - 1 / count) / (1 - sizes))[:, None]
    floor = _predicted(ensemble, monomials, sample.draws) / count
    # A monomial that no circuit saw is estimated as 0, and may be anything up to 1.
    return BlockEstimates(mean, sums, sizes, np.where(unseen, np.maximum(floor, 1), floor))


def _predicted(ensemble: Ensemble, monomials: np.ndarray, draws: Draws) -> np.ndarray:
    """The variance of each mean. A frame's own mean scatters by about 1, and by 1/η at most."""
    total, second_moment = draws.shots.sum(), ensemble.sharpness(monomials) ** -2
    concentration = ((draws.shots / total) ** 2).sum()
    scatter = second_moment if len(draws) == 1 or ensemble.scheme == "shadows" else 1.0
    return second_moment / total + scatter * (concentration - 1 / total)
