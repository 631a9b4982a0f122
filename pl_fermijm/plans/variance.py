"""The exact variance of one shot, in a given state."""

import numpy as np

from pl_fermijm.majorana.dense import expectations, outcome_probabilities
from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.ensembles.ensemble import Ensemble

#: The most terms of a twirled part, all of whose pairs are visited.
MAX_TERMS = 6000


def setting_variance(state: np.ndarray, rotation: np.ndarray, weights: np.ndarray) -> float:
    """Of Σ w·φ after a fixed rotation, for weights on the features q_i and q_i q_j."""
    n = len(rotation) // 2
    couplings = np.zeros((n, n))
    couplings[*subsets(n, 2).T] = weights[n:]
    # Append one mode at a time, keeping the field that the modes so far put on the later ones.
    values, fields = np.zeros(1), weights[None, :n]
    for mode in range(n):
        values = (values[:, None] + fields[:, :1] * [-1, 1]).ravel()
        pulls = np.outer([-1, 1], couplings[mode, mode + 1 :])
        fields = (fields[:, None, 1:] + pulls).reshape(len(values), -1)
    probabilities = outcome_probabilities(state, rotation)
    return float(probabilities @ (values - probabilities @ values) ** 2)


def twirled_variance(state: np.ndarray, ensemble: Ensemble, terms: Terms) -> float:
    """Of Σ α_S γ̂_S for one operator, where the shot has a frame and a rotation of its own."""
    if len(terms) > MAX_TERMS:
        raise ValueError(
            f"The exact variance visits every pair of the {len(terms):,} twirled terms, and the "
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
