"""Sampling by walking the tree of outcomes, one measured mode a level.

Each node of the tree owns an interval of [0, 1) as long as its probability, and a shot is a uniform
number. The shots of a circuit are taken in ascending order, so a node is computed once, and only if
a shot falls in it. One shot costs two sweeps of the state, and all nodes one full rotation.

The roots are the parts of the state that the measurement cannot make interfere: a basis state of
the unmeasured wires, with a parity or a particle number.
"""

import numpy as np

from pl_fermijm.backends.sampler.compiled import entry, inner
from pl_fermijm.backends.sampler.sweeps import (
    axis_sweep,
    ends_in_target,
    number_sweep,
    parity_sweep,
)

#: What tells the roots apart: the parity, the particle number, or (for a local basis) nothing.
PARITY, NUMBER, AXES = range(3)


@entry
def walk(
    kind: int,
    state: np.ndarray,
    edges: np.ndarray,
    tables: tuple,
    gates: np.ndarray,
    circuits: np.ndarray,
    points: np.ndarray,
    work: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """Write each shot's outcome, as an integer whose highest bit is mode 0.

    Args:
        kind: PARITY, NUMBER or AXES.
        state: shape (basis states of the unmeasured wires, 2^n).
        edges: where the roots' intervals meet, from 0 to 1, with a state's row varying slowest.
        tables: the ``BitTables`` of n bits.
        gates: from ``factorise``.
        circuits: rows (first shot, end of its shots, index in ``gates``, frame's x, frame's z).
        points: each shot's number in [0, 1), ascending within a circuit.
        work: four planes for PARITY and two for the others, each as long as the largest root.
    """
    n, choose = gates.shape[1], tables[4]
    sectors = (len(edges) - 1) // len(state)
    # The path from the root, by the number of modes that a node has left.
    starts, charges, sides = np.empty((3, n + 1), np.int64)
    lows, cuts, highs = np.empty((3, n + 1), np.float64)
    for circuit in circuits:
        highs[n], outcome = 0.0, 0
        for shot in range(circuit[0], circuit[1]):
            point = points[shot]
            if point >= highs[n]:
                root = _interval(edges, point)
                row, sector = state[root // sectors], root % sectors
                charges[n] = _load(kind, row, n, sector, circuit[3], circuit[4], tables, work)
                starts[n], sides[n], lows[n], highs[n] = 0, 0, edges[root], edges[root + 1]
                top = swept = n
            else:
                top = 0
                while point >= highs[top]:
                    top += 1
                swept = top - 1
            for m in range(top, 0, -1):
                start, charge = starts[m], charges[m]
                if m <= swept:
                    sweep = gates[circuit[2], n - m]
                    w0, w1 = _sweep(kind, work, sides[m], start, m, charge, sweep, tables)
                    cuts[m] = _cut(lows[m], highs[m], w0, w1)
                bit = 1 if point >= cuts[m] else 0
                outcome = outcome & ~(1 << (m - 1)) | bit << (m - 1)
                lows[m - 1], highs[m - 1] = (cuts[m], highs[m]) if bit else (lows[m], cuts[m])
                if kind == NUMBER:
                    starts[m - 1], charges[m - 1] = (
                        start + bit * choose[m - 1, charge],
                        charge - bit,
                    )
                else:
                    half = (1 << m) >> (2 if kind == PARITY else 1)
                    starts[m - 1], charges[m - 1] = start + bit * half, charge ^ bit
                sides[m - 1] = sides[m] ^ 2 * (kind == PARITY and ends_in_target(m))
            outcomes[shot] = outcome


@inner
def _sweep(
    kind: int,
    work: np.ndarray,
    side: int,
    start: int,
    m: int,
    charge: int,
    gates: np.ndarray,
    tables: tuple,
) -> tuple[float, float]:
    state = work[side, start:], work[side + 1, start:]
    if kind == NUMBER:
        return number_sweep(state, m, charge, gates, tables)
    if kind == AXES:
        return axis_sweep(state, m, gates)
    spare = work[2 - side, start:], work[3 - side, start:]
    return parity_sweep(state, spare, m, charge, gates, tables[0])


@inner
def _interval(edges: np.ndarray, point: float) -> int:
    """The i with edges[i] <= point < edges[i + 1]."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= point else (low, middle)
    return low


@inner
def _cut(low: float, high: float, w0: float, w1: float) -> float:
    """Where outcome 0 ends. Rounding never leaves room for an outcome of no weight."""
    cut = low + (high - low) * (w0 / (w0 + w1))
    return cut if w1 > 0 and cut < high else high


@inner
def _load(
    kind: int, row: np.ndarray, n: int, sector: int, x: int, z: int, tables: tuple, work: np.ndarray
) -> int:
    """Copy one root into ``work``, under the Pauli word (x, z). Gives its parity or number."""
    ones, members, offsets, _, choose = tables
    if kind == NUMBER:
        for i in range(choose[n, sector]):
            value = row[members[offsets[sector] + i]]
            work[0, i], work[1, i] = value.real, value.imag
        return sector
    parity, implied = (sector ^ ones[x]) & 1, 1 if kind == PARITY else 0
    for i in range(np.uint64(len(row) >> implied)):
        index = i | np.uint64(((ones[i] ^ parity) & implied) << (n - 1))
        value, sign = row[index ^ np.uint64(x)], 1.0 - 2.0 * (ones[index & np.uint64(z)] & 1)
        work[0, i], work[1, i] = sign * value.real, sign * value.imag
    return parity
