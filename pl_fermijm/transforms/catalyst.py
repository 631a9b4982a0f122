"""A joint QNode under ``qp.qjit``.

Catalyst compiles a QNode whole, for one number of shots. So a plan of fixed settings becomes one
QNode for each circuit, on the device that runs them.
"""

from collections.abc import Callable
from itertools import takewhile
from typing import Any

import pennylane as qp
from pennylane.measurements import MeasurementProcess
from pennylane.tape import QuantumScript

from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.qjit import qjit_refusal
from pl_fermijm.interop.observables import is_joint
from pl_fermijm.interop.pennylane_private import as_one_compiled_call
from pl_fermijm.transforms.tapes import expand_on


def call_under_qjit(qnode: qp.QNode, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    device: JointDevice = qnode.device
    if device.exact_device is None or device.backend.compiler is not None:
        raise qjit_refusal(f"the native gates of {device.name}")
    plain = qp.QNode.update(qnode, device=device.exact_device)
    if not qnode.shots:
        return plain(*args, **kwargs)
    tape, layout = _traced(plain, args, kwargs)
    if not any(map(is_joint, tape.measurements)):
        return plain(*args, **kwargs)
    _check(device, tape)
    circuits, finish = expand_on(device, tape)

    def run_circuits(*inner_args: Any) -> Any:
        results = []
        for circuit in circuits:
            part = plain.update(func=_measuring(qnode.func, circuit, len(tape.operations)))
            results.append(qp.set_shots(part, circuit.shots)(*inner_args, **kwargs))
        return finish(results)

    values = as_one_compiled_call(run_circuits, args)
    return qp.pytrees.unflatten(values if len(tape.measurements) > 1 else [values], layout)


def _check(device: JointDevice, tape: QuantumScript) -> None:
    if device.options.mitigate or device.options.adaptive:
        raise qjit_refusal('mitigate=True or reference="adaptive"')
    if tape.shots.has_partitioned_shots or not all(map(is_joint, tape.measurements)):
        raise qjit_refusal("a shot vector, or other measurements beside a joint expval")
    if any(qp.math.is_abstract(value) for m in tape.measurements for value in m.obs.data):
        raise qjit_refusal("an observable whose coefficients are computed in the compiled function")
    plan = device.plan_for(tape)
    if plan is not None and plan.framed:
        raise qjit_refusal("a plan with random frames, which would be the same in every call")


def _traced(
    qnode: qp.QNode, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[QuantumScript, Any]:
    """The measurements after the first gates that have no parameter to trace, and their layout.

    Catalyst's loops can be recorded only within a QNode, so one is traced and then thrown away.
    """
    import jax

    seen = []

    def spy(*inner_args: Any, **inner_kwargs: Any) -> Any:
        returned = qnode.func(*inner_args, **inner_kwargs)
        measurements, layout = _take_measurements(returned)
        queue = QuantumScript.from_queue(qp.QueuingManager.active_context())
        known = list(takewhile(_is_known, queue.operations))
        seen.append((QuantumScript(known, measurements, qnode.shots), layout))
        return qp.expval(qp.Z(0))

    jax.eval_shape(lambda: qnode.update(func=spy)(*args, **kwargs))
    return seen[0]


def _is_known(operation: qp.operation.Operator) -> bool:
    traced = any(map(qp.math.is_abstract, (*operation.data, *operation.wires)))
    return not traced and type(operation).__module__.startswith("pennylane.")


def _take_measurements(returned: Any) -> tuple[list[MeasurementProcess], Any]:
    """Remove from the circuit being recorded what its function has returned."""
    measurements, layout = qp.pytrees.flatten(returned, lambda x: isinstance(x, MeasurementProcess))
    for measurement in measurements:
        qp.QueuingManager.remove(measurement)
    return measurements, layout


def _measuring(
    function: Callable[..., Any], circuit: QuantumScript, start: int
) -> Callable[..., Any]:
    """The function, followed by the circuit's gates from ``start`` on, and by its measurements."""

    def measured(*args: Any, **kwargs: Any) -> Any:
        _take_measurements(function(*args, **kwargs))
        for gate in circuit.operations[start:]:
            qp.apply(gate)
        words = tuple(qp.apply(measurement) for measurement in circuit.measurements)
        return words if len(words) > 1 else words[0]

    return measured
