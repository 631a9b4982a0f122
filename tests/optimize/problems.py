"""Small problems, and their exact energies from PennyLane's own simulator."""

from functools import cache

import numpy as np
import pennylane as qp
import scipy.optimize


@cache
def chain(atoms, bond=1.0, mapping="jordan_wigner"):
    """A hydrogen chain's Hamiltonian, with the bond in Å."""
    places = np.outer(np.arange(atoms), [0, 0, bond])
    molecule = qp.qchem.Molecule(["H"] * atoms, places, unit="angstrom")
    return qp.qchem.molecular_hamiltonian(molecule, method="pyscf", mapping=mapping)[0]


def ground_energy(hamiltonian):
    return np.linalg.eigvalsh(qp.matrix(hamiltonian))[0]


class Problem:
    """An ansatz, which is a function of x that queues gates, and an observable."""

    def __init__(self, ansatz, hamiltonian, wires):
        self.ansatz, self.hamiltonian, self.wires = ansatz, hamiltonian, wires
        self._matrix = qp.matrix(hamiltonian, wire_order=range(wires))

    def circuit(self, x):
        self.ansatz(x)
        return qp.expval(self.hamiltonian)

    def qnode(self, device="fermijm.qubit"):
        if isinstance(device, str):
            device = qp.device(device, wires=self.wires)
        return qp.QNode(self.circuit, device)

    def energy(self, x):
        gates = qp.tape.make_qscript(self.ansatz)(x).operations
        tape = qp.tape.QuantumScript(gates, [qp.state()])
        (state,) = qp.execute([tape], qp.device("lightning.qubit", wires=self.wires))
        return np.vdot(state, self._matrix @ state).real

    def excess(self, x):
        """The energy above the minimum that an exact optimiser reaches from x."""
        shape = np.shape(x)
        best = scipy.optimize.minimize(lambda y: self.energy(y.reshape(shape)), np.ravel(x))
        return self.energy(x) - best.fun


def singles_doubles(atoms, bond=1.0):
    """AllSinglesDoubles on a hydrogen chain, and its start at zero."""
    wires = 2 * atoms
    hf_state, excitations = qp.qchem.hf_state(atoms, wires), qp.qchem.excitations(atoms, wires)

    def ansatz(x):
        qp.AllSinglesDoubles(x, range(wires), hf_state, *excitations)

    return Problem(ansatz, chain(atoms, bond), wires), np.zeros(sum(map(len, excitations)))


def one_double(angle=lambda x: x, bond=1.0):
    """H2 with its one double excitation, whose angle is a function of x."""

    def ansatz(x):
        qp.BasisState(np.array([1, 1, 0, 0]), range(4))
        qp.DoubleExcitation(angle(x), range(4))

    return Problem(ansatz, chain(2, bond), 4)
