"""Covariances of operators in a Gaussian state of independent modes, by Wick's theorem."""

import numpy as np
from scipy import sparse

from pl_fermijm.majorana.subsets import rank
from pl_fermijm.planning.tailored.operators.monomials import locate, phase_turn
from pl_fermijm.planning.tailored.operators.space import Space


def gaussian_covariance(space: Space, means: np.ndarray) -> np.ndarray:
    """The covariance matrix (d, d) of an algebra's coordinates where ⟨q_j⟩ = means[j].

    After normal ordering, the parts of degree 2 and 4 are uncorrelated.
    """
    quadratic, quartic = space.basis[: len(space.pairs)], space.basis[len(space.pairs) :]
    quadratic = quadratic + _contraction(space, means) @ quartic
    pairs = _normal_ordered(space.pairs, quadratic, means)
    return (pairs + _normal_ordered(space.quartets, quartic, means)).toarray()


def _contraction(space: Space, means: np.ndarray) -> sparse.csr_array:
    """The map that replaces one q_j within a quartic monomial by its mean."""
    size, quartets = 2 * space.n_modes, space.quartets
    result = sparse.csr_array((len(space.pairs), len(quartets)))
    for place in range(3):
        modes = quartets[:, place] // 2
        which = np.flatnonzero(modes == quartets[:, place + 1] // 2)
        rest = np.delete(quartets[which], [place, place + 1], axis=1)
        found, places = locate(rank(space.pairs, size), rank(rest, size))
        columns = which[found]
        result += sparse.csr_array((means[modes[columns]], (places, columns)), result.shape)
    return result


def _normal_ordered(
    rows: np.ndarray, operators: sparse.csr_array, means: np.ndarray
) -> sparse.csr_array:
    """Their inner products, in which the minors of ⟨γ_a γ_b⟩ factor over the modes."""
    size = 2 * len(means)
    # Turning a mode's phase may lead out of the list and back, so work among all its images.
    flips = np.arange(2 ** rows.shape[1])[:, None] >> np.arange(rows.shape[1]) & 1
    images = (rows[:, None] ^ flips).reshape(-1, rows.shape[1])
    images = images[(np.diff(images, axis=1) > 0).all(axis=1)]
    known, first = np.unique(rank(images, size), return_index=True)
    images, shape = images[first], (len(known), len(known))
    places = np.searchsorted(known, rank(rows, size))
    embedded = sparse.eye_array(len(known), format="csc")[:, places] @ operators
    result = sparse.csr_array(embedded, dtype=complex)
    for mode, mean in enumerate(means):
        which, turned, signs = phase_turn(images, mode)
        turn = sparse.csr_array((signs, (np.searchsorted(known, rank(turned, size)), which)), shape)
        whole = (images // 2 == mode).sum(axis=1) == 2
        result = (sparse.diags_array(1 - mean**2 * whole) + 1j * mean * turn) @ result
    return embedded.T @ result.real
