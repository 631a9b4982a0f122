"""``quote``: what a QNode would send to a Braket device, and what that would cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any

import pennylane as qp

from pl_fermijm.backends.braket.backend import CountingBackend
from pl_fermijm.backends.packing import TaskLimits
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.devices.quoting import QuotingDevice
from pl_fermijm.execution.backend import Backend
from pl_fermijm.targets.target import Target
from pl_fermijm.transforms.qnodes import device_of


@dataclass(frozen=True)
class Quote:
    """A bill at list prices, if no task fails.

    Attributes:
        circuits: as Braket counts them, so a circuit that a program set repeats counts each time.
        dollars: for a simulator, which bills by the minute, the least that the tasks can cost.
    """

    tasks: int
    circuits: int
    shots: int
    dollars: float

    def __repr__(self) -> str:
        counts = f"{self.shots:,} shots in {self.circuits:,} circuits, counting repeats"
        price = f"${self.dollars:,.{2 if self.dollars >= 1 else 4}f}"
        return f"<Quote: {price} for {self.tasks} task{'s' * (self.tasks != 1)}, {counts}>"


def quote(
    qnode: qp.QNode,
    /,
    *,
    gradient: bool = False,
    target: Target | str | None = None,
    chain: Sequence[int] | None = None,
    lift_shot_minimum: bool | None = None,
    **options: Any,
) -> Callable[..., Quote]:
    """A function that gives the ``Quote`` for calling the QNode with the same arguments.

    Nothing is submitted or simulated, and the device's next call is as it would have been.

    Args:
        gradient: quote a gradient instead, with the value that PennyLane takes before it. It is
            in the arguments marked ``requires_grad``, or else in the first.
        target: the machine. It is needed unless the device is fermijm.braket or fermijm.emulator.
        chain, lift_shot_minimum: as for fermijm.braket, and by default the device's.
        **options: those of ``joint_measurement``.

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
    counter = _counter(device.backend, target, chain, lift_shot_minimum)

    @wraps(qnode.func)
    def run(*args: Any, **kwargs: Any) -> Quote:
        quoting = QuotingDevice(device, counter)
        counted = qp.QNode.update(qnode, device=quoting)
        if gradient:
            _differentiate(counted, args, kwargs)
        else:
            counted(*args, **kwargs)
        tasks = quoting.tasks
        circuits, shots = sum(len(t.circuits) for t in tasks), sum(t.shots for t in tasks)
        return Quote(len(tasks), circuits, shots, counter.limits.dollars(tasks))

    return run


def _counter(
    backend: Backend, target: Target | str | None, chain: Sequence[int] | None, lift: bool | None
) -> CountingBackend:
    """Counts for the device's own machine, with its journal, unless another is named."""
    own = backend.compiler if target is None else Compiler.of(target, None)
    if own is None:
        raise ValueError(
            "quote needs to know the machine, and this QNode's device is not one. Pass "
            'target="ionq-forte", target="rigetti-cepheus" or a Target.'
        )
    compiler = own if chain is None else Compiler.of(own.target, chain)
    limits = getattr(backend, "limits", None) if target is None and lift is None else None
    journal = getattr(backend, "journal", None) if limits else None
    return CountingBackend(compiler, limits or TaskLimits.of(own.target, bool(lift)), journal)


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
