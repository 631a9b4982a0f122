"""Native gates and their noise, as arrays for the kernels.

The noise is that of Braket's LocalEmulator: each gate depolarises its qubits to match its average
fidelity, and each readout flips its bit. Depolarising commutes with any gate on the same qubits, so
a run of one-qubit gates is exactly one turn and one survival factor.
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pl_fermijm.compiler import su2
from pl_fermijm.compiler.emitter import Gate
from pl_fermijm.compiler.su2 import SU2
from pl_fermijm.targets.target import Target

_ROOT = math.sqrt(0.5)
_AFTER_CZ = su2.rz(-math.pi / 2)


@dataclass(frozen=True)
class Noise:
    """The factors by which a Pauli's mean survives a gate or a readout, by physical qubit."""

    single: dict[int, float]
    double: dict[tuple[int, ...], float]
    readout: dict[int, float]


@lru_cache(maxsize=16)
def noise_of(target: Target) -> Noise:
    edges = {(p, q): max(0.0, (4 * f - 1) / 3) for p, q, f in target.edges or ()}
    return Noise(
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


class Owed(NamedTuple):
    """Each position's turn, and its survival, since the last block."""

    turns: tuple[SU2, ...]
    survivals: tuple[float, ...]

    @classmethod
    def nothing(cls, size: int) -> "Owed":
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
    gates: Iterable[Gate], register: Sequence[int], noise: Noise, owed: Owed
) -> tuple[Blocks, Owed]:
    """The blocks of gates on a register of ascending physical qubits, and what is owed after."""
    position = {qubit: k for k, qubit in enumerate(register)}
    turns, survivals, rows = list(owed.turns), list(owed.survivals), []
    for name, qubits, angle in gates:
        if len(qubits) == 1:
            k = position[qubits[0]]
            turns[k] = su2.times(_turn(name, angle), turns[k])
            survivals[k] *= noise.single[qubits[0]]
            continue
        p, q = position[min(qubits)], position[max(qubits)]
        errors = (survivals[p], survivals[q], noise.double.get(qubits, 1.0))
        rows.append(((p, q), (turns[p], turns[q]), errors, math.pi / 2 if angle is None else angle))
        turns[p] = turns[q] = _AFTER_CZ if name == "cz" else su2.IDENTITY
        survivals[p] = survivals[q] = 1.0
    layouts = ((np.int64, (2,)), (complex, (2, 2)), (float, (3,)), (float, ()))
    columns: Iterable[np.ndarray] = (
        np.array([row[k] for row in rows], kind).reshape(len(rows), *shape)
        for k, (kind, shape) in enumerate(layouts)
    )
    return Blocks(*columns), Owed(tuple(turns), tuple(survivals))


def to_ending(gates: Iterable[Gate], register: Sequence[int], noise: Noise, owed: Owed) -> Ending:
    blocks, last = to_blocks(gates, register, noise, owed)
    readout = np.array([noise.readout[qubit] for qubit in register])
    return Ending(blocks, np.array(last.turns, complex), readout * last.survivals)


@lru_cache(maxsize=16384)
def _turn(name: str, angle: float) -> SU2:
    if name in ("rx", "rz"):
        return su2.rx(angle) if name == "rx" else su2.rz(angle)
    axis = -1j * cmath.exp(1j * angle)
    return (0, axis) if name == "gpi" else (_ROOT, _ROOT * axis)
