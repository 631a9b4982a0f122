"""A plan's settings as PennyLane operators."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from pl_fermijm.majorana.jordan_wigner import frame_to_pauli
from pl_fermijm.majorana.mappings import decoding_cnots
from pl_fermijm.majorana.matchgates import Matchgate
from pl_fermijm.majorana.network import Network, measurement_network
from pl_fermijm.plans.basis import Basis, Local
from pl_fermijm.plans.batch import Batch
from pl_fermijm.plans.plan import Plan

#: The operators that follow the state preparation, and the wire on which each mode is read.
Circuit = tuple[tuple[Operator, ...], tuple[Any, ...]]


@qp.QueuingManager.stop_recording()
def decoding_gates(plan: Plan) -> tuple[Operator, ...]:
    """The CNOTs that come between the state preparation and each of a plan's settings."""
    cnots = decoding_cnots(plan.decoded_mapping, len(plan.wires))
    return tuple(qp.CNOT([plan.wires[control], plan.wires[target]]) for control, target in cnots)


def batch_circuits(batch: Batch, wires: Iterable[Any]) -> list[Circuit]:
    """Each circuit of a batch: frame, basis change, flips.

    The caller undoes the flips in the bits. Operators are shared between calls, and never queued.
    """
    wires = tuple(wires)
    network = network_of(batch.basis, len(wires))
    middle = _matchgates(network, wires)
    if isinstance(batch.basis, Local):
        middle = _turns(batch.basis, wires)
    readout = tuple(wires[place] for place in network.readout)
    before, after = _paulis(wires), _paulis(readout)
    return [
        (_layer(before, frame) + middle + _layer(after, flips), readout)
        for frame, flips in zip(*pauli_layers(batch, network), strict=True)
    ]


def network_of(basis: Basis, n_wires: int) -> Network:
    """The basis change's matchgates. A local one has none."""
    if basis.n_modes != n_wires:
        raise ValueError(f"A basis of {basis.n_modes} modes needs as many wires, got {n_wires}.")
    if isinstance(basis, Local):
        return Network((), tuple(range(n_wires)), (False,) * n_wires)
    return measurement_network(basis.rotation)


def pauli_layers(batch: Batch, network: Network) -> tuple[np.ndarray, np.ndarray]:
    """Each circuit's Paulis before the network, by wire, and after it, by mode: shapes (F, n).

    An entry is x + 2z, so 0, 1, 2 and 3 are I, X, Z and Y.
    """
    before = np.zeros((len(batch.shots), len(network.readout)), int)
    after = before + network.inverted
    if batch.frames is not None:
        x, z = frame_to_pauli(batch.frames)
        before += x + 2 * z
    return before, after if batch.flips is None else after ^ batch.flips


def _layer(paulis: list[tuple[Operator, ...]], codes: np.ndarray) -> tuple[Operator, ...]:
    return tuple(paulis[j][code - 1] for j, code in enumerate(codes.tolist()) if code)


@lru_cache(maxsize=64)
@qp.QueuingManager.stop_recording()
def _paulis(wires: tuple[Any, ...]) -> list[tuple[Operator, ...]]:
    return [(qp.X([wire]), qp.Z([wire]), qp.Y([wire])) for wire in wires]


@qp.QueuingManager.stop_recording()
def _turns(basis: Local, wires: tuple[Any, ...]) -> tuple[Operator, ...]:
    return tuple(
        kind(angle, [wire])
        for wire, angles in zip(wires, basis.angles.tolist(), strict=True)
        for kind, angle in zip((qp.RZ, qp.RY), angles, strict=True)
        if angle
    )


@lru_cache(maxsize=256)
@qp.QueuingManager.stop_recording()
def _matchgates(network: Network, wires: tuple[Any, ...]) -> tuple[Operator, ...]:
    return tuple(op for gate in network.gates for op in _operators(gate, wires))


def _operators(gate: Matchgate, wires: tuple[Any, ...]) -> Iterator[Operator]:
    """IsingXY stands for a Givens rotation, since Braket's simulators lack SingleExcitation."""
    pair = list(wires[gate.mode : gate.mode + 2])
    for angle, wire in zip((gate.z_first, gate.z_second), pair, strict=True):
        if angle:
            yield qp.RZ(angle, [wire])
    if gate.xx == gate.yy:
        yield qp.IsingXY(-2 * gate.xx, pair)
        return
    for kind, angle in ((qp.IsingXX, gate.xx), (qp.IsingYY, gate.yy)):
        if angle:
            yield kind(angle, pair)
