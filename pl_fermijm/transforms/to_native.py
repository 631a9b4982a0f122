"""``to_native``."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import pennylane as qp
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.tapes import native_tapes
from pl_fermijm.compiler.z_basis import Combine, nested
from pl_fermijm.devices.compiling import NativeDevice
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.wrapped import joint_device
from pl_fermijm.interop.observables import is_traced
from pl_fermijm.targets.target import Target


def to_native(
    source: Any = None,
    /,
    target: Target | str | None = None,
    *,
    chain: Iterable[int] | None = None,
) -> Any:
    """Compile whole circuits to a machine's native gates.

    A circuit that returns expval, var, probs, sample or counts is compiled for the state |0…0⟩ that
    it starts from. Any other keeps its unitary, up to a global phase.

    Args:
        source: a QNode or a device, for which one of the same kind is returned that compiles each
            circuit after any parameter shift. Or a tape or a list of tapes, for which tapes on
            physical qubits and a post-processing function are. Leave it out for a decorator.
        target: a ``Target``, or "ionq-forte", "rigetti-cepheus", "iqm-garnet" or "iqm-emerald".
        chain: the physical qubits to use, in order. By default the best chain is chosen.

    Returns:
        A QNode or a device for a QNode or a device, and ``(tapes, function)`` for tapes.

    Example:
        >>> gates = [qp.BasisState([1, 1, 0, 0], range(4)), qp.DoubleExcitation(0.3, range(4))]
        >>> tape = qp.tape.QuantumScript(gates, [qp.probs(range(4))])
        >>> (native,), finish = to_native(tape, "iqm-garnet")
        >>> sorted({op.name for op in native.operations})
        ['CZ', 'PRx']
        >>> sum(op.name == "CZ" for op in native.operations)
        3
    """
    if target is None and isinstance(source, Target | str):
        source, target = None, source
    compiler = Compiler.of(target, chain)
    if source is None:
        return partial(to_native, target=compiler.target, chain=compiler.chain)
    if isinstance(source, qp.QNode):
        return source.update(device=_native_device(source.device, compiler))
    if isinstance(source, Device):
        return _native_device(source, compiler)
    if isinstance(source, QuantumScript):
        return _native_tapes(source, compiler)
    if isinstance(source, list | tuple) and all(isinstance(t, QuantumScript) for t in source):
        return nested((source, tuple), partial(_native_tapes, compiler=compiler))
    raise TypeError(
        f"to_native takes a QNode, a device or tapes, but got a {type(source).__name__}. "
        "Put the decorator above @qp.qnode."
    )


def _native_device(device: Device, compiler: Compiler) -> Device:
    if isinstance(device, NativeDevice):
        return NativeDevice(device.device, compiler)
    if not isinstance(device, JointDevice):
        return NativeDevice(device, compiler)
    if device.exact_device is not None:
        options = {item.name: getattr(device.options, item.name) for item in fields(device.options)}
        return joint_device(_native_device(device.exact_device, compiler), **options)
    own = device.backend.compiler
    if own is None or own.target != compiler.target or compiler.chain not in (None, own.chain):
        raise ValueError(
            f"{device.name} already compiles for its own target and chain, which differ from "
            "these. Leave to_native out, and give the chain to the device."
        )
    return device


def _native_tapes(
    tape: QuantumScript, compiler: Compiler
) -> tuple[Sequence[QuantumScript], Combine]:
    if any(_is_being_differentiated(value) for op in tape.operations for value in op.data):
        raise ValueError(
            "Native angles are plain numbers, so no gradient would flow through this tape. Apply "
            "to_native to the QNode or the device, or to tapes that are already shifted."
        )
    return native_tapes(tape, compiler)


def _is_being_differentiated(value: Any) -> bool:
    if qp.math.get_interface(value) == "torch":
        return bool(value.requires_grad)
    return is_traced(value)
