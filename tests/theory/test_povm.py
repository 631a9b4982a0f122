from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pl_fermijm.plans.ensembles.turan_matrices import quadratic_rotations
from pl_fermijm.theory import ParentPOVM, SingleMajoranaPOVM, singles_compatible
from tests import oracle


def signs(length):
    return np.array(list(product((1, -1), repeat=length)))


def minor(rotation, modes, monomial):
    rows = [2 * mode + side for mode in sorted(modes) for side in (0, 1)]
    return np.linalg.det(rotation[rows][:, sorted(monomial)])


def post_processed(parent, monomials, modes):
    """Sum the effects over the paper's post-processing, with a coin where the minor is zero."""
    n, effects = parent.n_modes, parent.effects()
    chances = np.ones(effects.shape[:2])
    for monomial, chosen in zip(monomials, modes, strict=True):
        outcome = np.sign(minor(parent.rotation, chosen, monomial).round(12)) * np.outer(
            signs(n)[:, list(chosen)].prod(axis=1), signs(2 * n)[:, list(monomial)].prod(axis=1)
        )
        chances = chances[..., None, :, :] * np.array([1 + outcome, 1 - outcome]) / 2
    return np.tensordot(chances, effects, 2)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_the_effects_are_positive_and_complete(n):
    effects = ParentPOVM(oracle.random_rotation(n, n)).effects()
    assert effects.shape == (2**n, 4**n, 2**n, 2**n)
    assert_allclose(effects, effects.conj().mT, atol=1e-14)
    assert np.linalg.eigvalsh(effects).min() > -1e-14
    assert_allclose(effects.sum(axis=(0, 1)), np.eye(2**n), atol=1e-12)


@given(st.integers(1, 3), st.integers(0, 1000))
def test_an_effect_is_the_projector_after_its_frame(n, seed):
    rotation = oracle.random_rotation(n, seed)
    parent, (q, x) = ParentPOVM(rotation), np.random.default_rng(seed).integers([2**n, 4**n])
    frame = signs(2 * n)[x]
    expected = oracle.outcome_projectors(rotation * frame)[2**n - 1 - q] / 4**n
    assert_allclose(parent.effect(signs(n)[q], frame), expected, atol=1e-14)
    assert_allclose(parent.effects()[q, x], expected, atol=1e-14)


