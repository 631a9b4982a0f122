from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.targets.target import NOMINAL, Target
from tests import oracle
from tests.circuits import dense
from tests.circuits.rotations import batch_of, molecular, signed_permutation

IONQ, RIGETTI = NOMINAL["ionq-forte"], NOMINAL["rigetti-cepheus"]
JOINED_CZ = Target("joined", RIGETTI.gates, IONQ.qubits, IONQ.edges)
CHAINED_ZZ = Target("chained", IONQ.gates, RIGETTI.qubits, RIGETTI.edges)
TARGETS = [IONQ, RIGETTI, JOINED_CZ, CHAINED_ZZ, NOMINAL["iqm-garnet"]]
every_target = pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.name)
seeds = st.integers(0, 10**6)


def source(operations, wires):
    return qp.matrix(qp.tape.QuantumScript([qp.Identity(wires), *operations]), wire_order=wires)


def measurement(target, rotation, operations=(), **more):
    batch = batch_of(rotation, np.ones(1, int), **more)
    return Compiler(target).circuits(operations, range(len(rotation) // 2), [batch])[0][0]


@pytest.mark.parametrize("kind", range(4))
@given(st.integers(2, 5), seeds)
def test_random_circuits_keep_their_unitary(kind, n, seed):
    target = TARGETS[kind]
    wires = ["c", 3, "a", 0, 9][:n]
    operations = dense.random_operations(wires, 10, seed)
    circuit = Compiler(target).unitary(operations, wires)
    dense.assert_native(circuit.gates, target)
    compiled = dense.unitary(circuit.gates, list(circuit.readout))
    dense.assert_same_up_to_phase(compiled, source(operations, wires))


@every_target
@pytest.mark.parametrize("wires", [(0, 1, 2, 3), (3, 0, 2, 1)])
def test_double_excitation(target, wires):
    operations = [qp.DoubleExcitation(0.7, wires)]
    circuit = Compiler(target).unitary(operations, range(4))
    compiled = dense.unitary(circuit.gates, list(circuit.readout))
    dense.assert_same_up_to_phase(compiled, source(operations, range(4)))
    if wires == (0, 1, 2, 3):
        assert dense.two_qubit_gates(circuit.gates) == (13 if target.all_to_all else 15)


@every_target
@pytest.mark.parametrize("seed", range(3))
def test_settings_after_a_preparation_with_a_spare_wire(target, seed):
    wires, rng = [2, "a", 0, 1], np.random.default_rng(seed)
    operations = dense.random_operations([*wires, "spare"], 14, seed)
    branches = source(operations, [*wires, "spare"])[:, 0].reshape(16, 2).T
    rotations = [
        oracle.random_rotation(4, seed),
        molecular(2, seed),
        signed_permutation(4, seed),
        np.eye(8),
    ]
    frames, flips = rng.choice([-1, 1], (2, 8)), rng.random((2, 4)) < 0.5
    batches = [batch_of(rotation, np.array([5, 7]), frames, flips) for rotation in rotations]
    compiled = Compiler(target).circuits(operations, wires, batches)
    for rotation, circuits in zip(rotations, compiled, strict=True):
        assert [circuit.shots for circuit in circuits] == [5, 7]
        for circuit, frame in zip(circuits, frames, strict=True):
            dense.assert_native(circuit.gates, target)
            expected = sum(oracle.outcome_probabilities(rotation * frame, b) for b in branches)
            assert dense.probabilities(circuit) == pytest.approx(expected, abs=1e-9)


@every_target
def test_three_axis_measurement(target):
    batch = batch_of(None, np.ones(1, int), np.array([[1, -1]]), n=1)
    ((circuit,),) = Compiler(target).circuits([qp.Rot(1, 2, 3, 0)], [0], [batch])
    state = oracle.pauli("X") @ qp.Rot(1, 2, 3, 0).matrix()[:, 0]
    axis = sum(map(oracle.pauli, "XYZ")) / np.sqrt(3)
    assert dense.probabilities(circuit) @ [1, -1] == pytest.approx(oracle.expectation(axis, state))


@pytest.mark.parametrize(("target", "tailored"), [(IONQ, 75), (RIGETTI, 90)])
def test_gate_counts_on_twelve_qubits(target, tailored):
    frames = np.random.default_rng(0).choice([-1, 1], (1, 24))
    general = measurement(target, oracle.random_rotation(12, 0), frames=frames)
    assert dense.two_qubit_gates(general.gates) == 132
    for real in (True, False):
        rotation = molecular(6, 1, real)
        assert dense.two_qubit_gates(measurement(target, rotation).gates) == 60
        # After a gate that is not tracked, the spins must be sorted by swaps.
        assert dense.two_qubit_gates(measurement(target, rotation, [qp.H(0)]).gates) == tailored
    assert dense.two_qubit_gates(measurement(target, np.eye(24), frames=frames).gates) == 0


@pytest.mark.parametrize(
    ("operations", "on_ionq", "on_rigetti"),
    [
        ([qp.SWAP([0, 1])], 0, 3),
        ([qp.FermionicSWAP(np.pi, [0, 1])], 1, 2),
        ([qp.IsingXX(0.3, [0, 1])], 1, 2),
        ([qp.IsingXX(np.pi / 2, [0, 1])], 1, 1),
        ([qp.IsingXX(0.3, [0, 1]), qp.IsingYY(0.5, [1, 0])], 2, 2),
        ([qp.CNOT([0, 1]), qp.RZ(0.3, 1), qp.CNOT([0, 1])], 1, 2),
        ([qp.CNOT([0, 1]), qp.CNOT([1, 2]), qp.CNOT([1, 2]), qp.CNOT([0, 1])], 0, 0),
        ([qp.RX(0.1, 1), qp.IsingZZ(0.0, [0, 2])], 0, 0),
    ],
)
def test_gates_cost_no_more_than_they_must(operations, on_ionq, on_rigetti):
    unknown = [qp.RX(0.2, wire) for wire in range(3)]
    tape = qp.tape.QuantumScript(unknown + operations, [qp.probs([0, 1, 2])])
    for target, count in ((IONQ, on_ionq), (RIGETTI, on_rigetti)):
        assert dense.two_qubit_gates(Compiler(target).sampled(tape).gates) == count


@pytest.mark.parametrize(("target", "longest"), [(IONQ, 3), (RIGETTI, 5)])
def test_single_qubit_runs_are_merged(target, longest):
    operations = dense.random_operations(range(4), 40, 3)
    circuit = measurement(target, oracle.random_rotation(4, 2), operations)
    runs = dict.fromkeys(circuit.readout, 0)
    for gate in circuit.gates:
        for qubit in gate.qubits:
            runs[qubit] = runs[qubit] + 1 if len(gate.qubits) == 1 else 0
            assert runs[qubit] <= longest


@every_target
def test_every_qubit_that_is_read_has_a_gate(target):
    circuit = measurement(target, np.eye(6), [qp.X(1)])
    assert {qubit for gate in circuit.gates for qubit in gate.qubits} == set(circuit.readout)
    assert dense.probabilities(circuit)[0b010] == pytest.approx(1)


def test_the_users_chain_is_used():
    batch = batch_of(oracle.random_rotation(3, 0), np.ones(1, int))
    ((circuit,),) = Compiler(RIGETTI, [40, 49, 50, 51]).circuits([], "abc", [batch])
    assert {qubit for gate in circuit.gates for qubit in gate.qubits} == {40, 49, 50}


def test_the_gate_limit_is_held():
    with pytest.raises(ValueError, match="takes at most 20"):
        measurement(replace(IONQ, max_gates=20), oracle.random_rotation(4, 0))


@pytest.mark.parametrize(
    ("op", "message"),
    [
        (qp.BitFlip(0.1, 0), "noise channels"),
        (qp.RX(np.nan, 0), "not finite"),
        (qp.QubitUnitary(np.ones((2, 2)), 0), "not unitary"),
    ],
)
def test_what_is_no_gate_is_refused(op, message):
    with pytest.raises(ValueError, match=message):
        Compiler(IONQ).unitary([op], [0])


@pytest.mark.parametrize("target", [IONQ, RIGETTI])
def test_plain_tapes_give_pennylanes_results(target):
    operations = [qp.Hadamard("a"), qp.CNOT(["a", 2]), qp.X(0), qp.SWAP([0, 1])]
    measurements = [
        qp.expval(0.5 * qp.X("a") @ qp.X(2) + 2 * qp.Y("a") @ qp.Y(2) + 3 * qp.Identity(0)),
        qp.probs([1, 0]),
        qp.sample(qp.Z(1)),
        qp.counts(wires=[0, 1]),
        qp.expval(qp.Hermitian(np.diag([4.0, 7.0]), 1)),
    ]
    circuits, finish = Compiler(target).plain(
        qp.tape.QuantumScript(operations, measurements, (3, 2))
    )
    rng, bits = np.random.default_rng(0), []
    for circuit in circuits:
        p, n = dense.probabilities(circuit), len(circuit.readout)
        bits.append(rng.choice(len(p), circuit.shots, p=p)[:, None] >> np.arange(n)[::-1] & 1)
    for shots, (energy, probs, sample, counts, other) in zip((3, 2), finish(bits), strict=True):
        assert (energy, other) == pytest.approx((1.5, 7))
        assert (list(probs), list(sample), counts) == ([0, 0, 1, 0], [-1] * shots, {"01": shots})
