"""A simulator of matchgate circuits on any number of qubits, which shares no code with the product.

It knows a gate only by its matrix. The state is Γ_ab = ⟨iγ_aγ_b⟩, with γ_{2j} = Z…ZX and
γ_{2j+1} = Z…ZY, so that Γ_{2j,2j+1} = −⟨Z_j⟩.
"""

from collections import defaultdict

import numpy as np
import pennylane as qp

_X, _Y, _Z = (gate.compute_matrix() for gate in (qp.X, qp.Y, qp.Z))
_MAJORANAS = {
    1: np.array([_X, _Y]),
    2: np.array([np.kron(_X, np.eye(2)), np.kron(_Y, np.eye(2)), np.kron(_Z, _X), np.kron(_Z, _Y)]),
}


def covariance(operations, n_qubits):
    """Γ after a basis state and gates on one wire or on two ascending neighbours."""
    first, *gates = operations
    assert isinstance(first, qp.BasisState) and first.wires.tolist() == list(range(n_qubits))
    rotation = np.eye(2 * n_qubits)
    for gate, (local, later) in zip(gates, _actions(gates), strict=True):
        start, end = 2 * gate.wires[0], 2 * gate.wires[-1] + 2
        rotation[start:end] = local @ rotation[start:end]
        if later < 0:
            rotation[end:] *= -1
    return rotation @ np.kron(np.diag(2.0 * first.data[0] - 1), [[0, 1], [-1, 0]]) @ rotation.T


def _actions(gates):
    """For each gate: how it mixes its own Majoranas, and the sign that it gives to later ones."""
    kinds, actions = defaultdict(list), [None] * len(gates)
    for place, gate in enumerate(gates):
        kinds[type(gate)].append(place)
    for kind, places in kinds.items():
        angles = np.array([gates[place].data for place in places], float).T
        matrices = kind.compute_matrix(*angles)
        size = matrices.shape[-1]
        matrices = np.broadcast_to(matrices, (len(places), size, size))
        own, parity = _MAJORANAS[size // 2], np.diag([1, -1, -1, 1][:size])
        moved = matrices.conj().mT[:, None] @ own @ matrices[:, None]
        local = np.tensordot(moved, own, ([2, 3], [2, 1])).real / size
        assert np.allclose(local @ local.mT, np.eye(size)), f"{kind.__name__} is no matchgate"
        later = np.einsum("gij,ji->g", matrices.conj().mT @ parity @ matrices, parity).real
        for place, action in zip(places, zip(local, later, strict=True), strict=True):
            actions[place] = action
    return actions


def energy(molecule, gamma):
    """⟨H⟩ of a tests.molecules.Molecule in a Slater determinant, from its density matrix."""
    lower = np.kron(np.eye(molecule.n_modes), [0.5, 0.5j])
    density = lower.conj() @ (np.eye(len(gamma)) - 1j * gamma) @ lower.T
    blocks = density.reshape(molecule.n_modes // 2, 2, -1, 2)
    total, two = np.einsum("psqs->pq", blocks), molecule.two_body
    direct = np.einsum("pqrs,pq,rs", two, total, total, optimize=True)
    exchange = np.einsum("pqrs,pasb,rbqa", two, blocks, blocks, optimize=True)
    return molecule.core + ((molecule.one_body * total).sum() + (direct - exchange) / 2).real


def moments(gamma):
    """⟨q_i⟩ and ⟨q_i q_j⟩ for i ≠ j, by wire, where q = −Z."""
    means, across = np.diagonal(gamma[0::2, 1::2]), gamma[0::2, 1::2] * gamma[1::2, 0::2]
    return means, np.outer(means, means) + across - gamma[0::2, 0::2] * gamma[1::2, 1::2]


def scrambled(occupations, seed, angle=1.0):
    """Gates for a determinant in complex orbitals of mixed spin, with as many electrons."""
    rng, n = np.random.default_rng(seed), len(occupations)
    gates = [qp.BasisState(np.asarray(occupations), range(n))]
    for layer in range(n):
        for wire in range(layer % 2, n - 1, 2):
            gates.append(qp.IsingXY(rng.normal() * angle, [wire, wire + 1]))
            gates.append(qp.RZ(rng.normal(), wire))
    return gates


def sample(gamma, shots, rng):
    """Bits of shape (shots, n), read one qubit after another."""
    states, bits = np.repeat(gamma[None], shots, axis=0), []
    while states.shape[1]:
        means = states[:, 0, 1]
        outcomes = np.where(2 * rng.random(shots) < 1 + means, 1.0, -1.0)
        even, odd = states[:, 0, 2:] / (means + outcomes)[:, None], states[:, 1, 2:]
        change = odd[:, :, None] * even[:, None]
        states = states[:, 2:, 2:] + change - change.mT
        bits.append(outcomes > 0)
    return np.array(bits).T.astype(int)


class FreeFermionDevice(qp.devices.Device):
    """Answers tapes that sample Z on single wires."""

    def __init__(self, wires, seed):
        super().__init__(wires=wires)
        self._rng = np.random.default_rng(seed)

    def execute(self, circuits, execution_config=None):
        results = []
        for tape in circuits:
            gamma = covariance(tape.operations, len(self.wires))
            values = 1 - 2 * sample(gamma, tape.shots.total_shots, self._rng)
            results.append(tuple(values[:, m.wires[0]] for m in tape.measurements))
        return tuple(results)
