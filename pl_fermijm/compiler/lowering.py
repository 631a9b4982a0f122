"""Elements and measurement networks as the compiler's steps, which are right for every state."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from pl_fermijm.compiler.elements import Element, Kind
from pl_fermijm.compiler.steps import QUARTER, Interaction, Step, Turn, cnot, cz, moved
from pl_fermijm.majorana.matchgates import Matchgate
from pl_fermijm.targets import su2

#: These leave 0 on wires 0 and 3 for |0011⟩ and |1100⟩.
_OUTER = (*cnot(1, 0), *cnot(2, 3))

#: The two-qubit gates of an element that has no string, by its kind and its number of wires.
_COSTS = {
    (Kind.EXCITATION, 2): 2,
    (Kind.EXCITATION, 4): 13,
    (Kind.PHASE, 2): 1,
    (Kind.PHASE, 4): 6,
    (Kind.FLIP, 1): 0,
    (Kind.FLIP, 2): 1,
}


def lowered(elements: Iterable[Element], on_a_line: bool) -> list[Step]:
    """The steps of the elements. With ``on_a_line``, excitations join neighbours in their wires."""
    return [step for element in elements for step in _steps(element, on_a_line)]


def cost_of(element: Element) -> int:
    """The two-qubit gates of an excitation, a phase or a flip, where all qubits are joined."""
    return _COSTS[element.kind, len(element.wires)] + 2 * len(element.string)


def matchgate_steps(gates: Iterable[Matchgate]) -> list[Step]:
    return [
        step
        for mode, z_first, z_second, xx, yy in gates
        for step in (
            Turn(mode, su2.rz(z_first)),
            Turn(mode + 1, su2.rz(z_second)),
            Interaction(mode, mode + 1, (xx, yy, 0)),
        )
    ]


@lru_cache(maxsize=4096)
def _steps(element: Element, on_a_line: bool) -> list[Step]:
    if element.kind is Kind.PHASE:
        return moved(_phase(element.angle, len(element.wires)), element.wires)
    if element.kind is not Kind.EXCITATION:
        return moved(element.steps, element.wires)
    if len(element.wires) == 2:
        steps = moved(_givens(0, 1, element.angle), element.wires)
    else:
        steps = moved(_double_excitation(element.angle, on_a_line), element.wires)
    if not element.string:
        return steps
    # The string's parity is gathered on its last wire. A Z on either side reverses an excitation.
    ladder = [cnot(p, q) for p, q in pairwise(element.string)]
    ladder.append(cz(element.string[-1], element.wires[-1]))
    return [*sum(ladder, ()), *steps, *sum(reversed(ladder), ())]


def _givens(p: int, q: int, angle: float) -> tuple[Step, ...]:
    exchange = Interaction(p, q, (-angle / 2, -angle / 2, 0))
    return Turn(p, su2.rz(QUARTER)), exchange, Turn(p, su2.rz(-QUARTER))


def _double_excitation(angle: float, on_a_line: bool) -> tuple[Step, ...]:
    """13 two-qubit gates once fused, or 15 that all join neighbours.

    A fraction of the rotation is repeated with CZs between, so that the parts add up for |0011⟩
    and |1100⟩, and cancel for every other state.
    """
    if on_a_line:
        part = _givens(1, 2, angle / 4)
        half = (*part, *cz(0, 1), *part, *cz(2, 3))
        return (*_OUTER, *half, *half, *_OUTER)
    middle: list[Step] = []
    for k, control in enumerate((0, 3, 0, 2, 0, 3, 0, 2)):
        middle += [Turn(1, su2.ry(angle / 8 if k < 4 else -angle / 8)), *cz(control, 1)]
    return (*_OUTER, *cnot(1, 2), *middle, *cnot(1, 2), *_OUTER)


def _phase(angle: float, n_wires: int) -> tuple[Step, ...]:
    """On two wires, exp(i·angle·(1 − ZZ)/2). On four, that of the middle wires, with controls."""
    if n_wires == 2:
        return (Interaction(0, 1, (0, 0, angle)),)
    # The projector is (1 + Z₀)(1 + Z₃)(1 − Z₂)/8, once wire 2 holds the parity of wires 1 and 2.
    part = angle / 4
    steps: list[Step] = [Turn(0, su2.rz(-part)), Turn(3, su2.rz(-part))]
    steps.append(Interaction(0, 3, (0, 0, -part)))
    for control in (0, 3, 0, 3):
        steps += [Turn(2, su2.rz(part)), *cnot(control, 2)]
    return (*_OUTER, *cnot(1, 2), *steps, *cnot(1, 2), *_OUTER)
