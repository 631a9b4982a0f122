"""The native gates that circuits are compiled for. A new set is one file here, and one entry."""

from collections.abc import Iterable

from pl_fermijm.targets.gate_sets.base import Gate, GateSet
from pl_fermijm.targets.gate_sets.ionq import IonQ
from pl_fermijm.targets.gate_sets.iqm import IQM
from pl_fermijm.targets.gate_sets.rigetti import Rigetti

__all__ = ["GATE_SETS", "Gate", "GateSet", "gate_set_among"]

GATE_SETS: dict[str, GateSet] = {
    "ionq": IonQ(),
    "rigetti": Rigetti(),
    "iqm": IQM(),
}


def gate_set_among(gates: Iterable[str], machine: str) -> GateSet:
    """The first set that has only gates of these names. ``machine`` is named in the error."""
    offered = sorted(gates)
    for gate_set in GATE_SETS.values():
        if set(gate_set.names) <= set(offered):
            return gate_set
    known = " or ".join(f"({', '.join(gate_set.names)})" for gate_set in GATE_SETS.values())
    raise ValueError(
        f"{machine} has the native gates {', '.join(offered) or 'none'}, but circuits are "
        f"compiled only for {known}. Choose a device such as Forte, Cepheus or Garnet."
    )
