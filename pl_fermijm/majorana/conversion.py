"""Where ``pl_fermijm.interop`` plugs in its converters, and the rule for wire orders.

This layer imports no framework, yet its operators convert to and from theirs.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from pl_fermijm.majorana.sums import MajoranaSum, check_size


@dataclass(frozen=True)
class Converters:
    """``read`` gives a foreign operator's merged sum and wire order; ``to_…`` go the other way."""

    read: Callable[[Any, Sequence | None], tuple[MajoranaSum, tuple]]
    acts_on_qubits: Callable[[Any], bool]
    to_pennylane: Callable[[MajoranaSum, tuple], Any]
    to_fermi: Callable[[MajoranaSum], Any]
    to_openfermion: Callable[[MajoranaSum, str], Any]


_registered: list[Converters] = []


def register(functions: Converters) -> None:
    _registered[:] = [functions]


def converters() -> Converters:
    if not _registered:
        raise RuntimeError("No operator converters are registered: import pl_fermijm.interop.")
    return _registered[0]


def checked_order(wire_order: Iterable) -> tuple:
    """The wire order as a tuple of distinct labels."""
    if isinstance(wire_order, str | set | frozenset) or not isinstance(wire_order, Iterable):
        raise TypeError(f"wire_order must be a sequence of wire labels, but is {wire_order!r}.")
    if isinstance(wire_order, Sequence):
        check_size(len(wire_order))
    order = tuple(wire_order.tolist() if hasattr(wire_order, "tolist") else wire_order)
    if repeated := [wire for wire, count in Counter(order).items() if count > 1]:
        raise ValueError(f"wire_order must name each wire once, but repeats {repeated}.")
    return order


def order_for_wires(used: Set, idle: Iterable, wire_order: Sequence | None) -> tuple:
    """The order for a qubit operator that acts on ``used`` and as the identity on ``idle``."""
    if wire_order is None:
        if labels := [wire for wire in used if not is_index(wire)]:
            raise ValueError(
                f"The wires {sorted(labels, key=str)} have no default Jordan-Wigner order. "
                "Pass wire_order, the wires in the order of the fermionic modes."
            )
        highest = max(filter(is_index, [*used, *idle]), default=-1)
        return tuple(range(check_size(int(highest) + 1)))
    order = checked_order(wire_order)
    if missing := used - set(order):
        raise ValueError(
            f"The operator acts on the wires {sorted(missing, key=str)}, which are missing from "
            f"wire_order {list(order)}. List every wire, in the order of the fermionic modes."
        )
    return order


def place(terms: MajoranaSum, wire_order: Sequence | None) -> tuple[MajoranaSum, tuple]:
    """A fermionic operator with mode j on wire_order[j], and that order."""
    if wire_order is None:
        return terms, tuple(range(terms.n_modes))
    order = checked_order(wire_order)
    if terms.modes_needed > len(order):
        raise ValueError(
            f"The operator acts on mode {terms.modes_needed - 1}, but wire_order has only "
            f"{len(order)} wires. Mode j is wire_order[j]: give a wire for every mode."
        )
    return terms.on_modes(len(order)), order


def is_index(wire: object) -> bool:
    return isinstance(wire, Integral) and int(wire) >= 0
