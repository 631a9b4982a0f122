"""Fewer shots than settings."""

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests import oracle
from tests.cases import assert_within, hamiltonian, prepared, to_pennylane
from tests.molecules import molecule


@pytest.mark.parametrize("device", ["fermijm.qubit", "lightning.qubit"])
def test_single_shots_have_about_the_plans_variance_in_the_plans_circuits(device):
    (energy, state), count = molecule("H4").ground, 20_000
    plan = fjm.plan_measurement(hamiltonian("H4"))
    circuit = fjm.joint_measurement(
        prepared(state, hamiltonian("H4"), [(1, count)], device), seed=1
    )
    with qp.Tracker(circuit.device) as tracker:
        values = np.array(circuit())
    assert (tracker.totals["shots"], tracker.totals["executions"]) == (count, plan.n_circuits)
    assert_within(values.mean(), energy, plan.variance(state) / count)
    assert_within(values.var(), plan.variance(state), np.var((values - energy) ** 2) / count)


@pytest.mark.parametrize("shots", [1, 2])
def test_calls_of_a_few_shots_are_unbiased_and_learn_their_centres(shots):
    state = oracle.random_state(4, 2)
    exact = oracle.expectation(oracle.matrix(molecule("H2").coefficients, 4), state)
    variance = fjm.plan_measurement(hamiltonian("H2")).variance(state) / shots
    run = fjm.estimate(prepared(state, hamiltonian("H2"), shots, seed=shots))
    results = [run() for _ in range(500)]
    values = np.array([result.value for result in results])
    assert {result.shots for result in results} == {shots}
    assert_within(values.mean(), exact, values.var() / len(values))
    assert values[100:].var() < 2.5 * variance


@pytest.mark.parametrize("scheme", ["tailored", "pauli"])
def test_the_first_shot_is_centred_on_the_circuits_determinant(scheme):
    def circuit():
        qp.BasisState(np.array([1, 1, 0, 0]), range(4))
        return qp.expval(hamiltonian("H2"))

    exact = qp.QNode(circuit, qp.device("default.qubit"))()
    devices = [qp.device("fermijm.qubit", wires=4, seed=k, scheme=scheme) for k in range(60)]
    squares = np.array([qp.QNode(circuit, device, shots=1)() - exact for device in devices]) ** 2
    plan = devices[0].plan_for(qp.tape.make_qscript(circuit, shots=1)())
    assert_within(squares.mean(), plan.variance([1, 1, 0, 0]), squares.var() / len(squares))
    assert squares.mean() < 0.2


def test_a_setting_with_frames_is_drawn_too():
    extra = {(0, 1, 2, 3, 4, 5): 0.3}
    state = np.linalg.eigh(oracle.matrix(extra, 4))[1][:, -1]
    coefficients = molecule("H2").coefficients | extra
    plan = fjm.plan_measurement(to_pennylane(coefficients), scheme="tailored")
    circuit = prepared(state, to_pennylane(coefficients), [(2, 10_000)], seed=3)
    variance = plan.variance(state) / 20_000
    assert plan.framed and 5 * np.sqrt(variance) < 0.15
    values = fjm.joint_measurement(circuit, plan=plan)()
    assert_within(
        np.mean(values), oracle.expectation(oracle.matrix(coefficients, 4), state), variance
    )


def test_the_shot_adaptive_optimizer_descends():
    def circuit(angles):
        qp.BasisState(np.array([1, 1, 0, 0]), range(4))
        qp.DoubleExcitation(angles[0], range(4))
        return qp.expval(hamiltonian("H2"))

    qnode = qp.QNode(circuit, qp.device("fermijm.qubit", wires=4, seed=4), shots=100)
    optimizer, angles = qp.ShotAdaptiveOptimizer(min_shots=30), qp.numpy.array([1.5])
    optimizer.stepsize, optimizer.lipschitz = 0.5, 1.0
    for _ in range(5):
        angles = optimizer.step(qnode, angles)
    exact = qp.set_shots(qnode, None)
    assert exact(angles) - molecule("H2").ground[0] < 0.2 * (
        exact([1.5]) - molecule("H2").ground[0]
    )
