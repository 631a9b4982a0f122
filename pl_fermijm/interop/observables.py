"""Observables in the form that passes through PennyLane's gradient machinery unharmed.

Left to itself, parameter shift splits a sum with trainable coefficients into single words, which
hides the Hamiltonian from the device, and carries each constant coefficient through every tape.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import autoray
import numpy as np
import pennylane as qp
from pennylane.measurements import ExpectationMP, MeasurementProcess
from pennylane.operation import Operator
from pennylane.ops import CompositeOp, Prod, SProd, Sum
from pennylane.tape import QuantumScript

from pl_fermijm.interop.pennylane import pauli_terms
from pl_fermijm.interop.pennylane_private import set_pauli_words
from pl_fermijm.majorana.operator import as_terms
from pl_fermijm.majorana.terms import Terms

Order = tuple[Any, ...] | None


@dataclass(frozen=True, eq=False, repr=False)
class Reading:
    """An observable as terms, with mode j on the wire ``order[j]``."""

    terms: Terms
    order: tuple[Any, ...]
    label: str

    def __deepcopy__(self, memo: dict[int, Any]) -> "Reading":
        return self

    def __repr__(self) -> str:
        return f"Reading({self.terms.fingerprint.hex()}, {self.order})"


class FermionicSum(Operator):
    """A converted observable. Its one parameter, if any, stands in for the reading's values."""

    is_verified_hermitian = True

    def __init__(self, *values: Any, wires: Any, reading: Reading):
        super().__init__(*values, wires=wires)
        self.hyperparameters["reading"] = reading

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return (1,) * len(self.data)

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return base_label or self.hyperparameters["reading"].label


class MonomialsMP(ExpectationMP):
    """⟨γ_S⟩ for each monomial of a FermionicSum, measured so as to suit the whole sum."""

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int]:
        return (len(self.obs.hyperparameters["reading"].terms),)


def is_joint(measurement: MeasurementProcess) -> bool:
    """Whether this is the expval of a Pauli operator or of any sum.

    A lone dense matrix, or a product with one, is left to the device, which reads it in its
    eigenbasis. No device can do that for a sparse one.
    """
    observable = measurement.obs
    if not isinstance(measurement, ExpectationMP) or not isinstance(observable, Operator):
        return False
    while isinstance(observable, SProd):
        observable = observable.base
    if isinstance(observable, Prod):
        sparse = any(isinstance(factor, qp.SparseHamiltonian) for factor in observable.operands)
        return sparse or observable.pauli_rep is not None
    if isinstance(observable, FermionicSum | Sum | qp.SparseHamiltonian):
        return True
    return observable.pauli_rep is not None


def has_joint(tape: QuantumScript) -> bool:
    return bool(tape.shots) and any(map(is_joint, tape.measurements))


def read(observable: Operator, order: Order) -> Reading:
    if not isinstance(observable, FermionicSum):
        return Reading(*as_terms(observable, order), _label(observable))
    reading = observable.hyperparameters["reading"]
    if not observable.data or qp.math.is_abstract(observable.data[0]):
        return reading
    values = np.asarray(observable.data[0], float)[:, None]
    if not np.isfinite(values).all():
        raise ValueError("The observable has a coefficient that is not finite (NaN or infinity).")
    return Reading(Terms(reading.terms.monomials, values), reading.order, reading.label)


def is_traced(value: Any) -> bool:
    """Whether autograd or JAX is following this value, which a plain number would cut off."""
    interface = autoray.infer_backend(value)
    if interface == "jax":
        import jax

        return isinstance(value, jax.core.Tracer)
    return interface == "autograd" and not isinstance(value, np.ndarray)


def is_differentiated(observable: Operator | None) -> bool:
    """Whether a gradient may be taken through its parameters, as against their being marked so."""
    for value in getattr(observable, "data", ()):
        if isinstance(value, np.ndarray | float | int):
            continue
        interface = qp.math.get_interface(value)
        if interface != "numpy" and qp.math.requires_grad(value):
            return True
    return False


@qp.QueuingManager.stop_recording()
def convert(tape: QuantumScript, order: Order) -> tuple[QuantumScript, Callable[[Any], Any]]:
    """The tape with its joint expvals converted, and the way back to its result.

    Trainable coefficients stay outside the tape: the result is their product with the monomials'
    estimates, which every interface differentiates by itself.
    """
    pending = [is_joint(m) and not isinstance(m.obs, FermionicSum) for m in tape.measurements]
    if not tape.shots or not any(pending):
        return tape, lambda result: result
    pairs = [
        _converted(m.obs, order) if waits else (m, None)
        for m, waits in zip(tape.measurements, pending, strict=True)
    ]
    converted = tape.copy(measurements=[measurement for measurement, _ in pairs])
    parameters = converted.get_parameters(trainable_only=False)
    gates = sum(len(operation.data) for operation in tape.operations)
    later = qp.math.get_trainable_indices(parameters[gates:])
    converted.trainable_params = [i for i in tape.trainable_params if i < gates] + [
        gates + i for i in sorted(later)
    ]

    def restore(result: Any) -> Any:
        if len(pairs) == 1:
            return _weighted(result, pairs[0][1])
        return tuple(_weighted(r, values) for r, (_, values) in zip(result, pairs, strict=True))

    if tape.shots.has_partitioned_shots:
        return converted, lambda results: tuple(map(restore, results))
    return converted, restore


def side_by_side(readings: Sequence[Reading]) -> tuple[list[Terms], tuple[Any, ...]]:
    """Several readings' terms on their longest order. Default orders differ in length only."""
    order = max((reading.order for reading in readings), key=len)
    padded = [
        Terms(
            np.pad(r.terms.monomials, ((0, 0), (0, 2 * (len(order) - len(r.order))))),
            r.terms.coefficients,
        )
        for r in readings
    ]
    return padded, order


def _converted(observable: Operator, order: Order) -> tuple[MeasurementProcess, Any]:
    if not is_differentiated(observable):
        frozen = FermionicSum(wires=observable.wires, reading=read(observable, order))
        set_pauli_words(frozen, observable.pauli_rep)
        return ExpectationMP(frozen), None
    monomials, values = pauli_terms(observable, order)
    order = tuple(range(monomials.shape[1] // 2)) if order is None else order
    held = _without_gradient(values)
    if qp.math.is_abstract(held):
        # Under jit the values reach the device as the observable's parameter.
        known, parameters = np.zeros(len(monomials)), [held]
    else:
        known, parameters = np.asarray(held, float), []
    reading = Reading(Terms(monomials, known[:, None]), order, _label(observable))
    frozen = FermionicSum(*parameters, wires=observable.wires, reading=reading)
    return MonomialsMP(frozen), values


def _without_gradient(values: Any) -> Any:
    if qp.math.get_interface(values) == "jax":
        return qp.math.detach(values)
    return qp.math.unwrap([values])[0]


def _weighted(estimates: Any, values: Any) -> Any:
    if values is None:
        return estimates
    if qp.math.get_interface(estimates) == "numpy":
        estimates = qp.math.convert_like(estimates, qp.math.detach(values))
    return qp.math.sum(estimates * values, axis=-1)


def _label(observable: Operator) -> str:
    return "𝓗" if isinstance(observable, CompositeOp | SProd) else observable.label()
