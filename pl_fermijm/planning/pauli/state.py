"""A state of few basis states, and the moments of Pauli words in it, on any number of qubits."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from pl_fermijm.planning.pauli.words import PauliSum, Y, flips, signed

#: The most numbers in one table of words by basis states.
_CHUNK = 2_000_000


@dataclass(frozen=True, eq=False)
class SparseState:
    """The mixture of the vectors Σ amplitudes[d] |bits[d]⟩, one for each branch.

    Attributes:
        bits: shape (D, n), bool.
        amplitudes: shape (D,), of norm 1 over all branches together.
        branches: shape (D,), the vector that each row belongs to.
    """

    bits: np.ndarray
    amplitudes: np.ndarray
    branches: np.ndarray

    @classmethod
    def pure(cls, bits: np.ndarray, amplitudes: np.ndarray) -> "SparseState":
        return cls(bits, amplitudes, np.zeros(len(bits), np.int64))

    @classmethod
    def mixture(cls, states: list["SparseState"]) -> "SparseState":
        """Equal parts of pure states."""
        return cls(
            np.concatenate([state.bits for state in states]),
            np.concatenate([state.amplitudes for state in states]) / np.sqrt(len(states)),
            np.repeat(np.arange(len(states)), [len(state) for state in states]),
        )

    def __len__(self) -> int:
        return len(self.bits)

    @cached_property
    def chances(self) -> np.ndarray:
        return np.abs(self.amplitudes) ** 2

    @cached_property
    def keys(self) -> np.ndarray:
        return keys_of(self.bits) ^ self.branches.astype(np.uint64)

    def largest(self, count: int) -> "SparseState":
        """The state cut to its largest amplitudes, and normalised again."""
        kept = np.argsort(-np.round(self.chances, 12), kind="stable")[:count]
        kept = kept[self.chances[kept] > 1e-14]
        amplitudes = self.amplitudes[kept] / np.linalg.norm(self.amplitudes[kept])
        return SparseState(self.bits[kept], amplitudes, self.branches[kept])

    def moments(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means ⟨P⟩, shape (F,), and the real parts of ⟨PQ⟩, shape (F, F)."""
        # The identity goes first, so that the means are one row of the products.
        words = np.vstack([np.zeros_like(words[:1]), words])
        moves, kinds = np.unique(keys_of(flips(words)), return_inverse=True)
        images = elements(words, self.bits) * self.amplitudes
        products = np.where(kinds[:, None] == kinds, (images @ images.conj().T).real, 0.0)
        # Words that flip different qubits overlap only on the basis states that both lead to.
        _, ends, arrivals = np.unique(
            moves[:, None] ^ self.keys, return_inverse=True, return_counts=True
        )
        ends = ends.reshape(len(moves), -1)[kinds]
        shared = arrivals > 1
        rows, starts = np.nonzero(shared[ends])
        table = np.zeros((len(words), shared.sum()), images.dtype)
        table[rows, (np.cumsum(shared) - 1)[ends[rows, starts]]] = images[rows, starts]
        products = np.where(kinds[:, None] == kinds, products, (table @ table.conj().T).real)
        return products[0, 1:], products[1:, 1:]

    def diagonal_means(self, words: np.ndarray) -> np.ndarray:
        """The means of the words that flip no qubit, and 0 for the others."""
        means, diagonal = np.zeros(len(words)), ~flips(words).any(axis=1)
        means[diagonal] = parities(signed(words[diagonal]), self.bits) @ self.chances
        return means

    def variance(self, words: np.ndarray, coefficients: np.ndarray) -> float:
        """The variance of one operator."""
        action = Action(PauliSum(words, coefficients[:, None]))
        images = (action.on(self.bits) * self.amplitudes).ravel()
        ends = (action.keys[:, None] ^ self.keys).ravel()
        _, places = np.unique(np.concatenate([self.keys, ends]), return_inverse=True)
        image = sum_at(places[len(self) :], images, places.max() + 1)
        mean = np.vdot(self.amplitudes, image[places[: len(self)]]).real
        return max(0.0, float(np.vdot(image, image).real - mean**2))


class Action:
    """What the first operator of a sum does to basis states.

    Attributes:
        moves: shape (M, n), the distinct sets of qubits that its words flip.
        keys: the key of each move.
    """

    def __init__(self, paulis: PauliSum):
        self._words, flipped = paulis.words, flips(paulis.words)
        self.keys, first, kinds = np.unique(
            keys_of(flipped), return_index=True, return_inverse=True
        )
        self.moves = flipped[first]
        values = paulis.coefficients[:, 0] * _phases(paulis.words)
        self._sums = sparse.csr_array((values, (kinds, np.arange(len(kinds)))))

    def on(self, bits: np.ndarray) -> np.ndarray:
        """The matrix elements ⟨b ⊕ move|H|b⟩, shape (M, D)."""
        step = max(1, _CHUNK // len(self._words))
        parts = [bits[start : start + step] for start in range(0, len(bits), step)]
        return np.hstack([self._sums @ parities(signed(self._words), part) for part in parts])


def elements(words: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The one nonzero matrix element of each word on each basis state, shape (F, D)."""
    return _phases(words)[:, None] * parities(signed(words), bits)


def parities(masks: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """(−1) to the number of set bits within each mask, shape (F, D)."""
    counts = masks.astype(np.float32) @ bits.T.astype(np.float32)
    return 1.0 - 2.0 * (counts.astype(np.int16) & 1)


def keys_of(bits: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row, such that the key of a ⊕ b is key(a) ⊕ key(b).

    A collision would blur the variance model, and could not bias an estimate.
    """
    return np.bitwise_xor.reduce(bits * _qubit_keys(bits.shape[1]), axis=1)


def sum_at(places: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """The real or complex values added up by place."""
    sums = np.bincount(places, values.real, size)
    if np.iscomplexobj(values):
        return sums + 1j * np.bincount(places, values.imag, size)
    return sums


def _phases(words: np.ndarray) -> np.ndarray:
    """The i of each Y = iXZ. They are real numbers where they can be, which is quicker."""
    phases = np.array([1, 1j, -1, -1j])[(words == Y).sum(axis=1) % 4]
    return phases if phases.imag.any() else phases.real


@cache
def _qubit_keys(n_qubits: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**64, size=n_qubits, dtype=np.uint64)
