from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.backends.pennylane import PennyLaneBackend
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.mitigation.damping import Sector
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.sample import Sample
from pl_fermijm.targets.target import NOMINAL, Edge
from tests import oracle
from tests.cases import assert_within, h2_ansatz, hamiltonian, prepared, random_case
from tests.circuits.rotations import molecular


def energy(theta):
    qp.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
    qp.DoubleExcitation(theta, wires=range(4))
    return qp.expval(hamiltonian("H2"))


def leaky_energy(theta):
    h2_ansatz(theta)
    return qp.expval(hamiltonian("H2"))


def exact(function):
    return qp.QNode(function, qp.device("default.qubit"))


def on(name, function, shots, **options):
    return qp.set_shots(qp.QNode(function, qp.device(name, wires=4, **options)), shots)


def test_the_bias_of_the_h2_energy_falls_fivefold():
    target, theta = "rigetti-cepheus", 0.35
    circuit = on("fermijm.emulator", energy, 1_000_000, target=target, seed=1)
    raw, cured = (fjm.estimate(circuit, mitigate=flag)(theta) for flag in (False, "twin"))
    truth = exact(energy)(theta)
    assert abs(cured.value - truth) < abs(raw.value - truth) / 5 + 5 * cured.std_error
    assert 5 * cured.std_error < abs(raw.value - truth) / 5


@pytest.mark.parametrize("scheme", ["auto", "randomized", "turan", "shadows", "qubit"])
def test_without_noise_any_state_and_observable_come_out_right(scheme):
    observable, state, truth = random_case(4, (1, 2, 4) if scheme == "auto" else (2, 4), 5, most=12)
    shots = 2_001 if scheme == "shadows" else 20_001
    result = fjm.estimate(prepared(state, observable, shots), scheme=scheme, mitigate="twin")()
    assert_within(result.value, truth, result.std_error**2)
    assert result.shots == shots
    assert result.std_error < 80 / np.sqrt(shots)


def test_a_circuit_that_breaks_particle_number_is_not_post_selected():
    theta = np.array([0.4, 1.3])
    result = fjm.estimate(on("lightning.qubit", leaky_energy, 200_000, seed=2), mitigate="twin")(
        theta
    )
    assert_within(result.value, exact(leaky_energy)(theta), result.std_error**2)
    assert result.std_error < 0.005


class Decaying(PennyLaneBackend):
    """A readout that takes a 1 for a 0 one time in five, and never a 0 for a 1."""

    def run(self, call, jobs):
        bits, results = super().run(call, jobs)
        rng = np.random.default_rng(5)
        for job, own in zip(jobs, bits, strict=True):
            for batch, part in zip(job.batches, own, strict=True):
                flips = np.repeat(batch.flips, batch.shots, axis=0)
                part ^= (part != flips) & (rng.random(part.shape) < 0.2)
        return bits, results


def test_a_lopsided_readout_is_made_even():
    """One mode gives one calibration figure, which cannot fix both a gain and an offset."""

    def circuit():
        qp.RY(1.4, 0)
        return qp.expval(qp.Z(0))

    device = JointDevice(Decaying(qp.device("default.qubit", seed=6)), mitigate="twin")
    result = fjm.estimate(qp.set_shots(qp.QNode(circuit, device), 100_000))()
    assert_within(result.value, np.cos(1.4), result.std_error**2)
    assert result.std_error < 0.01


def test_noise_channels_in_the_circuit_count_as_noise():
    def circuit():
        qp.RY(0.7, 0)
        qp.DepolarizingChannel(0.2, 0)
        return qp.expval(qp.Z(0))

    result = fjm.estimate(on("default.mixed", circuit, 100_000, seed=7), mitigate="twin")()
    assert_within(result.value, np.cos(0.7), result.std_error**2)
    # Here the result is A/B, the ratio of two independent means of 50,000 signs.
    a, b = (1 - 0.8 / 3) * np.array([np.cos(0.7), 1])
    variance = ((1 - a**2) / b**2 + a**2 * (1 - b**2) / b**4) / 50_000
    assert result.std_error == pytest.approx(np.sqrt(variance), rel=0.03)


class Leaking(PennyLaneBackend):
    """Flips one bit in a third of the preparation's shots, which the calibration never sees."""

    def run(self, call, jobs):
        bits, results = super().run(call, jobs)
        for part in bits[0]:
            part[::3, 0] ^= 1
        return bits, results


def test_post_selection_removes_errors_that_change_the_particle_number():
    device = JointDevice(Leaking(qp.device("default.qubit", seed=9)), mitigate="twin")
    result = fjm.estimate(qp.set_shots(qp.QNode(energy, device), 100_000))(0.6)
    assert_within(result.value, exact(energy)(0.6), result.std_error**2)
    assert result.std_error < 0.002


def test_post_selection_follows_the_modes_through_the_rotation():
    spins = Sector(np.array([[1, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0]], bool), np.array([2, 1, 2]))
    after = spins.after(Gaussian(molecular(2, 0, real=False)))
    assert after.sets.tolist() == [[1, 1, 1, 1], [1, 1, 0, 0]]
    bits = np.array([[1, 0, 0, 1], [1, 1, 0, 0], [1, 0, 0, 0]], np.uint8)
    assert after.select(Sample.unframed(bits)).bits.tolist() == [[1, 0, 0, 1]]
    assert (
        len(spins.after(Gaussian(oracle.random_rotation(4, 0))).select(Sample.unframed(bits)).bits)
        == 3
    )


@pytest.mark.parametrize("scheme", ["tailored", "randomized"])
def test_shots_and_circuits_count_in_the_budget(scheme):
    device = qp.device("default.qubit", wires=4)
    circuit = qp.set_shots(qp.QNode(energy, device), 1_001)
    with qp.Tracker(device) as tracker:
        fjm.joint_measurement(circuit, scheme=scheme, mitigate="twin", max_circuits=9)(0.3)
    assert tracker.totals["shots"] == 1_001
    assert tracker.totals["executions"] <= 9


def test_too_few_shots_or_circuits_are_refused():
    with pytest.raises(ValueError, match="least for this plan on this device is 1200"):
        on("fermijm.emulator", energy, 1_000, target="ionq-forte", mitigate="twin")(0.3)
    with pytest.raises(ValueError, match="max_circuits is 3"):
        on("fermijm.qubit", energy, 1_000, mitigate="twin", max_circuits=3)(0.3)


def test_a_lost_signal_is_reported_with_a_wide_error_bar():
    target = NOMINAL["ionq-forte"]
    broken = replace(target, edges=tuple(Edge(p, q, 0.25) for p, q, _ in target.edges))
    with pytest.warns(UserWarning, match="unreliable"):
        run = fjm.estimate(
            on("fermijm.emulator", energy, 6_000, target=broken, seed=8), mitigate="twin"
        )
        result = run(1.2)
    assert_within(result.value, exact(energy)(1.2), result.std_error**2)


@pytest.mark.parametrize("evolution", [qp.TrotterProduct, qp.evolve])
def test_time_evolutions_have_a_twin(evolution):
    observable = qp.X(0) @ qp.X(1) + 0.5 * qp.Z(0)

    def evolved():
        evolution(observable, 0.4)
        return qp.expval(observable)

    result = fjm.estimate(on("default.qubit", evolved, 8000, seed=20), mitigate="twin", seed=20)()
    assert_within(result.value, exact(evolved)(), result.std_error**2)
