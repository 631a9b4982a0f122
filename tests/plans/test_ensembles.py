"""Each framed scheme against its exact outcome distribution, summed over every frame."""

from itertools import combinations, permutations, product
from math import comb

import numpy as np
import pytest

from pl_fermijm.majorana.minors import mode_minors, squared_minor_sums
from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.majorana.terms import Terms, even_monomials
from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.ensembles.randomized import RandomizedEnsemble
from pl_fermijm.plans.ensembles.shadows import ShadowEnsemble
from pl_fermijm.plans.ensembles.three_axis import QubitEnsemble
from pl_fermijm.plans.ensembles.turan import TuranEnsemble, best_minors
from pl_fermijm.plans.sample import Draws, Sample
from pl_fermijm.plans.variance import framed_variance
from tests import oracle


def as_terms(coefficients, n):
    masks = np.array([[i in s for i in range(2 * n)] for s in coefficients])
    return Terms(masks, np.array(list(coefficients.values()))[:, None])


def all_bits(n):
    return np.array(list(product((0, 1), repeat=n)), np.uint8)


def three_axis_projectors(n):
    axis = sum(oracle.PAULI[letter] for letter in "XYZ") / np.sqrt(3)
    projectors = [np.eye(1)]
    for _ in range(n):
        projectors = [np.kron(p, (np.eye(2) + s * axis) / 2) for p in projectors for s in (1, -1)]
    return np.array(projectors)


def enumerated_moments(ensemble, choices, terms, state):
    """The mean and variance of one shot, with the coins' part of the variance apart."""
    n, mean, square, coins = ensemble.n_modes, 0, 0, 0
    words = [s for d in range(2 * n + 1) for s in combinations(range(2 * n), d)]
    framed = np.array([oracle.monomial(s, n) @ state for s in words])
    frames = np.array([[(-1) ** (len(s) - (j in s)) for j in range(2 * n)] for s in words], np.int8)
    bits, frames = np.tile(all_bits(n), (len(words), 1)), np.repeat(frames, 2**n, axis=0)
    for choice in choices:
        rotation = ensemble.basis(choice).rotation if ensemble.gaussian else None
        effects = (
            three_axis_projectors(n) if rotation is None else oracle.outcome_projectors(rotation)
        )
        chances = np.einsum("fi,bij,fj->fb", framed.conj(), effects, framed).real.ravel()
        chances /= len(words) * len(choices)
        draws = Draws(np.tile(choice, (len(bits), 1)), frames, np.ones(len(bits), int))
        estimates = ensemble.block_sums(terms.monomials, Sample(draws, bits), np.arange(len(bits)))
        offsets = ensemble.offsets(terms.monomials, draws) + 0 * estimates
        values = (estimates - offsets) @ terms.coefficients[:, 0]
        mean, square = mean + chances @ values, square + chances @ values**2
        coins += chances @ offsets**2 @ terms.coefficients[:, 0] ** 2
    return mean, square + coins - mean**2


def shadow_choices(n):
    pairs = (np.reshape(p, (n, 2)) for p in permutations(range(2 * n)))
    matchings = {tuple(sorted(tuple(sorted(pair)) for pair in p.tolist())) for p in pairs}
    rng = np.random.default_rng(0)
    return [rng.permuted(rng.permutation(m), axis=1).ravel() for m in sorted(matchings)]


def cases():
    for n in (1, 2, 3, 4):
        haar = RandomizedEnsemble(np.array([oracle.random_rotation(n, seed) for seed in (1, 2)]))
        yield haar, [[0], [1]], range(2, 2 * n + 1, 2)
        for degree in {2, min(4, 2 * n)}:
            turan = TuranEnsemble.seeing(n, degree)
            yield turan, [[i, 5] for i in range(len(turan.rotations))], range(2, degree + 1, 2)
    yield ShadowEnsemble(3), shadow_choices(3), (2, 4, 6)
    yield QubitEnsemble(3), np.zeros((1, 0), int), range(1, 7)


@pytest.mark.parametrize(("ensemble", "choices", "degrees"), list(cases()))
def test_the_estimator_is_unbiased_and_its_variance_is_exact(ensemble, choices, degrees):
    n = ensemble.n_modes
    coefficients, state = oracle.random_coefficients(n, degrees, 3, 60), oracle.random_state(n, 4)
    terms = as_terms(coefficients, n)
    mean, variance = enumerated_moments(ensemble, np.array(choices), terms, state)
    assert mean == pytest.approx(oracle.expectation(oracle.matrix(coefficients, n), state))
    assert framed_variance(state[:, None], ensemble, terms) == pytest.approx(variance)