@pytest.mark.parametrize("degree", [2, 4, 6])
def test_each_marginal_is_the_unsharp_monomial_with_its_best_minor(degree):
    parent = ParentPOVM(oracle.random_rotation(3, 5))
    mode_sets = list(combinations(range(3), degree // 2))
    for monomial in combinations(range(6), degree):
        eta, best = max((abs(minor(parent.rotation, m, monomial)), m) for m in mode_sets)
        expected = [(np.eye(8) + e * eta * oracle.monomial(monomial, 3)) / 2 for e in (1, -1)]
        assert parent.best_modes(monomial) == best
        assert_allclose(post_processed(parent, [monomial], [best]), expected, atol=1e-12)
        assert_allclose(parent.marginal(monomial), expected, atol=1e-12)


def test_two_observable_marginals_follow_the_papers_formula():
    rotation = oracle.random_rotation(3, 6)
    parent, correlated = ParentPOVM(rotation), 0
    monomials = [s for degree in (2, 4) for s in combinations(range(6), degree)][::2]
    for s, t in combinations(monomials, 2):
        r, p = parent.best_modes(s), parent.best_modes(t)
        nu_s, nu_t, both = minor(rotation, r, s), minor(rotation, p, t), sorted({*s} ^ {*t})
        nu = minor(rotation, {*r} ^ {*p}, both) if 2 * len({*r} ^ {*p}) == len(both) else 0
        correlated += nu != 0
        expected = [
            oracle.matrix({(): 1, s: e * abs(nu_s), t: f * abs(nu_t)}, 3) / 4
            + e * f * np.sign(nu_s * nu_t) * nu * oracle.monomial(both, 3) / 4
            for e, f in signs(2)
        ]
        assert_allclose(parent.marginal(s, t).reshape(4, 8, 8), expected, atol=1e-12)
        assert_allclose(parent.marginal(s, t), post_processed(parent, [s, t], [r, p]), atol=1e-12)
    assert correlated > 10


@given(st.integers(0, 1000), st.booleans())
def test_any_marginal_is_a_sum_of_effects(seed, sparse):
    rng = np.random.default_rng(seed)
    parent = ParentPOVM(quadratic_rotations(3)[0] if sparse else oracle.random_rotation(3, seed))
    halves = rng.integers(0, 4, 3)
    monomials = [sorted(rng.permutation(6)[: 2 * k]) for k in halves]
    modes = [sorted(rng.permutation(3)[:k]) for k in halves]
    expected = post_processed(parent, monomials, modes)
    assert_allclose(parent.marginal(*monomials, modes=modes), expected, atol=1e-12)


def test_an_unseen_monomial_is_a_coin():
    assert_allclose(ParentPOVM(quadratic_rotations(3)[0]).marginal((0, 1)), [np.eye(8) / 2] * 2)


@pytest.mark.parametrize("eta", [[0.5] * 4, [0.8, 0, 0.36, 0.48], [0.1, 0.2, 0.3, 0], [0] * 4])
def test_the_single_parent_is_a_rotation_between_a_frame_and_a_projector(eta):
    parent = SingleMajoranaPOVM(eta)
    effects, rotation = parent.effects(), parent.rotation
    assert np.linalg.eigvalsh(effects).min() > -1e-14
    assert_allclose(effects.sum(axis=0), np.eye(4), atol=1e-14)
    assert_allclose(rotation @ rotation.T, np.eye(4), atol=1e-14)

    performed = {tuple(e): 0 for e in signs(4)}
    for frame, q, reported in product(signs(4), (1, -1), (1, -1)):
        measured = sum(o * oracle.gamma(j, 2) for j, o in enumerate(rotation[0] * frame))
        chance = (1 + q * reported * parent.visibility) / 2 / 16
        performed[tuple(reported * frame)] += chance * (np.eye(4) + q * measured) / 2
    assert_allclose(effects, list(performed.values()), atol=1e-14)

    for j in range(4):
        expected = [(np.eye(4) + e * eta[j] * oracle.gamma(j, 2)) / 2 for e in (1, -1)]
        assert_allclose(effects[signs(4)[:, j] == 1].sum(axis=0), expected[0], atol=1e-14)
        assert_allclose(parent.marginal(j), expected, atol=1e-14)


def test_the_uniform_single_parent_has_the_papers_variance():
    parent, alpha = SingleMajoranaPOVM.uniform(3), np.random.default_rng(0).normal(size=6)
    state = oracle.random_state(3, 1)
    chances = np.array([oracle.expectation(effect, state) for effect in parent.effects()])
    estimates = signs(6) @ (alpha / parent.sharpness)
    operator = oracle.matrix({(j,): a for j, a in enumerate(alpha)}, 3)
    assert chances @ estimates == pytest.approx(oracle.expectation(operator, state))
    assert chances @ estimates**2 == pytest.approx(6 * alpha @ alpha)
    summed = parent.effects().reshape((2,) * 6 + (8, 8)).sum(axis=(0, 2, 3, 5))
    assert_allclose(parent.marginal(1, 4), summed, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ParentPOVM(np.eye(3)), r"shape \(2n, 2n\)"),
        (lambda: ParentPOVM(np.ones((2, 2))), "orthogonal"),
        (lambda: ParentPOVM(1j * np.eye(2)), "finite real"),
        (lambda: ParentPOVM(np.eye(22)), "up to 10 modes"),
        (lambda: ParentPOVM(np.eye(12)).effects(), "512 MB"),
        (lambda: ParentPOVM(np.eye(4)).effect([0, 1], [1] * 4), "2 signs"),
        (lambda: ParentPOVM(np.eye(4)).marginal((0,)), "only even degrees"),
        (lambda: ParentPOVM(np.eye(4)).marginal((1, 0)), "ascending"),
        (lambda: ParentPOVM(np.eye(4)).marginal((0, 4)), "from 0 to 3"),
        (lambda: ParentPOVM(np.eye(4)).marginal((0, 1), modes=[(0, 1)]), "k modes"),
        (lambda: SingleMajoranaPOVM([0.8, 0.8]), "sum to at most 1"),
        (lambda: SingleMajoranaPOVM([0.5] * 3), "two entries"),
        (lambda: SingleMajoranaPOVM.uniform(7).effects(), "512 MB"),
        (lambda: singles_compatible([-0.1, 0.2]), "from 0 to 1"),
        (lambda: singles_compatible([np.nan]), "finite real"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
