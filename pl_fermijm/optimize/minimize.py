"""``minimize``."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import pennylane as qp
from tqdm import tqdm

from pl_fermijm.optimize.ansatz import Ansatz
from pl_fermijm.optimize.budget import Budget
from pl_fermijm.optimize.checkpoint import Checkpoint
from pl_fermijm.optimize.loop import Loop
from pl_fermijm.optimize.meter import Meter
from pl_fermijm.optimize.result import Result, Round
from pl_fermijm.optimize.state import State
from pl_fermijm.planning.options import OptionKeywords
from pl_fermijm.transforms.qnodes import device_of, mcm_config_of

#: A run that is over within this many seconds shows no progress bar.
_QUIET_SECONDS = 2


def minimize(
    qnode: qp.QNode,
    x0: Any,
    *,
    tolerance: float = 1.6e-3,
    max_shots: int | None = None,
    callback: Callable[[Round], Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Unpack[OptionKeywords],
) -> Result:
    """Minimize the QNode's energy from shots, which it chooses itself.

    The run goes in rounds. Each measures the derivatives that are worth most in one call of the
    device, and takes a step. It ends once the estimated energy above the minimum is under
    ``tolerance``, or when ``max_shots`` or the device's ``max_dollars`` is used up.

    Args:
        qnode: takes the parameters as its one argument, and returns one ``qp.expval(H)``. Its own
            shots and ``diff_method`` play no part.
        x0: the start, a number or an array of any shape. Zeros suit excitation circuits best.
        tolerance: in the units of H, by default chemical accuracy in hartree. 0 spends the budget.
        max_shots: the most for the whole run, the final energy included. With None, a run that has
            not converged after 100 million shots ends with a warning.
        callback: is given each ``Round``. It may raise ``StopIteration`` to end the run.
        checkpoint: a file that is saved in every round. If it exists, the run goes on from it.
        **options: those of ``joint_measurement``.

    Returns:
        A ``Result``, with ``x``, ``energy``, ``shots``, ``converged`` and ``history``.

    Example:
        >>> @qp.qnode(qp.device("fermijm.qubit", wires=2))
        ... def energy(theta):
        ...     qp.X(0)
        ...     qp.SingleExcitation(theta, [0, 1])
        ...     return qp.expval(qp.Z(0) + 0.4 * qp.X(0) @ qp.X(1))
        >>> result = fjm.minimize(energy, 0.0, seed=1)
        >>> result.converged, round(result.energy.value, 1)
        (True, -1.1)
    """
    if not isinstance(qnode, qp.QNode):
        raise TypeError(
            f"minimize takes a QNode, but got a {type(qnode).__name__}. Pass the function that "
            "@qp.qnode returns, with any other arguments fixed inside it."
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one Round, or None, but is {callback!r}.")
    if "shots" in options:
        raise TypeError("minimize chooses the shots itself. Limit their total with max_shots.")
    device = device_of(qnode, "minimize", options)
    budget, ansatz = Budget(device, tolerance, max_shots), Ansatz(qnode, x0)
    file = Checkpoint(checkpoint, ansatz, device)
    state, meter = file.load(), Meter(ansatz, device)
    if state is None:
        state = State.start(ansatz, device.new_call((), (), None).seed, budget.most)
    elif state.shots > budget.most:
        raise ValueError(
            f"max_shots={budget.most:,} is too small: it counts the whole run, and the checkpoint "
            f"has already spent {state.shots:,}. Raise max_shots."
        )
    ansatz.move_to(state.x)
    loop = Loop(ansatz, device, mcm_config_of(qnode), meter, budget, file, state)

    message = _run(loop, callback)
    energy = loop.final_energy()
    return Result(
        x=ansatz.as_given(state.x),
        energy=energy,
        shots=state.shots,
        converged=loop.is_converged,
        history=tuple(replace(each, x=ansatz.as_given(each.x)) for each in state.history),
        excess=state.search.excess,
        dollars=state.dollars,
        message=message,
    )


def _run(loop: Loop, callback: Callable[[Round], Any] | None) -> str:
    """Go through the rounds, and say why they ended."""
    state, budget = loop.state, loop.budget
    total = budget.most if budget.has_max_shots else None
    with tqdm(
        desc="minimize",
        total=total,
        initial=state.shots,
        unit=" shots",
        unit_scale=True,
        delay=_QUIET_SECONDS,
    ) as bar:
        while state.search.excess > 0 and not loop.is_converged:
            if (latest := loop.next_round()) is None:
                return _out_of_budget(loop)
            energy = f"energy {latest.energy.value:.4f} ± {latest.energy.std_error:.2g}"
            bar.set_postfix_str(f"${latest.dollars:,.2f}, {energy}", refresh=False)
            bar.update(latest.shots - bar.n)
            try:
                if callback is not None:
                    callback(replace(latest, x=loop.ansatz.as_given(latest.x)))
            except StopIteration:
                return "The callback ended the run."
    if state.search.may_hide_energy:
        warnings.warn(
            "The state is far from its starting determinant, as for several broken bonds. The "
            "energy is then so flat that the true excess can be several times the estimate. To "
            "check the result, run again with a smaller tolerance.",
            stacklevel=3,
        )
    return "The estimated excess is under the tolerance."


def _out_of_budget(loop: Loop) -> str:
    budget = loop.budget
    if not loop.state.history:
        raise loop.refusal()
    if loop.is_short_of_dollars:
        return "The device's max_dollars is used up."
    if budget.has_max_shots:
        return "max_shots is used up."
    message = f"The default limit of {budget.most:,} shots is used up."
    warnings.warn(
        f"minimize has not converged. {message} Raise tolerance, or pass max_shots to go further.",
        stacklevel=4,
    )
    return message
