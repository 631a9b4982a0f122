"""What fixed settings measure, against their outcome distributions from dense matrices."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.measured import measured
from pl_fermijm.plans.setting import FixedSetting
from pl_fermijm.plans.variance import shot_variance
from tests import oracle


def local_probabilities(axes, state):
    eigenvectors = []
    for axis in axes:
        matrix = sum(c * oracle.pauli(letter) for c, letter in zip(axis, "XYZ", strict=True))
        eigenvectors.append(np.linalg.eigh(matrix)[1][:, ::-1])
    return abs(reduce(np.kron, eigenvectors).conj().T @ state) ** 2


def random_setting(kind, n, seed, state):
    """A setting of two operators, the chance of each string of bits, and its two estimates."""
    rng, bits = np.random.default_rng(seed), np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1
    if kind == "gaussian":
        basis, masks = Gaussian(oracle.random_rotation(n, seed)), feature_masks(n)
        chances = oracle.outcome_probabilities(basis.rotation, state)
    else:
        axes = rng.normal(size=(n, 3)) if kind == "turned" else np.eye(3)[rng.integers(3, size=n)]
        basis, masks = Local(axes / np.linalg.norm(axes, axis=1)[:, None]), bits[1:] == 1
        chances = local_probabilities(basis.axes, state)
    masks = masks[rng.permutation(len(masks))[: 1 + seed % len(masks)]]
    weights = rng.normal(size=(len(masks), 2))
    values = np.where(masks, 2 * bits[:, None] - 1, 1).prod(axis=2) @ weights
    return FixedSetting(basis, masks, weights, 1.0), chances, values


KINDS = st.sampled_from(["gaussian", "pauli", "turned"])


@given(st.lists(KINDS, min_size=1, max_size=4), st.integers(1, 4), st.integers(0, 999))
def test_the_measured_operators_have_the_mean_of_the_estimates(kinds, n, seed):
    state = oracle.random_state(n, seed)
    cases = [random_setting(kind, n, seed + i, state) for i, kind in enumerate(kinds)]
    terms = measured([setting for setting, _, _ in cases])
    moments = [
        oracle.expectation(oracle.monomial(tuple(np.flatnonzero(row)), n), state)
        for row in terms.monomials
    ]
    assert moments @ terms.coefficients == pytest.approx(sum(p @ v for _, p, v in cases))


@given(KINDS, st.integers(1, 4), st.integers(0, 999))
def test_the_exact_variance_is_that_of_the_outcomes(kind, n, seed):
    state = oracle.random_state(n, seed)
    setting, chances, values = random_setting(kind, n, seed, state)
    expected = chances @ values[:, 0] ** 2 - (chances @ values[:, 0]) ** 2
    assert shot_variance(state[:, None], setting) == pytest.approx(expected)


def test_a_setting_that_does_not_fit_together_is_refused():
    with pytest.raises(ValueError, match="do not fit"):
        FixedSetting(Gaussian(np.eye(6)), np.ones((1, 3), bool), np.ones((1, 1)), 1.0)
    with pytest.raises(ValueError, match="do not fit"):
        FixedSetting(Local(np.ones((1, 3))), np.ones((1, 1), bool), np.ones((1, 1)), 1.0)
