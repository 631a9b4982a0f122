"""Rotating one mode of a state, which splits it into the halves for the outcomes 0 and 1.

A state of m modes is a pair of arrays, its real and its imaginary part, and indices are unsigned,
so that the loops compile to vector instructions. Each sweep leaves the two halves side by side
where the state was, and returns their squared norms.
"""

import numpy as np
from numpy import uint64

from pl_fermijm.backends.sampler.compiled import inner
from pl_fermijm.backends.sampler.gates import square, turn


@inner
def parity_sweep(
    source: tuple, target: tuple, m: int, parity: int, gates: np.ndarray, ones: np.ndarray
) -> tuple[float, float]:
    """Any matchgates, on the 2^(m−1) amplitudes of one parity. See ``ends_in_target``.

    The index holds modes 1 to m − 1, highest bit first, and the parity implies mode 0. A gate reads
    the highest bit and writes the lowest, so that the implied mode travels along with the gates,
    and every pass is the same long loop from one copy of the state into the other.
    """
    if m == 1:
        return 1.0 - parity, float(parity)
    half, total = uint64(1 << (m - 2)), np.uint8(parity)
    for k in range(0, m - 1, 2):
        if k + 2 < m:
            _two_gates(source, target, half, total, _gate(gates, k), _gate(gates, k + 1), ones)
        else:
            _one_gate(source, target, half, total, _gate(gates, k), ones)
        source, target = target, source
    return _split(source, target, half, total, ones)


@inner
def ends_in_target(m: int) -> bool:
    """Whether ``parity_sweep`` takes an odd number of passes."""
    return m // 2 % 2 == 0


@inner
def _one_gate(
    source: tuple, target: tuple, half: uint64, parity: np.uint8, gate: tuple, ones: np.ndarray
) -> None:
    for i in range(half):
        a, b = _matchgate(gate, _is_odd(ones, i, parity), _get(source, i), _get(source, half + i))
        _put(target, i + i, a)
        _put(target, i + i + uint64(1), b)


@inner
def _two_gates(
    source: tuple,
    target: tuple,
    half: uint64,
    parity: np.uint8,
    first: tuple,
    second: tuple,
    ones: np.ndarray,
) -> None:
    """``_one_gate`` twice, in one pass over memory."""
    quarter = half >> uint64(1)
    for i in range(quarter):
        odd, j, out = _is_odd(ones, i, parity), quarter + i, i * uint64(4)
        a, c = _matchgate(first, odd, _get(source, i), _get(source, half + i))
        b, d = _matchgate(first, not odd, _get(source, j), _get(source, half + j))
        a, b = _matchgate(second, odd, a, b)
        c, d = _matchgate(second, not odd, c, d)
        _put(target, out, a)
        _put(target, out + uint64(1), b)
        _put(target, out + uint64(2), c)
        _put(target, out + uint64(3), d)


@inner
def _gate(gates: np.ndarray, k: int) -> tuple[float, complex, float, complex]:
    return gates[k, 0].real, gates[k, 1], gates[k, 2].real, gates[k, 3]


@inner
def _is_odd(ones: np.ndarray, others: uint64, parity: np.uint8) -> bool:
    """Whether the implied mode and the highest bit hold one particle, given the other bits."""
    return (ones[others] ^ parity) & np.uint8(1) != 0


@inner
def _matchgate(gate: tuple, odd: bool, a: complex, b: complex) -> tuple[complex, complex]:
    """From the amplitudes with the second mode 0 and 1, to those with the first mode 0 and 1."""
    ce, se, cf, sf = gate
    return turn(cf if odd else ce, _pick(odd, sf, se), _pick(odd, b, a), _pick(odd, a, b))


@inner
def _split(
    source: tuple, target: tuple, half: uint64, parity: np.uint8, ones: np.ndarray
) -> tuple[float, float]:
    """Sort by the implied last mode, which leaves mode 0 implied in each half."""
    empty = filled = 0.0
    for i in range(half):
        odd = _is_odd(ones, i, parity)
        a, b = _get(source, i), _get(source, half + i)
        a, b = _pick(odd, b, a), _pick(odd, a, b)
        _put(target, i, a)
        _put(target, half + i, b)
        empty, filled = empty + square(a), filled + square(b)
    return empty, filled


@inner
def number_sweep(
    state: tuple, m: int, count: int, gates: np.ndarray, tables: tuple
) -> tuple[float, float]:
    """Gates that conserve the particle number, on the C(m, count) amplitudes of one number.

    Mode k is bit k, and the bit strings stand in ascending order.
    """
    _, members, offsets, ranks, choose = tables
    for k in range(m - 1 if 0 < count < m else 0):
        c, s, bit = gates[k, 2].real, gates[k, 3], uint64(1 << k)
        if s == 0:
            continue
        others = uint64(offsets[count - 1])
        for i in range(uint64(choose[m - 2, count - 1])):
            rest = uint64(members[others + i])
            low = rest & (bit - uint64(1))
            rest = (rest - low) << uint64(2) | low
            _turn_in_place(state, c, s, uint64(ranks[rest + bit + bit]), uint64(ranks[rest + bit]))
    middle = choose[m - 1, count]
    return _weight(state, np.int64(0), middle), _weight(state, middle, choose[m, count])


@inner
def axis_sweep(state: tuple, m: int, gates: np.ndarray) -> tuple[float, float]:
    """Turn the highest bit of all 2^m amplitudes. The first gate is its axis's +1 eigenvector."""
    half, c, s = 1 << (m - 1), gates[0, 0].real, gates[0, 1]
    for i in range(uint64(half)):
        _turn_in_place(state, c, s, i, uint64(half) + i)
    return _weight(state, np.int64(0), half), _weight(state, half, 2 * half)


@inner
def _weight(state: tuple, start: int, stop: int) -> float:
    total = 0.0
    for i in range(uint64(start), uint64(stop)):
        total += square(_get(state, i))
    return total


@inner
def _turn_in_place(state: tuple, c: float, s: complex, first: uint64, second: uint64) -> None:
    a, b = turn(c, s, _get(state, first), _get(state, second))
    _put(state, first, a)
    _put(state, second, b)


@inner
def _get(state: tuple, index: uint64) -> complex:
    return complex(state[0][index], state[1][index])


@inner
def _put(state: tuple, index: uint64, value: complex) -> None:
    state[0][index], state[1][index] = value.real, value.imag


@inner
def _pick(condition: bool, this: complex, that: complex) -> complex:
    return complex(this.real if condition else that.real, this.imag if condition else that.imag)
