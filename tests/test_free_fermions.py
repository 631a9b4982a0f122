"""The free-fermion oracle itself, against a state vector."""

import numpy as np
import pennylane as qp
import pytest

from tests import free_fermions, oracle
from tests.molecules import molecule


def test_energy_moments_and_samples_are_those_of_the_state_vector():
    h3 = molecule("H3", spin=1)
    gates = [*free_fermions.scrambled(h3.hf_state, 0), qp.X(2), qp.IsingXX(0.4, [2, 3])]
    determinant = gates[:-2]
    states = [
        qp.devices.DefaultQubit(wires=6).execute(qp.tape.QuantumScript(ops, [qp.state()]))
        for ops in (determinant, gates)
    ]
    energy = oracle.expectation(oracle.matrix(h3.coefficients, 6), states[0])
    assert free_fermions.energy(h3, free_fermions.covariance(determinant, 6)) == pytest.approx(
        energy
    )

    gamma, chances = free_fermions.covariance(gates, 6), abs(states[1]) ** 2
    outcomes = 2 * (np.arange(64)[:, None] >> np.arange(6)[::-1] & 1) - 1
    singles, products = free_fermions.moments(gamma)
    np.fill_diagonal(products, 1)
    assert singles == pytest.approx(chances @ outcomes)
    assert products == pytest.approx(outcomes.T * chances @ outcomes)
    bits = free_fermions.sample(gamma, 20_000, np.random.default_rng(0))
    counts = np.bincount(bits @ 2 ** np.arange(6)[::-1], minlength=64)
    assert (abs(counts - 20_000 * chances) <= 5 * np.sqrt(20_000 * chances) + 1).all()
