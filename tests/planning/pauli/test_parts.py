"""The variance model, the groupings and the solve, each against dense linear algebra."""

from itertools import product

import numpy as np
import pytest

from pl_fermijm.planning.pauli import cover, solve
from pl_fermijm.planning.pauli.ground import ground_state
from pl_fermijm.planning.pauli.model import Model
from pl_fermijm.planning.pauli.state import SparseState
from pl_fermijm.planning.pauli.words import PauliSum
from tests import oracle, pauli_sums


def letters(words):
    return np.array([["IXZY".index(letter) for letter in word] for word in words], np.uint8)


def as_sum(paulis):
    return PauliSum(letters(paulis), np.array([*paulis.values()])[:, None])


def density(state):
    n = state.bits.shape[1]
    columns = np.zeros((2**n, state.branches.max() + 1), complex)
    columns[state.bits @ 2 ** np.arange(n)[::-1], state.branches] = state.amplitudes
    return columns @ columns.conj().T


def random_mixture(n, size):
    states = []
    for seed in range(2):
        bits = np.array(list(product([False, True], repeat=n)))
        states.append(SparseState.pure(bits, oracle.random_state(n, seed)).largest(size))
    return SparseState.mixture(states)


def covariance(rho, words):
    matrices = np.array([oracle.pauli(word) for word in words])
    means = np.einsum("ij,aji->a", rho, matrices).real
    return np.einsum("ij,ajk,bki->ab", rho, matrices, matrices).real - np.outer(means, means)


def test_the_model_is_a_mixture_of_the_state_its_depolarised_copy_and_the_identity():
    state, paulis = random_mixture(3, 5), pauli_sums.random_sum(3, 25, seed=1)
    rho = blurred = density(state)
    for qubit in range(3):
        kicks = [oracle.pauli("I" * qubit + letter + "I" * (2 - qubit)) for letter in "XYZ"]
        blurred = 0.7 * blurred + 0.1 * sum(kick @ blurred @ kick for kick in kicks)
    sharp, mixed = covariance(rho, paulis), np.eye(len(paulis))
    model = Model(state, letters(["ZZZ"])[0], 0.25, letters(["ZZZ"])[:0])
    expected = 0.75 * (0.95 * sharp + 0.05 * covariance(blurred, paulis)) + 0.25 * mixed
    assert np.allclose(model.covariance(letters(paulis)), expected)
    values = np.array([*paulis.values()])
    expected = values @ (0.75 * sharp + 0.25 * mixed) @ values
    assert model.variance(as_sum(paulis)) == pytest.approx(expected)


@pytest.mark.parametrize("frame", ["ZZZZ", "XYZX"])
def test_a_small_ground_state_is_exact_in_any_frame(frame):
    paulis = pauli_sums.random_sum(4, 30, seed=2)
    model = Model.of(as_sum(paulis), letters([frame])[0], None)
    state = pauli_sums.ground_state(paulis)
    for seed in range(3):
        other = pauli_sums.random_sum(4, 10, seed)
        expected = pauli_sums.variance(pauli_sums.matrix(other), state)
        assert model.variance(as_sum(other)) == pytest.approx(expected, rel=1e-6)


def test_degenerate_ground_states_are_mixed():
    paulis = {"ZZI": -1.0, "IZZ": -1.0}
    assert np.allclose(np.diag(density(ground_state(as_sum(paulis), 16)))[[0, 7]], 0.5)


@pytest.mark.parametrize("n", [5, 40])
def test_every_grouping_is_qubit_wise_and_its_bases_read_every_word(n):
    rng = np.random.default_rng(n)
    words = np.unique(rng.integers(1, 4, (80, n)) * (rng.random((80, n)) < 3 / n), axis=0)[1:]
    paulis = PauliSum(words.astype(np.uint8), rng.normal(size=(len(words), 1)))
    first = cover.coloured(paulis.words)
    again = cover.regrouped(paulis, first)
    assert again.max() <= first.max()
    for groups in (first, again, cover.by_size(paulis), cover.by_letter(paulis.words)):
        clash = ((words[:, None] != words) & (words[:, None] * words != 0)).any(axis=2)
        assert not clash[groups[:, None] == groups].any()
        bases = cover.bases_for(paulis.words, groups, paulis.sizes)
        assert ((words[:, None] == bases) | (words[:, None] == 0)).all(axis=2).any(axis=1).all()


@pytest.mark.parametrize("dense_limit", [2000, 0], ids=["factorised", "iterated"])
def test_the_weights_are_those_of_least_variance(monkeypatch, dense_limit):
    monkeypatch.setattr(solve, "_DENSE", dense_limit)
    paulis = as_sum(pauli_sums.random_sum(3, 40, seed=3))
    bases = cover.bases_for(paulis.words, cover.by_size(paulis), paulis.sizes)
    model = Model(random_mixture(3, 4), letters(["ZZZ"])[0], 0.1, letters(["XXX"]))
    blocks = solve.blocks_for(paulis.words, bases, model, 1)
    shares = np.random.default_rng(0).dirichlet(np.full(len(bases), 5))
    weights = solve.Solver(paulis.words, blocks).weights(paulis.coefficients, shares)

    # At the constrained minimum, all readers of a word have the same derivative by its weight.
    rows = np.concatenate([block.rows for block in blocks])
    pairs = zip(blocks, weights, strict=True)
    slopes = np.concatenate([b.covariance @ w[:, 0] / shares[b.basis] for b, w in pairs])
    means = np.bincount(rows, slopes) / np.bincount(rows)
    assert len(rows) > 1.5 * len(paulis)
    assert np.allclose(slopes, means[rows], atol=1e-3 * np.abs(slopes).max())
    sums = np.bincount(rows, np.concatenate(weights)[:, 0])
    assert np.allclose(sums, paulis.coefficients[:, 0], rtol=0, atol=1e-13)
