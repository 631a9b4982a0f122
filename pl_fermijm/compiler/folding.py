"""Folding the matchgates at the end of a circuit into the rotation that is measured after them.

A network on a group of m modes has at most m(m − 1)/2 gates, whatever its rotation is. So where
the measurement mixes the same modes already, the circuit's own matchgates are free.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import ortho_group

from pl_fermijm.compiler.elements import Element, Kind
from pl_fermijm.compiler.lowering import lowered
from pl_fermijm.compiler.steps import to_matrix
from pl_fermijm.majorana.matchgates import TOLERANCE, Matchgate
from pl_fermijm.majorana.network import Network, measurement_network

Groups = tuple[tuple[int, ...], ...]

_X, _Y, _Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_MAJORANAS = np.array([np.kron(*p) for p in ((_X, np.eye(2)), (_Y, np.eye(2)), (_Z, _X), (_Z, _Y))])
#: The angle of a gate that is only there for its noise. It is just too large to be dropped.
_NEARLY_ZERO = 10 * TOLERANCE


class Tail(NamedTuple):
    """The matchgates that end a circuit.

    Attributes:
        before: the other elements.
        rotation: the matchgates' R, with U†γU = Rγ.
        size: about the number of gates on neighbours that they are.
    """

    before: list[Element]
    rotation: np.ndarray
    size: int

    def is_worth_folding(self, rotation: np.ndarray) -> bool:
        """Whether a measurement after this rotation has no more gates with the tail inside it."""
        if not self.size:
            return False
        apart = self.size + sum(not gate.is_swap for gate in measurement_network(rotation).gates)
        sizes = map(len, self.groups(rotation))
        return sum(size * (size - 1) // 2 for size in sizes) <= apart

    def groups(self, rotation: np.ndarray) -> Groups:
        """The modes that are mixed by the tail and then this rotation, in any frame."""
        return _components(_touching(rotation) @ _touching(self.rotation))


def tail_of(elements: Sequence[Element], n_modes: int) -> Tail:
    """The matchgates on wires 0 to ``n_modes`` − 1 that no other gate follows on their wires."""
    before: list[Element] = []
    rotation, size, blocked = np.eye(2 * n_modes), 0, set[int]()
    for element in reversed(elements):
        wires = element.all_wires
        if not _is_matchgate(element, n_modes) or blocked.intersection(wires):
            blocked.update(wires)
            before.append(element)
            continue
        columns = majoranas_of(sorted(element.wires))
        rotation[:, columns] = rotation[:, columns] @ _rotation(element)
        size += len(wires) - 1
    return Tail(before[::-1], rotation, size)


def groups_of(rotation: np.ndarray) -> Groups:
    """The sets of modes that the rotation mixes."""
    return _components(_touching(rotation))


def majoranas_of(modes: Sequence[int]) -> list[int]:
    return [2 * mode + part for mode in modes for part in (0, 1)]


def padded(network: Network, groups: Groups) -> Network:
    """With an idle gate for each that a rotation of these groups needs in general, and this lacks.

    Calibration circuits have other angles than the circuit that they serve, often small ones, and
    must meet the same noise.
    """
    own, gates = list(reversed(network.gates)), []
    for general in _general_network(groups).gates:
        if own and own[-1].mode == general.mode:
            gates.append(own.pop())
        else:
            gates.append(Matchgate(general.mode, 0.0, 0.0, _NEARLY_ZERO, _NEARLY_ZERO))
    if own:
        return network
    return replace(network, gates=tuple(gates))


@lru_cache(maxsize=256)
def _general_network(groups: Groups) -> Network:
    n = sum(map(len, groups))
    rotation = np.zeros((2 * n, 2 * n))
    for group in groups:
        block = majoranas_of(group)
        rotation[np.ix_(block, block)] = ortho_group.rvs(len(block), random_state=0)
    return measurement_network(rotation)


def _is_matchgate(element: Element, n_modes: int) -> bool:
    if element.kind not in (Kind.MATCHGATE, Kind.EXCITATION) or len(element.wires) > 2:
        return False
    low, high = min(element.wires), max(element.wires)
    return high < n_modes and sorted(element.string) == list(range(low + 1, high))


def _rotation(element: Element) -> np.ndarray:
    """The block of R on the element's one or two modes. The string makes them neighbours."""
    ranks = tuple(sorted(element.wires).index(wire) for wire in element.wires)
    unitary = to_matrix(tuple(lowered([element._replace(wires=ranks, string=())], False)))
    majoranas = _MAJORANAS[: 2 * len(ranks)]
    return np.einsum("aij,bji->ab", unitary.conj().T @ majoranas @ unitary, majoranas).real / 4


def _touching(rotation: np.ndarray) -> np.ndarray:
    """True at (j, k) where mode j after the rotation holds some of mode k before it."""
    n = len(rotation) // 2
    return abs(rotation).reshape(n, 2, n, 2).max(axis=(1, 3)) > TOLERANCE


def _components(touching: np.ndarray) -> Groups:
    count, labels = connected_components(touching.T @ touching, directed=False)
    return tuple(tuple(np.flatnonzero(labels == label).tolist()) for label in range(count))
