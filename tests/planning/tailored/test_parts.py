from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.majorana import gaussian
from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.planning.references import Moments, Occupations, StateVector
from pl_fermijm.planning.tailored.operators.algebra import Algebra, dimension
from pl_fermijm.planning.tailored.operators.fragments import CayleyStep, Fragments
from pl_fermijm.planning.tailored.operators.symmetry import Symmetry
from pl_fermijm.planning.tailored.state.determinants import Expansion, add_covariance
from pl_fermijm.planning.tailored.state.wick import gaussian_covariance
from tests import oracle
from tests.planning.tailored.checks import apply_setting, apply_terms

MODES = np.arange(4)
LABELS = {
    "spin-free": (MODES % 2, MODES ^ 1, True),
    "exchange": (MODES % 2, MODES ^ 1, False),
    "two spins": (MODES % 2, MODES, False),
    "number": (0 * MODES, MODES, False),
    "pairing": (0 * MODES - 1, MODES, False),
}


@pytest.fixture(
    scope="module", params=[(name, real) for name in LABELS for real in (True, False)], ids=str
)
def algebra(request):
    name, real = request.param
    spins, partners, spin_free = LABELS[name]
    return Algebra.of(Symmetry(spins, real, partners, spin_free), quartic=True)


def test_dimension(algebra):
    assert algebra.dimension == dimension(algebra.symmetry, quartic=True)


def test_fragments_and_their_derivatives(algebra):
    rng, state = np.random.default_rng(0), oracle.random_state(4, seed=0)
    angles, step = rng.normal(size=(2, 1, algebra.n_angles))
    weights, slope = rng.normal(size=(1, 1, algebra.n_features)), rng.normal(size=algebra.dimension)

    def at(angles, start=np.eye(8)[None]):  # noqa: B008
        turn = CayleyStep(algebra, start, angles)
        return turn, Fragments(algebra, turn.rotations, weights)

    turn, fragments = at(angles)
    columns = algebra.columns(turn.rotations[0], algebra.n_features)
    wanted = apply_setting(turn.rotations[0], algebra.pooling @ weights[0, 0], state)
    for operator in (fragments.operators[0].T, columns @ weights[0].T):
        np.testing.assert_allclose(apply_terms(algebra.terms(operator), state), wanted, atol=1e-12)
    in_rotations, in_weights = fragments.pull_back(slope[None, None])
    np.testing.assert_allclose(in_weights[0, 0], slope @ columns, atol=1e-12)
    ahead, behind = (at(angles + h * step)[1].operators[0, 0] for h in (1e-6, -1e-6))
    assert np.vdot(turn.pull_back(in_rotations), step) == pytest.approx(
        (ahead - behind) @ slope / 2e-6
    )
    ahead, behind = (at(h * step, turn.rotations)[1].operators[0] for h in (1e-6, -1e-6))
    np.testing.assert_allclose(step @ fragments.tangents(0)[0], (ahead - behind) / 2e-6, atol=1e-7)


def test_covariances_of_gaussian_and_correlated_states(algebra):
    every = algebra.terms(np.eye(algebra.dimension))
    monomials = [oracle.monomial(np.flatnonzero(mask), 4) for mask in every.monomials]
    operators = np.tensordot(every.coefficients.T, monomials, 1)

    def covariance(rho):
        means = np.einsum("aij,ji->a", operators, rho).real
        return np.einsum("aij,bji->ab", operators, operators @ rho).real - np.outer(means, means)

    means, state = np.array([0.9, -0.3, 0.5, -1.0]), oracle.random_state(4, seed=1)
    rho = np.diag(reduce(np.kron, [[(1 - mean) / 2, (1 + mean) / 2] for mean in means]))
    np.testing.assert_allclose(gaussian_covariance(algebra, means), covariance(rho), atol=1e-12)
    total = np.zeros((algebra.dimension,) * 2)
    add_covariance(total, algebra, Expansion(np.arange(16), state), 0.5)
    np.testing.assert_allclose(2 * total, covariance(np.outer(state, state.conj())), atol=1e-12)


@given(st.integers(1, 4), st.integers(0, 1000))
def test_rotating_a_state(n, seed):
    rotation, state = oracle.random_rotation(n, seed), oracle.random_state(n, seed)[:, None]
    turned = gaussian.rotate_state(rotation, state)
    np.testing.assert_allclose(
        np.abs(turned[:, 0]) ** 2, oracle.outcome_probabilities(rotation, state[:, 0]), atol=1e-12
    )
    before, after = map(gaussian.state_covariance, (state, turned))
    np.testing.assert_allclose(after, rotation @ before @ rotation.T, atol=1e-12)


def test_gaussian_moments_are_pfaffians():
    state = gaussian.rotate_state(oracle.random_rotation(4, seed=2), np.eye(16)[:, [5]])
    for rows in (subsets(8, degree) for degree in (2, 4, 6, 8)):
        wanted = [oracle.expectation(oracle.monomial(row, 4), state[:, 0]) for row in rows]
        np.testing.assert_allclose(
            gaussian.gaussian_moments(gaussian.state_covariance(state), rows), wanted, atol=1e-12
        )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Occupations([0, 2]), "from 0 to 1"),
        (lambda: Occupations([np.nan]), "finite"),
        (lambda: Occupations([1j]), "real"),
        (lambda: StateVector(np.ones(6)), r"2\*\*n amplitudes"),
        (lambda: StateVector(np.zeros(4)), "zero"),
        (lambda: Moments(np.zeros(7)), "one number for each monomial"),
        (lambda: Moments(np.zeros(6), np.zeros(2)), "degree 4"),
        (lambda: Moments(np.zeros(6), quadratic_errors=-np.ones(6)), "negative"),
    ],
)
def test_bad_references(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_reference_keeps_its_own_copy():
    values = np.array([1.0, 0.0])
    reference = Occupations(values)
    values[0] = 0.0
    assert reference.values.tolist() == [1, 0]
