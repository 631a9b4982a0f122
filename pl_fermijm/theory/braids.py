"""Braids: the Gaussian Clifford unitaries that carry any monomial to any other of its degree."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pl_fermijm.theory.checks import MOST_MODES, index_set, whole
from pl_fermijm.theory.dense import MOST_DENSE_MODES, monomial_matrix


def braid(n_modes: int, i: int, j: int) -> np.ndarray:
    """The matrix B = exp(−π γ_i γ_j / 4), with B γ_i B† = γ_j and B γ_j B† = −γ_i.

    Exchanging i and j gives the inverse.

    Args:
        n_modes: at most 10.
        i: the first Majorana's index, from 0 to 2n − 1.
        j: the second one's.

    >>> np.allclose(braid(2, 0, 3) @ braid(2, 3, 0), np.eye(4))
    True
    """
    n = whole("n_modes", n_modes, 1, MOST_DENSE_MODES)
    i, j = whole("i", i, 0, 2 * n - 1), whole("j", j, 0, 2 * n - 1)
    if i == j:
        raise ValueError(f"A braid exchanges two different Majoranas, got i = j = {i}.")
    return (np.eye(2**n) - monomial_matrix([i], n) @ monomial_matrix([j], n)) / np.sqrt(2)


def braid_recipe(source: Sequence[int], target: Sequence[int]) -> list[tuple[int, int]]:
    """Pairs (i, j) whose braids multiply to a U with U γ_source U† = +γ_target.

    There is one braid for each index that changes, and they commute. The paper's recipe holds up
    to a sign. Here the last braid is inverted where that sign would be negative.

    Args:
        source: a monomial's ascending indices.
        target: those of another of the same degree.

    >>> braid_recipe((0, 1, 2, 3), (1, 3, 5, 7))
    [(0, 5), (7, 2)]
    """
    source = index_set("source", source, 2 * MOST_MODES)
    target = index_set("target", target, 2 * MOST_MODES)
    if len(source) != len(target):
        raise ValueError(
            f"Braids keep the degree, so source and target must be of one length, got"
            f" {len(source)} and {len(target)}."
        )
    leaving, arriving = sorted({*source} - {*target}), sorted({*target} - {*source})
    moves = dict(zip(leaving, arriving, strict=True))
    images = [moves.get(index, index) for index in source]
    recipe = list(moves.items())
    if sum(first > second for first, second in combinations(images, 2)) % 2:
        recipe[-1] = (arriving[-1], leaving[-1])
    return recipe
