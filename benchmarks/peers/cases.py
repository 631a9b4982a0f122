"""The Hamiltonians and states of the shots benchmark.

A case is (label, problem, state), and may end with options for our plan.
"""

from functools import cache
from itertools import product

import numpy as np
from openfermion import FermionOperator
from pyscf import ao2mo, gto, scf
from scipy.linalg import expm
from scipy.sparse import coo_array
from scipy.sparse.linalg import eigsh

from benchmarks.peers.fragments import masks
from benchmarks.peers.problem import Problem, occupations
from tests import oracle
from tests.molecules import Molecule, geometry, molecule, syk

#: The spin-up electrons of each file, which has as many spin-down.
HADFIELD_FILES = {
    "H2_STO3g_4qubits": 1,
    "H2_6-31G_8qubits": 1,
    "LiH_STO3g_12qubits": 2,
    "BeH2_STO3g_14qubits": 3,
    "H2O_STO3g_14qubits": 5,
    "NH3_STO3g_16qubits": 5,
}


@cache
def molecular(name, **options):
    return Problem.of_tensors(*molecule(name, **options).tensors)


def one_angstrom(name):
    """A member of the 1 Å set, and its problem.

    NH3's degenerate orbitals are adapted to a mirror plane. An arbitrary mix of them has more
    Pauli words, which would handicap the grouping methods.
    """
    if name != "NH3":
        return molecule(name), molecular(name)
    atoms = gto.M(atom=geometry(name), basis="sto-3g", symmetry=True, verbose=0)
    field = scf.RHF(atoms).run(conv_tol=1e-12, chkfile=None)
    one = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    two = ao2mo.restore(1, ao2mo.kernel(atoms, field.mo_coeff), atoms.nao)
    mol = Molecule(atoms.energy_nuc(), one, two, atoms.nelec)
    return mol, Problem.of_tensors(*mol.tensors)


def other_states(names=("H2", "H4", "LiH")):
    for name in names:
        mol, problem = molecule(name), molecular(name)
        start, pair = mol.hf_state, sum(mol.electrons) + np.arange(-2, 2)
        excited = start ^ np.isin(np.arange(problem.n), pair)
        hf, double = ((occupations(problem.n) == bits).all(axis=1) for bits in (start, excited))
        random = oracle.random_state(problem.n, seed=0)
        filled = random * sector(problem.n, mol.electrons)
        yield f"{name}, Hartree-Fock", problem, hf * 1.0
        yield f"{name}, one double excitation at π/2", problem, (hf * 1.0 - double) / np.sqrt(2)
        yield f"{name}, random with its electrons", problem, filled / np.linalg.norm(filled)
        yield f"{name}, random", problem, random


def other_molecules():
    for label, name, options in (
        ("H2 at 2.5 Å", "H2", {"bond": 2.5}),
        ("H4 at 2 Å", "H4", {"bond": 2.0}),
        ("LiH at 3 Å", "LiH", {"bond": 3.0}),
        ("H3, doublet", "H3", {"spin": 1}),
        ("H4, triplet", "H4", {"spin": 2}),
        ("LiH⁺, doublet", "LiH", {"charge": 1, "spin": 1}),
        ("OH, doublet", "OH", {"spin": 1}),
    ):
        yield label, molecular(name, **options), molecule(name, **options).ground[1]


