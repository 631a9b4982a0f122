"""``measure``."""

import hashlib
from collections.abc import Callable
from functools import wraps
from numbers import Integral
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.estimation.provenance import Provenance
from pl_fermijm.estimation.record import Record
from pl_fermijm.execution.experiment import Experiment
from pl_fermijm.execution.identity import Fingerprint
from pl_fermijm.majorana.conversion import order_for_wires
from pl_fermijm.planning.tomography import tomography_plan
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import Sample
from pl_fermijm.transforms.qnodes import device_of, single_tape


def measure(qnode: qp.QNode, /, degree: int = 4, **options: Any) -> Callable[..., Any]:
    """A function that measures the QNode's state blindly, whatever it returns, into a ``Record``.

    The record gives every observable of Majorana degree up to ``degree``, so 4 serves the 2-RDM.
    A shot vector or broadcasting gives a tuple of records.

    >>> @qp.set_shots(2000)
    ... @qp.qnode(qp.device("fermijm.qubit", wires=2))
    ... def circuit():
    ...     qp.X(0)
    ...     return qp.probs()
    >>> measure(circuit, degree=2)().rdm(1).shape
    (2, 2)
    """
    if isinstance(degree, bool) or not isinstance(degree, Integral) or degree < 1:
        raise ValueError(f"degree must be a positive integer, but is {degree!r}.")
    device = device_of(qnode, "measure", _blind(qnode, options))
    if device.options.mitigate:
        raise ValueError(
            "mitigate=True calibrates one known observable, and a record has none. "
            "Pass mitigate=False to measure, or use estimate."
        )

    @wraps(qnode.func)
    def run(*args: Any, **kwargs: Any) -> Any:
        tape, _ = single_tape(qnode, args, kwargs)
        if not tape.shots:
            raise ValueError("A record is made of shots. Give the QNode some with qp.set_shots.")
        order = device.wire_order or order_for_wires(tape.wires.toset(), (), None)
        tapes, _ = device.preprocess_transforms()([tape.copy(measurements=[])])
        records = iter(_records(device, tapes, order, min(int(degree), 2 * len(order))))
        rows = [tuple(next(records) for _ in tapes) for _ in tape.shots]
        entries = tuple(row[0] if tape.batch_size is None else row for row in rows)
        return entries if tape.shots.has_partitioned_shots else entries[0]

    return run


def _blind(qnode: qp.QNode, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with any tailoring that the QNode has for its own observable switched off."""
    plan = options.get("plan")
    tailored = isinstance(plan, Plan) and plan.scheme == "tailored"
    if tailored or options.get("scheme") == "tailored" or options.get("reference") is not None:
        raise ValueError(
            "A record is blind to the observable, so measure takes no reference and no tailored "
            'scheme or plan. Its schemes are "randomized", "turan", "shadows" and "qubit".'
        )
    own = getattr(getattr(qnode, "device", None), "options", None)
    if own is None:
        return options
    inherited: dict[str, Any] = {"reference": None, "plan": None}
    inherited["scheme"] = "auto" if own.scheme == "tailored" or plan else own.scheme
    return inherited | ({} if plan else {"wire_order": own.order(None)}) | options


def _records(
    device: JointDevice, tapes: list[QuantumScript], order: tuple[Any, ...], degree: int
) -> list[Record]:
    """For each entry of the shot vector, one record for each tape."""
    device.check_wires(order)
    plan = tomography_plan(order, degree, device.options)
    frames = device.backend.frames(len(order))
    experiments = [
        Experiment(tuple(tape.operations), plan, shots, frames)
        for shots in tapes[0].shots
        for tape in tapes
    ]
    outcomes, _ = device.perform(tapes, experiments, [], f"record of degree {degree}")
    records = []
    for experiment, outcome in zip(experiments, outcomes, strict=True):
        (sample,) = experiment.schedule.collect(outcome.bits[0])[1]
        circuit = Fingerprint.of(experiment.operations)
        provenance = Provenance(circuit.digest, tuple(circuit.numbers), (experiment.run,))
        records.append(
            Record(order, degree, plan.twirls[0].ensemble, _shuffled(sample), provenance)
        )
    return records


def _shuffled(sample: Sample) -> Sample:
    """Each circuit's shots in random order, as a device may return them sorted."""
    rng = np.random.default_rng(list(hashlib.sha256(sample.draws.frames.tobytes()).digest()))
    for start, shots in zip(sample.draws.starts, sample.draws.shots, strict=True):
        if shots > 1:
            sample.bits[start : start + shots] = sample.bits[start + rng.permutation(shots)]
    return sample
