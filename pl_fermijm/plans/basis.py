"""The basis change that comes between a state and the readout of its bits.

Either kind gives one bit for each mode, and the outcome of that mode is q = 2·bit − 1.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A matchgate circuit.

    Attributes:
        rotation: the orthogonal matrix O, shape (2n, 2n), by which it turns the Majoranas.
    """

    rotation: np.ndarray

    @property
    def n_modes(self) -> int:
        return len(self.rotation) // 2

    def is_valid(self) -> bool:
        identity = np.eye(2 * self.n_modes)
        if self.rotation.shape != identity.shape:
            return False
        return np.allclose(self.rotation @ self.rotation.T, identity, rtol=0, atol=1e-9)


@dataclass(frozen=True, eq=False)
class Local:
    """One turn of each qubit, and no two-qubit gate.

    Attributes:
        axes: unit vectors, shape (n, 3). Qubit j is read along axes[j] · (X, Y, Z), and gives bit 0
            for +1. So q_j is minus that operator.
    """

    axes: np.ndarray

    @property
    def n_modes(self) -> int:
        return len(self.axes)

    @property
    def angles(self) -> np.ndarray:
        """Shape (n, 2). RZ of the first angle and then RY of the second turn each axis into Z."""
        x, y, z = self.axes.T
        return -np.column_stack([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])

    def is_valid(self) -> bool:
        if self.axes.shape != (self.n_modes, 3):
            return False
        return np.allclose(np.linalg.norm(self.axes, axis=1), 1, rtol=0, atol=1e-9)


Basis = Gaussian | Local


def three_axis(n_modes: int) -> Local:
    """(X + Y + Z)/√3 on every qubit."""
    return Local(np.full((n_modes, 3), 3**-0.5))
