"""The matchgates that bring the measured modes, one after another, to the end of the register.

Mode j of a rotation is b_j = Σ_k u_jk a_k + w_jk a†_k. On two neighbouring modes 0 and 1 it takes
(|01⟩, |10⟩) to (|00⟩, |11⟩) by the matrix M = [[u₁, u₀], [w₀, −w₁]]. A matchgate acts as E on the
even pair of states and as F on the odd pair, and turns M into E M F†. So the singular value
decomposition of M clears mode 0, and a sweep of m − 1 gates leaves b_j on the last of m modes.

E and F have the form [[c, s*], [−s, c]] with c real. Where w is zero, E is the identity.
"""

import numpy as np

from pl_fermijm.backends.sampler.compiled import entry, inner

#: A rotation whose w is below this conserves the particle number, but for rounding.
_ROUNDING = 1e-12
#: The square of a smaller number would underflow.
_NEGLIGIBLE = 1e-140


def factorise(rotations: np.ndarray, may_conserve: np.ndarray) -> tuple[np.ndarray, ...]:
    """The gates of rotations (B, 2n, 2n), which of them conserve particles, and which reflect.

    gates[b, j, k] holds (c, s) of E and of F, for gate k of mode j. The gates of a conserving
    rotation take the modes in reverse order, which at one particle number costs no sign. The last
    mode of a reflection comes out as a† and not as a, so its bit is to be negated.
    """
    count, n = len(rotations), rotations.shape[1] // 2
    gates = np.empty((count, n, n, 4), complex)
    conserving, reflecting = may_conserve.copy(), np.empty(count, bool)
    _factorise(rotations, np.empty((n, n, 2), complex), gates, conserving, reflecting)
    return gates, conserving, reflecting


@entry
def _factorise(
    rotations: np.ndarray,
    rows: np.ndarray,
    gates: np.ndarray,
    conserving: np.ndarray,
    reflecting: np.ndarray,
) -> None:
    n = len(rows)
    for b in range(len(rotations)):
        conserving[b] = conserving[b] and _conserves(rotations[b])
        for j in range(n):
            for k in range(n):
                u, w = _ladder(rotations[b], j, n - 1 - k if conserving[b] else k)
                rows[j, k, 0], rows[j, k, 1] = u, 0j if conserving[b] else w
        for j in range(n):
            for k in range(n - 1 - j):
                _clear(rows, j, k, gates[b, j, k])
        reflecting[b] = square(rows[n - 1, 0, 1]) > 0.5


@inner
def _ladder(rotation: np.ndarray, j: int, k: int) -> tuple[complex, complex]:
    """u_jk and w_jk."""
    a, b = rotation[2 * j, 2 * k] / 2, rotation[2 * j, 2 * k + 1] / 2
    c, d = rotation[2 * j + 1, 2 * k] / 2, rotation[2 * j + 1, 2 * k + 1] / 2
    return complex(a + d, c - b), complex(a - d, c + b)


@inner
def _conserves(rotation: np.ndarray) -> bool:
    for j in range(len(rotation) // 2):
        for k in range(len(rotation) // 2):
            if square(_ladder(rotation, j, k)[1]) > _ROUNDING**2:
                return False
    return True


@inner
def _clear(rows: np.ndarray, j: int, k: int, gate: np.ndarray) -> None:
    """Find the gate that takes b_j off mode k, and apply it to b_j and the later rows."""
    m00, m01, m10, m11 = _block(rows, j, k)
    ce, se, cf, sf = _diagonalise(m00, m01, m10, m11)
    gate[0], gate[1], gate[2], gate[3] = ce, se, cf, sf
    for row in range(j, len(rows)):
        m00, m01, m10, m11 = _block(rows, row, k)
        m00, m01 = turn(cf, sf.conjugate(), m00, m01)
        m10, m11 = turn(cf, sf.conjugate(), m10, m11)
        rows[row, k + 1, 0], rows[row, k, 1] = turn(ce, se, m00, m10)
        rows[row, k, 0], m11 = turn(ce, se, m01, m11)
        rows[row, k + 1, 1] = -m11


@inner
def _block(rows: np.ndarray, j: int, k: int) -> tuple[complex, complex, complex, complex]:
    return rows[j, k + 1, 0], rows[j, k, 0], rows[j, k, 1], -rows[j, k + 1, 1]


@inner
def turn(c: float, s: complex, first: complex, second: complex) -> tuple[complex, complex]:
    """[[c, s*], [−s, c]] on a pair, in twelve real multiplications."""
    up, down = s.conjugate() * second, s * first
    return (
        complex(c * first.real + up.real, c * first.imag + up.imag),
        complex(c * second.real - down.real, c * second.imag - down.imag),
    )


@inner
def _diagonalise(
    m00: complex, m01: complex, m10: complex, m11: complex
) -> tuple[float, complex, float, complex]:
    """E and F that make E M F† diagonal, with the larger singular value first."""
    gap = (square(m00) + square(m10) - square(m01) - square(m11)) / 2
    overlap = m00.conjugate() * m01 + m10.conjugate() * m11
    radius = np.sqrt(gap * gap + square(overlap))
    if gap >= 0:
        cf, sf = _direction(complex(radius + gap), overlap.conjugate())
    else:
        cf, sf = _direction(overlap, complex(radius - gap))
    ce, se = _direction(m00 * cf + m01 * sf, m10 * cf + m11 * sf)
    return ce, se, cf, sf


@inner
def _direction(first: complex, second: complex) -> tuple[float, complex]:
    """The unit vector (c, s) along (first, second), up to a phase."""
    size, norm = np.sqrt(square(first)), np.sqrt(square(first) + square(second))
    if norm < _NEGLIGIBLE:
        return 1.0, 0j
    phase = first.conjugate() * (1 / size) if size > _NEGLIGIBLE else 1 + 0j
    return size / norm, second * phase * (1 / norm)


@inner
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
