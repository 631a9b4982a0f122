"""The bits that a job's batches give on a state vector."""

from collections.abc import Sequence

import numpy as np

from pl_fermijm.backends.sampler.draws import ascending_points, shuffle_circuits
from pl_fermijm.backends.sampler.gates import factorise
from pl_fermijm.backends.sampler.tables import bit_tables
from pl_fermijm.backends.sampler.threads import in_pieces
from pl_fermijm.backends.sampler.tree import AXES, NUMBER, PARITY, walk
from pl_fermijm.majorana.jordan_wigner import frame_to_pauli
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.batch import Batch

#: Batches whose gates are held at once.
_GROUP = 512
#: Spare numbers at the end of a plane, so that the planes do not compete for cache lines.
_PADDING = 72


def sample(
    state: np.ndarray, modes: Sequence[int], batches: Sequence[Batch], rng: np.random.Generator
) -> list[np.ndarray]:
    """Each batch's bits, of shape (Σ shots, n), drawn independently from their true distribution.

    Args:
        state: a state vector, with qubit 0 as the highest bit of the index.
        modes: the qubit of each mode. The other qubits are traced out.
    """
    rows = _by_unmeasured(state, modes)
    weights = _number_weights(rows, len(modes))
    bits: list[np.ndarray] = []
    for first in range(0, len(batches), _GROUP):
        bits += _sample_group(rows, weights, batches[first : first + _GROUP], rng)
    return bits


def _by_unmeasured(state: np.ndarray, modes: Sequence[int]) -> np.ndarray:
    """The state with a row for each basis state of the other qubits."""
    n_qubits = len(state).bit_length() - 1
    order = [qubit for qubit in range(n_qubits) if qubit not in modes] + list(modes)
    rows = state.reshape((2,) * n_qubits).transpose(order).reshape(-1, 2 ** len(modes))
    return np.ascontiguousarray(rows, np.complex128)


def _number_weights(rows: np.ndarray, n: int) -> np.ndarray:
    """The probability of each row and particle number."""
    tables = bit_tables(n)
    weights = np.add.reduceat((abs(rows) ** 2)[:, tables.members], tables.offsets, axis=1)
    if not abs(weights.sum() - 1) < 1e-4:
        raise ValueError(
            f"The prepared state must have norm 1, but its squared norm is {weights.sum():.6g}. "
            "Check that the gates' parameters are finite and that their matrices are unitary."
        )
    return weights


def _sample_group(
    rows: np.ndarray, weights: np.ndarray, batches: Sequence[Batch], rng: np.random.Generator
) -> list[np.ndarray]:
    n = weights.shape[1] - 1
    kinds, gates, reflected = _routes(batches, n)
    circuits = _circuit_table(batches, n)
    bounds = np.append(circuits[:, 0], circuits[-1, 1])
    points, outcomes = ascending_points(bounds, rng), np.empty(bounds[-1], np.uint32)
    for kind in np.unique(kinds).tolist():
        chosen = circuits[kinds[circuits[:, 2]] == kind]
        _walk_all(kind, rows, weights, gates, chosen, points, outcomes)
    shuffle_circuits(outcomes, bounds, rng)
    ends = bounds[np.cumsum([len(batch.shots) for batch in batches])]
    outcomes ^= np.repeat(reflected, np.diff(ends, prepend=0))
    highest_first = (outcomes << (32 - n)).astype(">u4").view(np.uint8).reshape(-1, 4)
    return np.split(np.unpackbits(highest_first, axis=1, count=n), ends[:-1])


def _routes(batches: Sequence[Batch], n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each batch's kind of walk, its gates, and whether its last bit is to be negated."""
    bases = [batch.basis for batch in batches]
    if sizes := {basis.n_modes for basis in bases} - {n}:
        raise ValueError(f"The state has {n} modes, and a basis has {sizes.pop()}.")
    rotations = [b.rotation if isinstance(b, Gaussian) else np.eye(2 * n) for b in bases]
    unframed = np.array([batch.frames is None for batch in batches])
    gates, conserving, reflecting = factorise(np.array(rotations, float), unframed)
    kinds = np.where(conserving, NUMBER, PARITY)
    for index, basis in enumerate(bases):
        if isinstance(basis, Local):
            azimuths, tilts = -basis.angles.T
            kinds[index] = AXES
            gates[index, :, 0, 0] = np.cos(tilts / 2)
            gates[index, :, 0, 1] = np.sin(tilts / 2) * np.exp(1j * azimuths)
    return kinds, gates, reflecting


def _circuit_table(batches: Sequence[Batch], n: int) -> np.ndarray:
    """The rows that ``walk`` takes, one for each circuit."""
    shots = np.concatenate([batch.shots for batch in batches])
    owners = np.repeat(np.arange(len(batches)), [len(batch.shots) for batch in batches])
    table = np.zeros((len(shots), 5), np.int64)
    table[:, 1], table[:, 2] = np.cumsum(shots), owners
    table[1:, 0] = table[:-1, 1]
    if frames := [batch.frames for batch in batches if batch.frames is not None]:
        framed = np.array([batch.frames is not None for batch in batches])[owners]
        x, z = frame_to_pauli(np.concatenate(frames))
        if x.shape[1] != n:
            raise ValueError(f"{n} modes need frames of {2 * n} signs, not {frames[0].shape[1]}.")
        places = 1 << np.arange(n)[::-1]
        table[framed, 3], table[framed, 4] = x @ places, z @ places
    return table


def _walk_all(
    kind: int,
    rows: np.ndarray,
    weights: np.ndarray,
    gates: np.ndarray,
    circuits: np.ndarray,
    points: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    n = weights.shape[1] - 1
    tables = bit_tables(n)
    if kind == NUMBER:
        roots, planes, size = weights, 2, int(tables.choose[n][weights.any(axis=0)].max())
    elif kind == PARITY:
        roots, planes, size = weights @ np.eye(2)[np.arange(n + 1) % 2], 4, 2 ** (n - 1)
    else:
        roots, planes, size = weights.sum(axis=1), 2, 2**n
    edges = np.append(0.0, np.cumsum(roots))
    edges /= edges[-1]

    def task(some: np.ndarray, work: np.ndarray) -> None:
        walk(kind, rows, edges, tuple(tables), gates, some, points, work, outcomes)

    in_pieces(task, circuits, (planes, size + _PADDING))
