"""Making a ``NoiseModel`` that was added to a device act on the measurement's circuits."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qp
from pennylane.devices import Device
from pennylane.measurements import SampleMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript


class ExpvalSample(SampleMP):
    """Samples that stand for an expval. Readout noise keyed on ``qp.sample`` passes them by."""


def _is_add_noise(transform: Any) -> bool:
    return transform.tape_transform is qp.add_noise.tape_transform


def noise_models(device: Device) -> list[qp.NoiseModel]:
    """The models that ``qp.add_noise`` has put on a device."""
    return [_model(step) for step in device.preprocess_transforms() if _is_add_noise(step)]


def has_expval_readout(models: Sequence[qp.NoiseModel], wires: Sequence[Any]) -> bool:
    return bool(_expval_readout(models, ExpvalSample(wires=qp.wires.Wires(wires))))


def warn_if_noiseless(device: Device, gates: Sequence[Operator]) -> None:
    """Where the device's noise is keyed on gates, and none of it meets these two-qubit gates."""
    tapes, has_gate_noise = [QuantumScript(gates, [qp.sample(wires=gates[0].wires)], 1)], False
    for step in device.preprocess_transforms():
        if _is_add_noise(step):
            conditions = _model(step).model_map
            has_gate_noise |= bool(conditions)
            if any(condition(op) for condition in conditions for op in tapes[0].operations):
                return
        tapes, _ = qp.CompilePipeline(step)(tapes)
    if has_gate_noise:
        names = " and ".join(sorted({gate.name for gate in gates}))
        warnings.warn(
            f"The device's noise model matches no gate of the measurement, which uses {names}, so "
            "the result looks better than it would on a machine. Decompose before the noise is "
            "added: qp.add_noise(qp.transforms.decompose(device, gate_set=...), model).",
            stacklevel=2,
        )


def _model(step: Any) -> qp.NoiseModel:
    return step.args[0] if step.args else step.kwargs["noise_model"]


@qp.transform
def with_expval_readout(
    tape: QuantumScript, models: Sequence[qp.NoiseModel]
) -> tuple[list[QuantumScript], Callable[[Sequence[Any]], Any]]:
    """On a device, lets readout noise keyed on ``qp.expval`` reach an ``ExpvalSample``."""
    if tape.measurements and isinstance(tape.measurements[0], ExpvalSample):
        noise = _expval_readout(models, tape.measurements[0])
        tape = tape.copy(operations=[*tape.operations, *noise])
    return [tape], lambda results: results[0]


@qp.QueuingManager.stop_recording()
def _expval_readout(models: Sequence[qp.NoiseModel], samples: SampleMP) -> list[Operator]:
    """The noise that an expval on these wires would get, beyond what the samples get anyway."""
    expval = qp.expval(qp.prod(*(qp.Z([wire]) for wire in samples.wires)))
    return [
        operation
        for model in models
        for condition, noise in model.meas_map.items()
        if condition(expval) and not condition(samples)
        for operation in qp.tape.make_qscript(noise)(expval, **model.metadata).operations
    ]
