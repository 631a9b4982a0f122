"""Designs that need no search: one setting for commuting quartic terms, and a few eigenbases.

Hubbard models, diagonal and quadratic operators and single monomials are of this kind. Their space
is just that setting's quartic monomials and the quadratic ones, so they may have many more modes.
"""

from dataclasses import replace
from math import comb

import numpy as np

from pl_fermijm.majorana.gaussian import antisymmetric, gaussian_moments, rotate_state, signed_sums
from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.majorana.subsets import subsets, to_rows, unique_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import Reference, StateVector
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.design import TailoredDesign, scaled
from pl_fermijm.planning.tailored.operators.space import Space
from pl_fermijm.planning.tailored.operators.symmetry import (
    RELATIVE_TOLERANCE,
    Symmetry,
    find_symmetry,
    generic_mixture,
)
from pl_fermijm.planning.tailored.state.determinants import place_values
from pl_fermijm.planning.tailored.state.guesses import one_body_covariance

#: Past this, the C(n, 4) Pfaffians of a quartic setting's covariances take too long to be worth it.
_MOST_WICK_MODES = 32


def direct_design(terms: Terms, reference: Reference | None) -> TailoredDesign | None:
    """A design that spans the operators, or None where they are not of this kind."""
    n, quartic = terms.n_modes, 4 in terms.degrees
    if np.sum(terms.degrees == 4) > comb(n, 2):
        return None  # More than one setting reads.
    matching = _matching(terms.monomials[terms.degrees == 4])
    if matching is None:
        return None
    symmetry = find_symmetry(terms)
    quartets = _products(matching) if quartic else np.zeros((0, 4), int)
    space = Space.of_monomials(replace(symmetry, partners=np.arange(n)), quartets)
    coordinates = space.coordinates(terms)
    first = [matching] if quartic else []
    bases = _bases(space, symmetry, coordinates[: len(space.pairs)], first)
    if bases is None:
        return None
    # Only the first setting reads products. The others read their n modes.
    covariances = [_covariance(reference, bases[0], space.n_features if quartic else n)]
    covariances += [_covariance(reference, basis, n) for basis in bases[1:]]
    shares = np.full(len(bases), 1 / len(bases))
    anchor = np.zeros(space.dimension)
    design = TailoredDesign(space, np.array(bases), tuple(covariances), shares, 0.0, anchor)
    if len(bases) == 1:
        return design
    if len(bases) == 2 and terms.n_operators == 1 and not isinstance(reference, StateVector):
        return _for_an_eigenstate(design, terms)
    return design.balanced(terms, remainder=False)


def _matching(monomials: np.ndarray) -> np.ndarray | None:
    """A permutation of the Majoranas after which each monomial is a product of q_j."""
    size = monomials.shape[1]
    if np.array_equal(monomials[:, 0::2], monomials[:, 1::2]):
        return np.eye(size)
    # Majoranas that are in the same monomials may be paired. Those of one mode stay together.
    groups = unique_masks(monomials.T)[1]
    if np.any(np.bincount(groups) % 2):
        return None
    whole = np.repeat(groups[0::2] == groups[1::2], 2)
    pairs = np.lexsort((whole, groups)).reshape(-1, 2)
    return np.eye(size)[pairs[np.argsort(pairs[:, 0])].ravel()]


def _products(matching: np.ndarray) -> np.ndarray:
    """The monomials of all q_i q_j after a permutation, in lexicographic order."""
    pairs = matching.argmax(axis=1).reshape(-1, 2)
    return np.unique(np.sort(pairs[subsets(len(pairs), 2)].reshape(-1, 4), axis=1), axis=0)


def _bases(
    space: Space, symmetry: Symmetry, quadratics: np.ndarray, bases: list[np.ndarray]
) -> list[np.ndarray] | None:
    """Add to the bases until they span the quadratic parts: one for all if they commute."""
    n, scales = space.n_modes, np.abs(quadratics).max(axis=0)
    quadratics = quadratics[:, scales > 0] / scales[scales > 0]

    def missing(bases: list[np.ndarray]) -> np.ndarray:
        columns = np.hstack([space.columns(basis, n)[: len(quadratics)] for basis in bases])
        # The cut-off leaves out directions that the bases repeat, to within rounding.
        rest = quadratics - columns @ np.linalg.lstsq(columns, quadratics, 1e-9)[0]
        return np.flatnonzero(np.linalg.norm(rest, axis=0) > RELATIVE_TOLERANCE / 2)

    def eigenbasis(which: np.ndarray) -> np.ndarray:
        mixture = generic_mixture(quadratics[:, which])
        return symmetry.eigenbasis(antisymmetric(space.pairs, mixture, n))

    left = missing(bases or [np.eye(2 * n)])
    if not len(left):
        return bases or [np.eye(2 * n)]
    left = left if bases else np.arange(quadratics.shape[1])
    for _ in range(tuning.MOST_EIGENBASES):
        together = [*bases, eigenbasis(left)]
        if not len(missing(together)):
            return together
        bases = [*bases, eigenbasis(left[:1])]
        left = missing(bases)
        if not len(left):
            return bases
    return None


def _for_an_eigenstate(design: TailoredDesign, terms: Terms) -> TailoredDesign:
    """In an eigenstate both parts of H have one variance, which a mean field gets wrong."""
    variances = design.variances(design.weights(scaled(terms)))[:, 0]
    # The bounds keep a part that the model finds nearly silent from being scaled without limit.
    factors = np.clip(np.sqrt(variances.prod()) / variances, 1e-3, 1e3)
    return replace(design, covariances=tuple(map(np.multiply, design.covariances, factors)))


def _covariance(reference: Reference | None, basis: np.ndarray, count: int) -> np.ndarray:
    """That of the first features. Without a reference, the state is taken as maximally mixed."""
    masks = feature_masks(len(basis) // 2)[:count]
    if reference is None or (len(basis) > 2 * _MOST_WICK_MODES and count > len(basis) // 2):
        return np.eye(count)
    products, places = unique_masks((masks[:, None] ^ masks).reshape(count**2, -1))
    seconds = _moments(reference, basis, products)[places].reshape(count, count)
    means, mixed = _moments(reference, basis, masks), tuning.DIRECT_MIXED
    return (1 - mixed) * (seconds - np.outer(means, means)) + mixed * np.eye(count)


def _moments(reference: Reference, basis: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """⟨q_R⟩ after a rotation, for masks of up to four modes."""
    sizes = masks.sum(axis=1)
    if isinstance(reference, StateVector):
        probabilities = (np.abs(rotate_state(basis, reference.amplitudes)) ** 2).sum(axis=1)
        return (-1.0) ** sizes * signed_sums(probabilities)[masks @ place_values(masks.shape[1])]
    covariance, moments = basis @ one_body_covariance(reference) @ basis.T, np.ones(len(masks))
    for size in range(1, 5):
        rows = to_rows(np.repeat(masks[sizes == size], 2, axis=1), 2 * size)
        moments[sizes == size] = gaussian_moments(covariance, rows)
    return moments
