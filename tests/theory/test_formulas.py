from itertools import combinations
from math import comb, inf, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.plans.ensembles.turan_matrices import partition_rotation
from pl_fermijm.theory import miss_probability, shadow_norm, syk_hamiltonian
from tests import oracle


def perfect_matchings(vertices):
    if not vertices:
        yield []
    for other in vertices[1:]:
        rest = [vertex for vertex in vertices[1:] if vertex != other]
        yield from ([{vertices[0], other}, *tail] for tail in perfect_matchings(rest))


@pytest.mark.parametrize("degree", [2, 4, 6, 8, 10])
def test_the_squared_shadow_norm_is_how_rarely_a_random_pairing_measures_a_monomial(degree):
    monomial = set(range(degree))
    measured = [
        all(len(pair & monomial) != 1 for pair in matching)
        for matching in perfect_matchings(list(range(10)))
    ]
    assert shadow_norm(5, degree) ** -2 == pytest.approx(np.mean(measured))


def test_the_shadow_norm_of_large_systems():
    assert shadow_norm(300, 100) == pytest.approx(sqrt(comb(600, 100) / comb(300, 50)))
    assert shadow_norm(10**5, 10**5) == inf


@given(st.integers(1, 40), st.integers(1, 4))
def test_the_miss_probability_is_the_papers_where_the_blocks_are_equal(ell, k):
    size, degree = ell * (ell + 1), min(2 * k, ell * (ell + 1))
    expected = 1 - ell**degree * comb(ell + 1, degree) / comb(size, degree)
    assert miss_probability(size // 2, degree) == pytest.approx(expected)
    assert miss_probability(size // 2, degree, partitions=9) == pytest.approx(expected**9)


@pytest.mark.parametrize("n", range(2, 12))
@pytest.mark.parametrize("degree", [2, 4])
def test_the_miss_probability_is_the_share_that_a_drawn_partition_does_not_separate(n, degree):
    entries = np.abs(partition_rotation(n, degree, np.random.default_rng(n)))
    block = (entries.T @ entries > 1e-9).argmax(axis=0)
    missed = [len(set(blocks)) < degree for blocks in combinations(block, degree)]
    assert miss_probability(n, degree) == pytest.approx(np.mean(missed))


def test_syk_couplings_are_normal_with_unit_total_weight():
    terms = syk_hamiltonian(10, seed=3).terms
    assert list(terms) == list(combinations(range(20), 4))
    couplings = np.array(list(terms.values())) * sqrt(len(terms))
    for power, mean, variance in [(1, 0, 1), (2, 1, 2), (4, 3, 96)]:
        assert abs((couplings**power).mean() - mean) < 5 * sqrt(variance / len(terms))


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_syk_with_signs_is_hermitian_and_normalised(degree):
    operator = syk_hamiltonian(3, degree, couplings="signs", seed=degree)
    matrix = oracle.matrix(operator.terms, 3)
    np.testing.assert_allclose(matrix, matrix.conj().T)
    np.testing.assert_allclose(np.abs(list(operator.terms.values())), comb(6, degree) ** -0.5)
    assert np.trace(matrix @ matrix) == pytest.approx(8)


def test_the_seed_fixes_the_syk_couplings():
    assert syk_hamiltonian(3, seed=1) == syk_hamiltonian(3, seed=1) != syk_hamiltonian(3, seed=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: shadow_norm(3, 3), "degree must be even"),
        (lambda: miss_probability(6, 4, partitions=0), "partitions must be from 1"),
        (lambda: syk_hamiltonian(3, couplings="uniform"), "'gaussian' or 'signs'"),
        (lambda: syk_hamiltonian(10**6, 10**6), "limit for listing"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
