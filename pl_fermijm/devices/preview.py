"""What ``qp.draw`` and ``qp.specs`` show at the device level: one circuit of the measurement."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.measurements import MeasurementProcess, SampleMP
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.measurement import Circuit, batch_circuits, decoding_gates
from pl_fermijm.plans.plan import Plan

#: The first setting often has no gate at all, so the longest of this many is shown.
_SETTINGS_COMPARED = 4


class _ShownReadout(SampleMP):
    """The readout of a shown circuit, which remembers the tape that it stands for."""

    n_operations: int
    measurements: Sequence[MeasurementProcess]

    def __repr__(self) -> str:
        # The drawer shows this for a kind of measurement that it does not know.
        return "Sample"


@qp.transform
@qp.QueuingManager.stop_recording()
def show_measurement(
    tape: QuantumScript, plan_for: Callable[[QuantumScript], Plan | None]
) -> tuple[list[QuantumScript], Callable[[Sequence[Any]], Any]]:
    plan = plan_for(tape)
    if plan is None or not plan.settings:
        return [tape], itemgetter(0)
    gates, wires = _longest_circuit(plan)
    readout = _ShownReadout(wires=qp.wires.Wires(list(wires)))
    readout.n_operations, readout.measurements = len(tape.operations), tape.measurements
    operations = [*tape.operations, *decoding_gates(plan), *gates]
    return [tape.copy(operations=operations, measurements=[readout])], itemgetter(0)


def source_of(tape: QuantumScript) -> QuantumScript:
    """The tape that a shown circuit stands for, so that executing one gives the whole estimate."""
    if not tape.measurements or not isinstance(readout := tape.measurements[0], _ShownReadout):
        return tape
    operations = tape.operations[: readout.n_operations]
    return tape.copy(operations=operations, measurements=readout.measurements)


def _longest_circuit(plan: Plan) -> Circuit:
    rng, circuits = np.random.default_rng(0), []
    for setting in plan.settings[:_SETTINGS_COMPARED]:
        (batch,) = setting.batches(setting.draw(np.ones(1, int), rng))
        circuits += batch_circuits(batch, plan.wires)
    return max(circuits, key=lambda circuit: len(circuit[0]))
