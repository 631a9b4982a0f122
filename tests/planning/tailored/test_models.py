import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import Occupations, StateVector
from pl_fermijm.planning.tailored import TooLargeError, tailor
from tests import oracle
from tests.molecules import hubbard, majorana_coefficients, syk
from tests.planning.tailored.checks import (
    assert_spans,
    ground_state,
    grouped_variance,
    terms_of,
    variance,
)


def random_integrals(spins, real, seed):
    """A Hamiltonian that conserves each spin's particles, with no other symmetry."""
    rng, n = np.random.default_rng(seed), len(spins)
    matrices = rng.normal(size=(8, n, n)) + (0 if real else 1j * rng.normal(size=(8, n, n)))
    matrices = (matrices + matrices.conj().mT) * np.equal.outer(spins, spins)
    return majorana_coefficients(
        5 * matrices[0], np.einsum("kps,kqr->pqrs", matrices, matrices) / 8
    )


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("spins", [[0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 1], [0, 0, 0, 0]])
def test_unrestricted_and_complex_integrals_keep_their_symmetry(spins, real):
    terms = terms_of(len(spins), random_integrals(spins, real, seed=2))
    design = tailor(terms)
    assert_spans(design, terms)
    turn = np.kron(np.eye(len(spins)), [[0, 1], [-1, 0]])
    np.testing.assert_allclose(design.rotations @ turn, turn @ design.rotations, atol=1e-12)
    assert np.allclose(design.rotations[:, 0::2, 1::2], 0) == real
    state = ground_state(terms)
    assert 5 * variance(design, terms, state) < grouped_variance(terms, state) + 1e-9


def test_a_real_pairing_hamiltonian():
    every = oracle.random_coefficients(4, (2, 4), seed=4)
    terms = terms_of(
        4, {s: value for s, value in every.items() if 2 * sum(i % 2 for i in s) == len(s)}
    )
    design = tailor(terms)
    assert_spans(design, terms)
    assert not design.rotations[:, 0::2, 1::2].any()


def test_syk_beats_grouping():
    terms = terms_of(5, syk(10))
    design, state = tailor(terms), ground_state(terms)
    assert_spans(design, terms)
    assert 36 * variance(design, terms, state) < grouped_variance(terms, state)


@pytest.mark.parametrize(("flux", "gain"), [(0.0, 10), (1.0, 16.1)])
def test_a_hubbard_ring_takes_two_circuits(flux, gain):
    terms = terms_of(8, hubbard(4, flux=flux))
    design, state = tailor(terms), ground_state(terms)
    assert len(design.shares) == 2
    assert_spans(design, terms)
    assert gain * variance(design, terms, state) < grouped_variance(terms, state)


def test_a_known_state_and_more_circuits_help_a_hubbard_chain():
    terms = terms_of(8, hubbard(4, periodic=False))
    state = ground_state(terms, particles=4)
    two, more = (tailor(terms, reference=StateVector(state), max_circuits=c) for c in (None, 12))
    assert len(two.shares) == 2
    assert_spans(more, terms)
    assert 3 * variance(more, terms, state) < variance(two, terms, state)


def test_more_circuits_help_a_chain_whose_ground_state_is_half_filled():
    # The chemical potential −U/2 cancels each q_j.
    shifted = {s: v for s, v in hubbard(4, periodic=False).items() if len({i // 2 for i in s}) > 1}
    terms = terms_of(8, shifted)
    design, state = tailor(terms, max_circuits=20), ground_state(terms)
    assert 9.7 * variance(design, terms, state) < grouped_variance(terms, state)


def test_a_hubbard_ring_past_the_size_of_the_search():
    terms = terms_of(24, hubbard(12, flux=0.3))
    design = tailor(terms, reference=Occupations(np.arange(24) % 2))
    assert len(design.shares) == 2
    assert np.abs((terms + design.measured(-design.weights(terms))).coefficients).max() < 1e-12


@given(st.integers(1, 6), st.integers(1, 40), st.integers(0, 1000))
def test_a_quadratic_operator_takes_one_circuit(n, most, seed):
    terms = terms_of(n, oracle.random_coefficients(n, (2,), seed, most))
    design = tailor(terms)
    assert len(design.shares) == 1
    assert_spans(design, terms)


@given(st.integers(2, 6), st.integers(0, 1000))
def test_a_single_monomial_takes_one_circuit(n, seed):
    terms = terms_of(n, oracle.random_coefficients(n, (4,), seed, most=1))
    design = tailor(terms)
    assert len(design.shares) == 1
    assert_spans(design, terms)


def test_a_diagonal_operator_takes_no_gate():
    terms = terms_of(4, {(0, 1): 1.0, (4, 5): -2.0, (0, 1, 6, 7): 0.5, (2, 3, 4, 5): 3.0})
    design = tailor(terms)
    np.testing.assert_array_equal(design.rotations, [np.eye(8)])
    assert_spans(design, terms)


@settings(max_examples=10)
@given(
    st.integers(1, 3),
    st.sampled_from([(2,), (2, 4)]),
    st.integers(1, 9),
    st.integers(1, 12),
    st.integers(0, 1000),
)
def test_any_few_operators_are_spanned(n, degrees, count, most, seed):
    terms = terms_of(
        n, *(oracle.random_coefficients(n, degrees, seed + k, most) for k in range(count))
    )
    assert_spans(tailor(terms), terms)


def test_an_operator_that_is_zero_gets_no_weight():
    terms = terms_of(3, {}, oracle.random_coefficients(3, (2, 4), seed=0))
    assert_spans(tailor(terms), terms)


@pytest.mark.parametrize(
    ("n", "coefficients", "limit"),
    [
        (129, {(0, 3): 1.0}, "128 modes"),
        (65, {(0, 1, 2, 3): 1.0}, "64 modes"),
        (12, {(0, 1, 2, 4): 1.0, (0, 5, 6, 8): 1.0}, "10,000 independent"),
        (34, {(0, 1, 2, 4): 1.0, (0, 5, 6, 8): 1.0}, "every symmetry"),
    ],
)
def test_too_large(n, coefficients, limit):
    with pytest.raises(TooLargeError, match=limit):
        tailor(terms_of(n, coefficients))


@pytest.mark.parametrize(
    ("coefficients", "options", "message"),
    [
        ({(0, 1, 2): 1.0}, {}, "degree 2 and 4"),
        ({(0, 1): np.nan}, {}, "finite"),
        ({(0, 1): 1.0}, {"max_circuits": 0}, "at least 1"),
        ({(0, 1): 1.0}, {"reference": Occupations([1, 0, 0])}, "reference has 3 modes"),
        (
            {(0, 1): 1.0},
            {"start": tailor(Terms(np.ones((1, 2), bool), np.ones((1, 1))))},
            "start has 1",
        ),
    ],
)
def test_bad_input(coefficients, options, message):
    with pytest.raises(ValueError, match=message):
        tailor(terms_of(2, coefficients), **options)
