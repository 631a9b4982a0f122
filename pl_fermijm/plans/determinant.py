"""The exact variance of one shot on a determinant, in time polynomial in the modes.

Throughout, ``signs`` are the value ±1 of each q_j, with +1 for an occupied mode.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pl_fermijm.majorana.gaussian import mode_values, product_covariance
from pl_fermijm.majorana.subsets import sign_products, to_rows, unique_masks
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.setting import FixedSetting, FramedSetting, Setting

#: Pairs of terms or of parities that are held at once, which takes a few hundred MB at 64 modes.
_PAIRS_AT_ONCE = 2**19
#: A mean of zero is raised to this, which no product notices, so that it has a logarithm.
_LEAST_MEAN = 1e-30


def occupations_on_modes(
    state: ArrayLike, order: tuple[Any, ...], wires: tuple[Any, ...]
) -> np.ndarray | None:
    """The occupations of ``wires`` where the state has one entry for each wire of ``order``."""
    values = np.asarray(state)
    if values.shape != (len(order),):
        return None
    if not np.isin(values, (0, 1)).all():
        raise ValueError(
            f"The state has one entry for each wire, so it is taken as occupations. Each must be 0 "
            f"or 1, but they are {values.tolist()}. Give any other state as a vector of amplitudes."
        )
    return (values[[order.index(wire) for wire in wires]] == 1).astype(int)


def determinant_variance(occupations: np.ndarray, setting: Setting) -> float:
    """Of a setting's estimate of its one operator."""
    signs = 2.0 * occupations - 1
    if isinstance(setting, FramedSetting):
        return max(0.0, _framed(signs, setting))
    assert isinstance(setting, FixedSetting)
    if isinstance(setting.basis, Gaussian):
        return max(0.0, _after_matchgates(signs, setting.basis, setting))
    return max(0.0, _after_turns(signs, setting.basis, setting))


def _after_matchgates(signs: np.ndarray, basis: Gaussian, setting: FixedSetting) -> float:
    """By Wick's theorem, Σ w q_i + ½ Σ J q_i q_j has uncorrelated parts of degree 2 and 4."""
    n, weights = len(signs), setting.weights[:, 0]
    single = setting.parities.sum(axis=1) == 1
    fields, couplings = weights[single] @ setting.parities[single], np.zeros((n, n))
    np.add.at(couplings, tuple(to_rows(setting.parities[~single], 2).T), weights[~single])
    couplings += couplings.T
    covariance = basis.rotation @ product_covariance(signs) @ basis.rotation.T
    contractions = np.eye(2 * n) - 1j * covariance

    # Contracting two Majoranas of q_i q_j leaves the other two: one whole mode, or one of each.
    partners = np.arange(2 * n) ^ 1
    quadratic = np.kron(couplings, [[-1, 1], [1, -1]]) * covariance[np.ix_(partners, partners)]
    quadratic += product_covariance(fields + couplings @ mode_values(covariance))
    of_degree_2 = (quadratic * (contractions @ quadratic @ contractions.T)).sum() / 2
    return float(of_degree_2.real + _fully_contracted(contractions, couplings))


def _fully_contracted(contractions: np.ndarray, couplings: np.ndarray) -> float:
    """¼ Σ J_ij J_kl det C[ij, kl], expanded along the two rows of mode i."""
    even, odd = contractions[0::2], contractions[1::2]
    whole = even[:, 0::2] * odd[:, 1::2] - even[:, 1::2] * odd[:, 0::2]
    total = (couplings * (whole @ couplings @ whole.T)).sum()
    left, right = np.nonzero(np.triu(couplings))

    def minors(of_left: int, of_right: int) -> np.ndarray:
        """Those of each mode's rows, with one column from each mode of a coupled pair."""
        first, second = 2 * left + of_left, 2 * right + of_right
        return even[:, first] * odd[:, second] - even[:, second] * odd[:, first]

    split = minors(0, 1) * (couplings @ minors(1, 0)) - minors(0, 0) * (couplings @ minors(1, 1))
    return float((total / 2 + split.sum(axis=0) @ couplings[left, right]).real)


def _after_turns(signs: np.ndarray, basis: Local, setting: FixedSetting) -> float:
    """The outcomes are independent, so ⟨q_R q_R'⟩ is the product of their means over R △ R'."""
    means = basis.axes[:, 2] * signs
    # Take the signs into the weights. Outcomes that are certain then drop out of the parities.
    weights = setting.weights[:, 0] * sign_products(means[None], setting.parities)[0]
    uncertain = np.abs(means) < 1
    parities, position = unique_masks(setting.parities[:, uncertain])
    weights = np.bincount(position, weights) * parities.any(axis=1)
    logarithms = parities * np.log(np.maximum(np.abs(means[uncertain]), _LEAST_MEAN))
    own, total = logarithms.sum(axis=1), 0.0
    step = max(1, _PAIRS_AT_ONCE // max(len(own), 1))
    for start in range(0, len(own), step):
        part = slice(start, start + step)
        apart = own[part, None] + own
        covariances = np.exp(apart - 2 * logarithms[part] @ parities.T) - np.exp(apart)
        total += weights[part] @ covariances @ weights
    return float(total)


def _framed(signs: np.ndarray, setting: FramedSetting) -> float:
    """⟨γ_S γ_T⟩ is zero unless the two terms flip the same modes, which leaves few pairs."""
    monomials, alpha = setting.terms.monomials, setting.terms.coefficients[:, 0]
    flips, odd = monomials[:, 0::2] ^ monomials[:, 1::2], setting.terms.degrees % 2 == 1
    # Where γ_S flips nothing this is its value, and for such a pair the product is that of γ_S△T.
    values = sign_products(signs[None], monomials[:, 0::2])[0]
    second_moment = 0.0
    for first, second in _pairs_within(unique_masks(flips)[1]):
        shared = (monomials[first] & monomials[second]).sum(axis=1)
        commute = (shared % 2 == 1) == (odd[first] & odd[second])
        first, second = first[commute], second[commute]
        products = alpha[first] * values[first] * alpha[second] * values[second]
        products[first != second] *= 2
        second_moment += products @ setting.ensemble.pair_weights(monomials, first, second)
    return float(second_moment - ((alpha * values) @ ~flips.any(axis=1)) ** 2)


def _pairs_within(groups: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each pair of positions with one group once, a position with itself included, in chunks."""
    order = np.argsort(groups, kind="stable")
    places = np.arange(len(order))
    counts = np.searchsorted(groups[order], groups[order], side="right") - places
    chunks = np.cumsum(counts) // _PAIRS_AT_ONCE
    for chunk in np.split(places, np.flatnonzero(np.diff(chunks)) + 1):
        first = chunk.repeat(counts[chunk])
        later = np.arange(len(first)) - np.searchsorted(first, first)
        yield order[first], order[first + later]
