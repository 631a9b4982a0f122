"""Ensembles that pick uniformly from a few Gaussian rotations."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb
from threading import Lock
from typing import Any

import numpy as np
from cachetools import LRUCache, cached

from pl_fermijm.majorana.subsets import by_size, subsets, to_masks
from pl_fermijm.majorana.terms import even_monomials
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.ensembles.ensemble import Ensemble, require_even
from pl_fermijm.plans.ensembles.pair_moments import pair_weights

#: The most minors that one rotation's table may hold.
MAX_MINORS = 25_000_000
#: The same above degree 6, where each minor takes a determinant of its own.
MAX_DETERMINANTS = 500_000
#: The most monomials of one degree whose coverage is checked for a record: degree 4 on 36 modes.
MAX_RECORD_MONOMIALS = 1_100_000
#: The time of one minor by degree, in units of a quartic one, and that of a whole determinant.
_MINOR_COSTS, _DETERMINANT_COST = {2: 1, 4: 1, 6: 15}, 200
#: In those units, the work for one rotation that still counts as quick.
_QUICK = 2e6


def remembered(method: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Keep the arrays that a method gives for (ensemble, index rows, ...), up to 128 MB."""

    def key(ensemble: "RotationSet", rows: np.ndarray, *rest: Any) -> tuple[Any, ...]:
        digest = hashlib.sha1(rows.tobytes(), usedforsecurity=False).digest()
        return ensemble.fingerprint, rows.shape, digest, *rest

    store: LRUCache = LRUCache(2**27, getsizeof=lambda array: array.nbytes)
    return cached(store, key, Lock())(method)


@dataclass(frozen=True, eq=False)
class RotationSet(Ensemble):
    """N rotations, shape (N, 2n, 2n). A choice starts with a rotation's index."""

    rotations: np.ndarray

    def __post_init__(self) -> None:
        count, size = len(self.rotations), self.rotations.shape[-1]
        if not (
            count
            and size % 2 == 0
            and self.rotations.shape == (count, size, size)
            and np.allclose(self.rotations @ self.rotations.mT, np.eye(size), atol=1e-9)
        ):
            raise ValueError("rotations must be a stack of orthogonal matrices of even size.")
        object.__setattr__(self, "n_modes", size // 2)

    @classmethod
    @abstractmethod
    def seeing(cls, n_modes: int, degree: int, wanted: np.ndarray | None = None) -> "RotationSet":
        """Rotations that see every even monomial up to ``degree``.

        Where those are too many to check quickly, the ``wanted`` ones are checked.
        """

    @classmethod
    def needs_table(cls, n_modes: int, degree: int) -> bool:
        """Whether estimates of this degree take a table of all minors."""
        return True

    @classmethod
    def for_monomials(cls, monomials: np.ndarray) -> "RotationSet":
        n, degrees = monomials.shape[1] // 2, monomials.sum(axis=1)
        require_even(cls.scheme, degrees)
        for degree, positions, _ in by_size(monomials):
            if cls.needs_table(n, degree):
                require_fit(n, degree, len(positions))
        return cls.seeing(n, int(degrees.max()), monomials)

    @classmethod
    @lru_cache(maxsize=16)
    def for_degree(cls, n_modes: int, degree: int) -> "RotationSet":
        require_complete(n_modes, degree)
        return cls.seeing(n_modes, degree)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"rotations": self.rotations}

    @classmethod
    def from_arrays(cls, n_modes: int, arrays: Mapping[str, np.ndarray]) -> "RotationSet":
        if arrays["rotations"].shape[-1] != 2 * n_modes:
            raise ValueError("the rotations do not fit the wires")
        return cls(arrays["rotations"])

    @cached_property
    def fingerprint(self) -> bytes:
        return hashlib.sha256(self.scheme.encode() + self.rotations.tobytes()).digest()

    @abstractmethod
    def _sharpness(self, rows: np.ndarray) -> np.ndarray:
        """η_S for index rows of one even degree."""

    @abstractmethod
    def _table(self, rows: np.ndarray, index: int) -> np.ndarray:
        """c_{R,S} of one rotation for index rows of one even degree, over all mode sets."""

    def sharpness(self, monomials: np.ndarray) -> np.ndarray:
        values = np.zeros(len(monomials))
        for degree, positions, rows in by_size(monomials):
            if degree % 2 == 0:
                values[positions] = self._sharpness(rows)
        return values

    def choose(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(len(self.rotations), size=(count, 1))

    def accepts(self, choices: np.ndarray) -> bool:
        width = self.choose(0, np.random.default_rng(0)).shape[1]
        return choices.shape[1] == width and bool(
            np.isin(choices[:, 0], np.arange(len(self.rotations))).all()
        )

    def basis(self, choice: np.ndarray) -> Gaussian:
        return Gaussian(self.rotations[choice[0]])

    def groups(self, choices: np.ndarray) -> list[np.ndarray]:
        groups = (np.flatnonzero(choices[:, 0] == index) for index in range(len(self.rotations)))
        return [group for group in groups if len(group)]

    def table(self, choice: np.ndarray, monomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n, mode_sets, blocks = self.n_modes, [], []
        for degree, positions, rows in by_size(monomials):
            mode_sets.append(to_masks(subsets(n, degree // 2), n))
            blocks.append(np.zeros((len(mode_sets[-1]), len(monomials))))
            blocks[-1][:, positions] = self._table(rows, int(choice[0]))
        return np.concatenate(mode_sets), np.concatenate(blocks)

    def pair_weights(
        self, monomials: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        return pair_weights(self.rotations, self._table, monomials, first, second)


def tables_fit(n_modes: int, degree: int, count: int) -> bool:
    """Whether ``count`` monomials of an even degree are within the size limits."""
    limit = MAX_MINORS if degree <= 6 else MAX_DETERMINANTS
    return comb(n_modes, degree // 2) * count <= limit


def require_fit(n_modes: int, degree: int, count: int) -> None:
    if not tables_fit(n_modes, degree, count):
        raise ValueError(
            f"{count:,} terms of degree {degree} on {n_modes} modes need "
            f"{comb(n_modes, degree // 2) * count:,} minors a rotation, and the limit is "
            f"{MAX_MINORS:,} up to degree 6 and {MAX_DETERMINANTS:,} above it. Take "
            'scheme="auto", or "shadows" for a record.'
        )


def require_complete(n_modes: int, degree: int) -> None:
    """Refuse to cover every monomial up to ``degree`` where they are too many."""
    for d in range(2, degree + 1, 2):
        count = comb(2 * n_modes, d)
        # A record holds the tables of several rotations at a time.
        if count > MAX_RECORD_MONOMIALS or (d > 4 and not tables_fit(n_modes, d, 4 * count)):
            raise ValueError(
                f"The {count:,} monomials of degree {d} on {n_modes} modes are too many. A record "
                "holds degree 4 on up to 36 modes, degree 6 on up to 10 and any degree on up to 7. "
                'Lower degree, leave wires out of wire_order, or take scheme="shadows".'
            )


def monomials_to_check(n_modes: int, degree: int, wanted: np.ndarray | None) -> np.ndarray:
    """Every even monomial up to ``degree`` where that is quick, and else the wanted ones."""
    work = sum(
        comb(2 * n_modes, d) * comb(n_modes, d // 2) * _MINOR_COSTS.get(d, _DETERMINANT_COST)
        for d in range(2, degree + 1, 2)
    )
    return even_monomials(n_modes, degree) if wanted is None or work <= _QUICK else wanted
