"""Every use of PennyLane's and Catalyst's private names. Check them when a pin changes."""

import inspect
import traceback
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, TypeVar

import pennylane as qp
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


def as_one_compiled_call(function: Callable[..., Any], args: Sequence[Any]) -> Any:
    """Call a function under ``qp.qjit`` as one step, with the traced arguments as its inputs.

    Catalyst differentiates a QNode by the first call that it makes, so several must look like one.
    """
    from catalyst.jax_tracer import Function

    leaves, layout = qp.pytrees.flatten(tuple(args))
    places = [k for k, leaf in enumerate(leaves) if qp.math.is_abstract(leaf)]

    def of_traced(*values: Any) -> Any:
        given = dict(enumerate(leaves)) | dict(zip(places, values, strict=True))
        return function(*qp.pytrees.unflatten(list(given.values()), layout))

    return Function(of_traced)(*(leaves[k] for k in places))
