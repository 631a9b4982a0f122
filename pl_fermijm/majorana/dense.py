"""Exact statistics of a given state vector.

A state is an array of shape (2ⁿ, m) with mode 0 as the most significant bit. Its m columns purify
it, as when other wires are traced out.
"""

from functools import cache

import numpy as np
from scipy.linalg import hadamard

from pl_fermijm.majorana.gaussian import bit_actions
from pl_fermijm.majorana.subsets import unique_masks


def expectations(state: np.ndarray, monomials: np.ndarray) -> np.ndarray:
    """⟨γ_S⟩ for each mask. Words that flip the same qubits share one Walsh transform."""
    n = monomials.shape[1] // 2
    distinct, position = unique_masks(monomials)
    (flips, z, phases), basis = bit_actions(distinct), np.arange(2**n)
    values = np.zeros(len(distinct), complex)
    order = np.argsort(flips, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(flips[order])) + 1) if len(order) else ():
        overlap = np.einsum("ij,ij->i", state[basis ^ flips[group[0]]].conj(), state)
        if overlap.any():
            values[group] = _walsh(overlap, z[group], n)
    return (phases * values).real[position]


def _walsh(values: np.ndarray, wanted: np.ndarray, n: int) -> np.ndarray:
    """Σ_i (−1)^{z·i} values[i] for each wanted z."""
    low = n // 2
    highs, position = np.unique(wanted >> low, return_inverse=True)
    table = values.astype(complex, copy=False).reshape(-1, 2**low).view(float)
    half = (_hadamard(n - low)[highs] @ table).view(complex)
    return np.einsum("ij,ij->i", half[position], _hadamard(low)[wanted & (2**low - 1)])


@cache
def _hadamard(bits: int) -> np.ndarray:
    return hadamard(2**bits).astype(float)
