"""Routing a circuit over the edges of a lattice, by swaps."""

from collections.abc import Sequence

from pl_fermijm.compiler.lattice import Lattice
from pl_fermijm.compiler.steps import SWAP, Interaction, Step, Turn
from pl_fermijm.majorana.network import sorting_swaps
from pl_fermijm.targets.su2 import half_turns

#: A swap is judged by this many of the next interactions, which is about one double excitation.
_LOOK_AHEAD = 12
#: Each of them counts this much less than the one before, since later swaps can still help it.
_DISCOUNT = 0.9


def routed(
    steps: Sequence[Step], lattice: Lattice, ends: Sequence[int]
) -> tuple[list[Step], list[int]]:
    """The steps on places, with swaps, and the place on which each wire must start.

    The circuit is routed from its end, where wire k is on ``ends[k]``, back to its start. All
    qubits start alike, so any order is as good there and no swap has to be undone.
    """
    pairs = [step.pair for step in steps if isinstance(step, Interaction) and _entangles(step)]
    places = list(ends)
    backwards: list[Step] = []
    for step in reversed(steps):
        if isinstance(step, Turn):
            backwards.append(Turn(places[step.wire], step.gate))
            continue
        p, q = step.pair
        if _entangles(step):
            pairs.pop()
            if step.angles == SWAP and lattice.distances[places[p]][places[q]] > 1:
                places[p], places[q] = places[q], places[p]
                continue
            while lattice.distances[places[p]][places[q]] > 1:
                swap = _best_swap(places, p, q, pairs[-_LOOK_AHEAD:], lattice)
                backwards.append(Interaction(*swap, SWAP))
                places = _swapped(places, *swap)
        backwards.append(Interaction(places[p], places[q], step.angles))
    return backwards[::-1], places


def swaps_to(places: list[int]) -> list[Step]:
    """The swaps along the chain that take each wire k from place k to ``places[k]``."""
    return [Interaction(j, j + 1, SWAP) for j in sorting_swaps(places)]


def _entangles(step: Interaction) -> bool:
    return any(half_turns(angle)[0] for angle in step.angles if angle)


def _swapped(places: list[int], first: int, second: int) -> list[int]:
    return [{first: second, second: first}.get(place, place) for place in places]


def _best_swap(
    places: list[int], p: int, q: int, earlier: list[tuple[int, int]], lattice: Lattice
) -> tuple[int, int]:
    """Of the swaps that bring two wires closer, the one that suits the earlier pairs best."""
    distances = lattice.distances
    swaps = [
        (here, neighbour)
        for here, there in ((places[p], places[q]), (places[q], places[p]))
        for neighbour in lattice.neighbours[here]
        if distances[neighbour][there] < distances[here][there]
    ]

    def remaining(swap: tuple[int, int]) -> float:
        new, total = _swapped(places, *swap), 0.0
        for a, b in earlier:
            total = _DISCOUNT * total + distances[new[a]][new[b]]
        return total

    return min(swaps, key=remaining)
