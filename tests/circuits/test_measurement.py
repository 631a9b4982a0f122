import numpy as np
import pennylane as qp
import pytest

from pl_fermijm.circuits.measurement import batch_circuits
from tests import oracle
from tests.circuits.rotations import batch_of, molecular, signed_permutation

WIRES = ("b", 7, "a", 0)
STATE = oracle.random_state(4, 5)
ROTATIONS = {
    "general": oracle.random_rotation(4, 1),
    "reflected": oracle.random_rotation(4, 1) * np.r_[-1, np.ones(7)],
    "real": molecular(2, 2),
    "complex": molecular(2, 3, real=False),
    "permutation": signed_permutation(4, 4),
}


def measurement_circuit(rotation, wires):
    return batch_circuits(batch_of(rotation, np.ones(1, int), n=len(wires)), wires)[0]


def probabilities(circuit):
    operations, readout = circuit
    tape = qp.tape.QuantumScript([qp.StatePrep(STATE, WIRES), *operations], [qp.probs(readout)])
    return qp.execute([tape], qp.device("default.qubit", wires=WIRES))[0]


@pytest.mark.parametrize("name", ROTATIONS)
def test_bits_follow_the_rotation(name):
    expected = oracle.outcome_probabilities(ROTATIONS[name], STATE)
    assert probabilities(measurement_circuit(ROTATIONS[name], WIRES)) == pytest.approx(expected)


@pytest.mark.parametrize("name", ROTATIONS)
def test_frames_and_flips(name):
    rng = np.random.default_rng(6)
    frames, flips = rng.choice([-1, 1], (5, 8)), rng.random((5, 4)) < 0.5
    circuits = batch_circuits(batch_of(ROTATIONS[name], np.ones(5, int), frames, flips), WIRES)
    for circuit, frame, flip in zip(circuits, frames, flips, strict=True):
        undone = probabilities(circuit)[np.arange(16) ^ (flip @ [8, 4, 2, 1])]
        assert undone == pytest.approx(oracle.outcome_probabilities(ROTATIONS[name] * frame, STATE))


def test_three_axis_measurement():
    seen = probabilities(measurement_circuit(None, WIRES)).reshape(2, 8).sum(axis=1)
    axis = sum(oracle.pauli(letter + "III") for letter in "XYZ") / np.sqrt(3)
    assert seen[0] - seen[1] == pytest.approx(oracle.expectation(axis, STATE))


def test_a_real_rotation_is_one_operator_a_matchgate_and_few_more():
    names = [op.name for op in measurement_circuit(molecular(6, 0), range(12))[0]]
    assert names.count("IsingXY") == 45
    assert len(names) <= 45 + 12


def test_nothing_is_queued_and_the_identity_is_empty():
    with qp.queuing.AnnotatedQueue() as queue:
        measurement_circuit(oracle.random_rotation(2, 99), "xy")
        measurement_circuit(None, "xy")
    assert not queue
    assert measurement_circuit(np.eye(4), "xy") == ((), ("x", "y"))


def test_wires_must_fit():
    with pytest.raises(ValueError, match="got 3"):
        measurement_circuit(np.eye(4), range(3))
