"""How a joint-measurement device takes part in PennyLane's differentiation."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pennylane as qp
from pennylane.devices import DefaultQubit, Device, ExecutionConfig
from pennylane.devices.preprocess import device_resolve_dynamic_wires, validate_device_wires
from pennylane.operation import Operator
from pennylane.ops import Exp
from pennylane.tape import QuantumScript
from pennylane_lightning.lightning_qubit import LightningQubit

from pl_fermijm.circuits.shifts import has_cheap_phase
from pl_fermijm.devices.gradient import weighted_shift
from pl_fermijm.execution.backend import Backend
from pl_fermijm.interop.observables import Order, convert, is_differentiated
from pl_fermijm.planning.options import Options

#: The methods that only move gate parameters, and so work with any observable.
_SHIFTING = (qp.gradients.param_shift, qp.gradients.spsa_grad, qp.gradients.finite_diff)


def _handed_on(name: str) -> Callable[..., Any]:
    def method(self: "DifferentiableDevice", *args: Any, **kwargs: Any) -> Any:
        return getattr(self.exact_device, name)(*args, **kwargs)

    return method


class DifferentiableDevice(Device):
    """Shifts parameters where there are shots, and else differentiates as its exact device does."""

    backend: Backend
    options: Options

    @property
    @abstractmethod
    def exact_device(self) -> Device | None: ...

    @property
    @abstractmethod
    def wire_order(self) -> Order: ...

    @abstractmethod
    def measures_jointly(self, tape: QuantumScript) -> bool: ...

    @staticmethod
    def delegates(config: ExecutionConfig | None) -> bool:
        return config is not None and config.gradient_method in ("backprop", "adjoint", "device")

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        device = self.exact_device
        if device is None or (circuit is not None and circuit.shots):
            return False
        if not device.supports_derivatives(execution_config, circuit):
            return False
        if circuit is None or not any(is_differentiated(m.obs) for m in circuit.measurements):
            return True
        # The adjoint method would give zero for an observable's coefficients.
        config = device.setup_execution_config(execution_config, circuit)
        return config.gradient_method == "backprop"

    def supports_vjp(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        device = self.exact_device
        exact = device is not None and self.supports_derivatives(execution_config, circuit)
        return exact and device is not None and device.supports_vjp(execution_config, circuit)

    def supports_jvp(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        return False

    compute_derivatives = _handed_on("compute_derivatives")
    execute_and_compute_derivatives = _handed_on("execute_and_compute_derivatives")
    compute_vjp = _handed_on("compute_vjp")
    execute_and_compute_vjp = _handed_on("execute_and_compute_vjp")

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        method = config.gradient_method
        if circuit is not None and circuit.shots and any(method is known for known in _SHIFTING):
            return replace(config, gradient_method=self._shifting(config))
        exact = isinstance(method, str) and self.supports_derivatives(config, circuit)
        if exact and self.exact_device is not None:
            return self.exact_device.setup_execution_config(config, circuit)
        return config

    def _shifting(self, config: ExecutionConfig) -> Any:
        """The cheaper rules serve a plain first derivative. They do not compose to a second."""
        method, plain = config.gradient_method, not config.gradient_keyword_arguments
        if method is not qp.gradients.param_shift or config.derivative_order > 1 or not plain:
            return converting(method, self)

        def shift(tape: QuantumScript) -> tuple[Any, Callable[..., Any]]:
            if not self.measures_jointly(tape):
                return qp.gradients.param_shift.tape_transform(tape)
            return weighted_shift(tape, self.options, self._allows_phase)

        return converting(method, self, shift)

    def _allows_phase(self, gate: Operator, gates: Sequence[Operator]) -> bool:
        if self.options.mitigate:
            return False  # Circuits that differ only in their angles share their calibration.
        exact = type(self.backend.device) in (DefaultQubit, LightningQubit)
        noiseless = exact and self.backend.compiler is None
        return noiseless or has_cheap_phase(gate, gates)

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qp.CompilePipeline:
        if self.exact_device is not None and self.delegates(execution_config):
            return self.exact_device.preprocess_transforms(execution_config)
        pipeline = qp.CompilePipeline()
        pipeline.add_transform(device_resolve_dynamic_wires, self.wires, allow_resets=False)
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qp.transforms.broadcast_expand)
        return pipeline


def converting(method: Any, device: DifferentiableDevice, rule: Callable | None = None) -> Any:
    """PennyLane's gradient transform, with the observables converted before it can split them.

    Args:
        rule: makes the gradient tapes in place of the method's own rule.
    """

    def expand(tape: QuantumScript, *args: Any, **kwargs: Any) -> tuple[Any, Callable[..., Any]]:
        tape = _without_exponentials(tape)
        if not device.measures_jointly(tape):
            return method.expand_transform(tape, *args, **kwargs)
        converted, restore = convert(tape, device.wire_order)
        tapes, finish = method.expand_transform(converted, *args, **kwargs)

        def restored(results: Sequence[Any]) -> Any:
            return restore(finish(results))

        return tapes, restored

    rule = rule or method.tape_transform
    return qp.transform(rule, expand_transform=expand, final_transform=True)


@qp.QueuingManager.stop_recording()
def _without_exponentials(tape: QuantumScript) -> QuantumScript:
    """The tape with each trainable ``qp.exp`` as a rotation by a real angle.

    PennyLane would shift its imaginary coefficient along the real axis, and so find no gradient.
    """
    trainable = [type(op) is Exp and qp.math.requires_grad(op.coeff) for op in tape.operations]
    if not any(trainable):
        return tape
    pairs = zip(tape.operations, trainable, strict=True)
    gates = [_as_rotation(gate) if is_trainable else gate for gate, is_trainable in pairs]
    tape = QuantumScript(gates, tape.measurements, tape.shots)
    parameters = tape.get_parameters(trainable_only=False)
    tape.trainable_params = qp.math.get_trainable_indices(parameters)
    return tape


def _as_rotation(gate: Exp) -> Operator:
    terms = list((gate.base.pauli_rep or {}).items())
    if len(terms) == 1:
        ((word, factor),) = terms
        angle = 2j * factor * gate.coeff
        if qp.math.is_abstract(angle) or qp.math.allclose(qp.math.imag(angle), 0):
            letters = "".join(word.get(wire, "I") for wire in gate.wires)
            return qp.PauliRot(qp.math.real(angle), letters, gate.wires)
    raise ValueError(
        f"With shots, {gate} has no gradient, since it is no rotation about one Pauli word. "
        "Write it with qp.evolve or qp.TrotterProduct, whose time is real."
    )
