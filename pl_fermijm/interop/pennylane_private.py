"""Every use of PennyLane's private names. Check these when its pinned version changes."""

from typing import Any, TypeVar

from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence
from pennylane_lightning.lightning_qubit.lightning_qubit import no_mcms_stopping_condition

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