def hadfield(folder):
    for stem, electrons in HADFIELD_FILES.items():
        lines = (folder / f"{stem}.txt").read_text().split()
        words = [tuple((q, p) for q, p in enumerate(line) if p != "I") for line in lines[::2]]
        paulis = {w: complex(c).real for w, c in zip(words, lines[1::2], strict=True) if w}
        problem = Problem(paulis, len(lines[0]))
        counts = occupations(problem.n).reshape(-1, 2, problem.n // 2).sum(axis=2)
        yield stem.replace("_", " "), problem, ground_state(problem, (counts == electrons).all(1))


def models():
    ring, ladder = _ring(6), _grid(2, 3)
    for label, hopping, electrons in (
        ("4-site ring, half filled", _ring(4), (2, 2)),
        ("6-site ring, half filled", ring, (3, 3)),
        ("6-site ring, 2 electrons", ring, (1, 1)),
        ("6-site ring, half filled, flux π/2", _ring(6, np.pi / 2), (3, 3)),
        ("2 × 3, half filled", ladder, (3, 3)),
        ("2 × 3, 4 electrons", ladder, (2, 2)),
        ("2 × 3, half filled, flux π/2 a square", _grid(2, 3, np.pi / 2), (3, 3)),
    ):
        yield lowest(f"Hubbard, {label}", Problem.of_fermions(_hubbard(hopping, 4.0)), electrons)
    label = "Hubbard, 6-site ring, half filled, given the state as `reference`, `max_circuits=20`"
    case = lowest(label, Problem.of_fermions(_hubbard(ring, 4.0)), (3, 3))
    yield *case, {"reference": case[2], "max_circuits": 20}
    problem = Problem.of_majoranas(syk(12), 6)
    yield lowest("SYK, 12 Majoranas, ground state", problem)
    yield "SYK, 12 Majoranas, random state", problem, oracle.random_state(6, seed=0)
    problem = Problem.of_majoranas(oracle.random_coefficients(6, [2], seed=0), 6)
    yield lowest("Quadratic, 12 Majoranas, ground state", problem)
    yield "Quadratic, 12 Majoranas, random state", problem, oracle.random_state(6, seed=0)
    yield lowest("Pairing, 5 levels, g = 0.5, 4 electrons", _reduced_bcs(5, 0.5), (2, 2))
    yield lowest("Pairing field 0.5 on a 4-site ring, U/t = −2", _superconductor(4, 0.5))
    yield lowest("H5 in unrestricted orbitals", _unrestricted("H5"), (3, 2))
    yield lowest("H4 in complex orbitals", _complex_orbitals("H4"), (2, 2))


def sector(n, electrons):
    """Which basis states have these electrons of each spin, for interleaved spins."""
    return (occupations(n).reshape(-1, n // 2, 2).sum(axis=1) == electrons).all(axis=1)


def ground_state(problem, allowed):
    """The lowest state on the allowed basis states. A seeded start settles any degeneracy."""
    basis, places = np.flatnonzero(allowed), np.cumsum(allowed) - 1
    entries = []
    for word, coefficient in problem.paulis.items():
        x, z = masks(word, problem.n)
        kept = basis[allowed[basis ^ x]]
        values = coefficient * 1j ** (x & z).bit_count() * (-1.0) ** np.bitwise_count(kept & z)
        entries.append((values, places[kept ^ x], places[kept]))
    values, *indices = map(np.concatenate, zip(*entries, strict=True))
    matrix = coo_array((values, tuple(indices)), shape=(len(basis),) * 2).tocsr()
    state = np.zeros(len(allowed), complex)
    if len(basis) <= 4:  # too small for ARPACK
        state[basis] = np.linalg.eigh(matrix.toarray())[1][:, 0]
    else:
        start = np.random.default_rng(0).normal(size=len(basis))
        state[basis] = eigsh(matrix, k=1, which="SA", v0=start)[1][:, 0]
    return state


def lowest(label, problem, electrons=None):
    allowed = np.ones(2**problem.n, bool) if electrons is None else sector(problem.n, electrons)
    return label, problem, ground_state(problem, allowed)


def _ring(sites, flux=0.0):
    return np.roll(np.eye(sites), 1, axis=1) * np.exp(1j * flux / sites)


def _grid(rows, columns, flux=0.0):
    """With open ends."""
    along = np.kron(np.diag(np.exp(1j * flux * np.arange(rows))), np.eye(columns, k=1))
    return along + np.kron(np.eye(rows, k=1), np.eye(columns))


def _hubbard(hopping, interaction):
    """With t = 1 and no chemical potential. ``hopping`` holds each bond's phase once."""
    one_body = -np.kron(hopping + hopping.conj().T, np.eye(2))
    terms = [FermionOperator(f"{p}^ {q}", one_body[p, q]) for p, q in np.argwhere(one_body)]
    terms += [interaction * _pair(site, True) * _pair(site, False) for site in range(len(hopping))]
    return sum(terms, FermionOperator())


def _pair(site, create):
    up, down = 2 * site, 2 * site + 1
    return FermionOperator(f"{up}^ {down}^" if create else f"{down} {up}")


def _reduced_bcs(levels, strength):
    """Levels 0, 1, 2, ..., and one attraction that moves a pair between any two."""
    terms = [FermionOperator(f"{p}^ {p}", p // 2) for p in range(2 * levels)]
    pairs = product(range(levels), repeat=2)
    terms += [-strength * _pair(i, True) * _pair(j, False) for i, j in pairs]
    return Problem.of_fermions(sum(terms, FermionOperator()))


def _superconductor(sites, field):
    terms = [field * (_pair(site, True) + _pair(site, False)) for site in range(sites)]
    return Problem.of_fermions(sum(terms, _hubbard(_ring(sites), -2.0)))


def _unrestricted(name):
    """A doublet in its unrestricted Hartree-Fock orbitals."""
    mol = gto.M(atom=geometry(name), basis="sto-3g", spin=1, verbose=0)
    field = scf.UHF(mol).run(conv_tol=1e-12, chkfile=None)
    orbitals = np.stack(field.mo_coeff, axis=-1).reshape(mol.nao, -1)
    same_spin = np.kron(np.ones((mol.nao,) * 2), np.eye(2))
    one = orbitals.T @ field.get_hcore() @ orbitals * same_spin
    two = ao2mo.restore(1, ao2mo.kernel(mol, orbitals), 2 * mol.nao)
    two = np.einsum("psqr,ps,qr->pqrs", two / 2, same_spin, same_spin)
    return Problem.of_tensors(one, two)


def _complex_orbitals(name):
    """The Hartree-Fock orbitals, mixed by a random unitary near the identity."""
    one, two = molecule(name).tensors
    generator = np.random.default_rng(0).normal(scale=0.15, size=(len(one) // 2,) * 2)
    u = np.kron(expm(1j * (generator + generator.T)), np.eye(2))
    two = np.einsum("pqrs,pa,qb,rc,sd->abcd", two, u.conj(), u.conj(), u, u, optimize=True)
    return Problem.of_tensors(u.conj().T @ one @ u, two)
