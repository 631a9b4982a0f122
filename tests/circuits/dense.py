"""Native circuits as dense matrices, from Braket's definitions of the gates."""

from functools import lru_cache

import numpy as np
import pennylane as qp
from scipy.linalg import expm
from scipy.stats import unitary_group

from tests.oracle import pauli


@lru_cache(maxsize=4096)
def gate_matrix(name, angle=None, phase=None):
    if name == "prx":
        return expm(-0.5j * angle * (np.cos(phase) * pauli("X") + np.sin(phase) * pauli("Y")))
    if name == "cz":
        return np.diag([1, 1, 1, -1])
    if name in ("gpi", "gpi2"):
        axis = np.cos(angle) * pauli("X") + np.sin(angle) * pauli("Y")
        return axis if name == "gpi" else (np.eye(2) - 1j * axis) / np.sqrt(2)
    return expm(-0.5j * angle * pauli({"rx": "X", "rz": "Z", "zz": "ZZ"}[name]))


def unitary(gates, qubits, columns=None):
    n = len(qubits)
    total = np.eye(2**n, columns, dtype=complex).reshape([2] * n + [-1])
    for name, where, angles in gates:
        axes, k = [qubits.index(q) for q in where], len(where)
        matrix = gate_matrix(name, *angles).reshape([2] * 2 * k)
        total = np.moveaxis(np.tensordot(matrix, total, (range(k, 2 * k), axes)), range(k), axes)
    return total.reshape(2**n, -1)


def probabilities(circuit):
    """Of each bit string, in binary order, once the negations are applied."""
    others = {q for gate in circuit.gates for q in gate.qubits} - set(circuit.readout)
    state = unitary(circuit.gates, [*circuit.readout, *others], 1)[:, 0]
    n = len(circuit.readout)
    mask = sum(2 ** (n - 1 - j) for j in range(n) if circuit.negated[j])
    return (abs(state) ** 2).reshape(2**n, -1).sum(axis=1)[np.arange(2**n) ^ mask]


def assert_same_up_to_phase(first, second):
    overlap = np.vdot(first, second)
    np.testing.assert_allclose(first * overlap / abs(overlap), second, rtol=0, atol=1e-8)


def assert_native(gates, target):
    edges = {frozenset(edge[:2]) for edge in target.edges}
    for name, qubits, angles in gates:
        assert name in target.gates
        assert len(qubits) == 1 or frozenset(qubits) in edges
        assert name != "zz" or 0 < angles[0] <= np.pi / 2
        assert name != "rx" or abs(angles[0]) in (np.pi / 2, np.pi)


def two_qubit_gates(gates):
    return sum(len(gate.qubits) == 2 for gate in gates)


KINDS = [
    *(qp.X, qp.Y, qp.Z, qp.Hadamard, qp.S, qp.T, qp.SX, qp.RX, qp.RY, qp.RZ, qp.Rot, qp.PhaseShift),
    *(qp.CNOT, qp.CZ, qp.CY, qp.SWAP, qp.ISWAP, qp.SISWAP, qp.CRX, qp.CRot, qp.FermionicSWAP),
    *(qp.IsingXX, qp.IsingYY, qp.IsingZZ, qp.IsingXY, qp.SingleExcitation, qp.PSWAP),
    *(qp.Toffoli, qp.CSWAP, qp.DoubleExcitation, qp.OrbitalRotation, qp.QubitUnitary),
]


def random_operations(wires, length, seed):
    """Gates of many kinds, half of whose angles are special."""
    rng, operations = np.random.default_rng(seed), []
    special = [0, np.pi, -np.pi, np.pi / 2, -np.pi / 2, 2 * np.pi, 1e-7]
    for kind in rng.choice([k for k in KINDS if (k.num_wires or 2) <= len(wires)], length):
        where = [wires[k] for k in rng.permutation(len(wires))[: kind.num_wires or 2]]
        if kind is qp.QubitUnitary:
            operations.append(kind(unitary_group.rvs(4, random_state=rng), where))
            continue
        count = kind.num_params
        angles = np.where(
            rng.random(count) < 0.5, rng.choice(special, count), rng.normal(0, 3, count)
        )
        operations.append(kind(*angles, wires=where))
    return operations
