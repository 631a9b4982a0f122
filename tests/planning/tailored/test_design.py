from functools import cache
from itertools import product

import numpy as np
import pytest

from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import Occupations, StateVector
from pl_fermijm.planning.tailored import TailoredDesign, tailor
from tests import oracle
from tests.molecules import hubbard, molecule
from tests.planning.tailored.checks import (
    assert_measures,
    assert_spans,
    molecule_terms,
    terms_of,
    variance,
)

KINDS = ["molecule", "hubbard", "general", "partial", "empty"]


@cache
def planned(kind):
    terms = {
        "molecule": lambda: molecule_terms("H3", spin=1),
        "hubbard": lambda: terms_of(6, hubbard(3)),
        "partial": lambda: terms_of(5, oracle.random_coefficients(5, (2, 4), seed=1)),
    }.get(kind, lambda: terms_of(4, oracle.random_coefficients(4, (2, 4), seed=1)))()
    return tailor(terms, max_circuits={"partial": 4, "empty": 2}.get(kind)), terms


def exact_covariances(design, state):
    n = design.rotations.shape[1] // 2
    signs = np.array(list(product((-1, 1), repeat=n)))
    features = np.where(feature_masks(n), signs[:, None], 1).prod(axis=2)
    probabilities = (oracle.outcome_probabilities(turn, state) for turn in design.rotations)
    return np.array([np.cov(features.T, aweights=np.abs(each), ddof=0) for each in probabilities])


@pytest.mark.parametrize("kind", KINDS[:4])
def test_weights_for_other_operators_are_linear_and_measure_what_is_said(kind):
    design, terms = planned(kind)
    others = oracle.random_coefficients(terms.n_modes, (2, 4), seed=2, most=60)
    whole = terms_of(terms.n_modes, others)
    weights = design.weights(whole)
    assert_measures(design, weights, design.measured(weights))
    singles = design.weights(Terms(whole.monomials, np.eye(len(whole))))
    np.testing.assert_allclose(
        singles @ whole.coefficients, weights, atol=1e-7 * np.abs(weights).max()
    )
    assert not design.spans(whole) or kind == "general"


def test_other_shares_give_the_best_weights_for_them():
    design, terms = planned("molecule")
    shares = np.random.default_rng(0).dirichlet(np.ones(len(design.shares)))
    refitted = design.weights(terms, shares)
    assert_measures(design, refitted, terms)
    new, old = (
        design.variances(each)[:, 0] @ (1 / shares) for each in (refitted, design.weights(terms))
    )
    assert new < old


def test_a_setting_without_shots_gets_no_weight():
    design, terms = planned("molecule")
    shares = np.where(np.arange(len(design.shares)) == 1, 0.0, 0.1)
    weights = design.weights(terms, shares, 0.1)
    assert not weights[1].any()
    assert_measures(design, weights, design.measured(weights))


def test_balancing_for_another_hamiltonian_keeps_a_remainder():
    design, _ = planned("hubbard")
    other = molecule_terms("H3", spin=1)
    assert not design.spans(other)
    assert 0.1 < design.balanced(other, remainder=True).remainder_share < 1


def test_the_model_variance_of_a_given_state_is_close():
    _, terms = planned("hubbard")
    state = oracle.random_state(6, seed=4)
    design = tailor(terms, reference=StateVector(state))
    predicted = design.variances(design.weights(terms))[:, 0] @ (1 / design.shares)
    assert predicted == pytest.approx(variance(design, terms, state), rel=0.02)


def test_the_model_variance_of_given_occupations_is_close():
    _, terms = planned("hubbard")
    design = tailor(
        terms_of(6, hubbard(3), {(0, 1): 1.0}), reference=Occupations([1, 1, 1, 0, 0, 0])
    )
    predicted = design.variances(design.weights(terms))[:, 0] @ (1 / design.shares)
    assert predicted == pytest.approx(variance(design, terms, np.eye(64)[0b111000]), rel=0.15)


def test_adapting_learns_the_state_as_the_counts_grow():
    terms, state = molecule_terms("H3", charge=1), molecule("H3", charge=1).ground[1]
    design = tailor(terms)
    seen, count = exact_covariances(design, state), len(design.shares)
    few, many = (design.adapted(terms, seen, np.full(count, shots)) for shots in (3, 10**5))
    np.testing.assert_array_equal(many.rotations, design.rotations)
    assert_spans(many, terms)
    before = variance(design, terms, state)
    assert variance(many, terms, state) < 0.8 * before
    assert variance(few, terms, state) == pytest.approx(before, rel=0.25)


def test_correlated_features_of_a_direct_design_add_no_bias():
    design, terms = planned("hubbard")
    state = oracle.random_state(6, seed=5)
    assert_spans(design.adapted(terms, exact_covariances(design, state), np.full(2, 1000)), terms)
    for reference in (StateVector(state), Occupations(np.linspace(0, 1, 6))):
        assert_spans(tailor(terms, reference=reference), terms)


def test_a_setting_that_saw_no_spread_is_not_starved():
    design, terms = planned("molecule")
    seen = exact_covariances(design, molecule("H3", spin=1).ground[1])
    largest = design.shares.argmax()
    seen[largest] = 0.0
    adapted = design.adapted(terms, seen, np.full(len(seen), 10**6))
    assert adapted.shares[largest] > design.shares[largest] / 3


@pytest.mark.parametrize("kind", KINDS)
def test_arrays_round_trip(kind):
    design, terms = planned(kind)
    loaded = TailoredDesign.from_arrays(design.to_arrays())
    np.testing.assert_array_equal(loaded.rotations, design.rotations)
    np.testing.assert_allclose(loaded.weights(terms), design.weights(terms), atol=1e-9)
    assert loaded.remainder_share == design.remainder_share
    assert bool(design.remainder_share) == (kind in ("partial", "empty"))


@pytest.mark.parametrize("kind", ["molecule", "hubbard"])
@pytest.mark.parametrize("damage", [lambda a: a[:-1], lambda a: -a - 1, lambda a: a * np.nan, None])
def test_damaged_arrays_are_refused(kind, damage):
    saved = planned(kind)[0].to_arrays()
    for name, array in saved.items():
        if damage is None or (array.size and name != "anchor"):
            rest = {key: value for key, value in saved.items() if key != name}
            with pytest.raises(ValueError, match="damaged"):
                TailoredDesign.from_arrays(rest if damage is None else rest | {name: damage(array)})


@pytest.mark.parametrize("kind", ["molecule", "hubbard"])
def test_a_saved_rotation_outside_the_class_is_refused(kind):
    saved = planned(kind)[0].to_arrays()
    saved["bases"][0] = oracle.random_rotation(6, seed=0)
    with pytest.raises(ValueError, match="breaks the symmetry"):
        TailoredDesign.from_arrays(saved)


def test_bad_arguments():
    design, terms = planned("hubbard")
    with pytest.raises(ValueError, match="none negative"):
        design.weights(terms, np.array([1.0, -0.1]))
    with pytest.raises(ValueError, match="6 modes"):
        design.weights(terms_of(2, {(0, 1): 1.0}))
    with pytest.raises(ValueError, match="covariances of shape"):
        design.adapted(terms, np.zeros((2, 3, 3)), np.ones(2))
