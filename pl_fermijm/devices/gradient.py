"""First derivatives of expvals in fewer shots than PennyLane's parameter shift takes.

An excitation gets two circuits where that is exact, and every circuit is marked with its weight in
the derivative, by which the device then shares the shots. Whatever these rules do not cover is left
to PennyLane's.
"""

from collections.abc import Callable, Sequence
from math import comb
from typing import Any, NamedTuple

import numpy as np
import pennylane as qp
from pennylane.exceptions import ParameterFrequenciesUndefinedError
from pennylane.gradients.gradient_transform import find_and_validate_gradient_methods
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.initial_state import initial_state
from pl_fermijm.circuits.shifts import (
    SHIFT,
    is_excitation,
    is_real_circuit,
    is_real_observable,
    shifted_excitation,
)
from pl_fermijm.devices.shifted import marked
from pl_fermijm.interop.observables import FermionicSum, is_joint, read
from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.planning.options import Options


class _Term(NamedTuple):
    """One circuit of a shift rule."""

    weight: float
    tape: QuantumScript


@qp.QueuingManager.stop_recording()
def weighted_shift(
    tape: QuantumScript,
    options: Options,
    allows_phase: Callable[[Operator, Sequence[Operator]], bool],
) -> tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]:
    """The gradient tapes and their post-processing, as from ``qp.gradients.param_shift``.

    Args:
        tape: a circuit whose observables are converted.
        options: those of the device.
        allows_phase: whether the device affords the two-circuit rule for a gate of a circuit.
    """
    if not _is_covered(tape):
        return qp.gradients.param_shift.tape_transform(tape)
    parameters = [tape.get_operation(index) for index in range(len(tape.trainable_params))]
    methods = find_and_validate_gradient_methods(tape, "best", range(len(parameters)))
    if "F" in methods.values() or "A" not in methods.values():
        return qp.gradients.param_shift.tape_transform(tape)
    moving = {place for _, place, _ in parameters}
    real = all(map(_is_real, tape.observables)) and is_real_circuit(tape.operations, moving)
    shift = SHIFT if has_quiet_plan(tape, options) else np.pi / 2
    rules: list[list[_Term]] = []
    for index, (gate, place, which) in enumerate(parameters):
        if methods[index] == "0":  # The gate cannot reach the observables.
            rules.append([])
        elif real and is_excitation(gate) and allows_phase(gate, tape.operations):
            rules.append(_two_circuits(tape, place, shift))
        else:
            rules.append(_general_rule(tape, place, which))
    tapes = [term.tape for rule in rules for term in rule]
    return tapes, lambda results: _jacobian(rules, results, len(tape.measurements))


def _is_covered(tape: QuantumScript) -> bool:
    """Whether the tape has joint expvals only, and a gate that takes more than two circuits."""
    shots = tape.shots
    if not shots or shots.has_partitioned_shots or tape.batch_size is not None:
        return False
    if not all(map(is_joint, tape.measurements)):
        return False
    most = 0
    for index in range(len(tape.trainable_params)):
        gate, place, which = tape.get_operation(index)
        if place >= len(tape.operations) or (gate.grad_recipe and gate.grad_recipe[which]):
            return False
        try:
            most = max(most, len(gate.parameter_frequencies[which]))
        except ParameterFrequenciesUndefinedError:
            return False
    return most > 1


def _is_real(observable: Operator) -> bool:
    if isinstance(observable, FermionicSum) and observable.pauli_rep is None:
        # Its coefficients are trainable, so even a word whose coefficient is zero counts.
        x, z, _ = to_paulis(read(observable, None).terms.monomials)
        return not np.any((x & z).sum(axis=1) % 2)
    return is_real_observable(observable)


def has_quiet_plan(tape: QuantumScript, options: Options) -> bool:
    """Whether the variance is likely to be far lower near the circuit's state than away from it.

    That is so for a molecule's tailored plan. For any other, the widest shift is the best.
    """
    if options.strategy.blind or not options.strategy.uses_matchgates:
        return False
    if not is_joint(tape.measurements[0]):
        return False
    try:
        reading = read(tape.observables[0], options.order(None))
    except ValueError:
        return False  # Only the device knows the order of these wires.
    initial = initial_state(tape.operations, reading.order)
    # A lattice model has at most one quartic term for each pair of modes.
    molecular = np.sum(reading.terms.degrees == 4) > comb(reading.terms.n_modes, 2)
    return bool(molecular) and initial is not None and initial.conserved


def _two_circuits(tape: QuantumScript, place: int, size: float) -> list[_Term]:
    gate, terms = tape.operations[place], []
    for shift in (size, -size):
        weight = 1 / (2 * np.sin(shift))
        shifted = _replaced(tape, place, shifted_excitation(gate, shift))
        terms.append(_Term(weight, marked(shifted, gate, shift, weight=weight)))
    return terms


def _general_rule(tape: QuantumScript, place: int, which: int) -> list[_Term]:
    gate, terms = tape.operations[place], []
    rule = qp.gradients.generate_shift_rule(tuple(gate.parameter_frequencies[which]))
    for weight, shift in rule.tolist():
        angles = list(gate.data)
        angles[which] = angles[which] + shift
        shifted = _replaced(tape, place, [qp.ops.functions.bind_new_parameters(gate, angles)])
        terms.append(_Term(weight, marked(shifted, gate, shift, phased=False, weight=weight)))
    return terms


def _replaced(tape: QuantumScript, place: int, gates: list[Operator]) -> QuantumScript:
    operations = [*tape.operations[:place], *gates, *tape.operations[place + 1 :]]
    return QuantumScript(operations, tape.measurements, tape.shots)


def _jacobian(rules: list[list[_Term]], results: Sequence[Any], n_measurements: int) -> Any:
    """A tuple over the measurements of tuples over the parameters, less the tuples of one."""
    rows = []
    for measurement in range(n_measurements):
        values = [result[measurement] if n_measurements > 1 else result for result in results]
        remaining, zero = iter(values), np.zeros_like(values[0])
        row = [sum((term.weight * next(remaining) for term in rule), zero) for rule in rules]
        rows.append(tuple(map(np.asarray, row)) if len(row) > 1 else np.asarray(row[0]))
    return tuple(rows) if n_measurements > 1 else rows[0]
