"""The algebra of complex sums Σ_S c_S γ_S, on arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pl_fermijm.majorana.subsets import unique_masks

#: Each monomial is a dense mask of 2n bytes, so a stray large index must not fill the memory.
MAX_MODES = 1024
#: The memory for all terms of a product before equal ones are merged: 1 GB.
MAX_PRODUCT_BYTES = 2**30

_POWERS_OF_I = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True, eq=False)
class MajoranaSum:
    """Σ_t coefficients[t] γ_{monomials[t]}, with masks of shape (T, 2n) and complex (T,)."""

    monomials: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of_products(cls, rows: np.ndarray, values: np.ndarray, n_modes: int) -> "MajoranaSum":
        """Σ_t values[t] γ_{rows[t, 0]} γ_{rows[t, 1]} …: bare products, any order, unmerged."""
        monomials = np.zeros((len(rows), 2 * check_size(n_modes)), bool)
        swapped = np.zeros(len(rows), bool)
        columns, every_row = np.ascontiguousarray(rows.T), np.arange(len(rows))
        for column in columns:
            monomials[every_row, column] ^= True
        for left, right in combinations(columns, 2):
            swapped ^= left > right
        return cls(monomials, values * _POWERS_OF_I[(2 * swapped - _turns(monomials)) % 4])

    @classmethod
    def joined(cls, parts: Iterable["MajoranaSum"], n_modes: int) -> "MajoranaSum":
        """The terms of all the parts, unmerged."""
        empty = cls(np.zeros((0, 2 * check_size(n_modes)), bool), np.zeros(0, complex))
        wide = [empty, *(part.on_modes(n_modes) for part in parts)]
        return cls(
            np.concatenate([part.monomials for part in wide]),
            np.concatenate([part.coefficients for part in wide]),
        )

    @property
    def n_modes(self) -> int:
        return self.monomials.shape[1] // 2

    @property
    def modes_needed(self) -> int:
        """One more than the highest mode that a term holds."""
        return int(np.flatnonzero(self.monomials.any(axis=0)).max(initial=-1)) // 2 + 1

    def on_modes(self, n_modes: int) -> "MajoranaSum":
        """The same sum on any number of modes from ``modes_needed`` up."""
        if n_modes == self.n_modes:
            return self
        monomials = np.zeros((len(self.monomials), 2 * check_size(n_modes)), bool)
        monomials[:, : 2 * self.n_modes] = self.monomials[:, : 2 * n_modes]
        return MajoranaSum(monomials, self.coefficients)

    def merged(self, rounding: float = 0.0) -> "MajoranaSum":
        """Each monomial once, in a canonical order, and no zero term.

        A sum that cancels to within ``rounding`` times the size of its summands is zero.
        """
        check_finite(self.coefficients)
        monomials, position = unique_masks(self.monomials)
        totals = np.zeros(len(monomials), complex)
        for total, part in zip(_parts(totals), _parts(self.coefficients), strict=True):
            total += np.bincount(position, part, len(total))
            if rounding:
                total[abs(total) <= np.bincount(position, rounding * abs(part), len(total))] = 0
        return MajoranaSum(monomials[totals != 0], totals[totals != 0])

    def __matmul__(self, other: "MajoranaSum") -> "MajoranaSum":
        n_modes = max(self.n_modes, other.n_modes)
        left, right = self.on_modes(n_modes).monomials, other.on_modes(n_modes).monomials
        count = check_expansion(len(left) * len(right), n_modes)
        monomials = (left[:, None] ^ right).reshape(count, 2 * n_modes)
        passed = np.cumsum(right, axis=1, dtype=np.float32) - right
        swaps = (left.astype(np.float32) @ passed.T).astype(np.intp)
        turns = (_turns(left)[:, None] + _turns(right) + 2 * swaps).ravel() - _turns(monomials)
        values = np.outer(self.coefficients, other.coefficients).ravel()
        return MajoranaSum(monomials, values * _POWERS_OF_I[turns % 4]).merged()


def bare_coefficients(terms: MajoranaSum) -> np.ndarray:
    """The coefficients on the ascending products ∏ γ_s, which lack the phase of γ_S."""
    return terms.coefficients * _POWERS_OF_I[_turns(terms.monomials) % 4]


def index_tuples(masks: np.ndarray) -> list[tuple[int, ...]]:
    """The members of each mask, ascending."""
    members, ends = np.nonzero(masks)[1].tolist(), np.cumsum(masks.sum(axis=1)).tolist()
    return [tuple(members[start:end]) for start, end in zip([0, *ends], ends, strict=False)]


def by_length(words: Sequence[Sequence]) -> dict[int, list[int]]:
    """The positions of the words of each length."""
    groups: dict[int, list[int]] = {}
    for position, word in enumerate(words):
        groups.setdefault(len(word), []).append(position)
    return groups


def real_coefficients(
    monomials: np.ndarray, coefficients: np.ndarray, rounding: float = 1e-6
) -> np.ndarray:
    """The real parts of merged coefficients, if the imaginary ones are only rounding.

    The allowance is relative, and by default fits single precision. A large constant does not
    widen it for the other terms.
    """
    check_finite(coefficients)
    sizes, constant = abs(coefficients), ~monomials.any(axis=1)
    allowed = rounding * np.maximum(sizes[~constant].max(initial=0), sizes * constant)
    excess = abs(coefficients.imag) - allowed - 1e-14 * sizes.max(initial=0)
    if (excess > 0).any():
        worst = excess.argmax()
        raise ValueError(
            "The observable is not Hermitian: its term in the Majoranas "
            f"{index_tuples(monomials[[worst]])[0]} has the coefficient {coefficients[worst]:.6g}. "
            "Measure (A + A†)/2 and (A − A†)/2i as two observables."
        )
    return coefficients.real


def check_finite(coefficients: np.ndarray) -> None:
    if not (finite := np.isfinite(coefficients)).all():
        raise ValueError(
            f"An operator's coefficients must be finite, but {np.sum(~finite)} of these "
            f"{finite.size} are NaN or infinite. Check the calculation that produced them."
        )


def check_size(n_modes: int) -> int:
    if n_modes > MAX_MODES:
        raise ValueError(
            f"An operator can act on at most {MAX_MODES} modes, but this one needs {n_modes}. "
            "Number the modes from 0 without gaps or, for a Pauli operator, pass wire_order."
        )
    return n_modes


def check_expansion(n_terms: int, n_modes: int) -> int:
    if n_terms * (2 * n_modes + 64) > MAX_PRODUCT_BYTES:
        raise ValueError(
            f"This expands to {n_terms:,} terms on {n_modes} modes, which needs several GB. "
            "Work with a part of the operator at a time."
        )
    return n_terms


def _turns(monomials: np.ndarray) -> np.ndarray:
    degrees = monomials.sum(axis=1)
    return degrees * (degrees - 1) // 2


def _parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values.real, values.imag
