"""Orthonormal coordinates for a space of operators, and what a setting measures in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pl_fermijm.majorana.minors import mode_minors
from pl_fermijm.majorana.subsets import subsets, to_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.tailored.operators.monomials import keys, locate
from pl_fermijm.planning.tailored.operators.symmetry import Symmetry
from pl_fermijm.plans.ensembles.ensemble import best_sharpness


@dataclass(frozen=True, eq=False)
class Space:
    """The span of orthonormal combinations of monomials.

    A setting's *pooled* features are the normalised sums of the q_i and q_i q_j that the symmetry
    maps to each other. The linear ones come first.

    Attributes:
        symmetry: what the operators of the space have in common.
        pairs, quartets: the monomials of degree 2 and 4 as index rows, in lexicographic order.
        basis: shape (monomials, d), with the quadratic operators first.
    """

    symmetry: Symmetry
    pairs: np.ndarray
    quartets: np.ndarray
    basis: sparse.csr_array

    @classmethod
    def of_monomials(cls, symmetry: Symmetry, quartets: np.ndarray) -> "Space":
        """All quadratic monomials, and these quartic ones."""
        pairs = subsets(2 * symmetry.n_modes, 2)
        basis = sparse.eye_array(len(pairs) + len(quartets), format="csr")
        return cls(symmetry, pairs, quartets, basis)

    @property
    def n_modes(self) -> int:
        return self.symmetry.n_modes

    @property
    def dimension(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def monomials(self) -> np.ndarray:
        size = 2 * self.n_modes
        return np.concatenate([to_masks(self.pairs, size), to_masks(self.quartets, size)])

    @cached_property
    def sharpness(self) -> np.ndarray:
        """η of the randomised measurement for each coordinate, whose monomials share a degree."""
        columns = self.basis.tocsc()
        first_monomials = self.monomials[columns.indices[columns.indptr[:-1]]]
        return best_sharpness(self.n_modes, first_monomials)

    @cached_property
    def pooling(self) -> sparse.csr_array:
        """The pooled features as orthonormal columns over ``feature_masks(n)``."""
        n, symmetry = self.n_modes, self.symmetry
        low, high = np.sort(symmetry.orbitals[subsets(n, 2)], axis=1).T
        opposite = (symmetry.spins[subsets(n, 2)].sum(axis=1) == 1) & (not symmetry.spin_free)
        # Features with equal labels form a pool: same orbitals, and spins alike or opposite.
        labels = np.concatenate([symmetry.orbitals, n + 2 * (low * n + high) + opposite])
        _, pools, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        return sparse.csr_array((sizes[pools] ** -0.5, (np.arange(len(pools)), pools)))

    @property
    def n_features(self) -> int:
        return self.pooling.shape[1]

    @property
    def n_linear(self) -> int:
        return self.n_modes // 2 if self.symmetry.paired else self.n_modes

    def coordinates(self, terms: Terms) -> np.ndarray:
        """The operators' projections on the space, shape (d, K)."""
        known = np.concatenate([keys(rows, self.n_modes) for rows in (self.pairs, self.quartets)])
        result = np.zeros((self.dimension, terms.n_operators))
        for rows, values in map(terms.of_degree, (2, 4)):
            found, places = locate(known, keys(rows, self.n_modes))
            result += self.basis[places].T @ values[found]
        return result

    def terms(self, coordinates: np.ndarray) -> Terms:
        """The operators with these coordinates, shape (d, K)."""
        coefficients = self.basis @ coordinates
        return Terms(self.monomials, coefficients).select(coefficients.any(axis=1))

    def columns(self, rotation: np.ndarray, count: int) -> np.ndarray:
        """A setting's first ``count`` pooled features as operators: A_c, shape (d, count)."""
        minors = [mode_minors(rotation, self.pairs)]
        if count > self.n_linear:
            minors.append(mode_minors(rotation, self.quartets))
        features = sparse.block_diag(minors, format="csr")
        rows, columns = features.shape
        return (self.basis[:columns].T @ features.T @ self.pooling[:rows, :count]).toarray()

    def holds(self, rotation: np.ndarray, count: int) -> bool:
        """Whether those features lie wholly within the space, as they must to get weights."""
        columns = self.columns(rotation, count)
        # A feature has norm 1, and keeps it to within rounding only if none of it is cut off.
        return np.allclose((columns**2).sum(axis=0), 1, 0, 1e-11)
