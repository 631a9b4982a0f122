from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest
from braket.circuits import Circuit
from braket.emulation.local_emulator import LocalEmulator

from pl_fermijm.backends.emulator import simulate
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.targets.chain import choose_chain
from pl_fermijm.targets.target import NOMINAL, Edge, Qubit, Target
from tests import oracle
from tests.circuits import dense
from tests.circuits.rotations import batch_of
from tests.targets import machines


def uneven(name):
    """Five qubits with strong noise that differs on every part."""
    target, rng = NOMINAL[name], np.random.default_rng(1)
    labels = choose_chain(target, 5)
    qubits = tuple(Qubit(q, rng.uniform(0.985, 1), rng.uniform(0.9, 1)) for q in labels)
    edges = tuple(
        Edge(p, q, rng.uniform(0.96, 1)) for p, q, _ in target.edges if {p, q} <= set(labels)
    )
    return replace(target, name="uneven", qubits=qubits, edges=edges)


def example(target, shots=1):
    operations = [qp.X(0), qp.RY(0.7, "spare"), qp.CNOT(["spare", 1]), qp.CRX(0.9, [0, 2])]
    turn = np.kron(oracle.random_rotation(2, 0)[:3, :3], np.eye(2))
    rotation = np.linalg.qr(turn + 0.1 * oracle.random_rotation(3, 1))[0]
    batch = batch_of(rotation, np.array([shots]), flips=np.array([[True, False, False]]))
    return Compiler(target).circuits(operations, range(3), [batch])[0][0]


def by_kraus_operators(circuit, target):
    """Each gate, then Pauli errors with the probability that gives its average fidelity."""
    others = {q for gate in circuit.gates for q in gate.qubits} - set(circuit.readout)
    qubits = [*circuit.readout, *others]
    fidelity = {frozenset([q]): f for q, f, _ in target.qubits}
    fidelity |= {frozenset([p, q]): f for p, q, f in target.edges}

    def word(where, letters):
        return oracle.pauli(dict(zip(where, letters, strict=True)).get(q, "I") for q in qubits)

    rho = np.diag(np.eye(2 ** len(qubits))[0])
    for gate in circuit.gates:
        u, d = dense.unitary([gate], qubits), 2 ** len(gate.qubits)
        rho, p = u @ rho @ u.conj().T, (1 - fidelity[frozenset(gate.qubits)]) * (d + 1) / d
        if gate.name == "rz":
            continue
        words = ["XYZ", [a + b for a in "IXYZ" for b in "IXYZ"][1:]][d == 4]
        errors = [word(gate.qubits, letters) for letters in words]
        rho = (1 - p) * rho + p * np.mean([e @ rho @ e for e in errors], axis=0)
    right = {q: f for q, _, f in target.qubits}
    for q, negated in zip(circuit.readout, circuit.negated, strict=True):
        stay = 1 - right[q] if negated else right[q]
        rho = stay * rho + (1 - stay) * word([q], "X") @ rho @ word([q], "X")
    return rho.diagonal().real.reshape(2 ** len(circuit.readout), -1).sum(axis=1)


def assert_drawn_from(bits, expected):
    seen = np.bincount(bits @ [4, 2, 1], minlength=8) / len(bits)
    assert (abs(seen - expected) < 5 * np.sqrt(expected * (1 - expected) / len(bits))).all()


@pytest.mark.parametrize("name", ["ionq-forte", "rigetti-cepheus", "iqm-garnet"])
def test_the_density_matrix_is_exact(name):
    target = uneven(name)
    circuit = example(target)
    assert simulate.probabilities(circuit, target) == pytest.approx(
        by_kraus_operators(circuit, target), abs=1e-12
    )


@pytest.mark.parametrize("name", ["ionq-forte", "rigetti-cepheus", "iqm-garnet"])
@pytest.mark.parametrize("most_density_qubits", [0, 12], ids=["trajectories", "density"])
def test_both_methods_sample_the_noisy_distribution(name, most_density_qubits, monkeypatch):
    monkeypatch.setattr(simulate, "MOST_DENSITY_QUBITS", most_density_qubits)
    target = uneven(name)
    circuit = example(target, 200_000)
    (bits,) = simulate.sample([circuit], target, np.random.default_rng(2))
    assert_drawn_from(bits, by_kraus_operators(circuit, target))


@pytest.mark.parametrize("maker", machines.GATES)
def test_agrees_with_brakets_local_emulator(maker):
    text = machines.line_of_three(maker)
    target = Target.from_braket(text)
    operations = [qp.X(0), qp.SingleExcitation(0.8, [0, 1]), qp.IsingXY(0.6, [1, 2])]
    circuit = Compiler(target).sampled(qp.tape.QuantumScript(operations, [qp.probs([0, 1, 2])]))
    box = Circuit()
    for name, qubits, angles in circuit.gates:
        getattr(box, name)(*qubits, *angles)
    program = Circuit().add_verbatim_box(box).measure(circuit.readout)
    np.random.seed(3)  # noqa: NPY002 - the only way to seed Braket's simulator
    result = LocalEmulator.from_json(text).run(program, shots=40_000).result()
    bits = result.measurements[:, [result.measured_qubits.index(q) for q in circuit.readout]]
    assert_drawn_from(bits, simulate.probabilities(circuit, target))


def test_too_many_qubits_are_refused_at_once():
    target = NOMINAL["ionq-forte"]
    circuit = Compiler(target).sampled(qp.tape.QuantumScript([], [qp.probs(range(30))], 10))
    with pytest.raises(ValueError, match="at most 24 qubits"):
        simulate.sample([circuit], target, np.random.default_rng(0))
