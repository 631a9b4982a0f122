"""Shifted tapes: how they say what they are, and the plans and shots that they then get.

The shots are shared here and not in the gradient transform, so that a call's tapes, by which a
journal knows it, do not depend on a plan.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operation, Operator
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.initial_state import initial_state
from pl_fermijm.circuits.shifts import excited_wires, is_excitation
from pl_fermijm.devices.request import PlainRequest, Request
from pl_fermijm.execution.weighted_sum import WeightedSum
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.tailored.shifted import Shift, ShiftedPlans, shifted_plans
from pl_fermijm.plans.plan import Plan

#: Each circuit keeps this fraction of its own shots, since noise, or a state far from the model's,
#: raises the small variances most.
_LEAST_FRACTION = 0.2
#: Shots are shared in this many portions a tape, where its shots divide so. A device that takes
#: shots in units can then spend them all, and the rounding costs well under 1% in variance.
_PORTIONS = 20


class ShiftNote(Operation):
    """Ends a shifted tape and does nothing. Unlike an attribute, it survives PennyLane's copies."""

    num_params = 0

    def __init__(self, gate: Operator, shift: float, phased: bool, weight: float | None) -> None:
        super().__init__(wires=[])
        self.gate, self.shift, self.phased, self.weight = gate, shift, phased, weight

    def decomposition(self) -> list[Operator]:
        return []


@qp.QueuingManager.stop_recording()
def marked(
    tape: QuantumScript,
    gate: Operator,
    shift: float,
    *,
    phased: bool = True,
    weight: float | None = None,
) -> QuantumScript:
    """A shifted tape that asks a joint-measurement device for a plan that suits its state.

    Args:
        tape: the circuit, already shifted.
        gate: the gate whose angle was shifted.
        shift: by how much.
        phased: whether the phase of the two-circuit rule follows the gate.
        weight: the tape's weight in a derivative. The tapes of a call that have one pool their
            shots, and share them by weight. Without one, a tape keeps its own shots.
    """
    operations = [*tape.operations, ShiftNote(gate, shift, phased, weight)]
    # Unlike tape.copy, this shares the observable, which the device then reads only once.
    return QuantumScript(operations, tape.measurements, tape.shots)


def without_notes(
    tapes: Sequence[QuantumScript],
) -> tuple[list[QuantumScript], list[ShiftNote | None]]:
    """The tapes as they were before ``marked``, and each one's note."""
    plain = list(tapes)
    notes: list[ShiftNote | None] = [None] * len(tapes)
    for index, tape in enumerate(tapes):
        if tape.operations and isinstance(tape.operations[-1], ShiftNote):
            plain[index] = QuantumScript(tape.operations[:-1], tape.measurements, tape.shots)
            notes[index] = tape.operations[-1]
    return plain, notes


@dataclass(frozen=True, eq=False)
class _Shifted:
    tape: QuantumScript
    note: ShiftNote
    request: Request


def follow_notes(
    tapes: Sequence[QuantumScript],
    notes: Sequence[ShiftNote | None],
    requests: Sequence[Request | PlainRequest],
    options: Options,
    least_shots: Callable[[QuantumScript], int],
) -> None:
    """Give the requests of marked tapes their plans and their shots.

    Args:
        least_shots: the smallest budget that the device takes for a tape.
    """
    groups: dict[tuple[Plan, int], list[_Shifted]] = defaultdict(list)
    for tape, note, request in zip(tapes, notes, requests, strict=True):
        if note is not None and isinstance(request, Request) and request.plan is not None:
            groups[request.plan, request.budgets[0]].append(_Shifted(tape, note, request))
    # A plan that the user gave, or that learns or is calibrated from call to call, stays as it is.
    refit = options.plan is None and not options.adaptive and not options.mitigate
    for (plan, _), group in groups.items():
        variants = _variants(plan, group[0].tape) if refit else None
        deviations = {}
        for each in group:
            if variants and (shift := shift_of(each.note, plan.wires)):
                each.request.plan = variants.plan(shift)
                deviations[each] = np.sqrt(each.request.plan.predicted().sum())
        if pool := [each for each in group if each.note.weight is not None]:
            _share_shots(pool, deviations, least_shots(pool[0].tape))


def _variants(plan: Plan, tape: QuantumScript) -> ShiftedPlans | None:
    initial = initial_state(tape.operations, plan.wires)
    if initial is None or not initial.conserved or plan.decodes:
        return None
    return shifted_plans(plan, tuple(initial.values))


def shift_of(note: ShiftNote, wires: tuple[Any, ...]) -> Shift | None:
    """A note's shift on the modes of these wires, if it is that of an excitation among them."""
    gate = note.gate
    if not is_excitation(gate) or not set(gate.wires) <= set(wires):
        return None
    modes = tuple(wires.index(wire) for wire in excited_wires(gate))
    between = tuple(wires.index(wire) for wire in gate.wires if wires.index(wire) not in modes)
    # This gate alone turns the other way. The sign of the phase changes no variance.
    angle = -note.shift if isinstance(gate, qp.FermionicSingleExcitation) else note.shift
    return Shift(modes, between, angle, note.phased)


def _share_shots(pool: list[_Shifted], predicted: dict[_Shifted, float], least: int) -> None:
    """Share the tapes' shots anew, so that the derivatives have the least summed variance."""
    (shots,) = pool[0].request.budgets
    average = float(np.mean(list(predicted.values()))) if predicted else 1.0
    portion = shots // _PORTIONS if shots % _PORTIONS == 0 else 1
    # Twice the device's least leaves the plan some say in how a tape's shots are split.
    least = min(shots, max(2 * least, round(_LEAST_FRACTION * shots)))
    total = WeightedSum(
        tapes=[each.tape for each in pool],
        weights=[each.note.weight or 0.0 for each in pool],
        shots=shots // portion * len(pool),
        least=ceil(least / portion),
        deviations=[predicted.get(each, average) for each in pool],
    )
    for each, tape in zip(pool, total.budgeted(), strict=True):
        each.request.budgets = [portion * tape.shots.total_shots]
