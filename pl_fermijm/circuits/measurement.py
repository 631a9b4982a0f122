"""A plan's settings as PennyLane operators."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from pl_fermijm.majorana.jordan_wigner import frame_to_pauli
from pl_fermijm.majorana.matchgates import Matchgate
from pl_fermijm.majorana.network import Network, measurement_network
from pl_fermijm.plans.batch import Batch

#: The operators that follow the state preparation, and the wire on which each mode is read.
Circuit = tuple[tuple[Operator, ...], tuple[Any, ...]]

#: RZ and then RY of these angles turn (X + Y + Z)/√3 into Z.
THREE_AXIS_ANGLES = (-math.pi / 4, -math.acos(1 / math.sqrt(3)))


def measurement_circuit(rotation: np.ndarray | None, wires: Iterable[Any]) -> Circuit:
    """The operators of a measurement after ``rotation``, and the wire that holds each mode's bit.

    ``wires`` are in Jordan-Wigner order. A rotation of None is the three-axis qubit measurement.
    The operators are shared between calls, and are never queued.
    """
    return batch_circuits(Batch(rotation, np.ones(1, int)), wires)[0]


def batch_circuits(batch: Batch, wires: Iterable[Any]) -> list[Circuit]:
    """Each circuit of a batch: frame, rotation, flips. The caller undoes the flips in the bits."""
    wires = tuple(wires)
    network = network_of(batch.rotation, len(wires))
    middle = _three_axis(wires) if batch.rotation is None else _matchgates(network, wires)
    readout = tuple(wires[place] for place in network.readout)
    before, after = _paulis(wires), _paulis(readout)
    return [
        (_layer(before, frame) + middle + _layer(after, flips), readout)
        for frame, flips in zip(*pauli_layers(batch, network), strict=True)
    ]


def network_of(rotation: np.ndarray | None, n_wires: int) -> Network:
    """The rotation's network. That of the three-axis measurement has no gate."""
    if rotation is None:
        return Network((), tuple(range(n_wires)), (False,) * n_wires)
    if len(rotation) != 2 * n_wires:
        raise ValueError(
            f"A rotation of {len(rotation)} Majoranas needs one wire for each two of them, "
            f"got {n_wires} wires."
        )
    return measurement_network(rotation)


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
def _three_axis(wires: tuple[Any, ...]) -> tuple[Operator, ...]:
    z, y = THREE_AXIS_ANGLES
    return tuple(op for wire in wires for op in (qp.RZ(z, [wire]), qp.RY(y, [wire])))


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
