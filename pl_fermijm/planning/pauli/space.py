"""All the words that bases with any axes can read on some sets of qubits."""

from itertools import combinations, product

import numpy as np

from pl_fermijm.planning.pauli.words import COMPONENT, IDENTITY, LETTERS, PauliSum, places_in


class WordSpace:
    """The 3^|R| words on each of some supports R, in the order of the supports.

    On R, a basis reads the product of its axes over R, which is a sum of these words.

    Attributes:
        supports: shape (F, n), bool.
        words: shape (D, n).
        owners: each word's support.
        spans: each support's words, as a slice.
    """

    def __init__(self, supports: np.ndarray):
        self.supports, sizes = supports, 3 ** supports.sum(axis=1)
        self.owners = np.repeat(np.arange(len(supports)), sizes)
        self._starts = np.cumsum(sizes) - sizes
        self.spans = [slice(s, s + size) for s, size in zip(self._starts, sizes, strict=True)]
        self.words = np.zeros((sizes.sum(), supports.shape[1]), np.uint8)
        for support, span in zip(supports, self.spans, strict=True):
            self.words[span, support] = list(product(LETTERS, repeat=support.sum()))
        #: Shape (D, 3n): whether a word has the component x, y or z of a qubit's axis as a factor.
        self.factors = (self.words[:, :, None] == LETTERS).reshape(len(self.words), -1)

    @classmethod
    def around(cls, words: np.ndarray, most: int) -> "WordSpace | None":
        """That of every subset of every word's qubits, unless it has more than ``most`` words."""
        subsets: set[tuple[int, ...]] = set()
        for support in np.unique(words != IDENTITY, axis=0):
            qubits = np.flatnonzero(support).tolist()
            if 4 ** len(qubits) > most:
                return None
            for size in range(1, len(qubits) + 1):
                subsets.update(combinations(qubits, size))
            if sum(3 ** len(subset) for subset in subsets) > most:
                return None
        return cls(np.array([np.isin(range(words.shape[1]), each) for each in sorted(subsets)]))

    def coordinates(self, paulis: PauliSum) -> np.ndarray:
        """Shape (D, K): the coefficients of a sum whose words are all in the space."""
        coordinates = np.zeros((len(self.words), paulis.coefficients.shape[1]))
        coordinates[places_in(self.words, paulis.words)] = paulis.coefficients
        return coordinates

    def products(self, axes: np.ndarray) -> np.ndarray:
        """Shape (C, D): each word's coefficient in what each basis reads on the word's support."""
        # The identity's component is the last, which is this 1.
        padded = np.concatenate([axes, np.ones((*axes.shape[:2], 1))], axis=2)
        return padded[:, np.arange(axes.shape[1]), COMPONENT[self.words]].prod(axis=2)

    def summed(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Values for each word along an axis, added up for each support."""
        return np.add.reduceat(values, self._starts, axis=axis)

    def covariances(self, products: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Shape (C, F, F): that of what each basis reads, from that of the words."""
        halves = np.stack([products[:, span] @ covariance[span] for span in self.spans], axis=1)
        return self.summed(halves * products[:, None], axis=2)

    def fragments(self, products: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Shape (C, D, K): the operators that weights of shape (C, F, K) measure."""
        return products[:, :, None] * weights[:, self.owners]
