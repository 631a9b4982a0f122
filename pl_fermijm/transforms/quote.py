"""``quote``: what a QNode would send to a Braket device, and what that would cost."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Unpack

import pennylane as qp

from pl_fermijm.backends.braket.contents import warn_of_noise
from pl_fermijm.backends.packing import TaskLimits
from pl_fermijm.backends.tasks import TaskBackend
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.devices.quoting import Quote, QuotingDevice
from pl_fermijm.execution.backend import Backend
from pl_fermijm.planning.options import OptionKeywords
from pl_fermijm.targets.target import Target
from pl_fermijm.transforms.qnodes import device_of


def quote(
    qnode: qp.QNode,
    /,
    *,
    gradient: bool = False,
    target: Target | str | None = None,
    chain: Sequence[int] | None = None,
    lift_shot_minimum: bool | None = None,
    **options: Unpack[OptionKeywords],
) -> Callable[..., Quote]:
    """A function that gives the ``Quote`` for calling the QNode with the same arguments.

    Nothing is submitted or simulated, and the device's next call is as it would have been.

    Args:
        qnode: a QNode with shots, on any device.
        gradient: quote a gradient instead, with the value that PennyLane takes before it. It is
            in the arguments marked ``requires_grad``, or else in the first.
        target: the machine. It is needed unless the device is fermijm.braket or fermijm.emulator.
        chain: the physical qubit of each wire, by default the device's.
        lift_shot_minimum: as for fermijm.braket, and by default the device's.
        **options: those of ``joint_measurement``.

    Returns:
        A function with the QNode's arguments. It warns if under 1% of the shots would meet no
        error. For an interrupted call, it quotes the rest.

    >>> @qp.set_shots(1000)
    ... @qp.qnode(qp.device("lightning.qubit", wires=2))
    ... def energy(theta):
    ...     qp.RY(theta, 0)
    ...     return qp.expval(qp.Z(0) + qp.Z(1))
    >>> bill = quote(energy, target="ionq-forte")(0.5)
    >>> bill.tasks, bill.shots, round(bill.dollars, 2)
    (1, 1000, 80.3)
    """
    device = device_of(qnode, "quote", options)
    machine = _machine(device.backend, target, chain, lift_shot_minimum)

    @wraps(qnode.func)
    def run(*args: Any, **kwargs: Any) -> Quote:
        quoting = QuotingDevice(device, machine)
        counted = qp.QNode.update(qnode, device=quoting)
        if gradient:
            _differentiate(counted, args, kwargs)
        else:
            counted(*args, **kwargs)
        warn_of_noise(quoting.quote.error_free, machine.compiler.target.name)
        return quoting.quote

    return run


def _machine(
    own: Backend, target: Target | str | None, chain: Sequence[int] | None, lift: bool | None
) -> TaskBackend:
    """The device's own machine, with its journal, unless another is named."""
    if target is not None:
        compiler = Compiler.of(target, chain)
        return TaskBackend(compiler, TaskLimits.of(compiler.target, bool(lift)))
    if own.compiler is None:
        raise ValueError(
            "quote needs to know the machine, and this QNode's device is not one. Pass "
            'target="ionq-forte", target="rigetti-cepheus" or a Target.'
        )
    if isinstance(own, TaskBackend) and chain is None and lift is None:
        return own
    compiler = own.compiler if chain is None else Compiler.of(own.compiler.target, chain)
    if isinstance(own, TaskBackend) and lift is None:
        return TaskBackend(compiler, own.limits, own.journal)
    return TaskBackend(compiler, TaskLimits.of(compiler.target, bool(lift)))


def _differentiate(qnode: qp.QNode, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
    if not args:
        raise ValueError("A gradient needs a positional argument to differentiate. Pass one.")

    def total(*values: Any) -> Any:
        leaves, _ = qp.pytrees.flatten(qnode(*values, **kwargs))
        return sum(qp.math.sum(leaf) for leaf in leaves)

    marked = [k for k, arg in enumerate(args) if getattr(arg, "requires_grad", False)]
    interface = qp.math.get_interface(*qp.pytrees.flatten(args)[0])
    if interface == "torch":
        import torch

        # Unlike backward, this leaves every tensor's grad as it is.
        copies = {k: args[k].detach().requires_grad_() for k in marked or [0]}
        value = total(*(copies.get(k, arg) for k, arg in enumerate(args)))
        torch.autograd.grad(value, list(copies.values()), allow_unused=True)
    elif interface == "jax":
        qp.math.grad(total)(*args)
    else:
        first = args[0] if marked else qp.numpy.array(args[0], float, requires_grad=True)
        qp.grad(total)(first, *args[1:])
