"""Small molecules with an ansatz, and their exact answers."""

from functools import cache

import numpy as np
import pennylane as qp


class Chain:
    """A hydrogen chain with one double excitation."""

    def __init__(self, atoms):
        places = np.outer(np.arange(atoms), [0, 0, 1.8897])
        molecule = qp.qchem.Molecule(["H"] * atoms, places)
        self.hamiltonian, self.n = qp.qchem.molecular_hamiltonian(molecule, method="pyscf")
        self.atoms = atoms

    def circuit(self, theta, hamiltonian=None):
        qp.BasisState(np.arange(self.n) < self.atoms, range(self.n))
        qp.DoubleExcitation(theta, range(self.atoms - 2, self.atoms + 2))
        return qp.expval(self.hamiltonian if hamiltonian is None else hamiltonian)

    def qnode(self, device, shots=4000):
        return qp.set_shots(qp.QNode(self.circuit, device), shots)

    def exact(self, theta):
        return qp.QNode(self.circuit, qp.device("lightning.qubit", wires=self.n))(theta)


chain = cache(Chain)


def connect(service, wires=4, **options):
    return qp.device(
        "fermijm.braket",
        wires=wires,
        device_arn=service.arn,
        aws_session=service.session,
        **options,
    )


def totals(quote):
    return quote.tasks, quote.circuits, quote.shots, quote.dollars
