"""Framed measurements: a random frame, a rotation from a set, and a linear estimator.

In every scheme, a shot with frame x and outcomes q estimates γ_S by x_S Σ_R c_{R,S} q_R. The
schemes differ in their rotations and in the table c.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

from pl_fermijm.majorana.minors import seen_fraction
from pl_fermijm.majorana.subsets import sign_products
from pl_fermijm.plans.basis import Basis
from pl_fermijm.plans.batch import Batch
from pl_fermijm.plans.sample import CHUNK, Draws, Sample

#: A sharpness below this is a rounded zero: the monomial is not measured.
UNSEEN = 1e-12
OTHER_MAPPINGS = (
    "Spin models and tapered Hamiltonians look like this, and so does a wrong wire_order or mapping"
)


class Ensemble(ABC):
    """A measurement that is blind to the observable. ``monomials`` are masks of shape (T, 2n)."""

    scheme: ClassVar[str]
    #: Whether a shot's estimate of γ_S is always ±1/η_S.
    binary: ClassVar[bool]
    #: Whether its bases are Gaussian, and so measure even degrees only.
    gaussian: ClassVar[bool] = True
    n_modes: int

    @classmethod
    def for_monomials(cls, monomials: np.ndarray) -> "Ensemble":
        """One that sees these monomials, or an error that says why there is none."""
        if cls.gaussian:
            require_even(cls.scheme, monomials.sum(axis=1))
        return cls.from_arrays(monomials.shape[1] // 2, {})

    @classmethod
    def for_degree(cls, n_modes: int, degree: int) -> "Ensemble":
        """One that sees every monomial up to ``degree`` that its kind can see."""
        return cls.from_arrays(n_modes, {})

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {}

    @classmethod
    def from_arrays(cls, n_modes: int, arrays: Mapping[str, np.ndarray]) -> "Ensemble":
        """By default an ensemble is known by its number of modes."""
        return cls(n_modes)  # type: ignore[call-arg]

    @abstractmethod
    def sharpness(self, monomials: np.ndarray) -> np.ndarray:
        """η_S, such that a shot's estimate has second moment η_S⁻². 0 where S is not measured."""

    def estimate_bound(self, monomials: np.ndarray) -> np.ndarray:
        """A bound on the magnitude of one shot's estimate."""
        return 1 / self.sharpness(monomials)

    @abstractmethod
    def choose(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent choices of rotation, one a row."""

    @abstractmethod
    def accepts(self, choices: np.ndarray) -> bool:
        """Whether ``choose`` could have given these."""

    @abstractmethod
    def basis(self, choice: np.ndarray) -> Basis:
        """The basis change of one choice."""

    @abstractmethod
    def groups(self, choices: np.ndarray) -> list[np.ndarray]:
        """The positions of the choices, grouped by rotation."""

    @abstractmethod
    def table(self, choice: np.ndarray, monomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mode sets R as masks, and c_{R,S}."""

    @abstractmethod
    def pair_weights(
        self, monomials: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """The w in E[γ̂_S γ̂_T] = w ⟨γ_{S△T}⟩, for commuting pairs given by their positions."""

    def offsets(self, monomials: np.ndarray, draws: Draws) -> np.ndarray | float:
        """What each circuit of one group adds, over all its shots, whatever the bits."""
        return 0.0

    def draw(self, shots: np.ndarray, rng: np.random.Generator) -> Draws:
        """One fresh circuit for each entry of ``shots``."""
        frames = 1 - 2 * rng.integers(0, 2, (len(shots), 2 * self.n_modes), np.int8)
        return Draws(self.choose(len(shots), rng), frames, shots)

    def batches(self, draws: Draws) -> list[Batch]:
        return [
            Batch(self.basis(draws.choices[group[0]]), draws.shots[group], draws.frames[group])
            for group in self.groups(draws.choices)
        ]

    def collect(self, draws: Draws, bits: Sequence[np.ndarray]) -> Sample:
        """Put the bits of ``batches(draws)`` back into the order of the draws."""
        ordered = np.empty((draws.shots.sum(), self.n_modes), np.uint8)
        ordered[draws.shots_of(np.concatenate(self.groups(draws.choices)))] = np.concatenate(bits)
        return Sample(draws, ordered)

    def block_sums(self, monomials: np.ndarray, sample: Sample, blocks: np.ndarray) -> np.ndarray:
        """Σ γ̂_S over the shots of each block: shape (B, T). ``blocks`` ascends over circuits."""
        sums = np.zeros((blocks[-1] + 1, len(monomials)))
        for circuits, values in self._circuit_sums(monomials, sample):
            present, cuts = np.unique(blocks[circuits], return_index=True)
            sums[present] += np.add.reduceat(values, cuts)
        return sums

    def _circuit_sums(
        self, monomials: np.ndarray, sample: Sample
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for group in self.groups(sample.draws.choices):
            mode_sets, table = self.table(sample.draws.choices[group[0]], monomials)
            step = max(1, CHUNK // max(table.shape))
            for circuits in np.split(group, range(step, len(group), step)):
                part = sample.select(circuits)
                values = part.parity_sums(mode_sets) @ table
                values *= sign_products(part.draws.frames, monomials)
                yield circuits, values + self.offsets(monomials, part.draws)


def best_sharpness(n_modes: int, monomials: np.ndarray) -> np.ndarray:
    """√(C(n, k)/C(2n, 2k)) for degree 2k: the root mean square of η_S for any set of rotations.

    It is 0 for odd degrees, which no Gaussian rotation measures.
    """
    degrees = monomials.sum(axis=1)
    squares = [
        0.0 if d % 2 else float(seen_fraction(n_modes, d))
        for d in range(degrees.max(initial=0) + 1)
    ]
    return np.sqrt(squares)[degrees]


def require_even(scheme: str, degrees: np.ndarray) -> None:
    if (odd := degrees[degrees % 2 == 1]).size:
        raise ValueError(
            f"scheme={scheme!r} measures even Majorana degrees only, but {odd.size} terms have an "
            f"odd degree, such as {odd[0]}. {OTHER_MAPPINGS}. "
            'Take scheme="auto", or "qubit" for a record.'
        )
