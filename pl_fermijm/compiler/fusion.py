"""Merging runs of gates on one pair of wires, wherever that saves a two-qubit gate."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pl_fermijm.compiler.steps import (
    Interaction,
    Machine,
    Step,
    Turn,
    cheapest,
    from_matrix,
    moved,
    to_matrix,
)
from pl_fermijm.targets import su2
from pl_fermijm.targets.su2 import SU2


def fused(steps: Sequence[Step], machine: Machine) -> list[Step]:
    """The same unitary. A run that cancels lets its neighbours meet, so the pass is repeated."""
    while True:
        result: list[Step] = []
        cancelled = False
        runs, last = _runs(steps)
        for before, opening, more in runs:
            result += before
            if not more:
                result.append(opening)
                continue
            merged = _resynthesised((Interaction(0, 1, opening.angles), *more), machine)
            cancelled |= all(isinstance(step, Turn) for step in merged)
            result += moved(merged, opening.pair)
        result += last
        if not cancelled:
            return result
        steps = result


class _Run(NamedTuple):
    """An interaction, the turns before it, and the later steps on its pair, as wires 0 and 1."""

    before: list[Step]
    opening: Interaction
    more: list[Step]


def _runs(steps: Sequence[Step]) -> tuple[list[_Run], list[Turn]]:
    """The runs of interactions on one pair, and the turns that follow them all."""
    runs: list[_Run] = []
    latest: dict[int, _Run] = {}
    loose: dict[int, SU2] = {}
    for step in steps:
        if isinstance(step, Turn):
            loose[step.wire] = su2.times(step.gate, loose.get(step.wire, su2.IDENTITY))
            continue
        run = latest.get(step.first)
        if run is not None and run is latest.get(step.second):
            pair = run.opening.pair
            run.more.extend(Turn(k, loose.pop(w)) for k, w in enumerate(pair) if w in loose)
            run.more.append(Interaction(0, 1, step.angles))
        else:
            runs.append(_Run([Turn(w, loose.pop(w)) for w in step.pair if w in loose], step, []))
            latest[step.first] = latest[step.second] = runs[-1]
    return runs, [Turn(wire, gate) for wire, gate in loose.items()]


@lru_cache(maxsize=8192)
def _resynthesised(run: tuple[Step, ...], machine: Machine) -> tuple[Step, ...]:
    merged = from_matrix(to_matrix(run))
    if _cost(merged, machine) >= _cost(run, machine):
        return run
    return tuple(part for step in merged for part in _without_idle_interaction(step))


def _cost(steps: tuple[Step, ...], machine: Machine) -> int:
    return sum(cheapest(s.angles, machine)[0] for s in steps if isinstance(s, Interaction))


def _without_idle_interaction(step: Step) -> list[Step]:
    if isinstance(step, Turn):
        return [step]
    folded = [su2.half_turns(angle) for angle in step.angles]
    if any(rest for rest, _ in folded):
        return [step]
    paulis = [pauli for pauli, (_, odd) in zip((su2.X, su2.Y, su2.Z), folded, strict=True) if odd]
    return [Turn(wire, pauli) for pauli in paulis for wire in (0, 1)]
