"""The matchgates that a measurement after O needs, which are fewer than those of O itself.

A measurement may read its modes in any order and sees no Z rotation at its end. So modes that O
does not mix are sorted apart by swaps, and each group gets a small network of its own.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from pl_fermijm.majorana.matchgates import (
    TOLERANCE,
    Matchgate,
    Step,
    brick_steps,
    checked_rotation,
    depth,
    to_matchgates,
)

_SWAP = np.eye(4)[[2, 3, 0, 1]]


@dataclass(frozen=True)
class Network:
    """After the gates, the bit of mode j is that of wire ``readout[j]``, XOR ``inverted[j]``."""

    gates: tuple[Matchgate, ...]
    readout: tuple[int, ...]
    inverted: tuple[bool, ...]


def measurement_network(rotation: np.ndarray) -> Network:
    """At most n(n−1)/2 gates in depth n. Cached by the rotation's entries."""
    rotation = checked_rotation(rotation)
    return _network(rotation.tobytes(), len(rotation) // 2)


@lru_cache(maxsize=1024)
def _network(entries: bytes, n: int) -> Network:
    rotation = np.frombuffer(entries).reshape(2 * n, 2 * n)
    # With each mode read where most of it comes from, the angles are small and zeros are found.
    nearest = linear_sum_assignment(_weights(rotation).T, maximize=True)[1]
    aligned = rotation[_majoranas(nearest)]
    groups = _groups(aligned)
    gates = _needed(_grouped_steps(aligned, groups), n)
    if depth(gates) > n:
        gates = _needed(brick_steps(aligned), n)
    return _with_readout(gates, rotation)


def _weights(rotation: np.ndarray) -> np.ndarray:
    n = len(rotation) // 2
    return (rotation**2).reshape(n, 2, n, 2).sum(axis=(1, 3))


def _majoranas(modes: np.ndarray) -> np.ndarray:
    return (2 * modes[:, None] + [0, 1]).ravel()


def _groups(rotation: np.ndarray) -> list[np.ndarray]:
    """The sets of modes that the rotation mixes, from left to right."""
    count, labels = connected_components(_weights(rotation) > TOLERANCE**2, directed=False)
    return sorted((np.flatnonzero(labels == label) for label in range(count)), key=np.mean)


def _grouped_steps(rotation: np.ndarray, groups: list[np.ndarray]) -> list[Step]:
    places = np.argsort(np.concatenate(groups)).tolist()
    steps, start = [(mode, _SWAP) for mode in sorting_swaps(places)], 0
    for group in groups:
        block = rotation[np.ix_(_majoranas(group), _majoranas(group))]
        steps += [(start + mode, matrix) for mode, matrix in brick_steps(block)]
        start += len(group)
    return steps


def sorting_swaps(places: list[int]) -> list[int]:
    """The odd-even transposition sort that takes each mode j to ``places[j]``.

    A swap is given by the lower of the two neighbours.
    """
    places, swaps = list(places), []
    for layer in range(len(places)):
        for j in range(layer % 2, len(places) - 1, 2):
            if places[j] > places[j + 1]:
                places[j], places[j + 1] = places[j + 1], places[j]
                swaps.append(j)
    return swaps


def _needed(steps: list[Step], n: int) -> list[Matchgate]:
    """The steps' gates, less the swaps that nothing follows."""
    kept: list[Matchgate] = []
    busy: set[int] = set()
    for gate in reversed(to_matchgates(steps, n)[0]):
        if not gate.is_swap or busy & {gate.mode, gate.mode + 1}:
            kept.append(gate)
            busy |= {gate.mode, gate.mode + 1}
    return kept[::-1]


def _with_readout(gates: list[Matchgate], rotation: np.ndarray) -> Network:
    rest, n = rotation.copy(), len(rotation) // 2
    for gate in gates:
        pair = slice(2 * gate.mode, 2 * gate.mode + 4)
        rest[:, pair] = rest[:, pair] @ gate.rotation.T
    readout = _weights(rest).argmax(axis=1)
    blocks = rest.reshape(n, 2, n, 2)[np.arange(n), :, readout]
    inverted = np.linalg.det(blocks) < 0
    return Network(tuple(gates), tuple(readout.tolist()), tuple(inverted.tolist()))
