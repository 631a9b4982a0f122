"""Every use of PennyLane's private names. Check these when its pinned version changes."""

import inspect
import traceback
from itertools import islice
from typing import Any, TypeVar

from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence
from pennylane_lightning.lightning_qubit.lightning_qubit import no_mcms_stopping_condition

#: ``construct_batch`` is three calls above a device's pipeline, and wrappers add a few.
_INSPECTING_DEPTH = 8

AnyOperator = TypeVar("AnyOperator", bound=Operator)


def composite(kind: type[AnyOperator], *operands: Any, words: PauliSentence) -> AnyOperator:
    """A Sum, Prod or SProd whose Pauli words are known, which spares PennyLane finding them."""
    return kind(*operands, _pauli_rep=words)


def set_pauli_words(operator: Operator, words: PauliSentence | None) -> None:
    operator._pauli_rep = words


def inherit_shots(device: Device, source: Device) -> None:
    """Passing shots to a device's constructor would give a deprecation warning."""
    device._shots = source.shots


def lightning_supports(operation: Operator) -> bool:
    return no_mcms_stopping_condition(operation)


def is_inspecting() -> bool:
    """Whether the caller's pipeline is being built for ``qp.draw`` or ``qp.specs``, not to run.

    PennyLane tells a device nothing of this, so the functions that led here are looked at.
    """
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    modules = (frame.f_globals.get("__name__") for frame in islice(frames, _INSPECTING_DEPTH))
    return "pennylane.workflow.construct_batch" in modules
