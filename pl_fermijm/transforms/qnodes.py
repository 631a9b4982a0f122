"""What the entry points that run a QNode themselves need from it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pennylane as qp
from pennylane.devices import MCMConfig
from pennylane.measurements import MeasurementProcess
from pennylane.tape import QuantumScript

from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.noise_studies import warn_of_early_noise
from pl_fermijm.devices.wrapped import joint_device
from pl_fermijm.interop.observables import is_traced


def device_of(qnode: qp.QNode, caller: str, options: Mapping[str, Any]) -> JointDevice:
    if not isinstance(qnode, qp.QNode):
        raise TypeError(
            f"{caller} takes a QNode, but got a {type(qnode).__name__}. "
            f"Call it as {caller}(qnode)(*args)."
        )
    return joint_device(qnode.device, **options)


def single_tape(
    qnode: qp.QNode, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[QuantumScript, Callable[[Sequence[Any]], Any]]:
    """The QNode's tape after its own transforms, with plain NumPy parameters.

    With it comes the function that arranges one result a measurement as the QNode returns them.
    """
    with qp.queuing.AnnotatedQueue() as queue:
        returned = qnode.func(*args, **kwargs)
    tape = QuantumScript.from_queue(queue, qnode.shots)
    if any(map(is_traced, tape.get_parameters(trainable_only=False))):
        raise ValueError(
            "estimate and measure give plain numbers, so no gradient or jit can pass through them. "
            "Differentiate joint_measurement(qnode) instead."
        )
    leaves, layout = qp.pytrees.flatten(returned, lambda x: isinstance(x, MeasurementProcess))

    def arrange(results: Sequence[Any]) -> Any:
        return qp.pytrees.unflatten(results, layout) if len(results) == len(leaves) else results

    (tape,), _ = qp.transforms.convert_to_numpy_parameters(tape)
    if tape.shots:
        warn_of_early_noise(qnode.compile_pipeline)
    tapes, finish = qnode.compile_pipeline([tape])
    token = tuple(object() for _ in tape.measurements)
    try:
        unchanged = len(tapes) == 1 and finish([token])[0] is token
    except (TypeError, ValueError, AttributeError, IndexError):
        unchanged = False
    if not unchanged:
        raise ValueError(
            "One of the QNode's transforms splits its circuit or changes its results, and an error "
            "bar cannot follow that. Remove the transform, or call the QNode for the value alone."
        )
    return tapes[0], arrange


def mcm_config_of(qnode: qp.QNode) -> MCMConfig:
    """How the QNode treats mid-circuit measurements."""
    settings = qnode.execute_kwargs
    return MCMConfig(mcm_method=settings["mcm_method"], postselect_mode=settings["postselect_mode"])
