"""``estimate``."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Unpack

import numpy as np
import pennylane as qp
from pennylane.measurements import ExpectationMP

from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.planning.options import OptionKeywords
from pl_fermijm.transforms.qnodes import device_of, mcm_config_of, single_tape


def estimate(qnode: qp.QNode, /, **options: Unpack[OptionKeywords]) -> Callable[..., Any]:
    """A function that runs the QNode and gives an ``Estimate`` in place of each expval.

    Expvals that are returned together share their shots, and each reports all of them.

    Args:
        qnode: returns at least one expval, and has its shots set.
        **options: those of ``joint_measurement``. They add to any that the QNode has.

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
        if not any(isinstance(m, ExpectationMP) for m in tape.measurements):
            raise ValueError(
                "estimate needs a QNode that returns qp.expval(H), but this one returns "
                f"{tape.measurements}. To choose the observable afterwards, use measure."
            )
        tapes, _ = device.preprocess_transforms()([tape])
        results = device.results(tapes, mcm_config_of(qnode), errors=True)
        if not tape.shots.has_partitioned_shots:
            return arrange(_returned(tape, results))
        return tuple(arrange(_returned(tape, entry)) for entry in zip(*results, strict=True))

    return run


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
