"""Bases of X, Y and Z, each of which reads every word that it can."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.pauli.model import Model
from pl_fermijm.planning.pauli.solve import Block, Solver, best_shares, blended, blocks_for
from pl_fermijm.planning.pauli.words import (
    COMPONENT,
    IDENTITY,
    LETTERS,
    PackedWords,
    PauliSum,
    Y,
    places_in,
)
from pl_fermijm.plans.basis import Local
from pl_fermijm.plans.setting import FixedSetting

#: After adapting to measured covariances, this part of the shots is still divided as before.
_KEPT_SHARES = 0.2


class PauliDesign(Design):
    """Bases, and a model from which the weights for any words that they read follow.

    Args:
        bases: shape (C, n), letters.
        words: the words that were planned for, the largest first, and then their controls.
        solver: the solve for these words, where it has been set up already.
    """

    scheme = kind = "pauli"
    weighs_remainder = False

    def __init__(
        self,
        bases: np.ndarray,
        words: np.ndarray,
        model: Model,
        shares: np.ndarray,
        solver: Solver | None = None,
    ):
        self.bases, self.words, self.model, self.shares = bases, words, model, shares
        self._solver = solver

    def scope(self, terms: Terms) -> np.ndarray:
        words = PauliSum.of(terms).words
        known = places_in(self.words, words) >= 0
        known[~known] = readable(words[~known], self.bases)
        return known

    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        solver, targets = self._solve_for(terms)
        parts = zip(solver.blocks, solver.weights(targets, shares), strict=True)
        settings = []
        for index, own in groupby(parts, key=lambda part: part[0].basis):
            blocks, weights = zip(*own, strict=True)
            parities = solver.words[np.concatenate([block.rows for block in blocks])] != IDENTITY
            deviations = [block.root @ part for block, part in zip(blocks, weights, strict=True)]
            settings.append(
                FixedSetting(
                    basis=Local(np.eye(3)[COMPONENT[self.bases[index]]]),
                    parities=parities,
                    weights=parity_signs(parities)[:, None] * np.vstack(weights),
                    share=float(shares[index]),
                    deviations=np.vstack(deviations),
                )
            )
        return settings

    def adapted(
        self, terms: Terms, covariances: Sequence[np.ndarray], counts: np.ndarray
    ) -> "PauliDesign":
        solver, targets = self._solve_for(terms)
        blocks: list[Block] = []
        starts = np.zeros(len(self.bases), int)
        for block in solver.blocks:
            own = starts[block.basis] + np.arange(len(block.rows))
            starts[block.basis] += len(own)
            signs = parity_signs(solver.words[block.rows] != IDENTITY)
            seen = covariances[block.basis][np.ix_(own, own)] * np.outer(signs, signs)
            covariance = blended(block.covariance, seen, counts[block.basis])
            blocks.append(replace(block, covariance=covariance))
        learnt = Solver(solver.words, blocks)
        shares, _ = best_shares(lambda guess: learnt.deviations(targets, guess), self.shares)
        shares = (1 - _KEPT_SHARES) * shares + _KEPT_SHARES * self.shares
        return PauliDesign(self.bases, solver.words, self.model, shares, learnt)

    def to_arrays(self) -> dict[str, np.ndarray]:
        own = {"bases": self.bases, "words": self.words, "shares": self.shares}
        return own | self.model.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "PauliDesign":
        bases, words, shares = arrays["bases"], arrays["words"], arrays["shares"]
        model = Model.from_arrays(arrays)
        if not (
            bases.shape == (len(shares), len(model.frame))
            and words.shape == (len(words), len(model.frame))
            and bases.dtype == words.dtype == np.uint8
            and np.isin(bases, LETTERS).all()
            and (words <= Y).all()
            and (shares > 0).all()
        ):
            raise ValueError("its Pauli bases, words and shares do not fit together")
        return cls(bases, words, model, shares)

    def _solve_for(self, terms: Terms) -> tuple[Solver, np.ndarray]:
        """A solver that knows the terms' words, and their coefficients on its words."""
        paulis, solver = PauliSum.of(terms), self._solver
        new = paulis.words[places_in(self.words, paulis.words) < 0]
        if solver is None or len(new):
            words = np.vstack([self.words, new])
            solver = Solver(words, blocks_for(words, self.bases, self.model, terms.n_operators))
            if not len(new):
                self._solver = solver
        targets = np.zeros((len(solver.words), terms.n_operators))
        targets[places_in(solver.words, paulis.words)] = paulis.coefficients
        return solver, targets


def readable(words: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Which words some basis reads."""
    read = np.zeros(len(words), bool)
    if len(words):
        packed = PackedWords(words)
        for basis in bases:
            read[packed.read_by(basis)] = True
    return read


def parity_signs(parities: np.ndarray) -> np.ndarray:
    """The sign between a product of outcomes q and the word that it reads, since q = −axis."""
    return 1.0 - 2.0 * (parities.sum(axis=1) % 2)
