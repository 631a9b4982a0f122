"""Any O in O(2n) as at most n(n−1)/2 nearest-neighbour matchgates in depth n.

With U†γU = Oγ, ``RZ(θ)`` on wire j is [[cos, −sin], [sin, cos]] on Majoranas (2j, 2j+1).
``IsingXX(θ)`` on wires (j, j+1) is that matrix on (2j+1, 2j+2), and ``IsingYY(θ)`` is its
transpose on (2j, 2j+3).
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

#: Entries and angles below this are rounding error, and cost no gate.
TOLERANCE = 1e-11

#: An orthogonal matrix on the Majoranas of one mode, or of two neighbours, from this mode on.
Step = tuple[int, np.ndarray]


class Matchgate(NamedTuple):
    """RZ on wires ``mode`` and ``mode + 1``, then IsingXX and IsingYY on both.

    ``xx`` and ``yy`` lie in (−π/2, π/2]. They are equal where the gate conserves particle number,
    and both π/2 for a swap.
    """

    mode: int
    z_first: float
    z_second: float
    xx: float
    yy: float

    @property
    def is_swap(self) -> bool:
        return self.xx == self.yy == math.pi / 2

    @property
    def rotation(self) -> np.ndarray:
        """The gate's 4×4 block of O."""
        c1, c2, cx, cy = map(math.cos, self[1:])
        s1, s2, sx, sy = map(math.sin, self[1:])
        return np.array(
            [
                [cy * c1, -cy * s1, sy * s2, sy * c2],
                [cx * s1, cx * c1, -sx * c2, sx * s2],
                [sx * s1, sx * c1, cx * c2, -cx * s2],
                [-sy * c1, sy * s1, cy * s2, cy * c2],
            ]
        )


def checked_rotation(rotation: np.ndarray) -> np.ndarray:
    """The rotation as a float array, if it is real, orthogonal and of even size."""
    matrix = np.asarray(rotation)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) % 2:
        raise ValueError(f"rotation must have shape (2n, 2n) for n modes, got {matrix.shape}.")
    real = matrix.real.astype(float)
    if matrix.imag.any() or not np.allclose(real @ real.T, np.eye(len(real)), rtol=0, atol=1e-8):
        raise ValueError(
            "rotation must be real and orthogonal. It acts on the Majoranas, not on the orbitals."
        )
    return real


def depth(gates: Iterable[Matchgate]) -> int:
    """The number of layers of gates on disjoint wires."""
    reached: dict[int, int] = {}
    for gate in gates:
        layer = 1 + max(reached.get(gate.mode, 0), reached.get(gate.mode + 1, 0))
        reached[gate.mode] = reached[gate.mode + 1] = layer
    return max(reached.values(), default=0)


def brick_steps(rotation: np.ndarray) -> list[Step]:
    """Steps in a brick pattern, in the order of time, whose product is the rotation.

    This is the elimination order of Clements et al. (Optica 3, 1460), on 2×2 blocks: the
    diagonals below the main one are cleared from the right and from the left in turn.
    """
    rest, n = rotation.copy(), len(rotation) // 2
    early: list[Step] = []
    late: list[Step] = []
    for diagonal in range(n - 1):
        for place in range(diagonal + 1):
            if diagonal % 2 == 0:
                row, mode = n - 1 - place, diagonal - place
                pair = slice(2 * mode, 2 * mode + 4)
                if (turn := _clearing(rest[2 * row : 2 * row + 2, pair])) is not None:
                    rest[:, pair] = rest[:, pair] @ turn.T
                    early.append((mode, turn))
            else:
                mode = n - 2 - diagonal + place
                pair = slice(2 * mode, 2 * mode + 4)
                if (
                    turn := _clearing(rest[pair, 2 * place : 2 * place + 2].T[:, ::-1])
                ) is not None:
                    rest[pair] = turn[::-1, ::-1] @ rest[pair]
                    late.append((mode, turn[::-1, ::-1].T))
    middle = [(j, rest[2 * j : 2 * j + 2, 2 * j : 2 * j + 2]) for j in range(n)]
    return early + middle + late[::-1]


