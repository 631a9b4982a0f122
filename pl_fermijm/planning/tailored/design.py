"""The result of tailoring: settings, their shares, and the weights for any operator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from cachetools import LRUCache
from scipy import sparse

from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.majorana.subsets import rank, subsets
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.design import Design, remainder_share
from pl_fermijm.planning.tailored import storage, tuning
from pl_fermijm.planning.tailored.operators.space import Space
from pl_fermijm.planning.tailored.operators.symmetry import RELATIVE_TOLERANCE, relative_errors
from pl_fermijm.planning.tailored.weights import best_weights
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.ensembles.ensemble import best_sharpness
from pl_fermijm.plans.setting import FixedSetting

#: The memory for weights that a design has solved for. Planning asks for the same ones repeatedly.
_REMEMBERED_BYTES = 2**25


@dataclass(frozen=True, eq=False)
class TailoredDesign(Design):
    """C fixed settings, with a model of the covariances of what each one reads.

    Weights have shape (C, F, K) over the features of ``feature_masks(n)``.

    Attributes:
        space: the operators that the settings are meant for.
        bases: shape (C, 2n, 2n), the rotations before their rows are sorted by spin.
        covariances: for each setting, that of all its pooled features or of the linear ones.
        shares: shape (C,), positive.
        remainder_share: what is left of the shots for the randomised measurement.
        anchor: shape (d,), the direction of the first operator, by which a warm start is aligned.
    """

    scheme = kind = "tailored"

    space: Space
    bases: np.ndarray
    covariances: tuple[np.ndarray, ...]
    shares: np.ndarray
    remainder_share: float
    anchor: np.ndarray

    def __post_init__(self) -> None:
        shares = self._checked(self.shares, self.remainder_share)
        if np.any(shares == 0) or abs(shares.sum() + self.remainder_share - 1) > 1e-9:
            raise ValueError(f"A design's shares must be positive and sum to 1, got {shares}.")

    @cached_property
    def rotations(self) -> np.ndarray:
        """Shape (C, 2n, 2n). Each is the identity, or reads the spin-up modes first."""
        rows = (2 * self._readouts[:, :, None] + np.arange(2)).reshape(self.bases.shape[:2])
        return np.take_along_axis(self.bases, rows[:, :, None], axis=1)

    def scope(self, terms: Terms) -> np.ndarray:
        return is_tailorable(terms)

    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        spare = self.remainder_share if shares is self.shares else remainder_share(shares)
        return self.weighted(self.weights(terms, shares, spare), shares)

    def weighted(self, weights: np.ndarray, shares: np.ndarray) -> list[FixedSetting]:
        """The settings with given weights, of shape (C, F, K)."""
        parities, settings = feature_masks(self.space.n_modes), []
        for index, pooled in enumerate(self.pooled(weights)):
            deviations = np.linalg.cholesky(self.covariances[index]).T @ pooled
            basis, share = Gaussian(self.rotations[index]), float(shares[index])
            settings.append(FixedSetting(basis, parities, weights[index], share, deviations))
        return settings

    def pooled(self, weights: np.ndarray) -> list[np.ndarray]:
        """Each setting's weights on its pooled features, from those on all its features."""
        return [pool.T @ part for pool, part in zip(self._poolings, weights, strict=True)]

    def unpooled(self, weights: np.ndarray) -> np.ndarray:
        """The inverse of ``pooled``."""
        return np.array([pool @ part for pool, part in zip(self._poolings, weights, strict=True)])

    def weights(
        self, terms: Terms, shares: np.ndarray | None = None, remainder_share: float | None = None
    ) -> np.ndarray:
        """The weights of least variance for these operators, by default with the design's shares.

        Without a remainder share they measure as much of the operators as the settings can, at any
        cost. With one, they leave to the randomised measurement what it does better.
        """
        remainder_share = self.remainder_share if remainder_share is None else remainder_share
        shares = self._checked(self.shares if shares is None else shares, remainder_share)
        if terms.n_modes != self.space.n_modes:
            raise ValueError(
                f"The design is for {self.space.n_modes} modes, not {terms.n_modes}. Plan again."
            )
        key = terms.fingerprint + np.append(shares, remainder_share).tobytes()
        weights = self._solved.get(key)
        if weights is None:
            weights = self._solve(terms, shares, remainder_share)
            if weights.nbytes < _REMEMBERED_BYTES:
                self._solved[key] = weights
        return weights

    def variances(self, weights: np.ndarray) -> np.ndarray:
        """Each setting's single-shot variance under the model, shape (C, K)."""
        pairs = zip(self.pooled(weights), self.covariances, strict=True)
        variances = [(pooled * (covariance @ pooled)).sum(axis=0) for pooled, covariance in pairs]
        return np.reshape(variances, (len(weights), weights.shape[2]))

    def variance(self, terms: Terms) -> float:
        """The settings' part of the summed variance times total shots, under the model."""
        return float(self.variances(self.weights(terms)).sum(axis=1) @ (1 / self.shares))

    def measured(self, weights: np.ndarray) -> Terms:
        """The operators Σ_c A_c w_c that weights from ``weights`` estimate."""
        total = np.zeros((self.space.dimension, weights.shape[2]))
        for basis, pooled in zip(self.bases, self.pooled(weights), strict=True):
            total += self.space.columns(basis, len(pooled)) @ pooled
        return self.space.terms(total)

    def spans(self, terms: Terms) -> bool:
        """Whether the settings alone measure these operators, to rounding error."""
        measured = self.measured(self.weights(terms, remainder_share=0.0))
        return bool(np.all(relative_errors(terms, measured) <= RELATIVE_TOLERANCE))

    def balanced(self, terms: Terms, remainder: bool, sweeps: int = 3) -> "TailoredDesign":
        """The same settings with better shares for these operators, with or without remainder.

        Each sweep solves for the weights, and then shares the shots by the deviations with those.
        """
        # A remainder that had no share needs a small one, or the weights would leave it nothing.
        first = (self.remainder_share or 0.05) if remainder else 0.0
        design = self._with_deviations(self.shares * (1 - first), first, remainder)
        terms = scaled(terms)
        for _ in range(sweeps):
            weights = design.weights(terms)
            rest = design._remainder_deviation(terms, weights) if remainder else 0.0
            deviations = np.sqrt(design.variances(weights).sum(axis=1))
            design = design._with_deviations(deviations, rest, remainder)
        return design

    def adapted(
        self, terms: Terms, covariances: Sequence[np.ndarray], counts: np.ndarray
    ) -> "TailoredDesign":
        """The same settings, given the features' covariances (C, F, F) in ``counts`` past shots.

        The model always keeps some weight, since the state moves and rare outcomes go unseen.
        """
        count, size = len(self.shares), self.space.pooling.shape[0]
        if np.shape(covariances) != (count, size, size) or np.shape(counts) != (count,):
            raise ValueError(
                f"Adapting needs {count} counts and covariances of shape ({size}, {size}), "
                f"got shapes {np.shape(counts)} and {np.shape(covariances)}."
            )
        seen = [pool.T @ covariances[c] @ pool for c, pool in enumerate(self._poolings)]
        blended = replace(self, covariances=tuple(map(_blend, self.covariances, seen, counts)))
        # The shares are nearly right already, so two sweeps serve.
        return blended.balanced(terms, self.remainder_share > 0, sweeps=2)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Plain numeric arrays that hold the whole design."""
        shares = np.append(self.shares, self.remainder_share)
        return storage.to_arrays(self.space, self.bases, self.covariances, shares, self.anchor)

    @classmethod
    def from_arrays(cls, saved: Mapping[str, np.ndarray]) -> "TailoredDesign":
        """The inverse of ``to_arrays``. Arrays that are not a design raise ValueError."""
        return cls(**storage.from_arrays(saved))

    @cached_property
    def _solved(self) -> LRUCache:
        return LRUCache(_REMEMBERED_BYTES, getsizeof=lambda weights: max(1, weights.nbytes))

    @cached_property
    def _readouts(self) -> np.ndarray:
        """For each setting, the mode of its basis that each mode of its rotation reads."""
        by_spin = np.argsort(self.space.symmetry.spins, kind="stable")
        return np.where(is_identity(self.bases)[:, None], np.arange(len(by_spin)), by_spin)

    @cached_property
    def _poolings(self) -> list[sparse.csr_array]:
        """For each setting, its pooled features over the features of its rotation."""
        n, poolings = self.space.n_modes, []
        for modes, covariance in zip(self._readouts, self.covariances, strict=True):
            features = np.concatenate([modes, n + rank(np.sort(modes[subsets(n, 2)], axis=1), n)])
            poolings.append(self.space.pooling[features][:, : len(covariance)])
        return poolings

    def _checked(self, shares: np.ndarray, remainder_share: float) -> np.ndarray:
        every = np.append(np.asarray(shares, float), remainder_share)
        if np.shape(shares) != (len(self.bases),) or not np.all(np.isfinite(every) & (every >= 0)):
            raise ValueError(
                f"The design needs {len(self.bases)} shares and a remainder share, none negative, "
                f"got {shares} and {remainder_share}."
            )
        return every[:-1]

    def _solve(self, terms: Terms, shares: np.ndarray, remainder_share: float) -> np.ndarray:
        weights = np.zeros((len(shares), self.space.pooling.shape[0], terms.n_operators))
        used = np.flatnonzero(shares)
        if len(used):
            settings = [(self.bases[c], self.covariances[c], shares[c]) for c in used]
            coordinates = self.space.coordinates(terms)
            pooled = best_weights(self.space, settings, remainder_share, coordinates)
            weights[used] = [self._poolings[c] @ part for c, part in zip(used, pooled, strict=True)]
        weights.flags.writeable = False
        return weights

    def _remainder_deviation(self, terms: Terms, weights: np.ndarray) -> float:
        rest = terms + self.measured(-weights)
        sharpness = best_sharpness(rest.n_modes, rest.monomials)
        return float(np.linalg.norm(rest.coefficients / sharpness[:, None]))

    def _with_deviations(
        self, deviations: np.ndarray, rest: float, remainder: bool
    ) -> "TailoredDesign":
        shares = shares_for(np.append(deviations, rest) if remainder else deviations)
        own, spare = np.split(shares, [len(deviations)])
        return replace(self, shares=own, remainder_share=float(spare.sum()))


def is_tailorable(terms: Terms) -> np.ndarray:
    return np.isin(terms.degrees, (2, 4))


def is_identity(rotations: np.ndarray) -> np.ndarray:
    """Which of the rotations (C, 2n, 2n) need no gate."""
    return (rotations == np.eye(rotations.shape[1])).all(axis=(1, 2))


def scaled(terms: Terms) -> Terms:
    """The operators with a largest coefficient of 1, so that no variance underflows."""
    largest = np.abs(terms.coefficients).max(initial=0.0) or 1.0
    return Terms(terms.monomials, terms.coefficients / largest)


def shares_for(deviations: np.ndarray) -> np.ndarray:
    """Shares in proportion to standard deviations, with a little for all in case they are wrong."""
    shares = deviations + (tuning.EVEN_SHARE * deviations.mean() if deviations.any() else 1.0)
    return shares / shares.sum()


def _blend(model: np.ndarray, seen: np.ndarray, count: float) -> np.ndarray:
    """Shrink a sample covariance toward the model, the more so the fewer the shots a feature."""
    if count < 2:
        return model
    if not np.isfinite(seen).all():
        raise ValueError("The covariances of the earlier shots must be finite.")
    prior_shots = tuning.PRIOR_SHOTS + tuning.PRIOR_SHOTS_PER_FEATURE * len(model)
    trust = tuning.MOST_TRUST * count / (count + prior_shots)
    values, vectors = np.linalg.eigh(trust * seen + (1 - trust) * model)
    return vectors * np.maximum(values, tuning.LEAST_VARIANCE) @ vectors.T
