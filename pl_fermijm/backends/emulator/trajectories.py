"""Noisy samples from state vectors: each shot draws its own Pauli errors.

Shots differ only in their errors, which are rare. So several are simulated side by side, with the
shot as the fastest axis, and each gate is a few long loops that the compiler vectorises.

A state has shape (2, 2ⁿ·lanes): real and imaginary parts, where bit k of an amplitude's index is
position k. An error is x + 2z for its block's first qubit, plus four times that for the second.
"""

import numpy as np
from numba import njit

from pl_fermijm.backends.emulator.program import Blocks, Ending

#: Errors are drawn for this many gates and shots at once, which takes some ten megabytes.
_ERRORS_AT_A_TIME = 2**20
#: The states that run side by side then fill one megabyte, and stay in the processor's cache.
_AMPLITUDES_AT_A_TIME = 2**17
#: More states side by side do not fill the processor's vector registers any better.
_MOST_LANES = 32


def sample(preparation: Blocks, ending: Ending, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Bits of shape (shots, n), by position."""
    blocks = Blocks(*map(np.concatenate, zip(preparation, ending.blocks, strict=True)))
    step = max(1, _ERRORS_AT_A_TIME // (len(blocks.pairs) + 1))
    chunks = [_outcomes(blocks, ending, min(step, shots - at), rng) for at in range(0, shots, step)]
    bits = np.concatenate(chunks)[:, None] >> np.arange(len(ending.turns)) & 1
    return bits ^ (rng.random(bits.shape) < (1 - ending.survivals) / 2)


def _outcomes(blocks: Blocks, ending: Ending, shots: int, rng: np.random.Generator) -> np.ndarray:
    errors = np.zeros((shots, len(blocks.pairs)), np.uint8)
    # The masks keep the error of the first qubit, of the second, and of both.
    for survival, mask in zip(blocks.survivals.T, (0b0011, 0b1100, 0b1111), strict=True):
        struck = rng.random(errors.shape) > survival
        errors[struck] ^= rng.integers(16, size=struck.sum(), dtype=np.uint8) & mask
    # Each shot's first block with an error. A last column stands in where there is none.
    clean = np.column_stack([errors > 0, np.ones(shots, bool)]).argmax(axis=1)
    lanes = int(np.clip(_AMPLITUDES_AT_A_TIME >> len(ending.turns), 1, _MOST_LANES))
    program = (blocks.pairs, blocks.turns, blocks.angles, ending.turns)
    return _run(*program, errors, clean, np.argsort(clean, kind="stable"), rng.random(shots), lanes)


@njit(cache=True, nogil=True)
def _run(
    pairs: np.ndarray,
    turns: np.ndarray,
    angles: np.ndarray,
    last: np.ndarray,
    errors: np.ndarray,
    clean: np.ndarray,
    order: np.ndarray,
    uniforms: np.ndarray,
    most_lanes: int,
) -> np.ndarray:
    """Shots branch off the error-free state at their first error, after ``clean`` blocks."""
    ideal = np.zeros((2, 1 << len(last)), np.float32)
    ideal[0, 0], reached = 1, 0
    outcomes, none = np.empty(len(errors), np.int64), np.zeros(1, np.uint8)
    for start in range(0, len(order), most_lanes):
        shots = order[start : start + most_lanes]
        for block in range(reached, clean[shots[0]]):
            _apply(ideal, pairs[block], turns[block], angles[block], none)
        state, reached = np.repeat(ideal, len(shots)).reshape(2, -1), clean[shots[0]]
        for block in range(reached, len(pairs)):
            _apply(state, pairs[block], turns[block], angles[block], errors[shots, block])
        for position in range(len(last)):
            _turn(state, len(shots) << position, last[position])
        for lane, shot in enumerate(shots):
            outcomes[shot] = _read(state[:, lane :: len(shots)], uniforms[shot])
    return outcomes


@njit(cache=True)
def _apply(
    state: np.ndarray, pair: np.ndarray, turns: np.ndarray, angle: float, errors: np.ndarray
) -> None:
    lanes = len(errors)
    for k in range(2):
        _turn(state, lanes << pair[k], turns[k])
        for lane in range(lanes):
            error = int(errors[lane]) >> 2 * k & 3
            if error:
                _strike(state[:, lane::lanes], 1 << pair[k], error)
    low, high = lanes << pair[0], lanes << pair[1]
    cos, sin = np.float32(np.cos(angle)), np.float32(np.sin(angle))
    for outer in range(0, state.shape[1], 2 * high):
        for middle in range(outer, outer + high, 2 * low):
            for at in (middle + low, middle + high):
                re, im = state[0, at : at + low], state[1, at : at + low]
                for i in range(low):
                    re[i], im[i] = cos * re[i] - sin * im[i], cos * im[i] + sin * re[i]


@njit(cache=True, fastmath=True)
def _turn(state: np.ndarray, stride: int, turn: np.ndarray) -> None:
    ar, ai = np.float32(turn[0].real), np.float32(turn[0].imag)
    br, bi = np.float32(turn[1].real), np.float32(turn[1].imag)
    for at in range(0, state.shape[1], 2 * stride):
        re0, im0 = state[0, at : at + stride], state[1, at : at + stride]
        re1, im1 = state[0, at + stride : at + 2 * stride], state[1, at + stride : at + 2 * stride]
        for i in range(stride):
            p, q, r, s = re0[i], im0[i], re1[i], im1[i]
            re0[i], im0[i] = ar * p - ai * q - br * r - bi * s, ar * q + ai * p - br * s + bi * r
            re1[i], im1[i] = br * p - bi * q + ar * r + ai * s, br * q + bi * p + ar * s - ai * r


@njit(cache=True)
def _strike(state: np.ndarray, bit: int, error: int) -> None:
    sign = np.float32(-1 if error & 2 else 1)
    for part in range(2):
        for i in range(state.shape[1]):
            if not i & bit:
                zero, one = state[part, i], sign * state[part, i + bit]
                state[part, i], state[part, i + bit] = (one, zero) if error & 1 else (zero, one)


@njit(cache=True)
def _read(state: np.ndarray, uniform: float) -> int:
    sums, total = np.empty(state.shape[1]), 0.0
    for i in range(len(sums)):
        total += state[0, i] ** 2 + state[1, i] ** 2
        sums[i] = total
    return int(np.searchsorted(sums, uniform * total))
