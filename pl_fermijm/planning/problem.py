"""What a strategy is asked to plan for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pl_fermijm.majorana.mappings import (
    JORDAN_WIGNER,
    decoded_bits,
    decoded_state,
    decoded_terms,
    encoded_bits,
)
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import InitialState, Occupations, Reference, StateVector
from pl_fermijm.planning.states import Measured, reference_on_modes
from pl_fermijm.plans.plan import Plan

#: The most modes that a plan measures. Drawing and checking rotations takes minutes beyond it.
MAX_MODES = 256


@dataclass(frozen=True, eq=False)
class Problem:
    """K operators, and what is known of how they will be measured.

    Attributes:
        terms: the operators, merged, with mode j on ``wires[j]``.
        wire_order: all wires, idle ones included.
        mix: shape (K, M). The variances that count are those of the M mixes of the operators in
            its columns. By default, those of the operators themselves.
        given_reference: the ``reference`` option, as the user gave it.
        start: a plan for similar operators, from which a search may start.
        mapping: how the operators' fermions are mapped to the wires.
        decodes: whether ``terms`` act on the state after CNOTs have taken it to Jordan-Wigner.
        initial: the basis state of the measured wires that the circuit starts from, as ``terms``
            see it. It is a hint that may mislead, and a ``reference`` goes before it.
    """

    terms: Terms
    wires: tuple[Any, ...]
    wire_order: tuple[Any, ...]
    mix: np.ndarray | None = None
    max_circuits: int | None = None
    given_reference: np.ndarray | Measured | None = None
    start: Plan | None = None
    mapping: str = JORDAN_WIGNER
    decodes: bool = False
    initial: InitialState | None = None

    @classmethod
    def of(cls, plan: Plan, mix: np.ndarray | None = None) -> "Problem":
        """The problem that a plan answers."""
        return cls(
            plan.terms,
            plan.wires,
            plan.wire_order,
            mix,
            plan.max_circuits,
            mapping=plan.mapping,
            decodes=plan.decodes,
        )

    def decoded(self) -> "Problem":
        """The same problem after the mapping's CNOTs."""
        terms, initial = decoded_terms(self.terms, self.mapping), self.initial
        if initial is not None:
            initial = replace(initial, values=decoded_bits(initial.values, self.mapping))
        return replace(self, terms=terms, decodes=True, initial=initial)

    @cached_property
    def varying(self) -> Terms:
        """The operators without their constants."""
        return self.terms.select(self.terms.degrees > 0)

    @cached_property
    def reference(self) -> Reference | None:
        """What is known of the state, as ``terms`` see it."""
        if self.given_reference is None:
            return None
        reference = reference_on_modes(self.given_reference, self.wire_order, self.wires)
        if self.mapping == JORDAN_WIGNER:
            return reference
        # Amplitudes are those of the qubits, while occupations and records are of the modes.
        if isinstance(reference, StateVector) and self.decodes:
            return StateVector(decoded_state(reference.amplitudes, self.mapping))
        if isinstance(reference, Occupations) and not self.decodes:
            return Occupations(encoded_bits(reference.values, self.mapping))
        return reference

    def mixed(self, terms: Terms) -> Terms:
        """The mixes of a part of the operators, without those that are zero."""
        coefficients = terms.coefficients if self.mix is None else terms.coefficients @ self.mix
        return Terms(terms.monomials, coefficients[:, coefficients.any(axis=0)]).merged()


def require_size(n_modes: int) -> None:
    if n_modes > MAX_MODES:
        raise ValueError(
            f"The measurement takes {n_modes} wires, and the limit is {MAX_MODES}. "
            "If some are idle, leave them out of wire_order."
        )
