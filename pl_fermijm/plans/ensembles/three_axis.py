"""The three-axis qubit joint measurement, which serves Pauli words of any Majorana degree.

After a random Pauli frame, each qubit is measured along (X + Y + Z)/√3. That is a joint
measurement of X, Y and Z with sharpness 1/√3, so a word of weight w has sharpness 3^(−w/2).
"""

from dataclasses import dataclass

import numpy as np

from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.subsets import unique_masks
from pl_fermijm.majorana.terms import product_signs
from pl_fermijm.plans.basis import Local, three_axis
from pl_fermijm.plans.ensembles.ensemble import Ensemble


@dataclass(frozen=True)
class QubitEnsemble(Ensemble):
    """There is one basis change, so a choice is empty."""

    scheme = "qubit"
    binary = True
    gaussian = False
    n_modes: int

    def sharpness(self, monomials: np.ndarray) -> np.ndarray:
        x, z, _ = to_paulis(monomials)
        return 3.0 ** (-(x | z).sum(axis=1) / 2)

    def choose(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.zeros((count, 0), np.int8)

    def accepts(self, choices: np.ndarray) -> bool:
        return choices.shape[1] == 0

    def basis(self, choice: np.ndarray) -> Local:
        return three_axis(self.n_modes)

    def groups(self, choices: np.ndarray) -> list[np.ndarray]:
        return [np.arange(len(choices))]

    def table(self, choice: np.ndarray, monomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, z, signs = to_paulis(monomials)
        supports, where = unique_masks(x | z)
        table = np.zeros((len(supports), len(monomials)))
        # The axis reads +1 as bit 0, where q is −1.
        table[where, np.arange(len(monomials))] = signs * (-np.sqrt(3)) ** (x | z).sum(axis=1)
        return supports, table

    def pair_weights(
        self, monomials: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """Two estimates are correlated only if their words agree wherever both act."""
        x, z, _ = to_paulis(monomials)
        letters = x + 2 * z.astype(np.int8)
        both = (letters[first] != 0) & (letters[second] != 0)
        agree = ~(both & (letters[first] != letters[second])).any(axis=1)
        return agree * 3.0 ** both.sum(axis=1) * product_signs(monomials[first], monomials[second])
