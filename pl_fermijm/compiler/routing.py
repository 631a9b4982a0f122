"""Routing a circuit along a chain, where only neighbours interact."""

from collections.abc import Sequence

from pl_fermijm.compiler.steps import SWAP, Interaction, Step, Turn
from pl_fermijm.targets.su2 import half_turns

_LOOK_AHEAD = 12
_DISCOUNT = 0.9


def routed(steps: Sequence[Step], n_wires: int) -> tuple[list[Step], list[int]]:
    """The steps on the places of the chain, with swaps, and the place where each wire ends.

    Two distant wires meet wherever that leaves the next interactions closest.
    """
    pairs = [step[:2] for step in steps if isinstance(step, Interaction) and _entangles(step)]
    places, done = list(range(n_wires)), 0
    result: list[Step] = []
    for step in steps:
        if isinstance(step, Turn):
            result.append(Turn(places[step.wire], step.gate))
            continue
        p, q, angles = step
        done += (entangles := _entangles(step))
        if entangles and abs(places[p] - places[q]) > 1:
            if angles == SWAP:
                places[p], places[q] = places[q], places[p]
                continue
            swaps, places = _meeting(places, p, q, pairs[done : done + _LOOK_AHEAD])
            result += swaps
        result.append(Interaction(places[p], places[q], angles))
    return result, places


def homeward(places: Sequence[int], n_kept: int) -> list[Step]:
    """The swaps that bring each of the first ``n_kept`` wires back to its own place."""
    wires = [min(wire, n_kept) for wire in sorted(range(len(places)), key=places.__getitem__)]
    swaps: list[Step] = []
    for layer in range(len(wires)):
        for j in range(layer % 2, len(wires) - 1, 2):
            if wires[j] > wires[j + 1]:
                wires[j], wires[j + 1] = wires[j + 1], wires[j]
                swaps.append(Interaction(j, j + 1, SWAP))
    return swaps


def _entangles(step: Interaction) -> bool:
    return any(half_turns(angle)[0] for angle in step.angles if angle)


def _meeting(
    places: list[int], p: int, q: int, upcoming: list[tuple[int, int]]
) -> tuple[list[Step], list[int]]:
    low, high = sorted((places[p], places[q]))

    def after(meet: int) -> list[int]:
        shifted = {place: place + (1 if place > meet else -1) for place in range(low, high)}
        shifted |= {low: meet, high: meet + 1}
        return [shifted.get(place, place) for place in places]

    def spread(meet: int) -> float:
        new = after(meet)
        return sum(_DISCOUNT**k * abs(new[a] - new[b]) for k, (a, b) in enumerate(upcoming))

    meet = min(range(low, high), key=spread)
    swaps = [*range(low, meet), *range(high - 1, meet, -1)]
    return [Interaction(j, j + 1, SWAP) for j in swaps], after(meet)
