"""Bases whose axes point anywhere, for operators on few qubits or of short words."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import block_diag

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.pauli.design import parity_signs
from pl_fermijm.planning.pauli.solve import blended
from pl_fermijm.planning.pauli.space import WordSpace
from pl_fermijm.planning.pauli.words import PauliSum, places_in
from pl_fermijm.plans.basis import Local
from pl_fermijm.plans.setting import FixedSetting

#: What the bases read on a support is linearly dependent where a singular value is below this.
_DEPENDENT = 1e-10
#: The most words of a space. Their covariance matrix then takes a tenth of a second.
MOST_WORDS = 1100


class TurnedDesign(Design):
    """Bases that each read every support of a space.

    Args:
        axes: shape (C, n, 3), unit vectors.
        covariances: shape (C, F, F), of the products of each basis's axes over the supports.
    """

    scheme, kind = "pauli", "turned"
    weighs_remainder = False

    def __init__(
        self, space: WordSpace, axes: np.ndarray, covariances: np.ndarray, shares: np.ndarray
    ):
        self.space, self.axes, self.covariances, self.shares = space, axes, covariances, shares
        self.products = space.products(axes)

    def scope(self, terms: Terms) -> np.ndarray:
        return places_in(self.space.words, PauliSum.of(terms).words) >= 0

    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        weights = self.weights(self.space.coordinates(PauliSum.of(terms)), shares)
        deviations = np.linalg.cholesky(self.covariances).mT @ weights
        parities = self.space.supports
        signed = parity_signs(parities)[:, None] * weights
        return [
            FixedSetting(Local(self.axes[c]), parities, signed[c], float(share), deviations[c])
            for c, share in enumerate(shares)
        ]

    def weights(self, targets: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Shape (C, F, K): of those that come closest to the targets, those of least variance."""
        count, size = self.covariances.shape[:2]
        weights, freedoms = np.zeros((count, size, targets.shape[1])), []
        for index, span in enumerate(self.space.spans):
            left, values, right = np.linalg.svd(self.products[:, span])
            rank = np.count_nonzero(values > _DEPENDENT)
            weights[:, index] = left[:, :rank] / values[:rank] @ (right[:rank] @ targets[span])
            freedoms.append(left[:, rank:])
        # Each column of this moves weight between the bases, and leaves their sum as it is.
        free = block_diag(*freedoms).reshape(size, count, -1).swapaxes(0, 1)
        pulls = free.mT @ (self.covariances / shares[:, None, None])
        steps = np.linalg.solve((pulls @ free).sum(axis=0), (pulls @ weights).sum(axis=0))
        return weights - free @ steps

    def adapted(
        self, terms: Terms, covariances: Sequence[np.ndarray], counts: np.ndarray
    ) -> "TurnedDesign":
        signs = parity_signs(self.space.supports)
        seen = np.array(covariances) * np.outer(signs, signs)
        learnt = np.array(list(map(blended, self.covariances, seen, counts)))
        return TurnedDesign(self.space, self.axes, learnt, self.shares)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "supports": self.space.supports,
            "axes": self.axes,
            "covariances": self.covariances,
            "shares": self.shares,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "TurnedDesign":
        supports, axes, shares = arrays["supports"].astype(bool), arrays["axes"], arrays["shares"]
        if not (
            axes.shape == (len(shares), supports.shape[1], 3)
            and arrays["covariances"].shape == (len(shares), len(supports), len(supports))
            and (3.0 ** supports.sum(axis=1)).sum() <= MOST_WORDS
            and (shares > 0).all()
        ):
            raise ValueError("its turned axes, covariances and shares do not fit together")
        return cls(WordSpace(supports), axes, arrays["covariances"], shares)