def random_sample(ensemble, seed, shots):
    rng = np.random.default_rng(seed)
    draws = ensemble.draw(np.array(shots), rng)
    return Sample(draws, rng.integers(0, 2, (sum(shots), ensemble.n_modes), np.uint8))


def test_snapshots_and_tables_give_the_same_sums():
    ensemble, monomials = RandomizedEnsemble.seeing(8, 4), even_monomials(8, 4)
    sample, blocks = random_sample(ensemble, 0, [1, 3, 2] * 40), np.arange(120) // 7
    assert ensemble._snapshots_pay(1820, sample, 18)
    by_table = Ensemble.block_sums(ensemble, monomials, sample, blocks)
    assert np.allclose(ensemble.block_sums(monomials, sample, blocks), by_table)


def test_shadow_tables_and_sums_agree():
    ensemble, monomials = ShadowEnsemble(4), even_monomials(4, 6)
    sample, blocks = random_sample(ensemble, 1, [1, 3, 2] * 9), np.arange(27) // 4
    by_table = Ensemble.block_sums(ensemble, monomials, sample, blocks)
    assert np.allclose(ensemble.block_sums(monomials, sample, blocks), by_table)


def test_parity_sums_cross_chunk_edges(monkeypatch):
    sample = random_sample(ShadowEnsemble(3), 2, [5, 1, 9, 2])
    monkeypatch.setattr("pl_fermijm.plans.sample.CHUNK", 4)
    products = (2 * sample.bits[:, 0].astype(int) - 1) * (2 * sample.bits[:, 2].astype(int) - 1)
    expected = [part.sum() for part in np.split(products, [5, 6, 15])]
    assert sample.parity_sums(np.array([[True, False, True]]))[:, 0].tolist() == expected


@pytest.mark.parametrize("shots", [1, 70])
def test_turan_coins_are_fair_and_independent(shots):
    ensemble, monomials, count = TuranEnsemble.seeing(3, 2), even_monomials(3, 2), 4000
    draws = ensemble.draw(np.full(count, shots), np.random.default_rng(shots))
    draws.choices[:, 0] = 0
    coins = ensemble.offsets(monomials, draws) * ensemble.sharpness(monomials)
    coins = coins[:, coins.any(axis=0)] / np.sqrt(shots)
    assert coins.shape[1] == 3
    assert np.abs(coins.mean(axis=0)).max() < 5 / np.sqrt(count)
    assert np.abs(coins.T @ coins / count - np.eye(3)).max() < 5 * np.sqrt(2 / count)


def test_the_papers_three_mode_example_has_sharpness_a_half_in_each_matrix():
    ensemble = TuranEnsemble.seeing(3, 2)
    sharpness = dict(
        zip(combinations(range(6), 2), ensemble.sharpness(even_monomials(3, 2)), strict=True)
    )
    assert sorted(sharpness.values()) == pytest.approx([0.25] * 6 + [0.5] * 9)
    assert [sharpness[s] for s in ((0, 1), (2, 3), (4, 5))] == pytest.approx([0.25] * 3)


@pytest.mark.parametrize("n", [2, 3, 5, 7, 10])
def test_turan_sees_every_quartic_monomial_by_its_best_minor(n):
    ensemble, rows = TuranEnsemble.seeing(n, 4), subsets(2 * n, 4)
    best = np.array([np.abs(mode_minors(o, rows)).max(axis=0) for o in ensemble.rotations])
    assert len(best) > 8 and best.max(axis=0).min() > 1e-6
    assert np.allclose(np.abs(best_minors(ensemble.rotations[0], rows)["minor"]), best[0])


@pytest.mark.parametrize(
    ("n", "degree"), [(n, 4) for n in range(2, 13)] + [(1, 2), (5, 10), (7, 6)]
)
def test_no_monomial_is_measured_badly(n, degree):
    ensemble = RandomizedEnsemble.seeing(n, degree)
    assert len(ensemble.rotations) <= 16
    for d in range(2, degree + 1, 2):
        squares = [(mode_minors(o, subsets(2 * n, d)) ** 2).sum(axis=0) for o in ensemble.rotations]
        excess = comb(n, d // 2) / comb(2 * n, d) / np.mean(squares, axis=0)
        assert excess.mean() <= 1.25 and excess.max() <= 2.5


@pytest.mark.parametrize("step", [1, 90])
def test_squared_minor_sums(step):
    rotation, rows = oracle.random_rotation(5, 0), subsets(10, 4)[::step]
    assert np.allclose(
        squared_minor_sums(rotation, rows), (mode_minors(rotation, rows) ** 2).sum(0)
    )
