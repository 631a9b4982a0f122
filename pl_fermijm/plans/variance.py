"""The exact variance of one shot, in a given state."""

import numpy as np

from pl_fermijm.majorana.dense import expectations
from pl_fermijm.majorana.gaussian import rotate_state, signed_sums
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.basis import Basis, Gaussian
from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.setting import FixedSetting, FramedSetting, Setting

#: The most terms of a framed setting, all of whose pairs are visited.
MAX_TERMS = 6000


def shot_variance(state: np.ndarray, setting: Setting) -> float:
    """Of a setting's estimate of its one operator, for purifying columns of shape (2ⁿ, m)."""
    if isinstance(setting, FramedSetting):
        return framed_variance(state, setting.ensemble, setting.terms)
    assert isinstance(setting, FixedSetting)
    n = setting.basis.n_modes
    # The estimate for each string of bits is a Walsh transform of the weights, since q = −(−1)^bit.
    spectrum, places = np.zeros(2**n), setting.parities @ (1 << np.arange(n)[::-1])
    np.add.at(spectrum, places, setting.weights[:, 0] * (-1.0) ** setting.parities.sum(axis=1))
    values, probabilities = signed_sums(spectrum), outcome_probabilities(state, setting.basis)
    return float(probabilities @ (values - probabilities @ values) ** 2)


def outcome_probabilities(state: np.ndarray, basis: Basis) -> np.ndarray:
    """The distribution of the bits that are read after a basis change."""
    if isinstance(basis, Gaussian):
        state = rotate_state(basis.rotation, state)
    else:
        for qubit, (z, y) in enumerate(basis.angles):
            if y:
                cos, sin = np.cos(y / 2), np.sin(y / 2)
                turn = np.array([[cos, -sin], [sin, cos]]) * [1, np.exp(1j * z)]
                state = (turn @ state.reshape(2**qubit, 2, -1)).reshape(state.shape)
    return (np.abs(state) ** 2).sum(axis=1)


def framed_variance(state: np.ndarray, ensemble: Ensemble, terms: Terms) -> float:
    """Of Σ α_S γ̂_S for one operator, where the shot has a frame and a rotation of its own."""
    if len(terms) > MAX_TERMS:
        raise ValueError(
            f"The exact variance visits every pair of the {len(terms):,} framed terms, and the "
            f"limit is {MAX_TERMS:,} terms. Take the std_error of a sampled estimate instead."
        )
    monomials, alpha = terms.monomials, terms.coefficients[:, 0]
    overlaps = monomials.astype(np.float32) @ monomials.T.astype(np.float32)
    odd = terms.degrees % 2 == 1
    first, second = np.nonzero(np.triu((overlaps % 2 == 1) == np.outer(odd, odd)))
    moments = expectations(state, monomials[first] ^ monomials[second])
    live = np.abs(moments) > 1e-14
    first, second, moments = first[live], second[live], moments[live]
    products = alpha[first] * alpha[second] * np.where(first == second, 1, 2)
    second_moment = products @ (moments * ensemble.pair_weights(monomials, first, second))
    return max(0.0, float(second_moment - (alpha @ expectations(state, monomials)) ** 2))
