"""Choosing the physical qubits that a circuit runs on."""

import heapq
import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from operator import index
from statistics import median

from pl_fermijm.targets.target import Target

#: A qubit or edge with a gate fidelity below this is not working, and is never chosen.
WORKING = 0.9

#: Paths kept at each length. This many take under a second on a hundred qubits.
_BEAM = 500
#: A two-qubit gate comes with about two pulses on each qubit, and a qubit lies on two edges.
_GATES_A_QUBIT_FOR_EACH_EDGE_GATE = 4
#: An edge between two qubits of a chain that do not follow each other is a shortcut for routing. It
#: saves about this many gates: 11 with three shortcuts for four double excitations on 8 wires.
_GATES_A_SHORTCUT = 3


def choose_chain(target: Target, size: int, chain: Iterable[int] | None = None) -> tuple[int, ...]:
    """The qubit for each of ``size`` wires: the start of the user's chain, or the best one."""
    if size > len(target.qubits):
        raise ValueError(
            f"The circuit has {size} wires, and {target.name} only {len(target.qubits)} qubits."
        )
    if chain is None:
        return _best_chain(target, size)
    chain = checked_chain(target, chain)
    if len(chain) < size:
        raise ValueError(f"chain must have a qubit for each of {size} wires, got {list(chain)}.")
    return chain[:size]


def checked_chain(target: Target, chain: Iterable[int]) -> tuple[int, ...]:
    """The chain as a tuple, if its qubits exist, differ, and are joined one to the next."""
    try:
        qubits = tuple(index(label) for label in chain)
    except TypeError:
        raise TypeError(f"chain must be a list of physical qubit numbers, got {chain!r}.") from None
    remedy = "Give another chain, or none to have the best one chosen."
    if missing := set(qubits) - {qubit.label for qubit in target.qubits}:
        raise ValueError(f"{target.name} has no qubit {min(missing)}. {remedy}")
    if len(set(qubits)) < len(qubits):
        raise ValueError(f"chain must name each qubit once, got {list(qubits)}. {remedy}")
    if not target.all_to_all:
        edges = {frozenset((p, q)) for p, q, _ in target.edges or ()}
        for p, q in pairwise(qubits):
            if frozenset((p, q)) not in edges:
                raise ValueError(f"{target.name} has no edge between qubits {p} and {q}. {remedy}")
    return qubits


@lru_cache(maxsize=64)
def _best_chain(target: Target, size: int) -> tuple[int, ...]:
    """The least summed log-infidelity, for a matchgate network's ``size`` gates on each edge."""
    gates = _GATES_A_QUBIT_FOR_EACH_EDGE_GATE * size
    costs = {
        qubit.label: -gates * math.log(qubit.gate_fidelity) - math.log(qubit.readout_fidelity)
        for qubit in target.qubits
        if qubit.gate_fidelity >= WORKING and qubit.readout_fidelity > 0.5
    }
    if target.all_to_all:
        best = tuple(sorted(costs, key=costs.__getitem__)[:size])
    else:
        best = _best_path(target, costs, size, _GATES_A_SHORTCUT)
        if len(best) < size:
            # Paths that curl up for shortcuts, or avoid poor qubits, get stuck sooner.
            best = _best_path(target, dict.fromkeys(costs, 0.0), size, 0)
    if len(best) < size:
        raise ValueError(
            f"Found no chain of {size} working qubits on {target.name}; the longest has "
            f"{len(best)}. Use fewer wires, or name the qubits with chain=[...]."
        )
    return best


def _best_path(
    target: Target, costs: dict[int, float], size: int, gates_a_shortcut: int
) -> tuple[int, ...]:
    """A beam search that grows paths at either end. Gives a shorter path if all get stuck."""
    errors: dict[int, dict[int, float]] = {label: {} for label in costs}
    for p, q, fidelity in target.edges or ():
        if fidelity >= WORKING and p in costs and q in costs:
            errors[p][q] = errors[q][p] = -math.log(fidelity)
    typical = median([error for own in errors.values() for error in own.values()] or [0.0])

    def added_cost(path: tuple[int, ...], label: int) -> float:
        shortcuts = sum(other in path for other in errors[label]) - 1
        saved = shortcuts * gates_a_shortcut * typical
        return costs[label] + size * errors[path[-1]][label] - saved

    best: tuple[int, ...] = ()
    beam: dict[tuple[int, ...], float] = {(label,): cost for label, cost in costs.items()}
    while beam and len(best) < size:
        kept = heapq.nsmallest(_BEAM, ((round(cost, 9), path) for path, cost in beam.items()))
        best = kept[0][1]
        beam = {
            min((*turned, label), (label, *turned[::-1])): cost + added_cost(turned, label)
            for cost, path in kept
            for turned in (path, path[::-1])
            for label in errors[turned[-1]]
            if label not in path
        }
    return best
