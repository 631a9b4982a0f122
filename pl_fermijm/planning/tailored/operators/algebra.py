"""All operators of a symmetry class, as products of the class's D quadratic operators.

In a setting, q_i is a vector u_i among the quadratic operators, and q_i q_j is the
wedge product u_i ∧ u_j. So Σ w_ij q_i q_j is a fixed sparse map of the D × D matrix Uᵀ w U.
"""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from scipy import sparse

from pl_fermijm.majorana.gaussian import antisymmetric
from pl_fermijm.majorana.subsets import rank, subsets
from pl_fermijm.planning.tailored.operators.monomials import (
    LinearMap,
    orthonormal_range,
    sort_rows,
    substitution,
)
from pl_fermijm.planning.tailored.operators.space import Space
from pl_fermijm.planning.tailored.operators.symmetry import Symmetry


@dataclass(frozen=True, eq=False)
class Algebra(Space):
    """A space that every rotation of its class maps to itself.

    Attributes:
        factors: shape (pairs, D), the quadratic operators of which all others are products. A
            *vector* is a combination of them.
        singles: shape (d₂, D), from a vector to the quadratic coordinates.
        wedge: shape (d₄, D²), from a product of two vectors to the quartic coordinates.
        generators: shape (4n², P), the antisymmetric matrices that turn a setting.
    """

    factors: sparse.csr_array
    singles: np.ndarray
    wedge: LinearMap
    generators: LinearMap

    @classmethod
    def of(cls, symmetry: Symmetry, quartic: bool) -> "Algebra":
        """The operators of the class, of degree 2 alone or also of degree 4."""
        every = subsets(2 * symmetry.n_modes, 2)
        factors = _invariants(symmetry, _allowed(symmetry, mixed=True), symmetry.spin_free)
        used = abs(factors).sum(axis=1) > 0
        pairs, factors = every[used], factors[used]
        quartets, products = _products(pairs, 2 * symmetry.n_modes, quartic)
        products = products @ sparse.kron(factors, factors, format="csr")
        quadratics, quartics = (
            orthonormal_range(spanning + substitution(rows, symmetry.exchange) @ spanning)
            for rows, spanning in ((pairs, factors), (quartets, products))
        )
        wedge = sparse.csr_array(quartics.T @ products)
        wedge.data[np.abs(wedge.data) < 1e-13] = 0.0  # Rounding error, in entries of order 1.
        wedge.eliminate_zeros()
        basis = sparse.block_diag([quadratics, quartics], format="csr")
        singles = (quadratics.T @ factors).toarray()
        to_quartic, generators = LinearMap(wedge), LinearMap(_generators(symmetry))
        return cls(symmetry, pairs, quartets, basis, factors, singles, to_quartic, generators)

    @property
    def n_features(self) -> int:
        return super().n_features if len(self.quartets) else self.n_linear

    @property
    def n_angles(self) -> int:
        return self.generators.matrix.shape[1]

    @cached_property
    def unpooling(self) -> LinearMap:
        """From pooled weights to those of the vectors and of their products."""
        # A spin-free vector is half an orbital's density s, and q↑ q↓ = s ∧ s / 2.
        first, second = subsets(self.n_modes, 2).T
        own = (self.symmetry.partners[first] == second) & self.symmetry.spin_free
        factors = np.concatenate([np.ones(self.n_modes), 1.0 + own])
        return LinearMap(sparse.diags_array(factors) @ self.pooling[:, : self.n_features])

    def mode_vectors(self, even: np.ndarray, odd: np.ndarray) -> np.ndarray:
        """The vectors (..., D) of the modes whose two Majoranas are these rows (..., 2n)."""
        first, second, signed = self.ordered_pairs
        return signed(np.take(even, first, axis=-1) * np.take(odd, second, axis=-1))

    @cached_property
    def ordered_pairs(self) -> tuple[np.ndarray, np.ndarray, LinearMap]:
        """Both orders of each pair, as first and second indices, and their map to vectors."""
        first, second = np.concatenate([self.pairs, self.pairs[:, ::-1]]).T
        return first, second, LinearMap(sparse.hstack([self.factors.T, -self.factors.T]))

    def project(self, linear: np.ndarray, products: np.ndarray) -> np.ndarray:
        """The coordinates (..., d) of a vector (..., D) plus a matrix (..., D, D) of products."""
        quartic = self.wedge(products.reshape(*linear.shape[:-1], linear.shape[-1] ** 2))
        return np.concatenate([linear @ self.singles.T, quartic], -1)

    def project_back(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The transpose of ``project``."""
        count, size = self.singles.shape
        shape = (*coordinates.shape[:-1], size, size)
        products = self.wedge.back(coordinates[..., count:]).reshape(shape)
        return coordinates[..., :count] @ self.singles, products

    def lift(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A right inverse of ``project``, whose rows are orthogonal."""
        norms = np.concatenate([(self.singles**2).sum(axis=1), (self.wedge.matrix**2).sum(axis=1)])
        return self.project_back(coordinates / norms)

    def matrix(self, vector: np.ndarray) -> np.ndarray:
        """A vector as an antisymmetric matrix."""
        return antisymmetric(self.pairs, self.factors @ vector, self.n_modes)

    def holds(self, rotation: np.ndarray, count: int) -> bool:
        """Whether the rotation is one of the class, to within rounding error."""
        turn, exchange = self._adjoint(rotation), self.symmetry.exchange
        closed = np.allclose(turn @ turn.T, np.eye(len(turn)), 0, 1e-11)
        return closed and np.allclose(rotation[np.ix_(exchange, exchange)], rotation, 0, 1e-11)

    def rotated(self, coordinates: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        """The same operators (..., d), written in the Majoranas after a rotation of the class."""
        turn = self._adjoint(rotation)
        linear, products = self.lift(coordinates)
        return self.project(linear @ turn.T, turn @ products @ turn.T)

    def columns(self, rotation: np.ndarray, count: int) -> np.ndarray:
        vectors = self.mode_vectors(rotation[0::2], rotation[1::2]).T
        members, scales = (each[:count] for each in self._representatives)
        n, n_linear = self.n_modes, self.n_linear
        first, second = subsets(n, 2)[members[n_linear:] - n].T
        products = np.take(vectors, first, axis=1)[:, None] * np.take(vectors, second, axis=1)
        columns = np.zeros((self.dimension, count))
        columns[: len(self.singles), :n_linear] = self.singles @ vectors[:, members[:n_linear]]
        products = products.reshape(len(vectors) ** 2, len(first))
        columns[len(self.singles) :, n_linear:] = self.wedge.matrix @ products
        return columns * scales

    def _adjoint(self, rotation: np.ndarray) -> np.ndarray:
        """What a rotation does to the vectors, shape (D, D)."""
        return self.factors.T @ self.mode_vectors(
            rotation[self.pairs[:, 0]], rotation[self.pairs[:, 1]]
        )

    @cached_property
    def _representatives(self) -> tuple[np.ndarray, np.ndarray]:
        """One member of each pool, and by what to multiply it, as all project alike."""
        pools = self.unpooling.matrix.tocsc()
        return pools.indices[pools.indptr[:-1]], pools.sum(axis=0)


def dimension(symmetry: Symmetry, quartic: bool) -> int:
    """The dimension of a class's algebra, without building it."""
    n, real = symmetry.n_modes, symmetry.real
    if not symmetry.conserving and real:
        n_quadratic, n_quartic = n**2, comb(n, 2) ** 2
    elif not symmetry.conserving:
        n_quadratic, n_quartic = comb(2 * n, 2), comb(2 * n, 4)
    else:
        # For each spin: its one-body operators, and the two-body ones that involve no other spin.
        sizes = np.bincount(symmetry.spins).tolist()
        linear = [comb(size + 1, 2) if real else size**2 for size in sizes]
        alike = [size**2 * (size**2 - 1) // 12 if real else comb(size, 2) ** 2 for size in sizes]
        n_quadratic, n_quartic = sum(linear), sum(alike) + linear[0] * sum(linear[1:])
        if symmetry.paired:
            n_quadratic = linear[0]
            n_quartic = comb(linear[0] + 1, 2) + (0 if symmetry.spin_free else alike[0])
    return n_quadratic + n_quartic if quartic else n_quadratic


def _allowed(symmetry: Symmetry, mixed: bool) -> np.ndarray:
    """The pairs within one spin. If the class is real: those that mix even and odd, or the rest."""
    pairs = subsets(2 * symmetry.n_modes, 2)
    allowed = np.equal(*symmetry.spins[pairs // 2].T)
    return allowed & (pairs.sum(axis=1) % 2 == mixed) if symmetry.real else allowed


def _invariants(symmetry: Symmetry, allowed: np.ndarray, exchanged: bool) -> sparse.csr_array:
    """An orthonormal basis of the combinations of allowed pairs that have the symmetry."""
    indices = np.arange(2 * symmetry.n_modes)
    pairs, spanning = subsets(len(indices), 2), sparse.diags_array(allowed.astype(float))
    if symmetry.conserving:
        spanning = spanning + substitution(pairs, indices ^ 1, 1 - 2 * (indices % 2)) @ spanning
    if exchanged:
        spanning = spanning + substitution(pairs, symmetry.exchange) @ spanning
    return orthonormal_range(spanning)


def _generators(symmetry: Symmetry) -> sparse.csr_array:
    size = 2 * symmetry.n_modes
    first, second = subsets(size, 2).T
    allowed = _allowed(symmetry, mixed=False) & (first // 2 != second // 2)
    generators = _invariants(symmetry, allowed, exchanged=True).sign().tocoo()
    first, second = first[generators.row], second[generators.row]
    places = np.concatenate([first * size + second, second * size + first])
    data = np.concatenate([generators.data, -generators.data])
    columns = np.tile(generators.col, 2)
    return sparse.csr_array((data, (places, columns)), (size**2, generators.shape[1]))


def _products(pairs: np.ndarray, size: int, quartic: bool) -> tuple[np.ndarray, sparse.csr_array]:
    """The monomials γ_ab γ_cd of disjoint pairs, and the map to them from ordered products."""
    left, right = np.divmod(np.arange(len(pairs) ** 2 if quartic else 0), len(pairs))
    rows, signs = sort_rows(np.hstack([pairs[left], pairs[right]]))
    kept = np.flatnonzero(signs)
    _, first, places = np.unique(rank(rows[kept], size), return_index=True, return_inverse=True)
    shape = len(first), len(pairs) ** 2
    return rows[kept[first]], sparse.csr_array((signs[kept].astype(float), (places, kept)), shape)
