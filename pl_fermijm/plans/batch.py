"""What a plan asks of a device, and the shot counts that a device can give."""

from dataclasses import dataclass

import numpy as np

from pl_fermijm.plans.basis import Basis


@dataclass(frozen=True, eq=False)
class Batch:
    """F circuits that share one basis change: frame, then basis, then flips, then readout.

    A device answers with bits of shape (Σ shots, n), circuit after circuit, where column j is
    mode j of the basis. It has undone the flips, and any reordering of its own.

    Attributes:
        shots: shape (F,), each at least 1.
        frames: shape (F, 2n), entries ±1, by which circuit f multiplies the Majoranas first.
            None where there is no frame.
        flips: shape (F, n), True where an X gate stands just before that mode's readout.
    """

    basis: Basis
    shots: np.ndarray
    frames: np.ndarray | None = None
    flips: np.ndarray | None = None


@dataclass(frozen=True)
class ShotUnit:
    """The shot counts that a device can give one circuit.

    Attributes:
        step: every count is a multiple of this.
        minimum: the least count, itself a multiple of ``step``.
    """

    step: int = 1
    minimum: int = 1


def default_frames(n_modes: int) -> int:
    """The frames of an estimate on a device where each is a circuit, unless told otherwise.

    They are as many as lightning.qubit runs in 2.5 s, by a fit to its time for a circuit of 2n²
    gates. At least 32 give a usable error bar, and at most 500 fill five Braket tasks.
    """
    gate_seconds = 2.5e-5 + 1.5e-9 * 2.0 ** min(n_modes, 40)
    circuit_seconds = 1e-3 + 2 * n_modes**2 * gate_seconds
    return int(np.clip(2.5 / circuit_seconds, 32, 500))
