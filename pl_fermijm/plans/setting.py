"""A setting: a basis change, the parities read after it, their weights and a share of the shots.

A setting holds only numbers. It runs, and is saved, without the strategy that proposed it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pl_fermijm.majorana.subsets import sign_products
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.basis import Basis, Gaussian
from pl_fermijm.plans.batch import Batch
from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.sample import Draws, Sample


class Polynomial(NamedTuple):
    """What one circuit adds to each of K estimates: offset + Σ_R weights[R] · (mean of q_R)."""

    parities: np.ndarray
    weights: np.ndarray
    offset: np.ndarray | float = 0.0


class Setting(ABC):
    """One part of a plan for K operators on n modes."""

    share: float

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """n and K."""

    @abstractmethod
    def predicted(self, mix: np.ndarray | None = None) -> np.ndarray:
        """The expected variance of one shot, for each operator or each column's mix of them."""

    @abstractmethod
    def draw(self, shots: np.ndarray, rng: np.random.Generator) -> Draws:
        """One circuit for each entry of ``shots``."""

    @abstractmethod
    def batches(self, draws: Draws) -> list[Batch]:
        """What a device is to run for these circuits."""

    @abstractmethod
    def collect(self, draws: Draws, bits: Iterator[np.ndarray]) -> Sample:
        """Take from ``bits`` the answer to each of ``batches(draws)``."""

    @abstractmethod
    def polynomials(self, draws: Draws) -> Iterator[Polynomial]:
        """The estimator, circuit by circuit in the order of ``batches(draws)``."""


@dataclass(frozen=True, eq=False)
class FixedSetting(Setting):
    """One circuit. A shot estimates Σ_R weights[R] q_R, where q_R is the product of q_j over R.

    Attributes:
        parities: the sets R as masks, shape (F, n). After a Gaussian basis change, each holds one
            or two modes.
        weights: shape (F, K).
        deviations: any matrix D of K columns for which |D v|² is the predicted variance of one shot
            of the mix v of the operators. By default it is that of the maximally mixed state.
    """

    basis: Basis
    parities: np.ndarray
    weights: np.ndarray
    share: float
    deviations: np.ndarray | None = None

    def __post_init__(self) -> None:
        largest = 2 if isinstance(self.basis, Gaussian) else self.basis.n_modes
        sizes = self.parities.sum(axis=1)
        if not (
            self.basis.is_valid()
            and self.weights.ndim == 2
            and self.parities.shape == (len(self.weights), self.basis.n_modes)
            and np.all((sizes >= 1) & (sizes <= largest))
            and np.isfinite(self.weights).all()
        ):
            raise ValueError("The setting's basis, parities and weights do not fit together.")

    @property
    def shape(self) -> tuple[int, int]:
        return self.basis.n_modes, self.weights.shape[1]

    def predicted(self, mix: np.ndarray | None = None) -> np.ndarray:
        deviations = self.weights if self.deviations is None else self.deviations
        if mix is not None:
            deviations = deviations @ mix
        return (deviations**2).sum(axis=0)

    def draw(self, shots: np.ndarray, rng: np.random.Generator) -> Draws:
        return Draws.unframed(shots, self.basis.n_modes)

    def batches(self, draws: Draws) -> list[Batch]:
        return [Batch(self.basis, draws.shots)]

    def collect(self, draws: Draws, bits: Iterator[np.ndarray]) -> Sample:
        return Sample(draws, next(bits))

    def polynomials(self, draws: Draws) -> Iterator[Polynomial]:
        for shots in draws.shots:
            yield Polynomial(self.parities, self.weights * (shots / draws.shots.sum()))


@dataclass(frozen=True, eq=False)
class FramedSetting(Setting):
    """Terms that an ensemble measures. Each circuit has a fresh random frame and rotation."""

    ensemble: Ensemble
    terms: Terms
    share: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.terms.n_modes, self.terms.n_operators

    @cached_property
    def sharpness(self) -> np.ndarray:
        return self.ensemble.sharpness(self.terms.monomials)

    def predicted(self, mix: np.ndarray | None = None) -> np.ndarray:
        """Σ α²/η², which is exact in the maximally mixed state."""
        coefficients = self.terms.coefficients if mix is None else self.terms.coefficients @ mix
        return self.sharpness**-2 @ coefficients**2

    def draw(self, shots: np.ndarray, rng: np.random.Generator) -> Draws:
        return self.ensemble.draw(shots, rng)

    def batches(self, draws: Draws) -> list[Batch]:
        return self.ensemble.batches(draws)

    def collect(self, draws: Draws, bits: Iterator[np.ndarray]) -> Sample:
        own = [next(bits) for _ in self.ensemble.groups(draws.choices)]
        return self.ensemble.collect(draws, own)

    def polynomials(self, draws: Draws) -> Iterator[Polynomial]:
        monomials = self.terms.monomials
        coefficients = self.terms.coefficients / draws.shots.sum()
        for group in self.ensemble.groups(draws.choices):
            own = draws.select(group)
            parities, table = self.ensemble.table(own.choices[0], monomials)
            signs = sign_products(own.frames, monomials)
            offsets = np.broadcast_to(self.ensemble.offsets(monomials, own), signs.shape)
            for shots, sign, offset in zip(own.shots, signs, offsets @ coefficients, strict=True):
                yield Polynomial(parities, shots * (table * sign) @ coefficients, offset)
