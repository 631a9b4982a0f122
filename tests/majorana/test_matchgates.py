import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import unitary_group

from pl_fermijm.majorana.matchgates import brick_steps, depth, to_matchgates
from pl_fermijm.majorana.network import measurement_network
from tests import oracle
from tests.circuits.rotations import molecular, of_orbitals, signed_permutation

seeds = st.integers(0, 10**6)


def turn(n, first, second, angle):
    matrix = np.eye(2 * n)
    cos, sin = np.cos(angle), np.sin(angle)
    matrix[np.ix_([first, second], [first, second])] = [[cos, -sin], [sin, cos]]
    return matrix


def product(gates, n):
    total = np.eye(2 * n)
    for mode, z_first, z_second, xx, yy in gates:
        for i, j, angle in ((0, 1, z_first), (2, 3, z_second), (1, 2, xx), (3, 0, yy)):
            total = turn(n, 2 * mode + i, 2 * mode + j, angle) @ total
    return total


def factorise(rotation):
    """The brick pattern's gates, then an RZ on each wire, then a sign for each Majorana."""
    gates, local = to_matchgates(brick_steps(rotation), len(rotation) // 2)
    signs = np.ones(len(rotation))
    signs[1::2] = np.sign(np.linalg.det(local))
    return tuple(gates), np.arctan2(-local[:, 0, 1], local[:, 0, 0]), signs


def check(rotation):
    """Both factorisations are right and within the bounds. Gives the measurement's gates."""
    n = len(rotation) // 2
    gates, phases, signs = factorise(rotation)
    total = product(gates, n)
    for j, phase in enumerate(phases):
        total = turn(n, 2 * j, 2 * j + 1, phase) @ total
    np.testing.assert_allclose(signs[:, None] * total, rotation, rtol=0, atol=1e-9)

    network = measurement_network(rotation)
    total = product(network.gates, n)
    for j, (wire, inverted) in enumerate(zip(network.readout, network.inverted, strict=True)):
        wanted, read = np.outer(*rotation[2 * j :][:2]), np.outer(*total[2 * wire :][:2])
        np.testing.assert_allclose((read - read.T) * (-1) ** inverted, wanted - wanted.T, atol=1e-9)
    for some in (gates, network.gates):
        assert len(some) <= n * (n - 1) // 2
        assert depth(some) <= n
    return network.gates


@given(st.integers(1, 9), seeds, st.sampled_from([1, -1]))
def test_rotations_and_reflections(n, seed, sign):
    rotation = oracle.random_rotation(n, seed)
    rotation[0] *= sign
    assert len(check(rotation)) == n * (n - 1) // 2


@pytest.mark.parametrize("size", [1e-2, 1e-5, 1e-8, 1e-10, 1e-11, 1e-12, 1e-14])
def test_near_the_identity(size):
    noise = np.random.default_rng(1).normal(size=(12, 12))
    gates = check(expm(size * (noise - noise.T)))
    assert bool(gates) == (size > 1e-12)


@given(st.integers(1, 8), seeds)
def test_signed_permutations_take_only_clifford_angles(n, seed):
    angles = np.array([gate[1:] for gate in check(signed_permutation(n, seed))])
    np.testing.assert_allclose(np.sin(2 * angles), 0, atol=1e-12)


@given(st.integers(2, 7), seeds, st.integers(0, 6))
def test_a_few_turns_of_any_size(n, seed, count):
    rng, rotation = np.random.default_rng(seed), np.eye(2 * n)
    for _ in range(count):
        angle = rng.choice([np.pi / 2, np.pi, 0.3, 1e-6, 1e-11, np.pi / 2 - 1e-9])
        rotation = turn(n, *rng.choice(2 * n, 2, replace=False), angle) @ rotation
    check(rotation)


def test_what_needs_no_gate_gets_none():
    local = turn(5, 2, 3, 0.4) * np.random.default_rng(0).choice([-1, 1], 10)
    assert factorise(np.eye(10))[0] == factorise(local)[0] == ()
    assert check(of_orbitals(np.eye(5)[[3, 0, 4, 2, 1]]) @ local) == ()


@pytest.mark.parametrize("mode", range(5))
def test_one_ising_gate_stays_one(mode):
    rotation = turn(6, 2 * mode + 1, 2 * mode + 2, 0.7)
    for (gate,) in (factorise(rotation)[0], check(rotation)):
        assert sorted(np.abs([gate.xx, gate.yy])) == pytest.approx([0, 0.7])


@given(st.integers(2, 7), seeds, st.booleans(), st.booleans())
def test_spins_are_two_small_networks_and_the_swaps(orbitals, seed, real, interleaved):
    gates = check(molecular(orbitals, seed, real, interleaved))
    pairs = orbitals * (orbitals - 1) // 2
    assert sum(gate.is_swap for gate in gates) == pairs * interleaved
    assert sum(not gate.is_swap for gate in gates) == 2 * pairs
    assert all(gate.xx == gate.yy for gate in gates)


def test_orbital_rotations_conserve_particles_gate_by_gate():
    generator = unitary_group.rvs(6, random_state=3)
    for size in (1, 1e-4, 1e-8):
        rotation = of_orbitals(expm(size * (generator - generator.conj().T)))
        assert all(gate.xx == gate.yy for gate in check(rotation))


@pytest.mark.parametrize(
    "matrix", [np.eye(3), np.ones((2, 4)), np.ones((2, 2)), 1j * np.eye(2), np.full((2, 2), np.nan)]
)
def test_other_matrices_are_refused(matrix):
    with pytest.raises(ValueError, match="rotation must"):
        measurement_network(matrix)
