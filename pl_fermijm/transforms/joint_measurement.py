"""``joint_measurement``."""

from functools import partial
from typing import Any

import pennylane as qp
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from pl_fermijm.devices.wrapped import joint_device
from pl_fermijm.planning.options import Options
from pl_fermijm.transforms.tapes import expand_batch, expand_tape


def joint_measurement(target: Any = None, /, **options: Any) -> Any:
    """Estimate each ``expval(H)`` from a few matchgate circuits that share the total shots.

    The estimate is unbiased for every state, and so are its gradients by parameter shift or SPSA.
    With ``shots=None`` the value is exact.

    Args:
        target: a QNode or a device, for which one of the same kind is returned, or a tape or a
            list of tapes, for which new tapes and a post-processing function are.
        **options: ``scheme``, ``plan``, ``reference``, ``max_circuits``, ``wire_order``,
            ``mitigate`` and ``seed``.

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

    _joint_options: dict[str, Any]

    def __copy__(self) -> qp.QNode:
        return _marked(super().__copy__(), self._joint_options)

    def update(self, **kwargs: Any) -> qp.QNode:
        if isinstance(kwargs.get("device"), Device):
            kwargs["device"] = joint_device(kwargs["device"], **self._joint_options)
        return _marked(super().update(**kwargs), self._joint_options)


def _joint_qnode(qnode: qp.QNode, options: dict[str, Any]) -> qp.QNode:
    joint = qp.QNode.update(qnode, device=joint_device(qnode.device, **options))
    return _marked(joint, getattr(qnode, "_joint_options", {}) | options)


def _marked(qnode: qp.QNode, options: dict[str, Any]) -> qp.QNode:
    qnode.__class__, qnode._joint_options = JointQNode, options
    return qnode
