"""Choosing the order of the wires along the chain, so that wires that interact lie close."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, groupby

from pl_fermijm.compiler.lattice import Lattice, as_set

Order = tuple[int, ...]


def places_of(order: Order, n_wires: int) -> list[int]:
    """The place of each wire. Those that the order lacks keep their own."""
    places = list(range(n_wires))
    for place, wire in enumerate(order):
        places[wire] = place
    return places


@lru_cache(maxsize=1024)
def good_orders(
    gates: tuple[tuple[int, ...], ...], groups: tuple[tuple[int, ...], ...], lattice: Lattice
) -> tuple[Order, ...]:
    """Orders of the groups' wires that keep each group together. The first is theirs as given.

    The others are local minima of how far the gates are spread.

    Args:
        gates: the wires of each gate.
    """
    given: Order = sum(groups, ())
    if lattice.is_complete:
        return (given,)
    group_of = {wire: k for k, group in enumerate(groups) for wire in group}

    def is_grouped(order: Order) -> bool:
        return len(list(groupby(order, group_of.get))) == len(groups)

    def spread(order: Order) -> int:
        places = places_of(order, lattice.size)
        return sum(lattice.spread(as_set(places[wire] for wire in wires)) for wires in gates)

    def descended(order: Order) -> Order:
        while True:
            best = min(filter(is_grouped, _nearby(order)), key=spread)
            if best == order:
                return order
            order = best

    return tuple(dict.fromkeys([given, descended(given), descended(given[::-1])]))


def _nearby(order: Sequence[int]) -> Iterator[Order]:
    """The order itself, and each in which two wires are exchanged or a stretch is reversed."""
    yield tuple(order)
    for i, j in combinations(range(len(order)), 2):
        yield (*order[:i], order[j], *order[i + 1 : j], order[i], *order[j + 1 :])
        yield (*order[:i], *reversed(order[i : j + 1]), *order[j + 1 :])
