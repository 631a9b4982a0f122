"""What a plan asks of a device, and the shot counts that a device can give."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Batch:
    """F circuits that share one basis change: frame, then rotation, then flips, then readout.

    A device answers with bits of shape (Σ shots, n), circuit after circuit, where column j is
    mode j of the rotation. It has undone the flips, and any reordering of its own.

    Attributes:
        rotation: O in O(2n). None is the three-axis qubit measurement, which reads
            (X + Y + Z)/√3 on every qubit and gives bit 0 for +1.
        shots: shape (F,), each at least 1.
        frames: shape (F, 2n), entries ±1, so that circuit f applies O·diag(frames[f]).
            None where there is no frame.
        flips: shape (F, n), True where an X gate stands just before that mode's readout.
    """

    rotation: np.ndarray | None
    shots: np.ndarray
    frames: np.ndarray | None = None
    flips: np.ndarray | None = None


@dataclass(frozen=True)
class ShotUnit:
    """The shot counts that a device can give one circuit.

    Attributes:
        unit: every count is a multiple of this.
        minimum: the least count, itself a multiple of ``unit``.
    """

    unit: int = 1
    minimum: int = 1


def default_frames(n_modes: int) -> int:
    """As many frames as a state-vector simulator runs in a few seconds, and at least 32."""
    seconds = 1e-3 + 2 * n_modes**2 * (2.5e-5 + 1.5e-9 * 2.0 ** min(n_modes, 40))
    return int(np.clip(2.5 / seconds, 32, 500))
