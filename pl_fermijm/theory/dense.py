"""Majorana monomials as dense matrices under Jordan-Wigner, with mode 0 as the leading bit."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import hadamard

from pl_fermijm.majorana.gaussian import bit_actions

#: One complex matrix then takes 16 MB.
MOST_DENSE_MODES = 10
#: Complex entries of all matrices together, which take 512 MB.
MOST_ENTRIES = 2**25


def check_dense(n_modes: int, log2_matrices: int = 0) -> None:
    """Refuse 2^log2_matrices matrices on this many modes, if they are too large to hold."""
    if n_modes > MOST_DENSE_MODES:
        raise ValueError(f"Dense matrices are for up to {MOST_DENSE_MODES} modes, got {n_modes}.")
    if 2**log2_matrices * 4**n_modes > MOST_ENTRIES:
        raise ValueError(
            f"2^{log2_matrices} matrices on {n_modes} modes would pass the limit of 512 MB."
            " Use fewer modes, or ask for one effect or a marginal of a few monomials."
        )


class DenseBasis:
    """Sums and expectation values of a list of distinct monomials, given as masks (T, 2n).

    A Pauli word (x, z) sends |b⟩ to a phase times (−1)^{z·b} |b ⊕ x⟩, so one Walsh-Hadamard
    transform handles all the words with the same x.
    """

    def __init__(self, monomials: np.ndarray) -> None:
        n_modes = monomials.shape[1] // 2
        check_dense(n_modes)
        x, self._z, self._phases = bit_actions(monomials)
        flips, self._flip = np.unique(x, return_inverse=True)
        self._states = np.arange(2**n_modes)
        self._flipped = flips[:, None] ^ self._states
        self._walsh = hadamard(2**n_modes, float)

    def sum(self, coefficients: np.ndarray) -> np.ndarray:
        """Σ_S c_S γ_S, for coefficients of shape (..., T)."""
        table = np.zeros((*coefficients.shape[:-1], *self._flipped.shape), complex)
        table[..., self._flip, self._z] = coefficients * self._phases
        matrix = np.zeros((*coefficients.shape[:-1], *self._walsh.shape), complex)
        matrix[..., self._flipped, self._states] = table @ self._walsh
        return matrix

    def expectations(self, state: np.ndarray) -> np.ndarray:
        """⟨γ_S⟩ in a state vector, shape (T,)."""
        table = (state.conj()[self._flipped] * state) @ self._walsh
        return (table[self._flip, self._z] * self._phases).real


def monomial_matrix(indices: Sequence[int], n_modes: int) -> np.ndarray:
    """γ_S."""
    return DenseBasis(np.isin(np.arange(2 * n_modes), indices)[None]).sum(np.ones(1))


def linear_matrices(coefficients: np.ndarray) -> np.ndarray:
    """Σ_j c_j γ_j, for coefficients of shape (..., 2n)."""
    return DenseBasis(np.eye(coefficients.shape[-1], dtype=bool)).sum(coefficients)


def sign_strings(length: int) -> np.ndarray:
    """Every string of signs, in the order of ``itertools.product((1, -1), repeat=length)``."""
    return 1 - 2 * (np.arange(2**length)[:, None] >> np.arange(length)[::-1] & 1)
