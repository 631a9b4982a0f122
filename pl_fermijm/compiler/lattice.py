"""The places of a chain, the edges that join them, and what it costs to connect some of them.

A set of places is an integer, whose bit k stands for place k.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations, pairwise

import numpy as np
from scipy.sparse.csgraph import shortest_path

from pl_fermijm.targets.chain import WORKING
from pl_fermijm.targets.target import Target

#: A way round an edge takes about this many gates, so one with more error than that is no help.
_DETOUR_GATES = 3


def members(places: int) -> list[int]:
    return [k for k in range(places.bit_length()) if places >> k & 1]


def as_set(places: Iterable[int]) -> int:
    return sum(1 << place for place in places)


class Lattice:
    """Place k is the k-th qubit of a chain. Edges beside those of the chain are shortcuts."""

    def __init__(self, size: int, edges: Iterable[tuple[int, int]]) -> None:
        joined = np.zeros((size, size), bool)
        for p, q in edges:
            joined[p, q] = joined[q, p] = True
        self.size = size
        self.neighbours: list[list[int]] = [np.flatnonzero(row).tolist() for row in joined]
        self.distances: list[list[int]] = shortest_path(joined).astype(int).tolist()
        self.is_complete = bool(joined.sum() == size * (size - 1))
        self.spread = lru_cache(maxsize=2**16)(self._spread)
        self.shrinking = lru_cache(maxsize=2**12)(self._shrinking)

    def _spread(self, places: int) -> int:
        """The CNOTs that gather these places on one: a spanning tree, and two more a gap."""
        if self.is_complete or not places:
            return max(0, places.bit_count() - 1)
        first, *rest = members(places)
        reach = {place: self.distances[first][place] for place in rest}
        total = 0
        while reach:
            nearest = min(reach, key=reach.__getitem__)
            total += 2 * reach.pop(nearest) - 1
            reach = {k: min(far, self.distances[nearest][k]) for k, far in reach.items()}
        return total

    def _shrinking(self, places: int) -> list[tuple[int, int]]:
        """Each (member, neighbour) for which the set is less spread with the neighbour toggled."""
        now = self.spread(places)
        return [
            (member, neighbour)
            for member in members(places)
            for neighbour in self.neighbours[member]
            if self.spread(places ^ 1 << neighbour) < now
        ]


@lru_cache(maxsize=64)
def lattice_of(target: Target, chain: tuple[int, ...]) -> Lattice:
    """The edges of the chain, and the other edges between its qubits that are good enough."""
    pairs = list(combinations(range(len(chain)), 2))
    if target.all_to_all:
        return Lattice(len(chain), pairs)
    worst = min((target.fidelity(p, q) for p, q in pairwise(chain)), default=1.0)
    least = max(WORKING, worst**_DETOUR_GATES)
    edges = [(p, q) for p, q in pairs if q == p + 1 or target.fidelity(chain[p], chain[q]) >= least]
    return Lattice(len(chain), edges)
