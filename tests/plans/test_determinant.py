"""``Plan.variance`` of occupations."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ortho_group

import pl_fermijm as fjm
from pl_fermijm.plans import determinant
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.setting import FixedSetting
from tests import oracle
from tests.molecules import molecule, syk

N = 4
BITS = np.arange(2**N)[:, None] >> np.arange(N)[::-1] & 1


def dense_variance(outcomes, setting, index):
    """From the matrix of each q_j."""
    estimator = sum(
        weight * np.linalg.multi_dot([np.eye(2**N), *outcomes[parity]])
        for parity, weight in zip(setting.parities, setting.weights[:, 0], strict=True)
    )
    return ((estimator @ estimator)[index, index] - estimator[index, index] ** 2).real


@given(seed=st.integers(0, 2**32 - 1), index=st.integers(0, 2**N - 1))
def test_after_any_matchgate_circuit(seed, index):
    rng = np.random.default_rng(seed)
    rotation = ortho_group.rvs(2 * N, random_state=rng)
    parities = rng.choice(BITS[np.isin(BITS.sum(axis=1), (1, 2))], rng.integers(1, 12)) == 1
    setting = FixedSetting(Gaussian(rotation), parities, rng.normal(size=(len(parities), 1)), 1.0)
    turned = np.tensordot(rotation, [oracle.gamma(i, N) for i in range(2 * N)], 1)
    expected = dense_variance(1j * turned[0::2] @ turned[1::2], setting, index)
    assert determinant.determinant_variance(BITS[index], setting) == pytest.approx(expected)


@given(seed=st.integers(0, 2**32 - 1), index=st.integers(0, 2**N - 1))
def test_after_any_turns_of_single_qubits(seed, index):
    rng = np.random.default_rng(seed)
    axes = rng.choice(np.vstack([np.eye(3), -np.eye(3), ortho_group.rvs(3, random_state=rng)]), N)
    parities = rng.choice(BITS[1:], rng.integers(1, 12)) == 1
    setting = FixedSetting(Local(axes), parities, rng.normal(size=(len(parities), 1)), 1.0)
    paulis = [[oracle.pauli("I" * j + p + "I" * (N - j - 1)) for p in "XYZ"] for j in range(N)]
    expected = dense_variance(-np.einsum("jp,jpab->jab", axes, paulis), setting, index)
    found = determinant.determinant_variance(BITS[index], setting)
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("scheme", ["randomized", "turan", "shadows", "qubit"])
def test_with_frames_it_is_that_of_the_state_vector(scheme, monkeypatch):
    monkeypatch.setattr(determinant, "_PAIRS_AT_ONCE", 100)
    odd = {(0,): 0.3, (1,): 0.2, (0, 2, 3): -0.4} if scheme == "qubit" else {}
    plan = fjm.plan_measurement(
        fjm.MajoranaOperator(syk(2 * N) | {(0, 1): 0.5} | odd), scheme=scheme
    )
    for index in (0, 6, 13):
        assert plan.variance(BITS[index]) == pytest.approx(plan.variance(np.eye(2**N)[index]))


def test_shots_for_and_idle_wires():
    hamiltonian = fjm.MajoranaOperator(molecule("H2").coefficients).to_pennylane(list("abcd"))
    plan = fjm.plan_measurement(hamiltonian, wire_order=list("abxcd"))
    assert plan.shots_for(1e-3, [1, 0, 1, 0, 1]) == plan.shots_for(1e-3, np.eye(32)[0b10101])


@pytest.mark.parametrize(("scheme", "expected"), [("auto", 25), ("qubit", 25 * (9 + 3 - 1))])
def test_on_75_qubits(scheme, expected):
    """Each hop has variance 1, and 9 with three axes, where each Z has 3 − 1."""
    hops = qp.sum(*(qp.X(j) @ qp.X(j + 1) for j in range(0, 50, 2)))
    fields = qp.sum(*(qp.Z(j) for j in range(50, 75)))
    plan = fjm.plan_measurement(hops + fields, scheme=scheme)
    assert plan.variance(np.arange(75) % 3 == 0) == pytest.approx(expected)


@pytest.mark.parametrize("state", [[1, 0.5, 0], [1, 2, 0], [1, np.nan, 0]])
def test_occupations_must_be_bits(state):
    with pytest.raises(ValueError, match="0 or 1"):
        fjm.plan_measurement(qp.Z(0) + qp.Z(1) + qp.Z(2)).variance(state)


@pytest.mark.parametrize("scheme", ["tailored", "qubit"])
def test_occupations_are_of_the_modes_in_any_mapping(scheme):
    plan = fjm.plan_measurement(molecule("H2").interaction, mapping="parity", scheme=scheme)
    assert plan.variance([1, 0, 0, 1]) == pytest.approx(plan.variance(np.eye(16)[0b1110]))


@pytest.mark.parametrize("scheme", ["randomized", "turan"])
def test_rotations_on_too_many_modes_for_a_table(scheme, monkeypatch):
    operator = fjm.MajoranaOperator(syk(2 * N) | {(0, 1): 0.5, (2, 5): 0.3, (3, 4): 0.2})
    plan = fjm.plan_measurement(operator, scheme=scheme)
    expected = plan.variance(BITS[6])
    monkeypatch.setattr("pl_fermijm.plans.ensembles.pair_moments.MAX_ENTRIES", 0)
    assert plan.variance(BITS[6]) == pytest.approx(expected)
