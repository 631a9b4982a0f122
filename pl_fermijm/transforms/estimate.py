"""``estimate``."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.measurements import ExpectationMP
from pennylane.ops import Sum

from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.interop.observables import is_joint
from pl_fermijm.transforms.qnodes import device_of, single_tape


def estimate(qnode: qp.QNode, /, **options: Any) -> Callable[..., Any]:
    """A function that runs the QNode and gives an ``Estimate`` in place of each expval.

    Expvals that are returned together share their shots, and each reports all of them. The options
    are those of ``joint_measurement``, and add to any that the QNode has.

    >>> @qp.set_shots(1000)
    ... @qp.qnode(qp.device("lightning.qubit", wires=2))
    ... def energy(theta):
    ...     qp.RY(theta, 0)
    ...     return qp.expval(qp.Z(0) + qp.Z(1))
    >>> result = estimate(energy)(0.5)
    >>> result.shots, result.circuits
    (1000, 1)
    """
    device = device_of(qnode, "estimate", options)

    @wraps(qnode.func)
    def run(*args: Any, **kwargs: Any) -> Any:
        tape, arrange = single_tape(qnode, args, kwargs)
        tape = tape.copy(measurements=[_as_joint(m) for m in tape.measurements])
        if not any(isinstance(m, ExpectationMP) for m in tape.measurements):
            raise ValueError(
                "estimate needs a QNode that returns qp.expval(H), but this one returns "
                f"{tape.measurements}. To choose the observable afterwards, use measure."
            )
        tapes, _ = device.preprocess_transforms()([tape])
        results = device.results(tapes, errors=True)
        if not tape.shots.has_partitioned_shots:
            return arrange(_returned(tape, results))
        return tuple(arrange(_returned(tape, entry)) for entry in zip(*results, strict=True))

    return run


@qp.QueuingManager.stop_recording()
def _as_joint(measurement: Any) -> Any:
    """An error bar needs the joint measurement, which takes any observable inside a sum."""
    if (
        isinstance(measurement, ExpectationMP)
        and measurement.obs is not None
        and not is_joint(measurement)
    ):
        return qp.expval(Sum(measurement.obs))
    return measurement


def _returned(tape: qp.tape.QuantumScript, results: Any) -> Any:
    """One entry of the shot vector, from its result for each broadcast element."""
    single = len(tape.measurements) == 1
    columns = [results] if single else zip(*results, strict=True)
    merged = []
    for measurement, column in zip(tape.measurements, columns, strict=True):
        if not tape.shots and isinstance(measurement, ExpectationMP):
            column = [Estimate(float(value), 0.0, 0, 1) for value in column]
        merged.append(column[0] if tape.batch_size is None else _stacked(column))
    return tuple(merged)


def _stacked(column: Any) -> Any:
    if not isinstance(column[0], Estimate):
        return list(column) if isinstance(column[0], dict) else np.stack(column)
    return Estimate(
        np.array([entry.value for entry in column]),
        np.array([entry.std_error for entry in column]),
        sum(entry.shots for entry in column),
        sum(entry.circuits for entry in column),
    )
