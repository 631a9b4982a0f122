from itertools import combinations, product
from math import comb, log

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

from pl_fermijm.majorana.operator import MajoranaOperator, as_terms
from pl_fermijm.planning.choice import new_plan
from pl_fermijm.planning.options import Options
from pl_fermijm.theory import (
    QubitMapping,
    incompatibility_robustness,
    sample_complexity,
    shadow_norm,
    sharpness,
    syk_hamiltonian,
)
from tests import oracle


def plan_for(operator, scheme):
    return new_plan(*as_terms(operator), Options(scheme=scheme))


def blind_plan(n, degree, scheme):
    return plan_for(syk_hamiltonian(n, degree, seed=0), scheme)


def minors(plan, degree):
    """det O_{R,S}, shape (rotations, mode sets, monomials)."""
    n = len(plan.wires)
    modes = combinations(range(n), degree // 2)
    rows = np.array([[2 * mode + side for mode in chosen for side in (0, 1)] for chosen in modes])
    columns = np.array(list(combinations(range(2 * n), degree)))
    blocks = plan.framed[0].ensemble.rotations[:, rows[:, None, :, None], columns[None, :, None, :]]
    return np.linalg.det(blocks)


@pytest.mark.parametrize(("n", "degree"), [(3, 2), (5, 2), (3, 4), (5, 4), (4, 6)])
def test_the_sharpness_of_each_scheme(n, degree):
    turan, randomized = blind_plan(n, degree, "turan"), blind_plan(n, degree, "randomized")
    assert_allclose(sharpness(turan, degree), np.abs(minors(turan, degree)).max(axis=1).mean(0))
    assert sharpness(turan, degree).min() <= incompatibility_robustness(n, degree).upper

    squares = sharpness(randomized, degree) ** 2
    assert_allclose(squares, (minors(randomized, degree) ** 2).sum(axis=1).mean(axis=0))
    assert squares.mean() == pytest.approx(shadow_norm(n, degree) ** -2)

    assert_allclose(sharpness(blind_plan(n, degree, "shadows"), degree), 1 / shadow_norm(n, degree))
    by_weight = QubitMapping.jordan_wigner(n).sharpness(degree)
    assert_allclose(sharpness(blind_plan(n, degree, "qubit"), degree), by_weight)


def test_many_monomials_keep_their_order():
    plan = plan_for(MajoranaOperator({(0, 279): 1.0}), "qubit")
    assert_allclose(sharpness(plan, 2), QubitMapping.jordan_wigner(140).sharpness(2))


def test_hoeffdings_shots_keep_the_binomial_tails_under_the_failure_rate():
    plan, error, failure = blind_plan(3, 2, "turan"), 0.1, 0.01
    shots = sample_complexity(plan, 2, error, failure)
    assert shots == pytest.approx(2 * log(2 * 15 / failure) / (0.25 * error) ** 2, abs=1)

    def union_of_tails(shots):
        return 15 * 2 * binom.cdf(shots * (1 - 0.25 * error) / 2, shots, 0.5)

    assert union_of_tails(shots) < failure < union_of_tails(shots // 2)


@pytest.mark.parametrize("error", [0.05, 0.5])
def test_bernsteins_shots_hold_for_the_all_minor_estimator(error):
    """Chernoff's bound from the estimator's exact distribution is within the failure rate."""
    plan, state, failure = blind_plan(2, 2, "randomized"), oracle.random_state(2, 4), 0.01
    shots, table = sample_complexity(plan, 2, error, failure), minors(plan, 2)
    pairs, frames = list(combinations(range(4), 2)), np.array(list(product((1, -1), repeat=4)))
    rotations, outcomes = (
        plan.framed[0].ensemble.rotations,
        np.array(list(product((-1, 1), repeat=2))),
    )
    chances = [oracle.outcome_probabilities(o * x, state) for o in rotations for x in frames]
    chances = np.ravel(chances) / len(chances)
    estimates = np.einsum("xs,qj,rjs->rxqs", frames[:, pairs].prod(axis=2), outcomes, table)
    estimates = estimates.reshape(len(chances), -1) / sharpness(plan, 2) ** 2
    means = [oracle.expectation(oracle.monomial(pair, 2), state) for pair in pairs]
    assert_allclose(chances @ estimates, means, atol=1e-12)

    rates = np.outer([1, -1], np.linspace(0, error, 100))[:, :, None]
    moments = chances @ np.exp(rates[..., None] * (estimates - means))
    tails = (moments * np.exp(-np.abs(rates) * error)).min(axis=1)
    assert (tails**shots).sum() < failure < (tails ** (shots // 3)).sum()


@pytest.mark.parametrize(("n", "degree"), [(4, 4), (12, 4)])
def test_a_shadows_rare_large_estimates_cost_more_shots(n, degree):
    plan = plan_for(MajoranaOperator({(0, 1): 1.0}, n_modes=n), "shadows")
    variance = comb(2 * n, degree) / comb(n, degree // 2)
    expected = variance * (2 + 4 * 0.3 / 3) * log(2 * comb(2 * n, degree) / 0.05) / 0.3**2
    assert sample_complexity(plan, degree, 0.3) == pytest.approx(expected, abs=1)


def test_monomials_that_are_not_measured_have_no_sharpness_and_no_sample_complexity():
    plan = blind_plan(6, 2, "turan")
    assert not sharpness(plan, 3).any()
    assert sharpness(plan, 4).min() == 0 < sharpness(plan, 4).max()
    with pytest.raises(ValueError, match=r"does not measure \d+ of the 495 monomials"):
        sample_complexity(plan, 4, 0.1)


def test_bad_input_is_refused():
    plan = blind_plan(12, 2, "randomized")
    with pytest.raises(ValueError, match="blind to the observable"):
        sharpness(blind_plan(2, 2, "tailored"), 2)
    with pytest.raises(TypeError, match="must be a Plan"):
        sharpness("turan", 2)
    with pytest.raises(ValueError, match="past the limit"):
        sharpness(plan, 8)
    with pytest.raises(ValueError, match="error must be positive"):
        sample_complexity(plan, 2, float("nan"))
    with pytest.raises(ValueError, match="failure must be a probability"):
        sample_complexity(plan, 2, 0.1, failure=1)
