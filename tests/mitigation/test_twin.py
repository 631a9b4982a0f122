import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.mitigation.sectors import definite_counts, elementary
from pl_fermijm.mitigation.twin import twin_of
from tests import oracle
from tests.circuits import dense

WIRES = list(range(6))
BITS = np.arange(64)[:, None] >> np.arange(6)[::-1] & 1
SETS = np.array([[1] * 6, [1, 0] * 3, [1, 1, 1, 0, 0, 0]], bool)
HF = np.array([1, 1, 0, 0, 0, 0])
SINGLES, DOUBLES = qp.qchem.excitations(2, 6)
ANGLES = np.linspace(-0.4, 0.5, len(SINGLES) + len(DOUBLES))
PAIR = np.array([0, 0.6, 0.8, 0])

CIRCUITS = {
    "singles and doubles": (
        [qp.AllSinglesDoubles(ANGLES, WIRES, HF, SINGLES, DOUBLES)],
        [2, 1, None],
    ),
    "UCCSD": (
        [qp.UCCSD(ANGLES, WIRES, *qp.qchem.excitations_to_wires(SINGLES, DOUBLES), init_state=HF)],
        [2, 1, None],
    ),
    "spin flip": ([qp.X(0), qp.CNOT([0, 2]), qp.SingleExcitation(0.3, [0, 1])], [2, None, 2]),
    "late flip": ([qp.X(0), qp.IsingXY(0.3, [0, 2]), qp.RY(np.pi, 5)], [2, 1, 1]),
    "flip of an unknown bit": ([qp.X(0), qp.IsingXY(0.3, [0, 2]), qp.X(2)], [None] * 3),
    "pairing": ([qp.IsingXX(1e-4, [3, 5])], [None, 0, 0]),
    "leak to another wire": ([qp.X(1), qp.SingleExcitation(0.2, [1, "bath"])], [None, 0, None]),
    "state": ([qp.StatePrep(PAIR, [0, 3])], [1, None, None]),
}


def probabilities(operations):
    tape = qp.tape.QuantumScript([qp.Identity(WIRES), *operations], [qp.probs(WIRES)])
    return qp.execute([tape], qp.device("default.qubit"))[0]


def check(operations, compiled=True):
    """Every count that is claimed is true, and so are the twin's bits. Gives the counts."""
    gates = list(elementary(operations))
    counts, possible = definite_counts(gates, WIRES, SETS), BITS[probabilities(operations) > 1e-15]
    for count, modes in zip(counts, SETS, strict=True):
        assert count is None or (possible[:, modes].sum(axis=1) == count).all()
    twin, bits = twin_of(gates, WIRES, compiled)
    assert probabilities(twin)[bits @ 2 ** np.arange(6)[::-1]] > 1 - 1e-9
    return counts


@pytest.mark.parametrize("name", CIRCUITS)
def test_counts_are_found_where_they_are_definite(name):
    operations, expected = CIRCUITS[name]
    assert check(operations) == expected


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_random_circuits_get_no_false_claim(seed, length):
    check([qp.BasisState(HF, WIRES), *dense.random_operations([*WIRES, "bath"], length, seed)])


@pytest.mark.parametrize("compiled", [True, False])
def test_the_twin_of_a_state_is_its_likeliest_basis_state(compiled):
    state = oracle.random_state(6, 1)
    check([qp.StatePrep(state, WIRES)], compiled)
    _, bits = twin_of([qp.StatePrep(state, WIRES)], WIRES, compiled)
    assert list(bits) == list(BITS[abs(state).argmax()])


def test_nothing_is_claimed_after_a_measurement():
    with qp.queuing.AnnotatedQueue() as queue:
        qp.cond(qp.measure(0), qp.X)(1)
    operations = qp.tape.QuantumScript.from_queue(queue).operations
    assert definite_counts(elementary(operations), WIRES, SETS) == [None] * 3


@pytest.mark.parametrize("target", ["ionq-forte", "rigetti-cepheus"])
@pytest.mark.parametrize("weights", [ANGLES, ANGLES * (ANGLES > 0)], ids=["all", "some zero"])
def test_the_twin_has_the_same_two_qubit_gates(target, weights):
    gates = list(elementary([qp.AllSinglesDoubles(weights, WIRES, HF, SINGLES, DOUBLES)]))
    own, twin = (
        Compiler.of(target).sampled(qp.tape.QuantumScript(ops, [qp.probs(WIRES)])).gates
        for ops in (gates, twin_of(gates, WIRES, True)[0])
    )
    assert [g.qubits for g in own if g.qubits[1:]] == [g.qubits for g in twin if g.qubits[1:]]
