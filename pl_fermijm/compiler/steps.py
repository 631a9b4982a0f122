"""The compiler's own form of a circuit: one-qubit turns and two-qubit interactions."""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from pl_fermijm.targets import su2
from pl_fermijm.targets.gate_sets import GateSet
from pl_fermijm.targets.su2 import SU2

Angles = tuple[float, float, float]

QUARTER = math.pi / 2
SWAP: Angles = (QUARTER, QUARTER, QUARTER)

_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / math.sqrt(2)
#: The eigenvalues of XX, YY and ZZ on the columns of the magic basis.
_SIGNS = np.array([[1, -1, 1, -1], [-1, 1, 1, -1], [1, 1, -1, -1]])
#: Any unrelated phases will do, with which to mix the real and imaginary parts of a matrix.
_MIXTURES = np.exp(1j * np.array([0.3, 0.9, 1.4, 2.0, 2.7]))


class Turn(NamedTuple):
    wire: int
    gate: SU2


class Interaction(NamedTuple):
    """exp(−i(a·XX + b·YY + c·ZZ)/2) for the angles (a, b, c)."""

    first: int
    second: int
    angles: Angles

    @property
    def pair(self) -> tuple[int, int]:
        return self.first, self.second


Step = Turn | Interaction


class Machine(NamedTuple):
    """What the cost of an interaction depends on.

    Attributes:
        relabels: a swap is free, because all qubits are joined and need not end where they began.
    """

    gate_set: GateSet
    relabels: bool

    @property
    def any_angle(self) -> bool:
        """Whether the native two-qubit gate is ZZ(θ), and not CZ."""
        return self.gate_set.entangler == "zz"


def cz(p: int, q: int) -> tuple[Step, ...]:
    return Interaction(p, q, (0, 0, QUARTER)), *(Turn(w, su2.rz(-QUARTER)) for w in (p, q))


def cnot(p: int, q: int) -> tuple[Step, ...]:
    return Turn(q, su2.HADAMARD), *cz(p, q), Turn(q, su2.HADAMARD)


def moved(steps: tuple[Step, ...], wires: tuple[int, ...]) -> list[Step]:
    """The steps, with each wire k replaced by ``wires[k]``."""
    return [
        Turn(wires[step.wire], step.gate)
        if isinstance(step, Turn)
        else Interaction(wires[step.first], wires[step.second], step.angles)
        for step in steps
    ]


@lru_cache(maxsize=4096)
def cheapest(angles: Angles, machine: Machine) -> tuple[int, Angles, bool]:
    """The native two-qubit gates, the angles to apply, and whether a swap must follow them."""
    plain = _cost(angles, machine), angles, False
    if not machine.relabels:
        return plain
    mirror = (angles[0] - QUARTER, angles[1] - QUARTER, angles[2] - QUARTER)
    return min(plain, (_cost(mirror, machine), mirror, True), key=lambda option: option[0])


def _cost(angles: Angles, machine: Machine) -> int:
    needed = [rest for rest, _ in map(su2.half_turns, angles) if rest]
    if not machine.any_angle and len(needed) == 1 and needed[0] != QUARTER:
        return 2
    return len(needed)


def to_matrix(steps: tuple[Step, ...]) -> np.ndarray:
    """The unitary of steps on wires 0 and 1."""
    return reduce(lambda total, step: _matrix(step) @ total, steps, np.eye(4))


def _matrix(step: Step) -> np.ndarray:
    if isinstance(step, Interaction):
        return _MAGIC * np.exp(-0.5j * (step.angles @ _SIGNS)) @ _MAGIC.conj().T
    factors = [np.eye(2), np.eye(2)]
    factors[step.wire] = su2.to_matrix(step.gate)
    return np.einsum("ik,jl->ijkl", *factors).reshape(4, 4)


def from_matrix(unitary: np.ndarray) -> tuple[Step, ...]:
    """Any two-qubit unitary as one interaction between turns: the Cartan decomposition.

    In the magic basis, pairs of turns are real rotations and interactions are diagonal.
    """
    unitary = np.asarray(unitary, complex)
    magic = _MAGIC.conj().T @ unitary @ _MAGIC / np.linalg.det(unitary) ** 0.25
    right, squares = _real_eigenbasis(magic.T @ magic)
    phases = np.angle(squares) / 2
    phases[0] -= math.pi * round(phases.sum() / math.pi)
    left = (magic @ right * np.exp(-1j * phases)).real
    a, b, c = (-0.5 * _SIGNS @ phases).tolist()
    return (*_turns(right.T), Interaction(0, 1, (a, b, c)), *_turns(left))


def _real_eigenbasis(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A rotation that diagonalises a symmetric unitary, and the eigenvalues.

    Its real and imaginary parts commute. One mixture of them may merge eigenvalues that differ,
    so the best of several is taken.
    """
    _, bases = np.linalg.eigh((_MIXTURES[:, None, None] * symmetric).real)
    turned = bases.transpose(0, 2, 1) @ symmetric @ bases
    best = abs(np.triu(turned, 1)).sum(axis=(1, 2)).argmin()
    basis = bases[best] * [np.sign(np.linalg.det(bases[best])), 1, 1, 1]
    return basis, turned[best].diagonal()


def _turns(rotation: np.ndarray) -> tuple[Turn, Turn]:
    product = (_MAGIC @ rotation @ _MAGIC.conj().T).reshape(2, 2, 2, 2)
    i, j, k, m = np.unravel_index(abs(product).argmax(), product.shape)
    return Turn(0, su2.from_matrix(product[:, j, :, m])), Turn(1, su2.from_matrix(product[i, :, k]))
