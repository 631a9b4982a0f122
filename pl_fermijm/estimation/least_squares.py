"""Weights that are exactly unbiased on the frames that were drawn.

Circuit f shows ⟨q_R⟩ = Σ_S A_f[S, R] ⟨γ_S⟩ with A_f[S, R] = x_S d_{R,S}. Once the circuits show
more numbers than there are monomials, least squares with M = Σ_f shots_f A_f A_fᵀ recovers every
⟨γ_S⟩, and the error that the choice of frames would leave is gone.
"""

from math import comb

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from pl_fermijm.estimation.error_bars import BLOCKS, BlockEstimates, means
from pl_fermijm.majorana.minors import mode_minors, seen_fraction
from pl_fermijm.majorana.subsets import sign_products, subsets, to_masks
from pl_fermijm.plans.ensembles.randomized import RandomizedEnsemble
from pl_fermijm.plans.sample import CHUNK, Draws, Sample, parities

#: The most monomials of one degree to solve for: all quartic ones of 12 modes, in 0.9 GB.
MAX_UNKNOWNS = 11_000
#: Up to this many, the variance is computed and not left to the formula for random matrices.
_FEW_UNKNOWNS = 2000
#: A solve is tried where reused frames raise the plain mean's variance by this factor.
_WORTH_A_SOLVE = 1.1
#: Being rid of the frames' error, which no shots remove, is worth this factor in variance.
_PRICE = 1.2
#: The frames drawn may be unlucky. The solve is dropped at this multiple of the plain variance.
_GIVE_UP = 2
#: A smaller pivot, relative to the largest, means that some monomial is all but unseen.
_LEAST_PIVOT = 1e-3
#: Bounds the signs that are held at a time, which are this many for each monomial.
_CIRCUITS_AT_ONCE = 512


