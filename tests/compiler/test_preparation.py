"""Circuits that are compiled for the state |0…0⟩, and with their last matchgates folded."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.plans.basis import Gaussian, three_axis
from pl_fermijm.plans.batch import Batch
from pl_fermijm.targets.target import NOMINAL
from tests import oracle
from tests.circuits import dense
from tests.circuits.rotations import molecular

TARGETS = ["ionq-forte", "rigetti-cepheus", "iqm-garnet"]
every_target = pytest.mark.parametrize("name", TARGETS)
seeds = st.integers(0, 10**6)

#: The electrons, the wires and the largest double excitations.
MOLECULES = {
    "H2": (2, 4, [[0, 1, 2, 3]]),
    "H4": (4, 8, [[0, 1, 4, 5], [0, 3, 4, 7], [1, 2, 5, 6], [2, 3, 4, 5]]),
    "LiH": (4, 12, [[2, 3, 4, 5], [2, 3, 4, 11], [2, 3, 5, 10], [2, 3, 10, 11]]),
}


def ansatz(molecule, angles=(0.1, 0.2, 0.3, 0.4)):
    electrons, n, doubles = MOLECULES[molecule]
    start = qp.BasisState(qp.qchem.hf_state(electrons, n), range(n))
    return [start, *map(qp.DoubleExcitation, angles, doubles)]


def random_ansatz(n, length, seed, others=0):
    """Excitations and flips, and then a few ``others`` of any kind among them."""
    rng = np.random.default_rng(seed)
    operations = [qp.BasisState(rng.permutation(np.arange(n) % 2), range(n))]
    for _ in range(length):
        wires = rng.permutation(n).tolist()
        angle, shift = rng.choice([0, np.pi, np.pi / 2, 1e-7, *rng.normal(0, 3, 8)], 2)
        low, high = sorted(wires[:2])
        choices = [
            [qp.DoubleExcitation(angle, wires[:4])],
            [qp.SingleExcitation(angle, wires[:2])],
            [qp.DoubleExcitation(angle, wires[:4]), qp.DoubleExcitationPlus(shift, wires[:4])],
            [qp.SingleExcitation(angle, wires[:2]), qp.SingleExcitationPlus(shift, wires[:2])],
            [
                qp.DoubleExcitationMinus(angle, wires[:4]),
                qp.SingleExcitationMinus(shift, wires[:2]),
            ],
            [qp.FermionicSingleExcitation(angle, range(low, high + 1))],
            [qp.FermionicSingleExcitation(angle, wires[:3])],
            [qp.FermionicDoubleExcitation(angle, wires[:3], wires[3:])],
            [qp.CNOT(wires[:2]), qp.X(wires[2])],
        ]
        operations += choices[rng.integers(len(choices))]
    for op in dense.random_operations(range(n), others, seed):
        operations.insert(rng.integers(1, len(operations) + 1), op)
    return operations


def random_matchgates(n, length, seed):
    rng, operations = np.random.default_rng(seed), []
    for _ in range(length):
        angle, j = rng.normal(0, 2), int(rng.integers(n - 3))
        pair = rng.permutation([j + 2, j + 3]).tolist()
        choices = [
            *(kind(angle, pair) for kind in (qp.SingleExcitation, qp.IsingXX, qp.FermionicSWAP)),
            qp.PhaseShift(angle, j),
            qp.OrbitalRotation(angle, range(j, j + 4)),
            qp.FermionicSingleExcitation(angle, range(j, j + 4)),
            qp.FermionicSingleExcitation(angle, [j + 2, j + 1, j]),
        ]
        operations.append(choices[rng.integers(len(choices))])
    return operations


def state_of(operations, n):
    tape = qp.tape.QuantumScript([*operations, qp.Identity(range(n))], [qp.state()])
    return qp.execute([tape], qp.device("default.qubit", wires=n))[0]


def alone(name, operations, n):
    return Compiler(NOMINAL[name]).sampled(qp.tape.QuantumScript(operations, [qp.probs(range(n))]))


def measured(name, operations, rotation, **more):
    batch = Batch(Gaussian(rotation), np.ones(1, int), **more)
    return Compiler(NOMINAL[name]).circuits(operations, range(len(rotation) // 2), [batch])[0][0]


def pairs(circuit):
    return [gate.qubits for gate in circuit.gates if len(gate.qubits) == 2]


def assert_measures_rightly(name, operations, n, seed):
    rng, state = np.random.default_rng(seed), state_of(operations, n)
    for rotation in (oracle.random_rotation(n, seed), molecular(n // 2, seed), np.eye(2 * n)):
        frames, flips = rng.choice([-1, 1], (1, 2 * n)), rng.random((1, n)) < 0.5
        circuit = measured(name, operations, rotation, frames=frames, flips=flips)
        dense.assert_native(circuit.gates, NOMINAL[name])
        expected = oracle.outcome_probabilities(rotation * frames[0], state)
        assert dense.probabilities(circuit) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", TARGETS[:2])
@settings(max_examples=15)
@given(st.integers(1, 8), st.integers(0, 1), seeds)
def test_random_ansatzes_prepare_their_state(name, length, others, seed):
    assert_measures_rightly(name, random_ansatz(6, length, seed, others), 6, seed)


@every_target
@pytest.mark.parametrize("seed", range(4))
def test_folded_matchgates_are_measured_rightly(name, seed):
    operations = random_ansatz(6, 3, seed, seed % 2) + random_matchgates(6, 1 + 2 * seed, seed)
    assert_measures_rightly(name, operations, 6, seed)


@pytest.mark.parametrize(("name", "most"), [("ionq-forte", 150), ("iqm-garnet", 220)])
def test_all_excitations_of_a_molecule(name, most):
    wires = qp.qchem.excitations_to_wires(*qp.qchem.excitations(4, 8))
    angles = np.random.default_rng(0).normal(size=26)
    operations = [qp.UCCSD(angles, range(8), *wires, qp.qchem.hf_state(4, 8))]
    rotation = molecular(4, 1)
    expected = oracle.outcome_probabilities(rotation, state_of(operations, 8))
    assert dense.probabilities(measured(name, operations, rotation)) == pytest.approx(
        expected, abs=1e-9
    )
    assert len(pairs(alone(name, operations, 8))) <= most


@every_target
@pytest.mark.parametrize("seed", range(2))
def test_the_unitary_of_excitations_is_kept_where_it_is_asked_for(name, seed):
    operations = random_ansatz(5, 12, seed)[1:]
    circuit = Compiler(NOMINAL[name]).unitary(operations, range(5))
    dense.assert_native(circuit.gates, NOMINAL[name])
    expected = qp.matrix(qp.tape.QuantumScript(operations), range(5))
    dense.assert_same_up_to_phase(dense.unitary(circuit.gates, list(circuit.readout)), expected)


@pytest.mark.parametrize(
    ("molecule", "most"), [("H2", (3, 3, 3)), ("H4", (14, 18, 18)), ("LiH", (13, 15, 15))]
)
def test_the_gates_of_the_ansatzes(molecule, most):
    for name, count in zip(TARGETS, most, strict=True):
        assert len(pairs(alone(name, ansatz(molecule), MOLECULES[molecule][1]))) <= count


@every_target
def test_the_two_qubit_gates_are_the_same_at_all_angles(name):
    def gates(*angles):
        operations = ansatz("H4", angles)
        operations.insert(3, qp.DoubleExcitationPlus(-angles[0], operations[2].wires))
        operations += [qp.FermionicSingleExcitation(angles[k], range(k, k + 5)) for k in range(4)]
        rotations = (molecular(4, 0), np.eye(16))
        return [pairs(measured(name, operations, rotation)) for rotation in rotations]

    expected = gates(0.1, 0.2, 0.3, 0.4)
    assert gates(*[1e-7] * 4) == expected
    assert gates(np.pi / 2, np.pi / 2, -2, 3 * np.pi / 4) == expected


@every_target
def test_a_gradients_gate_adds_few_gates(name):
    operations = ansatz("H4")
    plain = len(pairs(alone(name, operations, 8)))
    for k in range(1, 5):
        plus = qp.DoubleExcitationPlus(0.8, operations[k].wires)
        shifted = [*operations[: k + 1], plus, *operations[k + 1 :]]
        assert len(pairs(alone(name, shifted, 8))) <= plain + 2


def test_cnots_at_the_end_join_the_tracked_gates():
    network = [qp.CNOT([k, k + 1]) for k in range(3)]
    circuit = alone("ionq-forte", [*ansatz("H2"), *network], 4)
    assert len(pairs(circuit)) == 1
    expected = abs(state_of([*ansatz("H2"), *network], 4)) ** 2
    assert dense.probabilities(circuit) == pytest.approx(expected)


@every_target
def test_orbital_rotations_and_the_sorting_of_spins_are_free(name):
    turns = [qp.OrbitalRotation(0.3, range(4)), qp.OrbitalRotation(0.5, range(2, 6))]
    plain, turned = (measured(name, ansatz("H4") + more, molecular(4, 0)) for more in ([], turns))
    assert pairs(turned) == pairs(plain)
    assert dense.two_qubit_gates(plain.parts[2]) == 2 * 4 * 3


def test_a_circuit_with_too_many_determinants_is_tracked_in_part():
    singles = [qp.SingleExcitation(0.3, [k, k + 1]) for k in range(0, 36, 2)]
    flips = [qp.X(k) for k in range(0, 36, 2)]
    # Nine singles reach 512 determinants with one gate each, and the other nine take two.
    assert len(pairs(alone("ionq-forte", flips + singles, 36))) == 9 + 2 * 9


def test_wires_that_nothing_needs_get_no_qubit():
    batch = Batch(three_axis(6), np.ones(1, int))
    compiler = Compiler(NOMINAL["rigetti-cepheus"])
    ((circuit,),) = compiler.circuits(ansatz("LiH"), [2, 3, 4, 5, 10, 11], [batch])
    assert {qubit for gate in circuit.gates for qubit in gate.qubits} == set(circuit.readout)


def test_edges_beside_the_chain_are_used():
    operations = [*(qp.RX(0.3, k) for k in range(4)), *(qp.CZ([k, (k + 1) % 4]) for k in range(4))]
    assert len(pairs(alone("rigetti-cepheus", operations, 4))) == 4
    on_a_line = Compiler(NOMINAL["rigetti-cepheus"], range(4)).unitary(operations, range(4))
    assert len(pairs(on_a_line)) > 4
