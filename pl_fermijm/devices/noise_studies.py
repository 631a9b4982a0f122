"""Warnings where PennyLane's noise tools reach the state preparation and not the measurement."""

import warnings
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import pennylane as qp
from pennylane.tape import QuantumScript

_NOISE_TRANSFORMS = (qp.add_noise.tape_transform, qp.noise.insert.tape_transform)


def warn_of_early_noise(pipeline: Iterable[Any]) -> None:
    """For transforms that run before the measurement's gates exist."""
    if any(step.tape_transform in _NOISE_TRANSFORMS for step in pipeline):
        warnings.warn(
            "This noise is added before the measurement's gates exist, so they stay free of it and "
            "the result looks better than it would on a machine. Add the noise to the device that "
            "runs the circuits, and apply joint_measurement last.",
            stacklevel=3,
        )


def warn_of_folding(tape: QuantumScript, compiled: bool) -> None:
    """A gate that its inverse follows at once is the mark of ``qp.noise.fold_global``."""
    if not any(_undoes(later, earlier) for earlier, later in pairwise(tape.operations)):
        return
    if compiled:
        remedy = "The compiler also cancels the folded gates. Use mitigate=True instead."
    else:
        remedy = (
            "mitigate_with_zne folds them too on a QNode from joint_measurement that has neither "
            'mitigate=True nor reference="adaptive".'
        )
    warnings.warn(
        "This circuit looks folded for zero-noise extrapolation, but the measurement's gates are "
        f"not folded, so their noise stays in the result. {remedy}",
        stacklevel=3,
    )


def _undoes(later: qp.operation.Operator, earlier: qp.operation.Operator) -> bool:
    return isinstance(later, qp.ops.Adjoint) and qp.equal(later.base, earlier)
