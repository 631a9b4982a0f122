"""``mitigate_with_zne`` on a joint QNode, with the measurement's gates folded too.

PennyLane folds a tape before any device sees it. So here the tape becomes its measurement circuits
first, each is folded whole, and the energies at the several scales are extrapolated.
"""

import inspect
from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.z_basis import nested
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.transforms.tapes import Expanded, expand_on

_ZNE = qp.noise.mitigate_with_zne


def folding_qnode(qnode: qp.QNode) -> qp.QNode | None:
    """The QNode on the device that runs its circuits, if it extrapolates and this route serves."""
    steps, device = list(qnode.compile_pipeline), qnode.device
    places = [k for k, step in enumerate(steps) if step.tape_transform is _ZNE.tape_transform]
    if not places or device.exact_device is None or device.backend.compiler is not None:
        return None
    if device.options.mitigate or device.options.adaptive:
        return None
    before, zne, after = steps[: places[0]], steps[places[0]], steps[places[0] + 1 :]
    arguments = inspect.signature(_ZNE.tape_transform).bind(None, *zne.args, **zne.kwargs).arguments
    del arguments["tape"]
    plain = qp.QNode.update(qnode, device=device.exact_device)
    for _ in steps:
        plain.compile_pipeline.pop()
    plain.compile_pipeline.add_transform(_extrapolated, device, before, arguments)
    plain.compile_pipeline.extend(after)
    return plain


@qp.transform
def _extrapolated(
    tape: QuantumScript, device: JointDevice, before: Sequence[Any], arguments: dict[str, Any]
) -> Expanded:
    """The earlier transforms, such as a decomposition, apply to the measurement's gates as well."""
    copies, extrapolate = _ZNE(tape, **arguments | {"folding": _unfolded, "folding_kwargs": None})
    scales = iter(
        np.repeat(arguments["scale_factors"], len(copies) // len(arguments["scale_factors"]))
    )

    def at_next_scale(copy: QuantumScript) -> Expanded:
        circuits = nested(expand_on(device, copy), partial(_through, qp.CompilePipeline(*before)))
        return nested(circuits, partial(_folded, scale=next(scales).item(), arguments=arguments))

    return nested((copies, extrapolate), at_next_scale)


def _unfolded(tape: QuantumScript, scale: float) -> QuantumScript:
    return tape


def _through(pipeline: qp.CompilePipeline, tape: QuantumScript) -> Expanded:
    tapes, finish = pipeline([tape])
    return tapes, lambda results: finish(results)[0]


def _folded(tape: QuantumScript, scale: float, arguments: dict[str, Any]) -> Expanded:
    """PennyLane's own folding at one scale. Its extrapolation is not used."""
    folding, keywords = arguments["folding"], arguments.get("folding_kwargs")
    tapes, _ = _ZNE(tape, [scale], folding, arguments["extrapolate"], folding_kwargs=keywords)
    return tapes, itemgetter(0)
