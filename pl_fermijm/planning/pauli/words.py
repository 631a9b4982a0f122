"""Pauli sums as arrays of letters.

A word is a row of letters, one for each qubit. A basis is a word with no identity, and it reads
every word that agrees with it wherever that word acts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.terms import Terms

#: The letters. The low bit says that a letter flips its qubit, and the high bit that it signs it.
IDENTITY, X, Z, Y = 0, 1, 2, 3
#: Each letter's place among the components (x, y, z) of an axis, and the letter of each place.
COMPONENT = np.array([-1, 0, 2, 1])
LETTERS = np.array([X, Y, Z], np.uint8)


@dataclass(frozen=True, eq=False)
class PauliSum:
    """K operators over one list of words.

    Attributes:
        words: shape (T, n), letters. None is the identity, and none comes twice.
        coefficients: shape (T, K), real.
    """

    words: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, terms: Terms) -> "PauliSum":
        """The Jordan-Wigner image of merged terms, without their constants."""
        terms = terms.select(terms.degrees > 0)
        x, z, signs = to_paulis(terms.monomials)
        return cls((X * x + Z * z).astype(np.uint8), terms.coefficients * signs[:, None])

    @property
    def n_qubits(self) -> int:
        return self.words.shape[1]

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each word's root sum of squared coefficients."""
        return np.linalg.norm(self.coefficients, axis=1)

    def __len__(self) -> int:
        return len(self.words)

    def select(self, which: np.ndarray) -> "PauliSum":
        return PauliSum(self.words[which], self.coefficients[which])


def flips(words: np.ndarray) -> np.ndarray:
    """Where the words hold X or Y."""
    return words & X != 0


def signed(words: np.ndarray) -> np.ndarray:
    """Where the words hold Z or Y."""
    return words & Z != 0


def unique_words(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct words in a canonical order, and where each given word is among them."""
    rows = np.ascontiguousarray(words).view(np.dtype((np.void, words.shape[1]))).ravel()
    _, first, places = np.unique(rows, return_index=True, return_inverse=True)
    return words[first], places


def places_in(known: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Each word's row among the known ones, or −1."""
    distinct, places = unique_words(np.vstack([known, words]))
    rows = np.full(len(distinct), -1)
    rows[places[: len(known)]] = np.arange(len(known))
    return rows[places[len(known) :]]


class PackedWords:
    """Words at two bits a letter, so that one word is compared with thousands at once.

    Attributes:
        letters: shape (L, T), with 32 qubits in each of the L rows.
        acting: likewise, with both bits set where a word is not the identity.
    """

    def __init__(self, words: np.ndarray):
        self.n_qubits = words.shape[1]
        self.letters = _pack(words)
        self.acting = _pack(np.where(words != IDENTITY, Y, IDENTITY))

    def agree_with(self, letters: np.ndarray, acting: np.ndarray) -> np.ndarray:
        """Which words agree with one packed word wherever both act."""
        clashes = (self.letters ^ letters[:, None]) & self.acting & acting[:, None]
        return ~clashes.any(axis=0)

    def read_by(self, basis: np.ndarray) -> np.ndarray:
        """The indices of the words that a basis reads."""
        clashes = (self.letters ^ _pack(basis[None])) & self.acting
        return np.flatnonzero(~clashes.any(axis=0))


_SHIFTS = np.arange(0, 64, 2, dtype=np.uint64)


def _pack(words: np.ndarray) -> np.ndarray:
    rows = -(-words.shape[1] // 32)
    padded = np.zeros((len(words), 32 * rows), np.uint64)
    padded[:, : words.shape[1]] = words
    packed = (padded.reshape(len(words), rows, 32) << _SHIFTS).sum(axis=2, dtype=np.uint64)
    return np.ascontiguousarray(packed.T)
