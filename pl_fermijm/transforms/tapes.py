"""A tape as the tapes of its plan. They return expvals of Z words, so shifting them is right."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.measurement import batch_circuits, decoding_gates
from pl_fermijm.compiler.z_basis import nested
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.request import Request, is_left_to_pennylane
from pl_fermijm.execution.schedule import Schedule, schedule
from pl_fermijm.interop.observables import Order, convert, has_joint, read
from pl_fermijm.mitigation.method import Unmitigated
from pl_fermijm.planning.cache import PlanCache
from pl_fermijm.planning.options import Options
from pl_fermijm.plans.batch import ShotUnit, default_frames

Expanded = tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]


def expand_batch(tapes: Sequence[QuantumScript], options: Options) -> Expanded:
    in_sequence = options.updated(seed=options.generator())
    return nested((tapes, tuple), partial(expand_tape, options=in_sequence))


def expand_on(device: JointDevice, tape: QuantumScript) -> Expanded:
    """With a device's options, wire order and plans, as its next call."""
    options = device.options.updated(seed=device.new_call([tape], [], None).seed)
    return _expanded(tape, options, device.wire_order, device.plans)


def expand_tape(tape: QuantumScript, options: Options) -> Expanded:
    if options.mitigate or options.adaptive:
        raise ValueError(
            'mitigate=True and reference="adaptive" need the single shots, which a tape\'s expvals '
            "do not give. Apply joint_measurement to the QNode or to the device instead."
        )
    return _expanded(tape, options, options.order(None), PlanCache(options))


def _expanded(tape: QuantumScript, options: Options, order: Order, plans: PlanCache) -> Expanded:
    if not has_joint(tape) or is_left_to_pennylane(tape, options, order):
        return [tape], lambda results: results[0]
    converted, restore = convert(tape, order)
    planner = Unmitigated().planner(plans, [converted])
    request = Request(converted, planner, partial(read, order=None))
    plan, rng = request.plan, options.generator()
    assert plan is not None
    if plan.framed and any(map(qp.math.is_abstract, tape.get_parameters(trainable_only=False))):
        warnings.warn(
            "These frames are drawn once, when jit traces the tape, so their error repeats in "
            "every call. Apply joint_measurement to the QNode or to the device for fresh frames.",
            stacklevel=3,
        )
    frames = default_frames(len(plan.wires))
    runs = [
        list(_circuits(converted, schedule(plan, shots, rng, ShotUnit(), frames)))
        for shots in request.budgets
    ]

    def finish(results: Sequence[Any]) -> Any:
        answers = iter(results)
        values = [
            sum((weigh(next(answers)) for _, weigh in run), start=0)
            + _like(plan.terms.constants, results)
            for run in runs
        ]
        return restore(request.result(values, list(answers)))

    return [circuit for run in runs for circuit, _ in run] + request.tapes, finish


def _circuits(
    tape: QuantumScript, run: Schedule
) -> Iterator[tuple[QuantumScript, Callable[[Any], Any]]]:
    """Each circuit's tape, and the function from its result to its part of each operator."""
    circuits = (
        (*circuit, int(shots))
        for batch in run.batches()
        for circuit, shots in zip(batch_circuits(batch, run.plan.wires), batch.shots, strict=True)
    )
    preparation = (*tape.operations, *decoding_gates(run.plan))
    gates = sum(len(operation.data) for operation in tape.operations)
    trainable = [i for i in tape.trainable_params if i < gates]
    settings = zip(run.plan.settings, run.draws, strict=True)
    polynomials = (each for setting, draws in settings for each in setting.polynomials(draws))
    for (added, readout, shots), (modes, weights, offset) in zip(
        circuits, polynomials, strict=True
    ):
        # A tape needs a measurement, so the first word stays even with no weight.
        used = np.flatnonzero(weights.any(axis=1)) if weights.any() else np.arange(1)
        # Z is −q.
        weights = weights[used] * (-1.0) ** modes[used].sum(axis=1, keepdims=True)
        words = [_z_word([readout[j] for j in np.flatnonzero(row)]) for row in modes[used]]
        circuit = QuantumScript([*preparation, *added], words, shots, trainable)
        yield circuit, partial(_weigh, weights, offset)


@qp.QueuingManager.stop_recording()
def _z_word(wires: list[Any]) -> qp.measurements.ExpectationMP:
    factors = [qp.Z([wire]) for wire in wires]
    return qp.expval(qp.prod(*factors) if len(factors) > 1 else factors[0])


def _weigh(weights: np.ndarray, offset: np.ndarray | float, result: Any) -> Any:
    words = qp.math.stack(list(result) if len(weights) > 1 else [result], axis=-1)
    return qp.math.tensordot(words, _like(weights, words), 1) + _like(offset, words)


def _like(constant: np.ndarray | float, results: Any) -> Any:
    """The constant in the interface and precision of a result."""
    while isinstance(results, list | tuple):
        results = results[0] if results else 0.0
    if qp.math.get_interface(results) != "torch":
        return constant
    return qp.math.cast_like(qp.math.convert_like(np.asarray(constant), results), results)
