"""A tape's measurements as readouts in the Z basis, which is all that hardware offers."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.measurements import (
    CountsMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    VarianceMP,
)
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.tape import QuantumScript

Combine = Callable[[Sequence[Any]], Any]

_SAMPLED = (CountsMP, ExpectationMP, ProbabilityMP, SampleMP, VarianceMP)
_TO_Z = {"X": partial(qp.RY, -math.pi / 2), "Y": partial(qp.RX, math.pi / 2)}


def is_sampled(tape: QuantumScript) -> bool:
    """Whether bits in some bases are all that the tape's measurements need."""
    return bool(tape.measurements) and all(
        isinstance(mp, _SAMPLED) and mp.mv is None for mp in tape.measurements
    )


def wires_along_chain(tape: QuantumScript, first: Sequence[Any] = ()) -> list[Any]:
    """``first``, then the other wires: ascending if all are numbers, or else as first used."""
    work = [wire for op in tape.operations for wire in getattr(op, "work_wires", None) or ()]
    rest = [wire for wire in dict.fromkeys([*tape.wires, *work]) if wire not in first]
    numbers = all(isinstance(wire, int | np.integer) for wire in rest)
    return [*first, *(sorted(rest) if numbers else rest)]


def measured_wires(tape: QuantumScript) -> list[Any]:
    """The wires that the measurements name, in order of first mention."""
    return list(dict.fromkeys(wire for mp in tape.measurements for wire in mp.wires))


def with_named_wires(tape: QuantumScript) -> QuantumScript:
    """The tape with its wires written into measurements that name none, as simulators do."""
    standard = set(tape.wires) == set(range(len(tape.wires)))
    wires = qp.wires.Wires(sorted(tape.wires)) if standard else tape.wires
    named, _ = qp.devices.preprocess.validate_device_wires(tape, wires)
    return named[0]


@qp.QueuingManager.stop_recording()
def in_z_basis(tape: QuantumScript) -> tuple[list[QuantumScript], Combine]:
    """Tapes with no broadcasting that measure only Z, and what combines their results.

    As on any PennyLane device, each group of observables that share a basis gets all the shots.
    """
    if not is_sampled(tape):
        raise ValueError(
            f"Hardware cannot give {tape.measurements}. It gives expval, var, probs, sample and "
            "counts, of wires and observables."
        )
    tape = with_named_wires(tape)
    if tape.batch_size is not None:
        return nested(qp.transforms.broadcast_expand(tape), in_z_basis)
    if (rotated := _in_pauli_basis(tape) or _in_eigenbases(tape)) is not None:
        return [rotated], lambda results: results[0]
    return nested(qp.transforms.split_non_commuting(tape), _of_one_group)


def nested(
    made: tuple[Sequence[QuantumScript], Combine],
    expand: Callable[[QuantumScript], tuple[Sequence[QuantumScript], Combine]],
) -> tuple[list[QuantumScript], Combine]:
    """Apply one more transform to the tapes that another has made."""
    tapes, combine = made
    expanded = [expand(tape) for tape in tapes]

    def combine_all(results: Sequence[Any]) -> Any:
        rest = iter(results)
        return combine(tuple(fn(tuple(next(rest) for _ in parts)) for parts, fn in expanded))

    return [part for parts, _ in expanded for part in parts], combine_all


def from_bits(tape: QuantumScript, bits: np.ndarray) -> Any:
    """The result of a Z-basis tape, from bits of shape (shots, len(measured_wires(tape)))."""
    wires, bits = qp.wires.Wires(measured_wires(tape)), np.asarray(bits, np.int64)
    results = []
    for start, stop in tape.shots.bins():
        values = tuple(_value(mp, bits[start:stop], wires) for mp in tape.measurements)
        results.append(values if len(values) > 1 else values[0])
    return tuple(results) if tape.shots.has_partitioned_shots else results[0]


def _value(mp: MeasurementProcess, bits: np.ndarray, wires: qp.wires.Wires) -> Any:
    if isinstance(mp, ExpectationMP) and mp.obs is not None:
        # Word by word, since the eigenvalues of a sum take 2ⁿ numbers.
        signs = 1 - 2 * bits
        words = mp.obs.pauli_rep.items()
        means = (c * signs[:, wires.indices(list(word))].prod(axis=1).mean() for word, c in words)
        return np.real(sum(means, np.float64(0)))
    return mp.process_samples(bits, wires)


def _of_one_group(tape: QuantumScript) -> tuple[list[QuantumScript], Combine]:
    rotated = _in_pauli_basis(tape) or _in_eigenbases(tape)
    if rotated is None:
        raise ValueError(f"Cannot find one basis for {tape.measurements}. Use a QNode for each.")
    return [rotated], lambda results: results[0]


def _in_pauli_basis(tape: QuantumScript) -> QuantumScript | None:
    """The tape in the Z basis, if it measures one Pauli on each wire."""
    letters: dict[Any, str] = {}
    for mp in tape.measurements:
        if mp.obs is not None and (mp.obs.pauli_rep is None or isinstance(mp, ProbabilityMP)):
            return None
        words = [dict.fromkeys(mp.wires, "Z")] if mp.obs is None else mp.obs.pauli_rep
        for word in words:
            if any(letters.setdefault(wire, letter) != letter for wire, letter in word.items()):
                return None
    turns = [_TO_Z[letter](wires=[wire]) for wire, letter in letters.items() if letter != "Z"]
    if not turns:
        return tape
    measurements = [_of_z(mp) for mp in tape.measurements]
    return tape.copy(operations=[*tape.operations, *turns], measurements=measurements)


def _of_z(mp: MeasurementProcess) -> MeasurementProcess:
    if mp.obs is None:
        return mp
    words = {PauliWord(dict.fromkeys(word, "Z")): c for word, c in mp.obs.pauli_rep.items()}
    return _like(mp, obs=PauliSentence(words).operation(wire_order=mp.wires))


def _in_eigenbases(tape: QuantumScript) -> QuantumScript | None:
    """The tape in the Z basis, if no two measurements share a wire and none is a sum's mean."""
    if sum(len(mp.wires) for mp in tape.measurements) > len(measured_wires(tape)):
        return None
    turns: list[Operator] = []
    measurements = []
    for mp in tape.measurements:
        if isinstance(mp, ExpectationMP) and _is_sum(mp.obs):
            return None
        if mp.obs is not None:
            turns += mp.obs.diagonalizing_gates()
            values = {} if isinstance(mp, ProbabilityMP) else {"eigvals": mp.obs.eigvals()}
            mp = _like(mp, wires=mp.wires, **values)
        measurements.append(mp)
    return tape.copy(operations=[*tape.operations, *turns], measurements=measurements)


def _is_sum(observable: Operator | None) -> bool:
    composite = isinstance(observable, qp.ops.Sum | qp.ops.SProd | qp.ops.Prod)
    return composite and len(observable.terms()[0]) > 1  # type: ignore[union-attr]


def _like(mp: MeasurementProcess, **what: Any) -> MeasurementProcess:
    if isinstance(mp, CountsMP):
        what["all_outcomes"] = mp.all_outcomes
    return type(mp)(**what)
