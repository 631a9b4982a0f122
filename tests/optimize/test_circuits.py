"""What minimize reads off a circuit, against finite differences of exact energies."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.optimize.ansatz import Ansatz
from pl_fermijm.optimize.expansion import expand
from pl_fermijm.optimize.meter import Meter, Noise, Order
from pl_fermijm.optimize.state import State

WIRES = 6
START = np.array([1, 1, 0, 0, 0, 0])
SINGLES, DOUBLES = qp.qchem.excitations(2, WIRES)


def random_sum(seed, real):
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list("IXYZ"), WIRES)) for _ in range(300)]
    words = [word for word in words if not (real and word.count("Y") % 2)]
    return qp.dot(rng.normal(size=len(words)), list(map(qp.pauli.string_to_pauli_word, words)))


def exact_energy(gates, matrix):
    """Through PennyLane's decompositions and default.qubit."""
    tape = qp.tape.QuantumScript(gates, [qp.state()])
    (state,) = qp.execute([tape], qp.device("default.qubit", wires=WIRES))
    return np.vdot(state, matrix @ state).real


def prepared(circuit, hamiltonian, x):
    def function(x):
        circuit(x)
        return qp.expval(hamiltonian)

    qnode = qp.QNode(function, qp.device("fermijm.qubit", wires=WIRES, scheme="qubit"))
    matrix = hamiltonian.pauli_rep.to_mat(range(WIRES))

    def energy(x):
        return exact_energy(qp.tape.make_qscript(circuit)(x).operations, matrix)

    return Ansatz(qnode, x), qnode.device, matrix, energy


def singles_doubles(x):
    qp.AllSinglesDoubles(x, range(WIRES), START, SINGLES, DOUBLES)


def fermionic(x):
    qp.BasisState(np.array([1, 1, 1, 0, 0, 0]), range(WIRES))
    qp.FermionicDoubleExcitation(x[0], [0, 1, 2], [3, 4, 5])
    qp.FermionicSingleExcitation(x[1], [1, 2, 3, 4])
    qp.FermionicSingleExcitation(x[2], [3, 2, 1, 0])
    qp.FermionicSingleExcitation(x[3], [4, 5])


def fabric(x):
    qp.GateFabric(x.reshape(1, 2, 2), range(WIRES), START, include_pi=True)


def pauli_rotations(x):
    qp.X(1)
    qp.exp(qp.Y(0) @ qp.X(1), -0.5j * x[0])
    qp.CNOT([0, 2])
    qp.S(2)
    qp.RX(x[1], 2)
    qp.PauliRot(2 * x[2] - x[0], "XZZZZY", range(WIRES))


def general(x):
    qp.Hadamard(0)
    qp.Rot(x[0], np.sin(x[1]), x[0] * x[2], 1)
    qp.DoubleExcitation(x[1], range(4))
    qp.ctrl(qp.RY(x[2] ** 2, 4), 0)
    qp.adjoint(qp.IsingXY(x[0], [4, 5]))
    qp.GlobalPhase(x[1])
    qp.evolve(qp.X(2) + 0.3 * qp.Z(2) @ qp.Z(3), x[2])
    qp.TrotterProduct(qp.X(0) @ qp.X(3) + 0.7 * qp.Y(3), x[1], n=2)


@pytest.mark.parametrize(
    ("circuit", "size", "real", "circuits_an_angle"),
    [
        (singles_doubles, 8, True, 2),
        (singles_doubles, 8, False, 4),
        (fermionic, 4, True, 2),
        (fabric, 4, True, 2),
        (pauli_rotations, 3, False, 2),
        (general, 3, True, None),
    ],
)
def test_the_shifted_circuits_give_the_gradient(circuit, size, real, circuits_an_angle):
    x = np.random.default_rng(size).normal(size=size)
    ansatz, device, matrix, energy = prepared(circuit, random_sum(1, real), x)
    meter, count = Meter(ansatz, device), len(ansatz.angles)
    order = Order(10_000 * ansatz.jacobian.any(axis=1), 1000)
    sums = meter.sums(order)
    terms = [
        [Estimate(exact_energy(tape.operations, matrix), 0.1, 1, 1) for tape in each.tapes]
        for each in sums
    ]
    estimates = [(each.combine(own), own) for each, own in zip(sums, terms, strict=True)]
    noise = Noise(np.ones(count), np.zeros(count))
    reading = meter.reading(order, estimates, x, ansatz.jacobian, noise)

    steps = 1e-4 * np.eye(size)
    ups, downs = (np.array([energy(x + sign * step) for step in steps]) for sign in (1, -1))
    assert reading.gradient == pytest.approx((ups - downs) / 2e-4, abs=1e-4)
    if circuits_an_angle:
        assert {len(each.tapes) for each in sums[1:]} == {circuits_an_angle}
    if circuits_an_angle == 4:
        assert reading.curvatures == pytest.approx((ups + downs - 2 * energy(x)) / 1e-8, abs=1e-4)


@pytest.mark.parametrize(
    ("circuit", "size"), [(singles_doubles, 8), (fermionic, 4), (fabric, 4), (pauli_rotations, 3)]
)
def test_the_expansion_gives_the_derivatives_at_zero(circuit, size):
    rng = np.random.default_rng(size)
    hamiltonian = random_sum(3, real=False)
    ansatz, _, _, energy = prepared(circuit, hamiltonian, np.full(size, 0.3))
    places = [ansatz.places[row] for row in ansatz.moving]
    gradient, hessian, _ = expand(ansatz.gates, places, hamiltonian)
    for direction in rng.normal(size=(3, size)):
        angles = ansatz.jacobian[ansatz.moving] @ direction
        up, here, down = (energy(step * direction) for step in (1e-4, 0, -1e-4))
        assert gradient @ angles == pytest.approx((up - down) / 2e-4, abs=1e-4)
        assert angles @ hessian @ angles == pytest.approx((up + down - 2 * here) / 1e-8, abs=1e-3)
        assert abs(angles @ hessian @ angles) > 0.01


def test_a_superposition_or_a_bent_angle_has_no_model():
    def superposed(x):
        qp.Hadamard(5)
        singles_doubles(x)

    kinds = []
    for circuit in (singles_doubles, superposed, lambda x: singles_doubles(np.tanh(x))):
        hamiltonian = random_sum(2, True) + 60 * (qp.Z(0) + qp.Z(1))
        ansatz, *_ = prepared(circuit, hamiltonian, np.zeros(8))
        kinds.append(type(State.start(ansatz, 0, 10**6).search).__name__)
    assert kinds == ["Newton", "Descent", "Descent"]


@given(st.floats(-3, 3), st.floats(-30, 30))
def test_a_step_keeps_the_angles_finite_and_the_jacobian_true(start, step):
    def circuit(x):
        qp.RY(np.arcsin(x / 4), 0)

    ansatz, *_ = prepared(circuit, qp.Z(0), start)
    ansatz.move_by(np.array([step]))
    (x,) = ansatz.x
    assert abs(x) <= 4
    assert x != start or abs(step) < 1e-9
    assert ansatz.angles == pytest.approx(np.arcsin(x / 4))
    assert ansatz.jacobian[0, 0] == pytest.approx((16 - x**2) ** -0.5, rel=0.05)
