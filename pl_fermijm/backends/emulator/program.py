"""Native gates and their noise, as arrays for the kernels.

Each gate depolarises its qubits to match its average fidelity, and each readout flips its bit. That
is the noise of Braket's LocalEmulator, except that a virtual gate has none here. Depolarising
commutes with any gate on the same qubits, so a run of one-qubit gates is exactly one turn and one
survival factor.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pl_fermijm.targets import su2
from pl_fermijm.targets.gate_sets import Gate, GateSet
from pl_fermijm.targets.su2 import SU2
from pl_fermijm.targets.target import Target

#: CZ is ZZ(π/2), and then this turn on both qubits.
_AFTER_CZ = su2.rz(-math.pi / 2)


@dataclass(frozen=True)
class Noise:
    """The factors by which a Pauli's mean survives a gate or a readout, by physical qubit."""

    gate_set: GateSet
    single: dict[int, float]
    double: dict[tuple[int, ...], float]
    readout: dict[int, float]


@lru_cache(maxsize=16)
def noise_of(target: Target) -> Noise:
    edges = {(p, q): max(0.0, (4 * f - 1) / 3) for p, q, f in target.edges or ()}
    return Noise(
        target.gate_set,
        {qubit.label: max(0.0, 2 * qubit.gate_fidelity - 1) for qubit in target.qubits},
        edges | {(q, p): survival for (p, q), survival in edges.items()},
        {qubit.label: 2 * qubit.readout_fidelity - 1 for qubit in target.qubits},
    )


class Blocks(NamedTuple):
    """B blocks, each a turn on both qubits of a pair, then the noise, then ZZ(angle).

    Attributes:
        pairs: shape (B, 2), positions in the register, the lower first.
        turns: shape (B, 2, 2), each qubit's turn as its (a, b).
        survivals: shape (B, 3), of the first qubit, the second, and the pair.
    """

    pairs: np.ndarray
    turns: np.ndarray
    survivals: np.ndarray
    angles: np.ndarray


class Pending(NamedTuple):
    """Each position's turn, and its survival, since the last block."""

    turns: tuple[SU2, ...]
    survivals: tuple[float, ...]

    @classmethod
    def nothing(cls, size: int) -> "Pending":
        return cls((su2.IDENTITY,) * size, (1.0,) * size)


class Ending(NamedTuple):
    """What follows a preparation: blocks, then each position's last turn and its readout.

    Attributes:
        turns: shape (n, 2).
        survivals: shape (n,), of the last turn and the readout together.
    """

    blocks: Blocks
    turns: np.ndarray
    survivals: np.ndarray


def to_blocks(
    gates: Iterable[Gate], register: Sequence[int], noise: Noise, pending: Pending
) -> tuple[Blocks, Pending]:
    """The blocks of gates on a register of ascending physical qubits, and what is pending after."""
    position = {qubit: k for k, qubit in enumerate(register)}
    turns, survivals = list(pending.turns), list(pending.survivals)
    pairs, before, kept, angles = [], [], [], []
    for gate in gates:
        if len(gate.qubits) == 1:
            k = position[gate.qubits[0]]
            turns[k] = su2.times(_turn_of(gate, noise.gate_set), turns[k])
            if gate.name not in noise.gate_set.virtual:
                survivals[k] *= noise.single[gate.qubits[0]]
            continue
        p, q = position[min(gate.qubits)], position[max(gate.qubits)]
        pairs.append((p, q))
        before.append((turns[p], turns[q]))
        kept.append((survivals[p], survivals[q], noise.double.get(gate.qubits, 1.0)))
        survivals[p] = survivals[q] = 1.0
        if gate.name == "cz":
            angles.append(math.pi / 2)
            turns[p] = turns[q] = _AFTER_CZ
        else:
            angles.append(gate.angles[0])
            turns[p] = turns[q] = su2.IDENTITY
    blocks = Blocks(
        np.array(pairs, np.int64).reshape(-1, 2),
        np.array(before, complex).reshape(-1, 2, 2),
        np.array(kept, float).reshape(-1, 3),
        np.array(angles, float),
    )
    return blocks, Pending(tuple(turns), tuple(survivals))


def to_ending(
    gates: Iterable[Gate], register: Sequence[int], noise: Noise, pending: Pending
) -> Ending:
    blocks, last = to_blocks(gates, register, noise, pending)
    readout = np.array([noise.readout[qubit] for qubit in register])
    return Ending(blocks, np.array(last.turns, complex), readout * last.survivals)


@lru_cache(maxsize=16384)
def _turn_of(gate: Gate, gate_set: GateSet) -> SU2:
    return gate_set.turn_of(gate)
