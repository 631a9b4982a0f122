"""A design that measures only what it can measure exactly, for trainable coefficients.

Matchgate settings are made for one sum of the words. Asked for each word alone, they would measure
other words along with it, and Pauli settings would need circuits to subtract those too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.pauli.words import places_in
from pl_fermijm.plans.measured import measured
from pl_fermijm.plans.setting import FixedSetting

#: A combination of words counts as measured where less than this part of it is missed. It is below
#: what the assembly takes for rounding error.
_MISSED = 1e-9


@dataclass(eq=False)
class Restricted(Design):
    """Another design, applied to the operators' projection on some combinations of their words.

    Attributes:
        monomials: shape (T, 2n), the words.
        combinations: shape (T, V), with orthonormal columns.
    """

    scheme = "tailored"
    weighs_remainder = False

    inner: Design
    monomials: np.ndarray
    combinations: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, inner: Design, terms: Terms, mix: np.ndarray, most_variance: float) -> "Restricted":
        """For the combinations of the terms' words that the design measures exactly and cheaply.

        Args:
            mix: the present sums of the operators, which are among the combinations at any cost.
            most_variance: the most variance × shots of a combination of norm 1.
        """
        terms = terms.select(inner.scope(terms))
        monomials, shares = terms.monomials, inner.shares / inner.shares.sum()
        words = Terms(monomials, np.eye(len(monomials)))
        settings = inner.settings(words, shares)
        missed = (words - measured(settings)).coefficients
        exact = _small_directions(missed, _MISSED)
        if not exact.size:
            return cls(inner, monomials, exact, shares)
        deviations = np.vstack([setting.weights / np.sqrt(setting.share) for setting in settings])
        cheap = _small_directions(deviations @ exact, np.sqrt(most_variance))
        present = exact.T @ terms.coefficients @ mix
        present /= np.maximum(np.linalg.norm(present, axis=0), 1e-300)
        return cls(inner, monomials, exact @ orth(np.hstack([cheap, present])), shares)

    def scope(self, terms: Terms) -> np.ndarray:
        return places_in(self.monomials, terms.monomials) >= 0

    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        rows = self.combinations[places_in(self.monomials, terms.monomials)]
        projected = Terms(self.monomials, self.combinations @ (rows.T @ terms.coefficients))
        return self.inner.settings(projected, shares / shares.sum())


def _small_directions(matrix: np.ndarray, limit: float) -> np.ndarray:
    """Orthonormal columns that span the vectors v with |matrix v| ≤ limit · |v|."""
    size = matrix.shape[1]
    padded = np.vstack([matrix, np.zeros((max(0, size - len(matrix)), size))])
    _, values, directions = np.linalg.svd(padded, full_matrices=False)
    return directions[values <= limit].T
