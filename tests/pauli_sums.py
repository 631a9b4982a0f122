"""Pauli sums as {"XIZ": coefficient}, and dense checks of plans for them."""

from functools import cache, reduce

import numpy as np
import pennylane as qp

from tests import oracle
from tests.cases import to_pennylane
from tests.molecules import molecule


def random_sum(n, count, seed):
    rng = np.random.default_rng(seed)
    words = ("".join(rng.choice(list("IXYZ"), n)) for _ in range(count))
    return {word: float(rng.normal()) for word in words if word != "I" * n}


def spin_model(n, bonds, couplings, fields=None):
    """With {letter: strength} on each bond and on each site."""
    paulis = {}
    for places, strengths in ((bonds, couplings), ([(site,) for site in range(n)], fields or {})):
        for qubits in places:
            for letter, value in strengths.items():
                paulis["".join(letter if q in qubits else "I" for q in range(n))] = value
    return paulis


def ladder(rungs):
    return [(a, a + rungs) for a in range(rungs)] + [
        (a, a + 1) for a in range(2 * rungs - 1) if a != rungs - 1
    ]


def observable(paulis):
    words = [qp.pauli.PauliWord(dict(enumerate(word))).operation() for word in paulis]
    return qp.Hamiltonian(list(paulis.values()), words)


def from_pennylane(operator):
    """On the operator's wires in ascending order, without its constant."""
    wires = sorted(operator.wires)
    return {
        "".join(word.get(wire, "I") for wire in wires): float(np.real(value))
        for word, value in operator.pauli_rep.items()
        if len(word) and abs(value) > 1e-12
    }


@cache
def tapered(name, bond):
    mol = molecule(name, bond)
    hamiltonian = observable(from_pennylane(to_pennylane(mol.coefficients)))
    generators = qp.symmetry_generators(hamiltonian)
    signs = qp.qchem.optimal_sector(hamiltonian, generators, sum(mol.electrons))
    flips = qp.paulix_ops(generators, mol.n_modes)
    return from_pennylane(qp.taper(hamiltonian, generators, flips, signs))


def matrix(paulis):
    return sum(value * oracle.pauli(word) for word, value in paulis.items())


def ground_state(paulis):
    return np.linalg.eigh(matrix(paulis))[1][:, 0]


def variance(operator, state):
    image = operator @ state
    return np.vdot(image, image).real - np.vdot(state, image).real ** 2


def grouping(paulis, states):
    """Variance × shots of PennyLane's groups with equal shots in each state, and their number."""
    words = list(paulis)
    groups = qp.pauli.compute_partition_indices(observable(paulis).ops, "qwc")
    variances = np.zeros(len(states))
    for group in groups:
        fragment = matrix({words[index]: paulis[words[index]] for index in group})
        variances += [variance(fragment, state) for state in states]
    return len(groups) * variances, len(groups)


def measured_by(setting, operator=0):
    """The matrix that a setting of one-qubit bases estimates, from its axes and weights alone."""
    letters = np.array([oracle.PAULI[letter] for letter in "XYZ"])
    outcomes = -np.tensordot(setting.basis.axes, letters, 1)
    total = 0
    for mask, weight in zip(setting.parities, setting.weights[:, operator], strict=True):
        factors = [q if read else np.eye(2) for q, read in zip(outcomes, mask, strict=True)]
        total = total + weight * reduce(np.kron, factors)
    return total
