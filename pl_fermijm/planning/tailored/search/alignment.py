"""Matching the orbitals of one Hamiltonian to those of a similar one."""

from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np

from pl_fermijm.majorana.gaussian import bit_signs, orbital_rotation, signed_sums
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.operators.symmetry import Symmetry

#: All 2²² choices of signs are scored in one array of 32 MB. Further orbitals share a sign.
_MOST_SIGNS = 22
#: Scores closer than this are equal but for rounding error, which must not choose between them.
_TIE = 1e-9


def alignment(algebra: Algebra, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """A rotation after which the new operator is much like the old.

    It orders the orbitals, then signs them, then mixes those of equal energy.
    """
    sizes = np.abs(algebra.basis @ old)
    order = _climb(algebra, new, [np.pi / 2], lambda trial: np.abs(algebra.basis @ trial) @ sizes)
    signed = _best_signs(algebra, old, algebra.rotated(new, order)) @ order
    angles = [np.pi / 4, -np.pi / 4, np.pi / 8, -np.pi / 8]
    return _climb(algebra, algebra.rotated(new, signed), angles, lambda trial: trial @ old) @ signed


def _climb(
    algebra: Algebra,
    operator: np.ndarray,
    angles: list[float],
    score: Callable[[np.ndarray], float],
) -> np.ndarray:
    """The product of the turns of two orbitals that raise a score, taken as they come."""
    rotation, best = np.eye(2 * algebra.n_modes), score(operator)
    for _ in range(tuning.ALIGNMENT_SWEEPS):
        before = best
        for turn in _turns(algebra.symmetry, angles):
            trial = algebra.rotated(operator, turn)
            if (value := score(trial)) > best + _TIE:
                operator, rotation, best = trial, turn @ rotation, value
        if best == before:
            break
    return rotation


def _turns(symmetry: Symmetry, angles: list[float]) -> Iterator[np.ndarray]:
    n, partners = symmetry.n_modes, symmetry.partners
    orbitals = np.flatnonzero(symmetry.spins == 0) if symmetry.paired else np.arange(n)
    for angle, pair in product(angles, combinations(orbitals, 2)):
        if symmetry.spins[pair[0]] == symmetry.spins[pair[1]]:
            cos, sin, unitary = np.cos(angle), np.sin(angle), np.eye(n)
            for modes in (list(pair), partners[list(pair)]):
                unitary[np.ix_(modes, modes)] = [[cos, -sin], [sin, cos]]
            yield orbital_rotation(unitary)


def _best_signs(algebra: Algebra, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The diagonal matrix of signs with the greatest overlap, of all there are."""
    bits = 1 << np.unique(algebra.symmetry.orbitals, return_inverse=True)[1] % _MOST_SIGNS
    # A monomial changes sign with each orbital that it holds an odd number of times.
    monomials = algebra.pairs, algebra.quartets
    masks = [np.bitwise_xor.reduce(bits[rows // 2], axis=1) for rows in monomials]
    products = (algebra.basis @ old) * (algebra.basis @ new)
    overlaps = signed_sums(np.bincount(np.concatenate(masks), products, 2 * bits.max()))
    best = np.array(np.argmax(overlaps > overlaps.max() - _TIE))
    return np.eye(2 * algebra.n_modes) * bit_signs(bits, best).repeat(2)
