"""One-qubit gates up to a phase, as pairs of Python numbers, which multiply far faster than arrays.

The pair (a, b) is the matrix [[a, −b*], [b, a*]].
"""

import cmath
import math

import numpy as np

SU2 = tuple[complex, complex]

#: Angles below this are the rounding error of a few thousand products, and cost no gate.
TOLERANCE = 1e-11

_ROOT = math.sqrt(0.5)
IDENTITY: SU2 = (1, 0)
X: SU2 = (0, -1j)
Y: SU2 = (0, 1)
Z: SU2 = (-1j, 0)
HADAMARD: SU2 = (-1j * _ROOT, -1j * _ROOT)


def rx(angle: float) -> SU2:
    return math.cos(angle / 2), -1j * math.sin(angle / 2)


def ry(angle: float) -> SU2:
    return math.cos(angle / 2), math.sin(angle / 2)


def rz(angle: float) -> SU2:
    return cmath.exp(-0.5j * angle), 0


def phased_rx(tilt: float, phase: float) -> SU2:
    """The rotation by ``tilt`` about the axis cos(phase)·X + sin(phase)·Y."""
    return math.cos(tilt / 2), -1j * cmath.exp(1j * phase) * math.sin(tilt / 2)


def times(later: SU2, earlier: SU2) -> SU2:
    (a, b), (c, d) = later, earlier
    return a * c - b.conjugate() * d, b * c + a.conjugate() * d


def inverse(gate: SU2) -> SU2:
    return gate[0].conjugate(), -gate[1]


def to_matrix(gate: SU2) -> np.ndarray:
    a, b = gate
    return np.array([[a, -b.conjugate()], [b, a.conjugate()]], complex)


def from_matrix(matrix: np.ndarray) -> SU2:
    """The gate of any multiple of a 2×2 unitary."""
    (a, c), (b, d) = matrix.tolist()
    scale = cmath.sqrt(a * d - b * c)
    return a / scale, b / scale


def euler_angles(gate: SU2) -> tuple[float, float, float]:
    """For the gate as RZ(α), then RX(β), then RZ(γ): the angles β, γ + α and γ − α."""
    a, b = gate
    return 2 * math.atan2(abs(b), abs(a)), -2 * cmath.phase(a), 2 * cmath.phase(1j * b)


def pulses(gate: SU2) -> tuple[list[tuple[float, float]], float]:
    """At most two (z, x), each RZ(z) then RX(x) with x in {±π/2, π}, and the RZ that remains."""
    tilt, total, difference = euler_angles(gate)
    if tilt < TOLERANCE:
        return [], total
    if tilt > math.pi - TOLERANCE:
        return [(0.0, math.pi)], difference
    before, after, quarter = (total - difference) / 2, (total + difference) / 2, math.pi / 2
    if abs(tilt - quarter) < TOLERANCE:
        return [(before, quarter)], after
    return [(before + quarter, quarter), (tilt, -quarter)], after - quarter


def wrapped(angle: float) -> float:
    """The angle in [−π, π], and exactly 0 where it is 0 but for rounding."""
    angle = math.remainder(angle, 2 * math.pi)
    return angle if abs(angle) > TOLERANCE else 0.0


def half_turns(angle: float) -> tuple[float, bool]:
    """The angle modulo π, in (−π/2, π/2], and whether an odd multiple of π was taken off."""
    count = math.ceil((angle - TOLERANCE) / math.pi - 0.5)
    rest = angle - count * math.pi
    if rest > math.pi / 2 - TOLERANCE:
        return math.pi / 2, count % 2 == 1
    return rest if abs(rest) > TOLERANCE else 0.0, count % 2 == 1
