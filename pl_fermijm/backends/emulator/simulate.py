"""Sampling native circuits, by whichever exact method is quicker."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from pl_fermijm.backends.emulator import density, trajectories
from pl_fermijm.backends.emulator.program import (
    Blocks,
    Ending,
    Pending,
    noise_of,
    to_blocks,
    to_ending,
)
from pl_fermijm.compiler.emitter import NativeCircuit
from pl_fermijm.targets.target import Target

#: A density matrix of 12 qubits takes 134 MB, and so does a state vector of 24.
MOST_DENSITY_QUBITS = 12
MOST_QUBITS = 24

#: A gate on a density matrix takes as long as in about this many times 2ⁿ shots, as timed.
_DENSITY_WORK = 8
#: The last turns and the readout take as long as about this many blocks.
_READOUT_WORK = 2


def sample(
    circuits: Sequence[NativeCircuit], target: Target, rng: np.random.Generator
) -> list[np.ndarray]:
    """The bits of each circuit on its ``readout``, with its negations applied."""
    groups: dict[tuple[int, frozenset[int]], list[int]] = {}
    for k, circuit in enumerate(circuits):
        groups.setdefault((id(circuit.parts[0]), frozenset(circuit.readout)), []).append(k)
    bits: dict[int, np.ndarray] = {}
    for group in groups.values():
        bits.update(zip(group, _sampled([circuits[k] for k in group], target, rng), strict=True))
    return [bits[k] for k in range(len(circuits))]


def probabilities(circuit: NativeCircuit, target: Target) -> np.ndarray:
    """The exact distribution of what ``sample`` gives, in binary order."""
    register, preparation, (ending,) = _programs([circuit], target)
    exact = density.probabilities(density.prepared(len(register), preparation), ending)
    bits = _read(np.arange(len(exact))[:, None] >> np.arange(len(register)) & 1, register, circuit)
    return np.bincount(bits @ 2 ** np.arange(bits.shape[1])[::-1], exact)


def _sampled(
    circuits: Sequence[NativeCircuit], target: Target, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Of circuits that share their preparation."""
    register, preparation, endings = _programs(circuits, target)
    size, shots = len(register), [circuit.shots for circuit in circuits]
    exact = _density_is_quicker(size, preparation, endings, shots)
    means = density.prepared(size, preparation) if exact else None
    for circuit, ending in zip(circuits, endings, strict=True):
        if means is None:
            bits = trajectories.sample(preparation, ending, circuit.shots, rng)
        else:
            outcomes = rng.choice(2**size, circuit.shots, p=density.probabilities(means, ending))
            bits = outcomes[:, None] >> np.arange(size) & 1
        yield _read(bits, register, circuit)


def _programs(
    circuits: Sequence[NativeCircuit], target: Target
) -> tuple[list[int], Blocks, list[Ending]]:
    shared, noise = circuits[0].parts[0], noise_of(target)
    used = chain((gate.qubits for gate in shared), (circuit.readout for circuit in circuits))
    register = sorted(set(chain.from_iterable(used)))
    if len(register) > MOST_QUBITS:
        raise ValueError(
            f"The emulator simulates at most {MOST_QUBITS} qubits, and this circuit has "
            f"{len(register)}. `quote` and `to_native` work at any size."
        )
    preparation, pending = to_blocks(shared, register, noise, Pending.nothing(len(register)))
    endings = [to_ending(chain(*c.parts[1:]), register, noise, pending) for c in circuits]
    return register, preparation, endings


def _density_is_quicker(
    size: int, preparation: Blocks, endings: list[Ending], shots: list[int]
) -> bool:
    """A density matrix is far more work than one shot, but is prepared once for all circuits."""
    shared = len(preparation.pairs)
    own = np.array([len(ending.blocks.pairs) + _READOUT_WORK for ending in endings])
    by_density = _DENSITY_WORK * 2**size * (shared + own.sum())
    return size <= MOST_DENSITY_QUBITS and by_density < (shared + own) @ shots


def _read(bits: np.ndarray, register: list[int], circuit: NativeCircuit) -> np.ndarray:
    columns = [register.index(qubit) for qubit in circuit.readout]
    return bits[:, columns].astype(np.uint8) ^ np.array(circuit.negated, np.uint8)
