"""``joint_measurement``."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

import pennylane as qp
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from pl_fermijm.devices.noise_studies import warn_of_early_noise
from pl_fermijm.devices.qjit import is_compiling
from pl_fermijm.devices.wrapped import joint_device
from pl_fermijm.planning.options import OptionKeywords, Options
from pl_fermijm.transforms.catalyst import call_under_qjit
from pl_fermijm.transforms.extrapolation import folding_qnode
from pl_fermijm.transforms.tapes import expand_batch, expand_tape


def joint_measurement(target: Any = None, /, **options: Unpack[OptionKeywords]) -> Any:
    """Estimate each ``expval(H)`` from a few matchgate circuits that share the total shots.

    The estimate is unbiased for every state, and so are its gradients by parameter shift or SPSA.
    With ``shots=None`` the value is exact.

    Args:
        target: a QNode or a device, for which one of the same kind is returned, or a tape or a
            list of tapes, for which new tapes and a post-processing function are.
        **options: any of the keywords below. They add to those that the QNode or device has.

    Keyword Args:
        scheme: how to measure. "auto", the default, takes the cheapest. "tailored" fits matchgate
            circuits to H, and "pauli" one-qubit bases. "randomized", "turan", "shadows" and
            "qubit" know nothing of H.
        plan: a ``Plan`` to follow, from ``plan_measurement`` or ``load``.
        reference: what the state is like, as occupations, a state vector or a ``Record``, or
            "adaptive" to learn it from earlier calls. By default it follows from H and from the
            basis state that the circuit starts with. A poor one costs shots, never accuracy.
        max_circuits: the most circuits of one estimate.
        wire_order: the wires in the order of the fermionic modes. By default, the device's.
        mapping: "jordan_wigner", "bravyi_kitaev" or "parity". By default it is recognised.
        mitigate: whether to mitigate the device's noise, within the same shots.
        seed: an integer or NumPy Generator that fixes the random choices of the sequence of calls.
            It fixes the shots too on fermijm.qubit and fermijm.emulator, and never changes a plan.

    >>> @joint_measurement
    ... @qp.set_shots(1000)
    ... @qp.qnode(qp.device("lightning.qubit", wires=2))
    ... def energy():
    ...     qp.X(0)
    ...     return qp.expval(qp.Z(0) + 0.5 * qp.Z(0) @ qp.Z(1))
    >>> round(float(energy()), 6)
    -1.5
    """
    if target is None:
        Options().updated(**options)
        return partial(joint_measurement, **options)
    if isinstance(target, qp.QNode):
        return _joint_qnode(target, options)
    if isinstance(target, Device):
        return joint_device(target, **options)
    if isinstance(target, QuantumScript):
        return expand_tape(target, Options().updated(**options))
    if isinstance(target, list | tuple) and all(isinstance(t, QuantumScript) for t in target):
        return expand_batch(target, Options().updated(**options))
    raise TypeError(
        f"joint_measurement takes a QNode, a device or tapes, but got a {type(target).__name__}. "
        "Put the decorator above @qp.qnode, and give options by keyword."
    )


class JointQNode(qp.QNode):
    """A QNode that goes on measuring jointly when it is given another device."""

    def __init__(self, qnode: qp.QNode, options: Mapping[str, Any]) -> None:
        # QNode's own methods build only plain QNodes, so this takes over the state of one.
        for name, value in vars(qnode).items():
            setattr(self, name, value)
        self.joint_options = options

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if is_compiling():
            return call_under_qjit(self, args, kwargs)
        if self.shots:
            if (folding := folding_qnode(self)) is not None:
                return folding(*args, **kwargs)
            warn_of_early_noise(self.compile_pipeline)
        return super().__call__(*args, **kwargs)

    def __copy__(self) -> qp.QNode:
        return JointQNode(super().__copy__(), self.joint_options)

    def update(self, **kwargs: Any) -> qp.QNode:
        if isinstance(kwargs.get("device"), Device):
            kwargs["device"] = joint_device(kwargs["device"], **self.joint_options)
        return JointQNode(super().update(**kwargs), self.joint_options)


def _joint_qnode(qnode: qp.QNode, options: OptionKeywords) -> JointQNode:
    earlier = qnode.joint_options if isinstance(qnode, JointQNode) else {}
    joint = qp.QNode.update(qnode, device=joint_device(qnode.device, **options))
    return JointQNode(joint, {**earlier, **options})
