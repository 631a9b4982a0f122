"""Searches for signs e_S that make the norm of H = Σ e_S γ_S large.

Each returns a norm that its signs reach, and the signs in the order of ``subsets(2n, degree)``.
"""

from collections.abc import Callable
from math import comb

import numpy as np
from scipy.linalg import eigh

from pl_fermijm.majorana.subsets import subsets, to_masks
from pl_fermijm.theory.dense import DenseBasis, sign_strings
from pl_fermijm.theory.skew_hadamard import next_order, skew_hadamard

Found = tuple[float, np.ndarray]
#: From signs to the largest eigenvalue of H and the ⟨γ_S⟩ of its eigenvector.
Response = Callable[[np.ndarray], tuple[float, np.ndarray]]

#: Steps in which the annealing noise falls from full to none. The value is empirical.
_ROUND = 40


def free_signs(n_modes: int, degree: int) -> int:
    """The signs left to choose once a frame has set the first 2n − d + 1 of them to +1.

    Those monomials share their first d − 1 indices, so the last index sets each sign on its own.
    """
    return comb(2 * n_modes, degree) - (2 * n_modes - degree + 1)


def try_all_signs(n_modes: int, degree: int) -> Found:
    """The largest norm there is."""
    free = sign_strings(free_signs(n_modes, degree)).astype(np.int8)
    signs = np.pad(free, ((0, 0), (2 * n_modes - degree + 1, 0)), constant_values=1)
    basis = _basis(n_modes, degree)
    chunks = np.array_split(signs, len(signs) // 4096 + 1)
    norms = np.concatenate([np.abs(np.linalg.eigvalsh(basis.sum(c))).max(axis=1) for c in chunks])
    return float(norms.max()), signs[norms.argmax()]


def search_tournaments(n_modes: int) -> Found:
    """Degree 2, where the signs are an antisymmetric matrix and the norm is half its trace norm.

    The start is a corner of the next skew-Hadamard matrix, which is optimal if it is all of it.
    """
    size = 2 * n_modes
    above = np.triu_indices(size, 1)

    def respond(signs: np.ndarray) -> tuple[float, np.ndarray]:
        tournament = np.zeros((size, size))
        tournament[above] = signs
        left, values, right = np.linalg.svd(tournament - tournament.T)
        return values.sum() / 2, (left @ right)[above]

    order = next_order(size)
    rounds = 0 if order == size else min(200, 20_000 // n_modes**2)
    return _anneal(respond, skew_hadamard(order)[above], rounds)


def search_syk_signs(n_modes: int, degree: int) -> Found:
    """Any degree, with dense matrices."""
    basis, top = _basis(n_modes, degree), 2**n_modes - 1

    def respond(signs: np.ndarray) -> tuple[float, np.ndarray]:
        value, vector = eigh(basis.sum(signs), subset_by_index=(top, top))
        return value[0], basis.expectations(vector[:, 0])

    return _anneal(respond, np.ones(comb(2 * n_modes, degree)), min(100, 4 ** (8 - n_modes)))


def _anneal(respond: Response, signs: np.ndarray, rounds: int) -> Found:
    """Alternate the best state for the signs and the best signs for the state.

    Without noise the norm never falls, and soon sticks. Each round adds noise that dies away.
    """
    rng = np.random.default_rng(0)
    norm, moments = respond(signs)
    best = (float(norm), signs)
    for noise in np.tile(np.linspace(1, 0, _ROUND), rounds):
        shaken = moments + noise * np.abs(moments).mean() * rng.normal(size=len(moments))
        signs = np.where(shaken < 0, -1, 1)
        norm, moments = respond(signs)
        if norm > best[0]:
            best = (float(norm), signs)
    return best


def _basis(n_modes: int, degree: int) -> DenseBasis:
    return DenseBasis(to_masks(subsets(2 * n_modes, degree), 2 * n_modes))
