"""The symmetries that a set of operators has, and that its settings then keep."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from pl_fermijm.majorana.gaussian import (
    even_odd_normal_form,
    normal_form,
    orbital_matrix,
    orbital_rotation,
)
from pl_fermijm.majorana.subsets import rank
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.tailored.operators.monomials import phase_turn, substitution

#: What is smaller than this, relative to an operator's norm, is rounding error.
RELATIVE_TOLERANCE = 1e-10
#: Sets of modes beyond these are lumped together, as all 2¹¹ unions of them are tried for a spin.
_MOST_CHARGES = 12

#: One operator's index rows and coefficients, of degree 2 and of degree 4.
ByDegree = list[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A class of operators, and with it a group of rotations.

    Attributes:
        spins: shape (n,), each mode's spin, 0 or 1. The particle number of each spin is conserved.
            All are 0 where only the total is, and all −1 where nothing is.
        real: whether the operators are made of real orbitals' densities.
        partners: shape (n,), the other spin's mode of the same orbital, where exchanging the spins
            changes nothing. Otherwise each mode is its own partner.
        spin_free: whether the operators depend only on densities summed over the partners.
    """

    spins: np.ndarray
    real: bool
    partners: np.ndarray
    spin_free: bool = False

    def __post_init__(self) -> None:
        modes = np.arange(len(self.spins))
        if set(self.spins.tolist()) not in ({-1}, {0}, {0, 1}):
            raise ValueError(f"Spins must be 0 and 1, all 0 or all −1, got {self.spins}.")
        permutes = np.array_equal(np.sort(self.partners), modes)
        if not permutes or np.any(self.partners[self.partners] != modes):
            raise ValueError(f"Partners must pair the modes up, got {self.partners}.")
        if self.paired and np.any(self.spins + self.spins[self.partners] != 1):
            raise ValueError("Partners must have opposite spins.")

    @property
    def n_modes(self) -> int:
        return len(self.spins)

    @property
    def conserving(self) -> bool:
        return bool(self.spins[0] >= 0)

    @property
    def paired(self) -> bool:
        return bool(np.any(self.partners != np.arange(self.n_modes)))

    @property
    def orbitals(self) -> np.ndarray:
        """For each mode, a label that it shares with its partner alone."""
        return np.minimum(np.arange(self.n_modes), self.partners)

    @property
    def exchange(self) -> np.ndarray:
        """Each Majorana's image when the spins are exchanged."""
        return (2 * self.partners[:, None] + np.arange(2)).ravel()

    def eigenbasis(self, matrix: np.ndarray) -> np.ndarray:
        """A rotation of the class that diagonalises the class's part of a quadratic operator."""
        if not self.conserving:
            return even_odd_normal_form(matrix) if self.real else normal_form(matrix)
        hopping = orbital_matrix(matrix).real if self.real else orbital_matrix(matrix)
        hopping = hopping + hopping[np.ix_(self.partners, self.partners)]
        unitary = np.zeros_like(hopping)
        for spin in (0,) if self.paired else np.unique(self.spins):
            modes = np.flatnonzero(self.spins == spin)
            vectors = np.linalg.eigh(hopping[np.ix_(modes, modes)])[1].conj().T
            for copy in (modes, self.partners[modes]):
                unitary[np.ix_(copy, copy)] = vectors
        return orbital_rotation(unitary)


def find_symmetry(terms: Terms, tolerance: float = RELATIVE_TOLERANCE) -> Symmetry:
    """The smallest class that holds all the operators, short of the test for ``spin_free``."""
    n, blocks = terms.n_modes, _generic_member(terms)
    # A real operator has as many even as odd Majoranas in each of its monomials.
    unbalanced = [values[2 * (rows % 2).sum(axis=1) != rows.shape[1]] for rows, values in blocks]
    real = bool(np.linalg.norm(np.concatenate(unbalanced)) < tolerance)
    fallback = None
    for spins in _conserved_spins(blocks, n, tolerance):
        symmetry = Symmetry(spins, real, np.arange(n))
        fallback = fallback or symmetry
        for partners in _pairings(blocks, spins):
            paired = replace(symmetry, partners=partners)
            if _exchange_error(blocks, paired) < tolerance:
                return paired
    return fallback or Symmetry(np.full(n, -1), real, np.arange(n))


def generic_mixture(coefficients: np.ndarray) -> np.ndarray:
    """A combination of the columns that has only the symmetries that they all share."""
    scales = np.abs(coefficients).max(axis=0, initial=0.0)
    coefficients = coefficients / np.where(scales > 0, scales, 1)
    norms = np.linalg.norm(coefficients, axis=0)
    factors = np.random.default_rng(0).uniform(1, 2, len(norms)) / np.where(norms > 0, norms, 1)
    return coefficients @ factors / 2


