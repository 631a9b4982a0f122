"""Hamiltonians of the shots benchmark that are not molecules in the Jordan-Wigner mapping.

A case is (label, problem, ground state).
"""

import numpy as np
import openfermion
import pennylane as qp

from benchmarks.peers.cases import ground_state, lowest, sector
from benchmarks.peers.fragments import apply, pauli_sum
from benchmarks.peers.problem import Problem
from tests.molecules import molecule

#: The molecules that are mapped and tapered, with their bond lengths in Å.
BONDS = {"H2": 1.0, "H4": 1.0, "LiH": 1.6}


def mappings(names=tuple(BONDS)):
    for name in names:
        mol, label = molecule(name, BONDS[name]), f"{name} at {BONDS[name]:g} Å"
        fermions, n = openfermion.get_fermion_operator(mol.interaction), mol.n_modes
        for mapping, operator in (
            ("Jordan-Wigner", openfermion.jordan_wigner(fermions)),
            ("Bravyi-Kitaev", openfermion.bravyi_kitaev(fermions, n)),
            ("parity", openfermion.binary_code_transform(fermions, openfermion.parity_code(n))),
        ):
            yield lowest(f"{label}, {mapping}", Problem(pauli_sum(operator), n))
        tapered = _tapered(Problem(pauli_sum(fermions), n), sum(mol.electrons))
        yield lowest(f"{label}, tapered", tapered)


def spin_models():
    rng = np.random.default_rng(0)
    ising, heisenberg = (0, 0, -1), (1, 1, 1)
    for label, (rows, columns), couplings, fields in (
        ("Ising chain of 12, critical", (1, 12), ising, (-1, 0, 0)),
        ("Ising chain of 10, tilted field", (1, 10), ising, (0.9, 0, 0.8)),
        ("Ising ladder, 2 × 4", (2, 4), ising, (-1, 0, 0)),
        ("Ising grid, 4 × 4, critical", (4, 4), ising, (-3, 0, 0)),
        ("Ising ladder, 2 × 5, random fields", (2, 5), ising, rng.normal(size=(10, 3))),
        ("Heisenberg chain of 12", (1, 12), heisenberg, (0, 0, 0)),
        ("Heisenberg grid, 2 × 4", (2, 4), heisenberg, (0, 0, 0)),
        ("Heisenberg grid, 4 × 4", (4, 4), heisenberg, (0, 0, 0)),
        ("XXZ grid, 3 × 4, Δ = 4", (3, 4), (1, 1, 4), (0, 0, 0)),
        ("XY grid, 3 × 4, in a field", (3, 4), (1, 1, 0), (0, 0, 1)),
        ("XYZ ladder, 2 × 5, random", (2, 5), rng.normal(size=(13, 3)), rng.normal(size=(10, 3))),
    ):
        yield lowest(label, _spins(rows, columns, couplings, fields))


def penalties():
    """Each on the lowest state of the sector that the penalty asks for."""
    for label, name, strength, total_spin, electrons in (
        ("H4 + (S² − 2)²", "H4", 1.0, 2, (3, 1)),
        ("H4 + 0.02 (S² − 2)²", "H4", 0.02, 2, (2, 2)),
        ("H4 + 0.1 (S²)²", "H4", 0.1, 0, (2, 2)),
        ("LiH + 0.1 (S² − 2)²", "LiH", 0.1, 2, (3, 1)),
    ):
        mol = molecule(name)
        spin = openfermion.jordan_wigner(openfermion.s_squared_operator(mol.n_modes // 2))
        penalty = strength * (spin - total_spin) ** 2
        problem = Problem(
            pauli_sum(openfermion.jordan_wigner(mol.interaction) + penalty), mol.n_modes
        )
        yield label, problem, ground_state(problem, sector(problem.n, electrons))
    mol = molecule("H4")
    number = openfermion.jordan_wigner(openfermion.number_operator(mol.n_modes))
    operator = openfermion.jordan_wigner(mol.interaction) + (number - 3) ** 2
    problem = Problem(pauli_sum(operator), mol.n_modes)
    yield "H4 + (N − 3)²", problem, ground_state(problem, sector(problem.n, (2, 1)))


def random_sums():
    """Words of uniformly random letters on some qubits each, with normal coefficients."""
    for seed, (count, n, length) in enumerate(
        ((6, 2, 2), (40, 4, 4), (40, 6, 6), (40, 8, 8), (200, 10, 10), (30, 10, 2), (60, 12, 3))
    ):
        rng, paulis = np.random.default_rng(seed), {}
        letters = "IXYZ" if length == n else "XYZ"
        while len(paulis) < count:
            qubits = sorted(rng.choice(n, length, replace=False).tolist())
            word = zip(qubits, rng.choice(list(letters), length).tolist(), strict=True)
            if word := tuple(pair for pair in word if pair[1] != "I"):
                paulis[word] = rng.normal()
        kind = "random words" if length == n else f"random words of {length} letters"
        yield lowest(f"{count} {kind} on {n} qubits", Problem(paulis, n))


def shifted_states(problem, ground):
    """States that a VQE visits on its way.

    They are the ground state's likeliest basis state, and the ground state after one turn by π/2.
    The turn's generator is one of the three largest words that flip qubits, with one X and Y
    exchanged, as in an excitation.
    """
    start = np.zeros_like(ground)
    start[np.abs(ground).round(9).argmax()] = 1
    yield start
    flipping = [word for word in problem.paulis if any(letter != "Z" for _, letter in word)]
    for word in sorted(flipping, key=lambda word: -round(abs(problem.paulis[word]), 9))[:3]:
        qubit, letter = next(pair for pair in word if pair[1] != "Z")
        generator = dict(word) | {qubit: "X" if letter == "Y" else "Y"}
        yield (ground + 1j * apply({tuple(generator.items()): 1.0}, ground)) / np.sqrt(2)


def _tapered(problem, electrons):
    hamiltonian = problem.observable
    generators = qp.symmetry_generators(hamiltonian)
    signs = qp.qchem.optimal_sector(hamiltonian, generators, electrons)
    tapered = qp.taper(hamiltonian, generators, qp.paulix_ops(generators, problem.n), signs)
    wires = sorted(tapered.wires)
    paulis = {
        tuple(sorted((wires.index(wire), letter) for wire, letter in word.items())): value.real
        for word, value in tapered.pauli_rep.items()
        if len(word) and abs(value) > 1e-12
    }
    return Problem(paulis, len(wires))


def _spins(rows, columns, couplings, fields):
    """Σ J_a σ_a σ_a over the bonds of an open grid, and Σ h_a σ_a over its sites."""
    n, sites = rows * columns, np.arange(rows * columns).reshape(rows, columns)
    bonds = [(a, a + 1) for a in sites[:, :-1].ravel().tolist()]
    bonds += [(a, a + columns) for a in range(n - columns)]
    paulis = {}
    for places, values in ((bonds, couplings), ([(a,) for a in range(n)], fields)):
        for qubits, row in zip(places, np.broadcast_to(values, (len(places), 3)), strict=True):
            for letter, value in zip("XYZ", row.tolist(), strict=True):
                if value:
                    paulis[tuple((qubit, letter) for qubit in qubits)] = float(value)
    return Problem(paulis, n)