def may_solve(draws: Draws, degree: int) -> bool:
    """Whether solving is possible, and likely to beat the plain mean."""
    n = draws.frames.shape[1] // 2
    unknowns, shown = comb(2 * n, degree), comb(n, degree // 2) * len(draws)
    if unknowns > MAX_UNKNOWNS or unknowns >= shown:
        return False
    bound, plain = _bound(draws, degree), _plain_variance(draws, degree)
    return plain > _WORTH_A_SOLVE * bound and bound / (1 - unknowns / shown) < _PRICE * plain


def solved(ensemble: RandomizedEnsemble, degree: int, sample: Sample) -> BlockEstimates | None:
    """Every monomial of one degree, or None if the frames turn out not to determine them well."""
    rows = subsets(2 * ensemble.n_modes, degree)
    minors = [mode_minors(rotation, rows) for rotation in ensemble.rotations]
    monomials = to_masks(rows, 2 * ensemble.n_modes)
    factor = _factor(minors, monomials, sample.draws)
    if factor is None:
        return None
    variance = _variances(factor, sample.draws, degree)
    if variance.mean() > _GIVE_UP * _plain_variance(sample.draws, degree):
        return None
    sums = (
        means(ensemble, monomials, sample) * len(sample.bits) * ensemble.sharpness(monomials) ** 2
    )
    mean = cho_solve((factor, True), sums, check_finite=False)
    residuals = _residuals(minors, monomials, sample, mean)
    deviations = cho_solve((factor, True), residuals.T, check_finite=False).T
    blocks = len(residuals)
    return BlockEstimates(mean, deviations, np.full(blocks, 1 / blocks), variance / blocks)


def _bound(draws: Draws, degree: int) -> float:
    n = draws.frames.shape[1] // 2
    return float(1 / seen_fraction(n, degree)) / draws.shots.sum()


def _plain_variance(draws: Draws, degree: int) -> float:
    total = draws.shots.sum()
    return _bound(draws, degree) + ((draws.shots / total) ** 2).sum() - 1 / total


def _factor(minors: list[np.ndarray], monomials: np.ndarray, draws: Draws) -> np.ndarray | None:
    """M's Cholesky factor. A rotation's part of M is (DᵀD) ∘ (Xᵀ diag(shots) X)."""
    size = len(monomials)
    normal, step = np.zeros((size, size), order="F"), max(1, CHUNK // size)
    for index, table in enumerate(minors):
        own = np.flatnonzero(draws.choices[:, 0] == index)
        for circuits in np.split(own, range(_CIRCUITS_AT_ONCE, len(own), _CIRCUITS_AT_ONCE)):
            signs = sign_products(draws.frames[circuits], monomials)
            signs = signs * np.sqrt(draws.shots[circuits])[:, None]
            for at in range(0, size, step):
                part = slice(at, at + step)
                block = (table[:, part].T @ table[:, at:]) * (signs[:, part].T @ signs[:, at:])
                normal[at:, part] += block.T
    try:
        factor = cholesky(normal, lower=True, overwrite_a=True, check_finite=False)
    except LinAlgError:
        return None
    pivots = np.diag(factor)
    return factor if pivots.min() > _LEAST_PIVOT * pivots.max() else None


def _variances(factor: np.ndarray, draws: Draws, degree: int) -> np.ndarray:
    """The diagonal of M⁻¹: each estimate's variance in the maximally mixed state."""
    size = len(factor)
    if size <= _FEW_UNKNOWNS:
        return (solve_triangular(factor, np.eye(size), lower=True) ** 2).sum(axis=0)
    shown = comb(draws.frames.shape[1] // 2, degree // 2) * len(draws)
    return np.full(size, _bound(draws, degree) / (1 - size / shown))


def _residuals(
    minors: list[np.ndarray], monomials: np.ndarray, sample: Sample, mean: np.ndarray
) -> np.ndarray:
    """Σ A_f (q − ⟨q⟩) over interleaved blocks of shots.

    ⟨q⟩ is the circuit's own mean or, where it has a single shot, what the solution predicts.
    """
    draws, n = sample.draws, sample.bits.shape[1]
    mode_sets = to_masks(subsets(n, monomials[0].sum() // 2), n)
    residuals = np.zeros((min(BLOCKS, len(sample.bits)), len(monomials)))
    for f in np.flatnonzero(draws.shots > 1):
        start, shots = draws.starts[f], draws.shots[f]
        parts, counts = _interleaved(sample.bits[start : start + shots], mode_sets, len(residuals))
        parts -= np.outer(counts / shots, parts.sum(axis=0))
        parts /= np.sqrt(1 - ((counts / shots) ** 2).sum())
        signs = sign_products(draws.frames[f : f + 1], monomials)
        blocks = (start + np.arange(len(parts))) % len(residuals)
        residuals[blocks] += parts @ minors[draws.choices[f, 0]] * signs
    for index, table in enumerate(minors):
        single = np.flatnonzero((draws.shots == 1) & (draws.choices[:, 0] == index))
        for circuits in np.split(single, range(BLOCKS, len(single), BLOCKS)):
            signs, starts = sign_products(draws.frames[circuits], monomials), draws.starts[circuits]
            parts = parities(sample.bits[starts], mode_sets) - (signs * mean) @ table.T
            np.add.at(residuals, starts % len(residuals), parts @ table * signs)
    return residuals


def _interleaved(
    bits: np.ndarray, mode_sets: np.ndarray, blocks: int
) -> tuple[np.ndarray, np.ndarray]:
    """Σ q_R over the shots i, i + blocks, i + 2·blocks, …, for each i, and how many those are."""
    width = min(blocks, len(bits))
    parts, step = (
        np.zeros((width, len(mode_sets))),
        width * max(1, CHUNK // (width * len(mode_sets))),
    )
    for start in range(0, len(bits), step):
        values = parities(bits[start : start + step], mode_sets)
        values = np.pad(values, ((0, -len(values) % width), (0, 0)))
        parts += values.reshape(-1, width, len(mode_sets)).sum(axis=0, dtype=float)
    return parts, len(bits) // width + (np.arange(width) < len(bits) % width)