def relative_errors(terms: Terms, approximation: Terms) -> np.ndarray:
    """For each operator, the norm of its difference from the approximation, over its own."""
    rest = terms + Terms(approximation.monomials, -approximation.coefficients)
    scales = np.abs(terms.coefficients).max(axis=0, initial=np.finfo(float).tiny)
    error, norm = (np.linalg.norm(each.coefficients / scales, axis=0) for each in (rest, terms))
    return error / np.maximum(norm, 1.0)


def _generic_member(terms: Terms) -> ByDegree:
    member = Terms(terms.monomials, generic_mixture(terms.coefficients)[:, None])
    blocks = [member.of_degree(degree) for degree in (2, 4)]
    orders = [np.argsort(rank(rows, 2 * terms.n_modes)) for rows, _ in blocks]
    return [(rows[at], values[at, 0]) for (rows, values), at in zip(blocks, orders, strict=True)]


def _commutators(rows: np.ndarray, values: np.ndarray, n: int) -> sparse.csr_array:
    """Column j holds the coefficients of the commutator with q_j."""
    turns = [phase_turn(rows, mode) for mode in range(n)]
    images = rank(np.concatenate([image for _, image, _ in turns]), 2 * n)
    places = np.unique(images, return_inverse=True)[1]
    modes = np.repeat(np.arange(n), [len(which) for which, _, _ in turns])
    data = np.concatenate([values[which] * signs for which, _, signs in turns])
    return sparse.csr_array((data, (places, modes)), (len(places) + 1, n))


def _conserved_spins(blocks: ByDegree, n: int, tolerance: float) -> Iterator[np.ndarray]:
    """The ways to give the modes a conserved spin, likeliest first, and last one spin for all."""
    commutators = sparse.vstack([_commutators(rows, values, n) for rows, values in blocks])

    def conserved(modes: np.ndarray) -> bool:
        return bool(np.linalg.norm(commutators @ modes) < tolerance)

    if not conserved(np.ones(n)):
        return
    # Spins interleaved, or all of one spin first.
    usual = [np.arange(n) % 2, 2 * np.arange(n) // n]
    for candidates in (usual, _unions_of_sectors(commutators, tolerance)):
        yield from (spins for spins in candidates if spins.any() and conserved(spins))
    yield np.zeros(n, int)


def _unions_of_sectors(commutators: sparse.sparray, tolerance: float) -> Iterator[np.ndarray]:
    """Unions of the sets of modes that no conserved charge tells apart, most balanced first."""
    values, vectors = np.linalg.eigh((commutators.T @ commutators).toarray())
    # The conserved charges are the null space, which eigh resolves no finer than 1e-14.
    charges = vectors[:, values < max(1e-14, tolerance**2)]
    overlaps = charges @ charges.T
    distances = np.add.outer(overlaps.diagonal(), overlaps.diagonal()) - 2 * overlaps
    # Both cut-offs below only sift candidates, each of which is then tested, so they are loose.
    first_alike = (distances < 1e-6).argmax(axis=1)
    sectors = np.unique(first_alike, return_inverse=True)[1] % _MOST_CHARGES
    unions = np.array([(0, *rest) for rest in product((0, 1), repeat=sectors.max())])[:, sectors]
    unions = unions[np.linalg.norm(unions @ overlaps - unions, axis=1) < 1e-3]
    imbalance = np.abs(unions.mean(axis=1) - 0.5)
    # Each union costs a pass over all terms, and a true spin is among the most balanced.
    yield from unions[np.argsort(imbalance, kind="stable")][:32]


def _pairings(blocks: ByDegree, spins: np.ndarray) -> Iterator[np.ndarray]:
    """Guesses at the partners: in their given order, then by the strongest repulsion."""
    up, down = np.flatnonzero(spins == 0), np.flatnonzero(spins == 1)
    if len(up) != len(down):
        return
    rows, values = blocks[1]
    diagonal = (rows[:, 0::2] // 2 == rows[:, 1::2] // 2).all(axis=1)
    repulsion = np.zeros((len(spins),) * 2)
    repulsion[rows[diagonal, 0] // 2, rows[diagonal, 2] // 2] = np.abs(values[diagonal])
    strongest = linear_sum_assignment((repulsion + repulsion.T)[np.ix_(up, down)], maximize=True)[1]
    for matched in (down, down[strongest]):
        partners = np.empty(len(spins), int)
        partners[up], partners[matched] = matched, up
        yield partners


def _exchange_error(blocks: ByDegree, symmetry: Symmetry) -> float:
    changes = [substitution(rows, symmetry.exchange) @ values - values for rows, values in blocks]
    return float(np.linalg.norm(np.concatenate(changes)))
