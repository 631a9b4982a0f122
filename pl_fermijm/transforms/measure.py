"""``measure``."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import wraps
from numbers import Integral
from typing import Any, Unpack

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.estimation.provenance import Provenance
from pl_fermijm.estimation.record import Record
from pl_fermijm.execution.call import Call
from pl_fermijm.execution.identity import Fingerprint
from pl_fermijm.interop.observables import is_joint, read
from pl_fermijm.majorana.conversion import order_for_wires
from pl_fermijm.majorana.mappings import JORDAN_WIGNER
from pl_fermijm.planning.options import OptionKeywords
from pl_fermijm.planning.recognition import find_mapping
from pl_fermijm.planning.strategies import STRATEGIES
from pl_fermijm.planning.tomography import tomography_plan
from pl_fermijm.plans.ensembles import ENSEMBLES
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import Sample
from pl_fermijm.transforms.qnodes import device_of, mcm_config_of, single_tape


def measure(
    qnode: qp.QNode, /, degree: int = 4, **options: Unpack[OptionKeywords]
) -> Callable[..., Any]:
    """A function that measures the QNode's state blindly, whatever it returns, into a ``Record``.

    A shot vector or broadcasting gives a tuple of records.

    Args:
        qnode: prepares the state, and has its shots set.
        degree: the record gives every observable up to this Majorana degree. One-body operators
            have degree 2, and two-body operators and the 2-RDM have degree 4.
        **options: those of ``joint_measurement``, but for ``reference`` and ``mitigate``. The
            schemes are "randomized", which is the default, "turan", "shadows" and "qubit".
            Without ``mapping``, it is recognised from a Hamiltonian whose expval the QNode returns.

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
        device.check_wires(order)
        highest = min(int(degree), 2 * len(order))
        call = device.new_call(tapes, [], mcm_config_of(qnode), f"record of degree {highest}")
        mapping = (
            JORDAN_WIGNER if device.takes_up_version_1(call) else _mapping(device, tape, order)
        )
        plan = tomography_plan(order, highest, device.options, mapping)
        records = iter(_records(device, call, plan, highest))
        rows = [tuple(next(records) for _ in tapes) for _ in tape.shots]
        entries = tuple(row[0] if tape.batch_size is None else row for row in rows)
        return entries if tape.shots.has_partitioned_shots else entries[0]

    return run


def _blind(qnode: qp.QNode, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with any tailoring that the QNode has for its own observable switched off."""
    plan, strategy = options.get("plan"), STRATEGIES.get(str(options.get("scheme")))
    fitted_plan = isinstance(plan, Plan) and plan.scheme not in ENSEMBLES
    fitted_scheme = strategy is not None and not strategy.blind and options["scheme"] != "auto"
    if fitted_plan or fitted_scheme or options.get("reference") is not None:
        raise ValueError(
            "A record is blind to the observable, so measure takes no reference and no tailored "
            f"scheme or plan. Its schemes are {tuple(ENSEMBLES)}."
        )
    device = getattr(qnode, "device", None)
    if not isinstance(device, JointDevice):
        return dict(options)
    inherited: dict[str, Any] = {"reference": None, "plan": None, "scheme": "auto"}
    if plan is None:
        inherited["wire_order"] = device.options.order(None)
        if device.options.plan is not None:
            inherited["mapping"] = device.options.plan.mapping
        if device.options.strategy.blind:
            inherited["scheme"] = device.options.scheme
    return {**inherited, **options}


def _mapping(device: JointDevice, tape: QuantumScript, order: tuple[Any, ...]) -> str:
    """The one given, or else that of the first observable in which one is recognised."""
    options = device.options
    if given := options.plan.mapping if options.plan else options.mapping:
        return given
    for measurement in tape.measurements:
        if is_joint(measurement):
            # A record takes any QNode, whatever is wrong with what it returns.
            with suppress(ValueError):
                mapping, _ = find_mapping(read(measurement.obs, order).terms, None)
                if mapping != JORDAN_WIGNER:
                    return mapping
    return JORDAN_WIGNER


def _records(device: JointDevice, call: Call, plan: Plan, degree: int) -> list[Record]:
    """For each entry of the shot vector, one record for each tape."""
    tapes = call.sources
    experiments = [
        device.experiment(tape, plan, shots) for shots in tapes[0].shots for tape in tapes
    ]
    answer, records = device.perform(call, experiments), []
    for experiment, run, bits in zip(experiments, answer.runs, answer.bits, strict=True):
        (drawn,), name = run.schedules, run.constants["name"].tobytes().hex()
        (sample,), ensemble = drawn.collect(bits[0]), drawn.plan.framed[0].ensemble
        circuit = Fingerprint.of(experiment.operations)
        provenance = Provenance(circuit.digest, tuple(circuit.numbers), (name,))
        records.append(
            Record(plan.wires, degree, ensemble, _shuffled(sample), provenance, drawn.plan.mapping)
        )
    return records


def _shuffled(sample: Sample) -> Sample:
    """Each circuit's shots in random order, as a device may return them sorted."""
    rng = np.random.default_rng(list(hashlib.sha256(sample.draws.frames.tobytes()).digest()))
    for start, shots in zip(sample.draws.starts, sample.draws.shots, strict=True):
        if shots > 1:
            sample.bits[start : start + shots] = sample.bits[start + rng.permutation(shots)]
    return sample
