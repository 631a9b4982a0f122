"""Other programs' operators and files, to and from Majorana operators."""

import sys
from collections.abc import Sequence
from typing import Any

from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord

from pl_fermijm.interop import openfermion, pennylane
from pl_fermijm.majorana.conversion import Converters, register
from pl_fermijm.majorana.sums import MajoranaSum


def _read(op: Any, wire_order: Sequence | None) -> tuple[MajoranaSum, tuple]:
    if isinstance(op, pennylane.OPERATORS):
        return pennylane.read(op, wire_order)
    if openfermion.is_operator(op):
        return openfermion.read(op, wire_order)
    raise TypeError(
        f"{type(op).__name__} is not a supported operator. Give a PennyLane operator, PauliWord, "
        "PauliSentence, FermiWord or FermiSentence, an OpenFermion operator, or a MajoranaOperator."
    )


def _acts_on_qubits(op: Any) -> bool:
    if openfermion.is_operator(op):
        return isinstance(op, sys.modules["openfermion"].QubitOperator)
    return isinstance(op, Operator | PauliWord | PauliSentence)


register(
    Converters(_read, _acts_on_qubits, pennylane.to_operator, pennylane.to_fermi, openfermion.write)
)
