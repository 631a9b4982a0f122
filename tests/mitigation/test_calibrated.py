"""mitigate=True from end to end, against noiseless values from default.qubit."""

from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.targets.target import NOMINAL, Edge
from tests.cases import assert_spread, assert_within, h2_ansatz, hamiltonian, prepared, random_case
from tests.mitigation import machines
from tests.mitigation.machines import exact, h2_energy, on, three_angles


@pytest.mark.parametrize("target", ["ionq-forte", "rigetti-cepheus"])
def test_the_bias_on_the_emulator_goes(target):
    circuit = on("fermijm.emulator", three_angles, 1_000_000, target=target, seed=1)
    angles = np.array([0.1, 0.35, -0.1])
    truth, raw = exact(three_angles)(angles), fjm.estimate(circuit)(angles)
    result = fjm.estimate(circuit, mitigate=True)(angles)
    assert_within(result.value, truth, result.std_error**2)
    assert 5 * result.std_error < abs(raw.value - truth) / 5
    assert result.shots <= 1_000_000


@pytest.mark.parametrize("noise", machines.NOISES)
@pytest.mark.parametrize("angles", [[0.2, 0.6, -0.2], [1.3, -0.9, 1.1]], ids=["near", "far"])
def test_the_error_bar_holds_under_noise_that_the_emulator_lacks(noise, angles):
    device = machines.mixed_device(noise, wires=4, seed=2)
    circuit = qp.set_shots(qp.QNode(three_angles, device), 200_000)
    result = fjm.estimate(circuit, mitigate=True, seed=2)(np.array(angles))
    assert abs(result.value - exact(three_angles)(angles)) < 3 * result.std_error
    assert result.std_error < (0.01 if angles[0] < 1 else 0.1)


def test_dephasing_that_a_basis_state_never_shows_is_undone():
    def circuit():
        qp.RY(0.6, 0)
        qp.PhaseFlip(0.1, 0)
        return qp.expval(qp.X(0) + qp.Z(0))

    node, truth = on("default.mixed", circuit, 200_000, seed=3), np.sin(0.6) + np.cos(0.6)
    result = fjm.estimate(node, mitigate=True, seed=3)()
    assert_within(result.value, truth, result.std_error**2)
    assert 5 * result.std_error < 0.2 * np.sin(0.6) / 2


def test_a_bias_that_no_single_angle_shows_is_in_the_error_bar():
    """Between two turns, dephasing moves ⟨Z⟩. After one turn, or before one, it does not."""

    def circuit():
        qp.RY(1.0, 0)
        qp.PhaseFlip(0.1, 0)
        qp.RY(0.9, 0)
        return qp.expval(qp.Z(0))

    result = fjm.estimate(on("default.mixed", circuit, 400_000, seed=4), mitigate=True, seed=4)()
    error = abs(result.value - np.cos(1.9))
    assert 20 / np.sqrt(400_000) < error < 2 * result.std_error < 5 * error


def test_the_answer_comes_from_the_machine():
    """A machine that turns only the user's circuit further must give the value that it made."""

    class Misreading(machines.Recording):
        def run(self, call, jobs):
            start, _ = jobs[0].operations
            turned = replace(jobs[0], operations=(start, qp.DoubleExcitation(1.0, range(4))))
            return super().run(call, [turned, *jobs[1:]])

    device = machines.recording_device(qp.device("default.qubit", 4, seed=5), Misreading)
    result = fjm.estimate(qp.set_shots(qp.QNode(h2_energy, device), 100_000))(0.35)
    assert_within(result.value, exact(h2_energy)(1.0), result.std_error**2)
    assert 10 * result.std_error < exact(h2_energy)(1.0) - exact(h2_energy)(0.35)


@pytest.mark.parametrize("angle", [0.35, np.pi / 4, np.pi / 2, -0.8, 5.0])
def test_no_calibration_circuit_is_the_users_own(angle):
    device = machines.recording_device(qp.device("lightning.qubit", wires=4))
    qp.set_shots(qp.QNode(h2_energy, device), 10_000)(angle)
    (run,) = device.backend.answers[0].runs
    own, *others = (job.operations[1].data[0] for job in run.jobs)
    assert own == pytest.approx(angle, abs=1e-6)
    assert len(others) == 3 and min(abs(np.array(others) - angle)) > 0.04
    assert np.allclose(np.sin(4 * np.array(others)), 0, atol=1e-5)


def test_forty_qubits_are_calibrated_without_a_state_vector():
    def circuit():
        qp.BasisState(np.arange(40) < 20, range(40))
        for k in range(20):
            qp.SingleExcitation(0.05, [19 - k, 20 + k])
        return qp.expval(qp.sum(*map(qp.Z, range(20))))

    tape = qp.tape.make_qscript(circuit, shots=100_000)()
    device = machines.recording_device(qp.device("null.qubit", wires=40))
    (run,) = device.draw(device.prepare([tape], None)[2], seed=0)
    # Each determinant has ⟨Σ Z⟩ = −20 + 2·(excitations), and a node excites with sin²(angle/2).
    angles = run.constants["steps"] * np.pi / 4
    wanted = -20 + 2 * (np.sin(angles / 2) ** 2).sum(axis=1)
    assert len(angles) > 41
    assert np.allclose(run.constants["setting0_values"][:, 0], wanted)


@pytest.mark.parametrize("scheme", ["auto", "pauli", "randomized", "turan", "shadows", "qubit"])
def test_without_noise_any_state_and_observable_come_out_right(scheme):
    observable, state, truth = random_case(4, (1, 2, 4) if scheme == "auto" else (2, 4), 5, most=12)
    shots = 2_001 if scheme == "shadows" else 20_001
    node = prepared(state, observable, shots)
    result = fjm.estimate(node, scheme=scheme, mitigate=True, seed=6)()
    assert_within(result.value, truth, result.std_error**2)
    assert result.shots == shots
    assert result.std_error < 150 / np.sqrt(shots)


