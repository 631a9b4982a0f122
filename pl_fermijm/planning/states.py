"""A user's reference, brought onto the modes that a plan measures."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from pl_fermijm.planning.references import Moments, Occupations, Reference, StateVector
from pl_fermijm.plans.states import state_on_modes


@runtime_checkable
class Measured(Protocol):
    """A Record, as this layer knows it."""

    @property
    def wires(self) -> tuple[Any, ...]: ...

    def as_reference(self) -> Moments: ...


def reference_on_modes(
    reference: np.ndarray | Measured, order: tuple[Any, ...], wires: tuple[Any, ...]
) -> Reference:
    """Occupations have an entry for each wire of ``order``, and a state vector has 2ⁿ."""
    if isinstance(reference, Measured):
        if reference.wires != wires:
            raise ValueError(
                f"The reference record is on the wires {list(reference.wires)}, but the plan is on "
                f"{list(wires)}. Give both the same wire_order."
            )
        return reference.as_reference()
    if reference.shape == (len(order),):
        return Occupations(reference[[order.index(wire) for wire in wires]])
    if reference.shape == (2 ** len(order),):
        return StateVector(state_on_modes(reference, order, wires))
    raise ValueError(
        f"reference must be {len(order)} occupations or {2 ** len(order)} amplitudes for the wires "
        f"{list(order)}, but has the shape {reference.shape}. Pass wire_order for other wires."
    )
