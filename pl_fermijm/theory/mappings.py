"""Fermion-to-qubit mappings, and the sharpness that the three-axis qubit measurement gives them."""

from dataclasses import dataclass

import numpy as np

from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.theory.checks import listable, modes_and_degree, whole

#: A mapping is 2n strings of n letters, which stay within a few MB.
MOST_MAPPED_MODES = 1000
#: Monomials whose Pauli words are multiplied out at once, to bound the memory.
_CHUNK = 2**14


@dataclass(frozen=True)
class QubitMapping:
    """2n anticommuting Pauli words that stand for the Majoranas.

    Measuring X, Y and Z jointly on every qubit gives a word of weight w the sharpness 3^(−w/2).

    >>> QubitMapping.ternary_tree(2).words
    ('YI', 'ZI', 'XX', 'XY')

    Attributes:
        words: the word of each γ_j, with one letter of IXYZ for each qubit.
    """

    words: tuple[str, ...]

    def __post_init__(self) -> None:
        words = tuple(self.words)
        if len(words) % 2 or len(set(map(len, words))) != 1 or set("".join(words)) - set("IXYZ"):
            raise ValueError("words must be an even number of strings of IXYZ, all of one length.")
        object.__setattr__(self, "words", words)
        x, z = self._masks().astype(np.float32)
        commuting = np.argwhere(np.triu((x @ z.T + z @ x.T) % 2 == 0, 1))
        if len(commuting):
            first, second = (words[index] for index in commuting[0])
            raise ValueError(f"words must all anticommute, but {first} and {second} commute.")

    @classmethod
    def jordan_wigner(cls, n_modes: int) -> "QubitMapping":
        """γ_{2j} = Z…Z X_j and γ_{2j+1} = Z…Z Y_j, of weights up to n."""
        n = whole("n_modes", n_modes, 1, MOST_MAPPED_MODES)
        return cls(tuple(("Z" * j + axis).ljust(n, "I") for j in range(n) for axis in "XY"))

    @classmethod
    def ternary_tree(cls, n_modes: int) -> "QubitMapping":
        """The paths through a balanced ternary tree of qubits, of weights up to ⌈log₃(2n + 1)⌉.

        Node j has the children 3j + 1, 3j + 2 and 3j + 3, reached by X, Y and Z on qubit j.
        The nodes from n to 3n are the leaves, and the last one is not used.
        """
        n = whole("n_modes", n_modes, 1, MOST_MAPPED_MODES)
        paths = [""]
        for qubit in range(n):
            paths += [paths[qubit].ljust(qubit, "I") + axis for axis in "XYZ"]
        return cls(tuple(path.ljust(n, "I") for path in paths[n:-1]))

    @property
    def n_modes(self) -> int:
        return len(self.words) // 2

    def weights(self, degree: int = 1) -> np.ndarray:
        """The Pauli weight of each monomial, in the order of ``itertools.combinations``."""
        n, degree = modes_and_degree(self.n_modes, degree)
        count = listable(n, degree)
        packed, rows = np.packbits(self._masks(), axis=2), subsets(2 * n, degree)
        weights = np.empty(count, int)
        for start in range(0, count, _CHUNK):
            x, z = np.bitwise_xor.reduce(packed[:, rows[start : start + _CHUNK]], axis=2)
            weights[start : start + _CHUNK] = np.bitwise_count(x | z).sum(axis=1)
        return weights

    def sharpness(self, degree: int = 1) -> np.ndarray:
        """3^(−w/2) for each monomial, in the same order."""
        return 3.0 ** (-self.weights(degree) / 2)

    def _masks(self) -> np.ndarray:
        letters = np.array([list(word) for word in self.words], "U1")
        return np.stack([np.isin(letters, ["X", "Y"]), np.isin(letters, ["Y", "Z"])])
