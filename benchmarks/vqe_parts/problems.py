"""The VQEs: five molecules with all single and double excitations, and three other circuits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pennylane as qp

from tests.molecules import molecule


@dataclass
class Problem:
    """An ansatz and a Hamiltonian.

    Attributes:
        spread: the standard deviation of the random start, or 0 for a start at zero.
        max_shots: what ``minimize`` is allowed in the runs that have a budget.
    """

    ansatz: Callable
    hamiltonian: qp.operation.Operator
    wires: int
    size: int
    spread: float
    max_shots: int

    def start(self, seed):
        return self.spread * np.random.default_rng(seed).normal(size=self.size)

    def qnode(self, device=None):
        def circuit(x):
            self.ansatz(x)
            return qp.expval(self.hamiltonian)

        return qp.QNode(circuit, device or qp.device("fermijm.qubit", wires=self.wires))

    @cached_property
    def lipschitz(self):
        """The sum of the sizes of the coefficients, without the constant."""
        return sum(abs(value) for word, value in self.hamiltonian.pauli_rep.items() if word)


def hamiltonian_of(name, bond):
    import openfermion

    terms = openfermion.jordan_wigner(molecule(name, bond).interaction).terms
    words = {qp.pauli.PauliWord(dict(word)): c.real for word, c in terms.items() if abs(c) > 1e-10}
    return qp.pauli.PauliSentence(words).operation()


def singles_doubles(name, bond, max_shots):
    hf_state = molecule(name, bond).hf_state
    wires = len(hf_state)
    excitations = qp.qchem.excitations(int(hf_state.sum()), wires)

    def ansatz(x):
        qp.AllSinglesDoubles(x, range(wires), hf_state, *excitations)

    size = sum(map(len, excitations))
    return Problem(ansatz, hamiltonian_of(name, bond), wires, size, 0.0, max_shots)


def gate_fabric():
    def ansatz(x):
        qp.GateFabric(x.reshape(3, 3, 2), range(8), qp.qchem.hf_state(4, 8), include_pi=True)

    return Problem(ansatz, hamiltonian_of("H4", 1.0), 8, 18, 0.1, 10**6)


def hardware_efficient():
    """Four layers of RY with CNOT chains between them, on a critical Ising chain of four."""

    def ansatz(x):
        for layer, angles in enumerate(x.reshape(4, 4)):
            for wire in range(3 * bool(layer)):
                qp.CNOT([wire, wire + 1])
            for wire, angle in enumerate(angles):
                qp.RY(angle, wire)

    return Problem(ansatz, qp.spin.transverse_ising("chain", [4], 1.0, 1.0), 4, 16, 0.3, 10**6)


def hubbard():
    """Two Hamiltonian-variational layers with shared angles, on four sites with U = 4t."""

    def hop(gate, angle, site):
        first = 2 * site
        qp.FermionicSWAP(np.pi, [first + 1, first + 2])
        gate(angle, [first, first + 1])
        gate(angle, [first + 2, first + 3])
        qp.FermionicSWAP(np.pi, [first + 1, first + 2])

    def ansatz(x):
        qp.BasisState(np.array([1, 1, 0, 0, 1, 1, 0, 0]), range(8))
        for site in (0, 2):
            hop(qp.SingleExcitation, np.pi / 2, site)
        for on_site, middle, outer in x.reshape(2, 3):
            for site in range(4):
                qp.IsingZZ(on_site, [2 * site, 2 * site + 1])
            hop(qp.IsingXY, middle, 1)
            for site in (0, 2):
                hop(qp.IsingXY, outer, site)

    return Problem(ansatz, qp.spin.fermi_hubbard("chain", [4], 1.0, 4.0), 8, 6, 0.3, 10**6)


MOLECULES = {
    "H₄, 1 Å": lambda: singles_doubles("H4", 1.0, 120_000),
    "H₄, 1.8 Å": lambda: singles_doubles("H4", 1.8, 400_000),
    "LiH, 1.6 Å": lambda: singles_doubles("LiH", 1.6, 50_000),
    "H₆, 1 Å": lambda: singles_doubles("H6", 1.0, 3_000_000),
    "H₂O, 1 Å": lambda: singles_doubles("H2O", 1.0, 1_500_000),
}
OTHERS = {"H₄, GateFabric": gate_fabric, "Ising, RY layers": hardware_efficient, "Hubbard": hubbard}
TINY = {"H₂, 1 Å": lambda: singles_doubles("H2", 1.0, 5000)}