def _clearing(rows: np.ndarray) -> np.ndarray | None:
    """The simplest 4×4 turn G for which the left half of ``rows @ G.T`` is zero, if one is due."""
    if abs(rows[:, :2]).max() < TOLERANCE:
        return None
    first, second = rows[:, 0::2] + 1j * rows[:, 1::2]
    if min(abs(second - 1j * first).max(), abs(second + 1j * first).max()) < TOLERANCE:
        # Number-conserving rows get an exactly number-conserving turn, however small they are.
        a, b = first / np.linalg.norm(first)
        turn = np.array([[b, -a], [1j * b, -1j * a], [a, b], [1j * a, 1j * b]])
        turn[:2] = turn[:2].conj() * [[1], [-1]]
        return turn.view(float)
    _, sizes, basis = np.linalg.svd(rows)
    return basis[::-1] if sizes[1] > TOLERANCE else _plane_turn(basis[0])


def _plane_turn(vector: np.ndarray) -> np.ndarray:
    """The turn in one plane that moves a unit vector into the right half: one Ising gate."""
    sin, cos = np.linalg.norm(vector[:2]), np.linalg.norm(vector[2:])
    left = np.r_[vector[:2] / sin, 0, 0]
    right = np.r_[0, 0, vector[2:] / cos] if cos > TOLERANCE else np.eye(4)[2]
    plane = np.array([left, right])
    return np.eye(4) + plane.T @ np.array([[cos - 1, -sin], [sin, cos - 1]]) @ plane


def to_matchgates(steps: Sequence[Step], n_modes: int) -> tuple[list[Matchgate], np.ndarray]:
    """The gates of the steps, and the one-mode blocks, shape (n, 2, 2), that remain after them."""
    local = np.tile(np.eye(2), (n_modes, 1, 1))
    gates = []
    for mode, matrix in steps:
        if len(matrix) == 2:
            local[mode] = matrix @ local[mode]
            continue
        rest = np.hstack([matrix[:, :2] @ local[mode], matrix[:, 2:] @ local[mode + 1]])
        gate = _gate_with_rows(mode, rest[0], rest[1])
        if gate.xx or gate.yy:
            gates.append(gate)
            rest = rest @ gate.rotation.T
        local[mode], local[mode + 1] = rest[:2, :2], rest[2:, 2:]
    return gates, local


def _gate_with_rows(mode: int, first: np.ndarray, second: np.ndarray) -> Matchgate:
    """The gate whose first two rows span this plane, with as few Z rotations as will do.

    The plane is one Bloch vector in each parity sector of the two qubits, with polar angles
    xx ± yy and azimuths z_first ∓ z_second.
    """
    w = (np.outer(first, second) - np.outer(second, first)).tolist()
    odd, minus = _bloch(complex(-w[0][2] - w[1][3], w[1][2] - w[0][3]), w[0][1] - w[2][3])
    even, plus = _bloch(complex(w[1][3] - w[0][2], w[1][2] + w[0][3]), w[0][1] + w[2][3])
    # A free azimuth spares the odd wire, so that a real rotation needs one RZ a wire in all.
    side = -1 if mode % 2 else 1
    minus = side * (plus or 0.0) if minus is None else minus
    plus = side * minus if plus is None else plus
    xx, yy = _folded((odd + even) / 2), _folded((odd - even) / 2)
    if abs(xx - yy) < TOLERANCE:
        yy = xx
    return Matchgate(mode, _snapped((plus + minus) / 2), _snapped((plus - minus) / 2), xx, yy)


def _bloch(equator: complex, height: float) -> tuple[float, float | None]:
    """The signed polar angle, and the azimuth in (−π/2, π/2], which is None at a pole."""
    if abs(equator) < TOLERANCE:
        return math.atan2(0.0, height), None
    azimuth = _folded(cmath.phase(equator))
    return math.atan2((equator * cmath.exp(-1j * azimuth)).real, height), azimuth


def _folded(angle: float) -> float:
    """The angle modulo π, in (−π/2, π/2]."""
    angle = math.remainder(angle, math.pi)
    return math.pi / 2 if math.pi / 2 - abs(angle) < TOLERANCE else _snapped(angle)


def _snapped(angle: float) -> float:
    return 0.0 if abs(angle) < TOLERANCE else angle