def leaky_energy(angles):
    h2_ansatz(angles)
    return qp.expval(hamiltonian("H2"))


def decomposed_energy(angles):
    qp.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
    qp.DoubleExcitation.compute_decomposition(angles[0], range(4))
    return qp.expval(hamiltonian("H2"))


def mixed_gates(angles):
    qp.Hadamard(0)
    qp.SISWAP([0, 1])
    qp.FermionicSingleExcitation(angles[0], wires=[1, 2, 3])
    qp.Rot(angles[1], 2.9, 0.0, 2)
    qp.evolve(3 * qp.X(2) @ qp.X(3), angles[0])
    qp.CRY(angles[1], [2, 0])
    return qp.expval(hamiltonian("H2")), qp.expval(qp.X(0) @ qp.Y(1))


@pytest.mark.parametrize("function", [leaky_energy, decomposed_energy, mixed_gates])
def test_circuits_that_keep_no_symmetry(function):
    angles = np.array([0.4, 1.3])
    results = fjm.estimate(on("fermijm.qubit", function, 200_000), mitigate=True, seed=7)(angles)
    for result, truth in zip(np.ravel(results), np.ravel(exact(function)(angles)), strict=True):
        assert_within(result.value, truth, result.std_error**2)
        assert result.std_error < 0.1


def test_error_bars_match_the_spread():
    def once(seed):
        node = on("fermijm.emulator", h2_energy, 4_000, target="rigetti-cepheus", seed=seed)
        return fjm.estimate(node, mitigate=True, scheme="tailored")(1.2)

    results = [once(seed) for seed in range(40)]
    variance = np.mean([result.std_error**2 for result in results])
    assert_spread([result.value for result in results], exact(h2_energy)(1.2), variance)


def test_orbitals_that_no_gate_excites_are_not_measured():
    def circuit(angle):
        qp.BasisState(np.arange(8) < 4, range(8))
        qp.DoubleExcitation(angle, [2, 3, 6, 7])
        return qp.expval(hamiltonian("H4"))

    device = machines.recording_device(qp.device("lightning.qubit", wires=8, seed=8))
    result = fjm.estimate(qp.set_shots(qp.QNode(circuit, device), 50_000))(0.5)
    assert {job.wires for job in device.backend.answers[0].runs[0].jobs} == {(2, 3, 6, 7)}
    assert_within(result.value, exact(circuit)(0.5), result.std_error**2)
    assert 0 < result.std_error < 0.006


def test_a_determinant_is_still_measured():
    def circuit():
        qp.BasisState(np.array([1, 1, 0, 0]), range(4))
        return qp.expval(hamiltonian("H2"))

    result = fjm.estimate(on("fermijm.qubit", circuit, 10_000), mitigate=True, seed=9)()
    assert result.shots == 10_000
    assert_within(result.value, exact(circuit)(), result.std_error**2)


def test_gradients_in_angles_and_coefficients():
    def cost(theta, weight):
        qp.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
        qp.DoubleExcitation(theta, wires=range(4))
        return qp.expval(qp.dot([weight, 1.0], [qp.X(0) @ qp.Y(1) @ qp.Y(2) @ qp.X(3), qp.Z(0)]))

    args = qp.numpy.array(0.6), qp.numpy.array(0.5)
    node = fjm.joint_measurement(on("fermijm.qubit", cost, 200_000), mitigate=True, seed=10)
    # A shot has a variance of at most 4, and calibration multiplies it by less than 9.
    assert_within(qp.grad(node)(*args), np.array(qp.grad(exact(cost))(*args)), 36 / 200_000)


@pytest.mark.parametrize("scheme", ["tailored", "randomized"])
@pytest.mark.parametrize("circuits", [9, 40])
def test_shots_and_circuits_count_in_the_budget(scheme, circuits):
    device = qp.device("lightning.qubit", wires=4)
    node = qp.set_shots(qp.QNode(three_angles, device), 5_001)
    with qp.Tracker(device) as tracker:
        fjm.joint_measurement(node, scheme=scheme, mitigate=True, max_circuits=circuits)([0.3] * 3)
    assert tracker.totals["shots"] == 5_001
    assert tracker.totals["executions"] <= circuits


def test_too_few_shots_or_circuits_are_refused():
    options = {"target": "ionq-forte", "scheme": "tailored", "mitigate": True}
    with pytest.raises(ValueError, match="least for this plan on this device is 600"):
        on("fermijm.emulator", h2_energy, 599, **options)(0.3)
    assert fjm.estimate(on("fermijm.emulator", h2_energy, 600, **options))(0.3).shots == 600
    with pytest.raises(ValueError, match="max_circuits is 3"):
        on("fermijm.qubit", h2_energy, 1_000, mitigate=True, max_circuits=3)(0.3)
    with pytest.raises(ValueError, match="not finite"):
        on("fermijm.qubit", h2_energy, 1_000, mitigate=True)(np.inf)


def test_a_lost_signal_is_reported_with_a_wide_error_bar():
    target = NOMINAL["ionq-forte"]
    broken = replace(target, edges=tuple(Edge(p, q, 0.25) for p, q, _ in target.edges))
    node = on("fermijm.emulator", h2_energy, 6_000, target=broken, seed=11)
    with pytest.warns(UserWarning, match="unreliable"):
        result = fjm.estimate(node, mitigate=True)(1.2)
    assert_within(result.value, exact(h2_energy)(1.2), result.std_error**2)
    assert result.std_error > 0.1
