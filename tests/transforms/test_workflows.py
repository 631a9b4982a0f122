"""Short versions of what chemists do with PennyLane, each with the decorator on and with shots."""

from functools import cache

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests.cases import assert_within

CHEMICAL_ACCURACY = 1.6e-3
FILLED = np.array([1, 1, 0, 0])


@cache
def hydrogen(bond=1.4, mapping="jordan_wigner"):
    molecule = qp.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, bond]]))
    return qp.qchem.molecular_hamiltonian(molecule, mapping=mapping, method="pyscf")[0]


def levels(observable, wires=range(4)):
    return np.linalg.eigvalsh(qp.matrix(observable, list(wires)))


def sampled(function, wires, seed, shots=10_000):
    device = qp.device("lightning.qubit", wires=wires, seed=seed)
    return fjm.joint_measurement(qp.QNode(function, device, shots=shots), seed=seed)


def exact(function):
    return qp.QNode(function, qp.device("default.qubit"))


def descend(cost, start, steps, stepsize):
    angles, optimizer = qp.numpy.array(start), qp.GradientDescentOptimizer(stepsize)
    for _ in range(steps):
        angles = optimizer.step(cost, angles)
    return angles


def pair_energy(angle, observable):
    qp.BasisState(FILLED, range(4))
    qp.DoubleExcitation(angle, range(4))
    return qp.expval(observable)


def test_a_vqe_with_gradient_descent():
    energy = sampled(pair_energy, 4, seed=1)
    angle = descend(lambda angle: energy(angle, hydrogen()), 0.0, steps=8, stepsize=0.8)
    assert exact(pair_energy)(angle, hydrogen()) - levels(hydrogen())[0] < CHEMICAL_ACCURACY


def test_a_geometry_optimisation_with_finite_difference_forces():
    """The bond of H2 in STO-3G is 1.389 bohr, where the force constant is 0.48 Ha/bohr²."""
    measure, bond, angle = sampled(pair_energy, 4, seed=2), 1.7, 0.3
    for _ in range(4):
        angle = descend(lambda a, r=bond: measure(a, hydrogen(r)), angle, steps=2, stepsize=1.0)
        force = 50 * (hydrogen(bond - 0.01) - hydrogen(bond + 0.01))
        result = fjm.estimate(measure)(angle, force)
        assert_within(result.value, exact(pair_energy)(angle, force), result.std_error**2)
        assert result.std_error < 0.004
        bond += 2 * result.value
    assert bond == pytest.approx(1.389, abs=5 * 2 * 0.004)


def test_the_lowest_state_of_another_spin_sector():
    """Excitations that flip one spin lead from the singlet to the triplet."""
    singles, _ = qp.qchem.excitations(2, 4, delta_sz=1)

    def circuit(angles, observable):
        qp.AllSinglesDoubles(angles, range(4), FILLED, singles=singles)
        return qp.expval(observable)

    measure = sampled(circuit, 4, seed=3)
    # The penalty makes the triplet the minimum.
    spin = qp.qchem.spin2(2, 4)
    cost = qp.simplify(hydrogen() + 0.5 * (spin - 2) @ (spin - 2))
    angles = descend(lambda a: measure(a, cost), np.full(len(singles), 2.0), steps=8, stepsize=1.0)
    triplet = np.real(qp.matrix(hydrogen(), range(4))[0b1010, 0b1010])
    assert exact(circuit)(angles, hydrogen()) == pytest.approx(triplet, abs=CHEMICAL_ACCURACY)
    result = fjm.estimate(measure)(angles, spin)
    assert_within(result.value, exact(circuit)(angles, spin), result.std_error**2)


def test_a_vqe_on_a_tapered_hamiltonian():
    generators = qp.symmetry_generators(hydrogen())
    flips = qp.paulix_ops(generators, 4)
    sector = qp.qchem.optimal_sector(hydrogen(), generators, 2)
    tapered = qp.taper(hydrogen(), generators, flips, sector)
    start = qp.qchem.taper_hf(generators, flips, sector, num_electrons=2, num_wires=4)
    excitation = qp.taper_operation(
        qp.DoubleExcitation, generators, flips, sector, range(4), op_wires=range(4)
    )

    def circuit(angle):
        qp.BasisState(start, tapered.wires)
        excitation(angle)
        return qp.expval(tapered)

    energy = sampled(circuit, tapered.wires, seed=4)
    angle = descend(energy, 0.0, steps=8, stepsize=0.8)
    assert exact(circuit)(angle) - levels(hydrogen())[0] < CHEMICAL_ACCURACY
    assert fjm.estimate(energy)(angle).circuits == 1


def test_adapt_picks_the_excitation_that_matters():
    def circuit():
        qp.BasisState(FILLED, range(4))
        return qp.expval(hydrogen())

    pool = [qp.SingleExcitation(0.0, [0, 2]), qp.SingleExcitation(0.0, [1, 3])]
    pool.append(qp.DoubleExcitation(0.0, range(4)))
    optimizer = qp.AdaptiveOptimizer(param_steps=8, stepsize=0.8)
    grown, _, slope = optimizer.step_and_cost(sampled(circuit, 4, seed=5), pool)
    # The slope is the exchange integral, from energies whose variance is under 1 Ha² a shot.
    assert_within(slope, abs(qp.matrix(hydrogen(), range(4))[0b1100, 0b0011]), 1 / 10_000)
    assert qp.workflow.construct_tape(grown)().operations[-1].name == "DoubleExcitation"
    assert qp.set_shots(grown, None)() - levels(hydrogen())[0] < CHEMICAL_ACCURACY
