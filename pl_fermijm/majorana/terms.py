"""Hermitian operators in the array form that plans and estimators compute with."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from pl_fermijm.majorana.subsets import subsets, to_masks, to_rows, unique_masks


@dataclass(frozen=True, eq=False)
class Terms:
    """K Hermitian operators H_k = Σ_S coefficients[S, k] γ_S over one list of monomials.

    Attributes:
        monomials: shape (T, 2n), True where γ_S holds that Majorana. An empty row is the identity.
        coefficients: shape (T, K), real.
    """

    monomials: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def from_rows(cls, n_modes: int, *blocks: tuple[np.ndarray, np.ndarray]) -> "Terms":
        """Build from one (ascending index rows (T, d), coefficients (T, K)) pair a degree."""
        monomials = np.concatenate([to_masks(rows, 2 * n_modes) for rows, _ in blocks])
        return cls(monomials, np.concatenate([values for _, values in blocks]).astype(float))

    @classmethod
    def side_by_side(cls, parts: Sequence["Terms"]) -> "Terms":
        """The operators of all parts, in order, over their joint monomials."""
        monomials = np.concatenate([part.monomials for part in parts])
        return cls(monomials, block_diag(*(part.coefficients for part in parts))).merged()

    @classmethod
    def total(cls, parts: Sequence["Terms"]) -> "Terms":
        """The sum of the parts, operator by operator."""
        monomials = np.concatenate([part.monomials for part in parts])
        return cls(monomials, np.concatenate([part.coefficients for part in parts])).merged()

    @property
    def n_modes(self) -> int:
        return self.monomials.shape[1] // 2

    @property
    def n_operators(self) -> int:
        return self.coefficients.shape[1]

    @cached_property
    def degrees(self) -> np.ndarray:
        return self.monomials.sum(axis=1)

    @property
    def constants(self) -> np.ndarray:
        """Each operator's multiple of the identity."""
        return self.coefficients[self.degrees == 0].sum(axis=0)

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal for equal arrays, so for equal operators once both are merged."""
        digest = hashlib.sha256(repr((self.monomials.shape, self.n_operators)).encode())
        digest.update(np.packbits(self.monomials).tobytes())
        digest.update(self.coefficients.tobytes())
        return digest.digest()

    def __len__(self) -> int:
        return len(self.monomials)

    def __add__(self, other: "Terms") -> "Terms":
        return Terms.total([self, other])

    def __sub__(self, other: "Terms") -> "Terms":
        return self + Terms(other.monomials, -other.coefficients)

    def select(self, which: np.ndarray | slice) -> "Terms":
        return Terms(self.monomials[which], self.coefficients[which])

    def of_degree(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """The ascending index rows (T, degree) and the coefficients (T, K) of one degree."""
        which = self.degrees == degree
        return to_rows(self.monomials[which], degree), self.coefficients[which]

    def merged(self) -> "Terms":
        """The same operators with each monomial once, in a canonical order, and no zero row."""
        monomials, position = unique_masks(self.monomials)
        coefficients = np.zeros((len(monomials), self.n_operators))
        np.add.at(coefficients, position, self.coefficients)
        return Terms(monomials, coefficients).select(np.flatnonzero(coefficients.any(axis=1)))


def even_monomials(n_modes: int, degree: int) -> np.ndarray:
    """The masks of every monomial of degree 2, then 4, and so on up to ``degree``."""
    size = 2 * n_modes
    return np.concatenate([to_masks(subsets(size, d), size) for d in range(2, degree + 1, 2)])


def product_signs(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The s in γ_S γ_T = s γ_{S△T}, row by row, and 0 where the two anticommute."""
    swaps = (left & (np.logical_xor.accumulate(right, axis=1) ^ right)).sum(axis=1)
    a, b, c = (masks.sum(axis=1) for masks in (left, right, left ^ right))
    quarter_turns = (a * (a - 1) + b * (b - 1) - c * (c - 1)) // 2 + 2 * swaps
    return np.array([1, 0, -1, 0])[quarter_turns % 4]
