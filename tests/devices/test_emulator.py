from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.backends.emulator import backend as emulator
from pl_fermijm.targets.target import NOMINAL, Edge, Qubit
from tests.cases import assert_within, h2_ansatz, hamiltonian

THETA = np.array([0.4, 0.3])


def with_noise(name, readout=1.0):
    """The target with perfect gates."""
    target = NOMINAL[name]
    qubits = tuple(Qubit(qubit.label, 1.0, readout) for qubit in target.qubits)
    return replace(target, qubits=qubits, edges=tuple(Edge(p, q, 1.0) for p, q, _ in target.edges))


def energy(theta):
    h2_ansatz(theta)
    return qp.expval(hamiltonian("H2"))


def emulated(function, shots, target, **options):
    device = qp.device("fermijm.emulator", wires=4, target=target, **options)
    return qp.set_shots(qp.QNode(function, device), shots)


@pytest.mark.parametrize("name", ["ionq-forte", "rigetti-cepheus", "iqm-garnet"])
@pytest.mark.parametrize("scheme", ["tailored", "randomized", "qubit"])
def test_without_noise_the_energy_is_right(name, scheme):
    result = fjm.estimate(emulated(energy, 50_000, with_noise(name), scheme=scheme, seed=1))(THETA)
    exact = qp.QNode(energy, qp.device("default.qubit"))(THETA)
    assert_within(result.value, exact, result.std_error**2)
    assert result.std_error < 0.1


def test_readout_noise_damps_each_z_and_plain_measurements_work():
    def circuit():
        qp.X(1)
        return qp.expval(qp.Z(0) @ qp.Z(1)), qp.probs([1])

    parity, probs = emulated(circuit, 40_000, with_noise("rigetti-cepheus", 0.9), seed=2)()
    assert_within(parity, -(0.8**2), (1 - 0.8**4) / 20_000)
    assert_within(probs, [0.1, 0.9], 0.09 / 20_000)


def test_a_seed_repeats_the_sequence_of_calls():
    first, second = (emulated(energy, 2_000, "ionq-forte", seed=3) for _ in range(2))
    values = [first(THETA), first(THETA)]
    assert values == [second(THETA), second(THETA)]
    assert values[0] != values[1]


def test_circuits_have_the_chain_and_the_shots_that_hardware_would_get(monkeypatch):
    seen, sample = [], emulator.sample

    def spy(circuits, *more):
        seen.extend(circuits)
        return sample(circuits, *more)

    monkeypatch.setattr(emulator, "sample", spy)
    circuit = emulated(energy, 3_000, "ionq-forte", chain=[9, 4, 30, 2])
    bill = fjm.quote(circuit)(THETA)
    with qp.Tracker(circuit.device) as tracker:
        circuit(THETA)
    assert tracker.totals["shots"] == sum(native.shots for native in seen) == bill.shots
    assert min(native.shots for native in seen) >= 100
    assert {qubit for native in seen for qubit in native.readout} == {9, 4, 30, 2}


def test_what_hardware_cannot_do_is_refused():
    with pytest.raises(ValueError, match="target must be"):
        qp.device("fermijm.emulator", wires=4)
    with pytest.raises(ValueError, match="Give the QNode shots"):
        emulated(energy, None, "ionq-forte")(THETA)
    with pytest.raises(ValueError, match="least"):
        emulated(energy, 50, "ionq-forte")(THETA)
    with pytest.raises(ValueError, match="Hardware cannot give"):
        emulated(lambda: qp.density_matrix([0]), 100, "ionq-forte")()


def test_other_measurements_need_the_machines_least_shots_too():
    with pytest.raises(ValueError, match="the least is 100"):
        emulated(lambda: qp.probs(wires=[0]), 5, "ionq-forte")()
