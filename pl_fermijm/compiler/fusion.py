"""Merging runs of gates on one pair of wires, wherever that saves a two-qubit gate."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from pl_fermijm.compiler import su2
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
from pl_fermijm.compiler.su2 import SU2


def fused(steps: Sequence[Step], machine: Machine) -> list[Step]:
    """The same unitary. A run that cancels lets its neighbours meet, so the pass is repeated."""
    while True:
        result: list[Step] = []
        cancelled = False
        for pair, run in _runs(steps):
            if pair is not None:
                run = _resynthesised(tuple(run), machine)
                cancelled |= all(isinstance(step, Turn) for step in run)
                run = moved(tuple(run), pair)
            result += run
        if not cancelled:
            return result
        steps = result


def _runs(steps: Sequence[Step]) -> Iterator[tuple[tuple[int, int] | None, Sequence[Step]]]:
    """Each run of several interactions, on wires 0 and 1, with its pair; the rest with None."""
    runs: list[tuple[list[Step], Interaction, list[Step]]] = []
    latest: dict[int, int] = {}
    loose: dict[int, SU2] = {}
    for step in steps:
        if isinstance(step, Turn):
            loose[step.wire] = su2.times(step.gate, loose.get(step.wire, su2.IDENTITY))
        elif (place := latest.get(step.first, -1)) == latest.get(step.second, -2):
            _, opening, more = runs[place]
            more += [Turn(k, loose.pop(w)) for k, w in enumerate(opening[:2]) if w in loose]
            more.append(Interaction(0, 1, step.angles))
        else:
            latest[step.first] = latest[step.second] = len(runs)
            runs.append(([Turn(w, loose.pop(w)) for w in step[:2] if w in loose], step, []))
    for before, opening, more in runs:
        yield None, before if more else [*before, opening]
        if more:
            yield opening[:2], [Interaction(0, 1, opening.angles), *more]
    yield None, [Turn(wire, gate) for wire, gate in loose.items()]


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
