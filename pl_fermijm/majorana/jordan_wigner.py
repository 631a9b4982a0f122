"""The Jordan-Wigner mapping between Majorana monomials and Pauli words, on arrays.

γ_{2j} = Z…Z X_j, γ_{2j+1} = Z…Z Y_j and γ_S = i^{|S|(|S|−1)/2} ∏ γ_s, ascending. A Pauli word is
a pair of masks over the qubits: X where only x is set, Z where only z is, and Y where both are.
"""

import numpy as np

from pl_fermijm.majorana.terms import Terms


def to_paulis(monomials: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Masks x, z of shape (T, n) and signs of shape (T,) with γ_S = sign · P(x, z)."""
    odd = monomials[:, 1::2]
    x = monomials[:, 0::2] ^ odd
    z = odd ^ _parity_of_later(x)
    degree = monomials.sum(axis=1)
    quarter_turns = degree * (degree - 1) // 2 + odd.sum(axis=1) - (x & z).sum(axis=1)
    return x, z, 1 - quarter_turns % 4


def from_paulis(x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Monomials of shape (T, 2n) and signs of shape (T,) with P(x, z) = sign · γ_S."""
    monomials = np.empty((len(x), 2 * x.shape[1]), bool)
    monomials[:, 1::2] = z ^ _parity_of_later(x)
    monomials[:, 0::2] = x ^ monomials[:, 1::2]
    return monomials, to_paulis(monomials)[2]


def frame_to_pauli(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks x, z, shape (F, n), of the Pauli word P with P γ_j P = frames[f, j] γ_j."""
    flipped = frames < 0
    odd = flipped.sum(axis=1, keepdims=True) % 2 == 1
    return to_paulis(flipped ^ odd)[:2]


def used_qubits(terms: Terms) -> np.ndarray:
    """The qubits on which some term is not the identity, ascending."""
    x, z, _ = to_paulis(terms.monomials)
    return np.flatnonzero((x | z).any(axis=0))


def on_qubits(terms: Terms, qubits: np.ndarray) -> Terms:
    """The same Pauli words, mapped again on a list of qubits that holds all the used ones."""
    if np.array_equal(qubits, np.arange(terms.n_modes)):
        return terms
    x, z, old_signs = to_paulis(terms.monomials)
    monomials, new_signs = from_paulis(x[:, qubits], z[:, qubits])
    return Terms(monomials, terms.coefficients * (old_signs * new_signs)[:, None])


def _parity_of_later(x: np.ndarray) -> np.ndarray:
    return np.logical_xor.accumulate(x[:, ::-1], axis=1)[:, ::-1] ^ x
