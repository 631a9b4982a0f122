"""Molecules in STO-3G, each with Hartree-Fock and its largest double excitations as the ansatz."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pennylane as qp
from scipy.optimize import minimize

from tests.cases import to_pennylane
from tests.molecules import molecule

#: The bond in Å, and the number of double excitations.
MOLECULES = {"H2": (1.0, 1), "H4": (1.0, 4), "LiH": (1.6, 4)}


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    hamiltonian: qp.operation.Operator
    hf_state: np.ndarray
    doubles: list[list[int]]

    @property
    def wires(self):
        return range(len(self.hf_state))

    def ansatz(self, angles):
        gates = [qp.BasisState(self.hf_state, self.wires)]
        return gates + [qp.DoubleExcitation(angles[k], w) for k, w in enumerate(self.doubles)]

    def qnode(self, device, shots):
        def energy(angles):
            self.ansatz(angles)
            return qp.expval(self.hamiltonian)

        return qp.set_shots(qp.QNode(energy, device), shots)

    def energy(self, angles):
        """Without noise."""
        tape = qp.tape.QuantumScript(self.ansatz(angles), [qp.state()])
        (state,) = qp.execute([tape], qp.device("default.qubit", wires=self.wires))
        return np.vdot(state, self._matrix @ state).real

    @cached_property
    def best(self):
        """The angles of least energy."""
        return minimize(self.energy, np.zeros(len(self.doubles))).x

    @cached_property
    def least_energy(self):
        return self.energy(self.best)

    @cached_property
    def _matrix(self):
        return self.hamiltonian.sparse_matrix(self.wires)


@cache
def case(name):
    bond, count = MOLECULES[name]
    mol = molecule(name, bond)
    state, places = mol.ground[1], 2 ** np.arange(mol.n_modes)[::-1]
    _, doubles = qp.qchem.excitations(sum(mol.electrons), mol.n_modes)
    sizes = [abs(state[mol.hf_state @ places ^ places[wires].sum()]) for wires in doubles]
    largest = sorted(np.argsort(-np.round(sizes, 9), kind="stable")[:count])
    return Case(name, to_pennylane(mol.coefficients), mol.hf_state, [doubles[k] for k in largest])
