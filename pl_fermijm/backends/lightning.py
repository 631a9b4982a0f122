"""What the sampler asks of lightning.qubit: a preparation's state, and the plain tapes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import ExecutionConfig, MCMConfig
from pennylane.exceptions import DeviceError
from pennylane.operation import Channel, Operation, Operator, StatePrepBase
from pennylane.ops import Conditional, MidMeasure
from pennylane.tape import QuantumScript
from pennylane.wires import Wires
from pennylane_lightning.lightning_qubit import LightningQubit

from pl_fermijm.circuits.shifts import excited_wires
from pl_fermijm.interop.pennylane_private import lightning_supports

#: The most wires in one preparation. Its state vector then takes 16 GiB.
MAX_WIRES = 30
#: Up to this many wires, one matrix is quicker to apply than a gate's decomposition.
_MOST_MATRIX_WIRES = 4

_DEFERRED = ExecutionConfig(mcm_config=MCMConfig(mcm_method="deferred"))


@qp.QueuingManager.stop_recording()
def prepare(operations: Sequence[Operator], wires: Sequence[Any]) -> tuple[np.ndarray, list[int]]:
    """The state that the operations make, and the qubit of each of ``wires`` in it.

    A mid-circuit measurement is deferred, so its outcome stays on a qubit that is then traced out.
    """
    gates = [gate for operation in operations for gate in _in_few_gates(operation)]
    tape = _supported(QuantumScript(gates, [qp.probs(wires=wires)]))
    count = _checked_count(tape.wires)
    # Given a number of wires and not their labels, lightning does not copy every operation.
    numbered = tape.wires.toset() == set(range(count))
    device = LightningQubit(count if numbered else tape.wires, seed=0)
    state = device.execute(QuantumScript(tape.operations, [qp.state()]))
    return state, device.wires.indices(Wires(list(wires)))


def run_plain(
    tape: QuantumScript, wires: Wires | None, mid_circuit: MCMConfig, rng: np.random.Generator
) -> Any:
    """PennyLane's usual result, from a lightning.qubit with these wires."""
    device = LightningQubit(wires, seed=rng)
    config = device.setup_execution_config(ExecutionConfig(mcm_config=mid_circuit), tape)
    tapes, assemble = device.preprocess_transforms(config)([tape])
    return assemble(device.execute(tapes, config))[0]


def _in_few_gates(operation: Operator) -> list[Operator]:
    """A gate or template that lightning lacks, in gates that it has.

    PennyLane would take a hundred gates for a fermionic excitation, and milliseconds for each
    ``FermionicSWAP``. What has no decomposition is left to it.
    """
    if lightning_supports(operation) or isinstance(operation, StatePrepBase | Conditional):
        return [operation]
    if isinstance(operation, qp.FermionicSingleExcitation | qp.FermionicDoubleExcitation):
        return _between_signs(operation)
    if not (isinstance(operation, Operation) and operation.has_decomposition):
        return [operation]
    if operation.has_matrix and 0 < len(operation.wires) <= _MOST_MATRIX_WIRES:
        return [qp.QubitUnitary(operation.matrix(), operation.wires)]
    return [gate for part in operation.decomposition() for gate in _in_few_gates(part)]


def _between_signs(excitation: Operator) -> list[Operator]:
    """A fermionic excitation as a plain one between CZs."""
    wires, (angle,) = excited_wires(excitation), excitation.data
    if len(wires) == 2:
        plain = qp.SingleExcitation(-angle, wires)
    else:
        plain = qp.DoubleExcitation(angle, wires)
    signs = [qp.CZ([wire, wires[0]]) for wire in excitation.wires if wire not in wires]
    return [*signs, plain, *signs]


def _supported(tape: QuantumScript) -> QuantumScript:
    """The tape in lightning's own gates, as the shifted tapes of a gradient mostly are already."""
    gates = tape.operations
    if gates and isinstance(gates[0], qp.BasisState | qp.StatePrep):
        gates = gates[1:]
    if all(map(lightning_supports, gates)):
        return tape
    _refuse_mixing(gates)
    return LightningQubit(seed=0).preprocess_transforms(_DEFERRED)([tape])[0][0]


def _refuse_mixing(operations: Sequence[Operator]) -> None:
    for operation in operations:
        if isinstance(operation, Channel):
            raise DeviceError(
                f"fermijm.qubit simulates pure states, and {operation.name} is a noise channel. "
                "Use joint_measurement on default.mixed, or the device fermijm.emulator."
            )
        if isinstance(operation, MidMeasure) and operation.postselect is not None:
            raise DeviceError(
                f"fermijm.qubit cannot postselect the measurement of wire {operation.wires[0]!r}. "
                "Prepare the postselected state with gates or with qp.StatePrep."
            )


def _checked_count(wires: Wires) -> int:
    if len(wires) > MAX_WIRES:
        raise DeviceError(
            f"A state is simulated on at most {MAX_WIRES} wires, and this circuit needs "
            f"{len(wires)}, counting one for each mid-circuit measurement. Use fewer wires."
        )
    return len(wires)
