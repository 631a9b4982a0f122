"""A circuit with its angles taken out, so that it can be run at other angles."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from pl_fermijm.mitigation.determinants import simulate
from pl_fermijm.mitigation.sectors import EXCITATIONS, amplitudes, elementary, is_gate, is_ignored
from pl_fermijm.mitigation.twin import MOST_WIRES_TO_EXPAND, NUDGE, permutes, twin_of, with_angles

#: An angle this near to a special one, such as 0, is compiled to fewer gates.
_SPECIAL = 1e-10


@dataclass(frozen=True, eq=False)
class Slot:
    """One operation of the user's circuit.

    Attributes:
        places: which of its parameters are angles that the template varies.
        stand_in: what calibration circuits run instead, where it has no angle to turn down.
    """

    gate: Operator
    places: tuple[int, ...] = ()
    stand_in: tuple[Operator, ...] | None = None

    def at(self, angles: Iterable[float]) -> Operator:
        if not self.places:
            return self.gate
        values = [float(value) for value in self.gate.data]
        for place, angle in zip(self.places, angles, strict=True):
            values[place] = float(angle)
        return with_angles(self.gate, values)

    @property
    def is_missing(self) -> bool:
        """Whether calibration circuits lack a superposition that the operation may make."""
        if isinstance(self.gate, qp.StatePrep):
            return len(np.flatnonzero(amplitudes(self.gate))) > 1
        return self.stand_in is not None


@dataclass(frozen=True, eq=False)
class Template:
    """Gates whose calibration circuit leaves one determinant where all its angles are zero."""

    slots: tuple[Slot, ...]

    @classmethod
    @qp.QueuingManager.stop_recording()
    def of(cls, operations: Iterable[Operator], compiled: bool, zeros: bool = False) -> "Template":
        """The template of a preparation.

        Args:
            compiled: whether the device runs a StatePrep as gates.
            zeros: whether an angle that is exactly zero is varied too. By default it is part of
                the circuit's layout, because a compiler drops that gate and its noise.
        """
        slots = list(_slots(operations, compiled, zeros))
        # The Hadamards of a decomposed excitation undo each other, and can then stay.
        if any(_is_basis_change(slot.gate) for slot in slots):
            kept = cls(tuple(Slot(s.gate) if _is_basis_change(s.gate) else s for s in slots))
            if len(simulate(kept.calibration(np.zeros(len(kept.angles)))) or ()) == 1:
                return kept
        return cls(tuple(map(_turnable, slots)))

    @cached_property
    def angles(self) -> np.ndarray:
        """Those of the circuit that the template was made from."""
        return np.array([float(slot.gate.data[k]) for slot in self.slots for k in slot.places])

    @cached_property
    def frequencies(self) -> np.ndarray:
        """For each angle, the highest frequency with which an expectation value can follow it."""
        return np.array([_frequency(slot.gate, k) for slot in self.slots for k in slot.places])

    @cached_property
    def phases(self) -> np.ndarray:
        """True for each angle whose gate only changes phases, and so makes no superposition."""
        pairs = zip(self.slots, self.generic, strict=True)
        return np.array(
            [is_gate(gate) and permutes(gate) for slot, gate in pairs for _ in slot.places], bool
        )

    @cached_property
    def generic(self) -> tuple[Operator, ...]:
        """The circuit at angles with no special property: what holds there holds at all angles."""
        return self._at(np.full(len(self.angles), math.sqrt(2)))

    @cached_property
    def key(self) -> int:
        """Equal for circuits that differ only in their angles."""
        pairs = zip(self.slots, self.generic, strict=True)
        return hash(tuple((gate.hash, slot.places) for slot, gate in pairs))

    def state(self) -> tuple[Operator, ...]:
        """The user's circuit, in the gates of its calibration circuits and nudged as they are."""
        return self._at(self.angles + NUDGE)

    def calibration(self, angles: np.ndarray) -> tuple[Operator, ...]:
        pairs = zip(self.slots, self._at(angles), strict=True)
        return tuple(op for slot, gate in pairs for op in slot.stand_in or (gate,))

    @qp.QueuingManager.stop_recording()
    def _at(self, angles: np.ndarray) -> tuple[Operator, ...]:
        rest = iter(angles)
        return tuple(slot.at([next(rest) for _ in slot.places]) for slot in self.slots)


def _slots(operations: Iterable[Operator], compiled: bool, zeros: bool) -> Iterator[Slot]:
    """Gates on several wires that have no angle to turn down are replaced by their parts."""
    for gate in elementary(operations):
        if isinstance(gate, qp.StatePrep):
            if compiled and len(gate.wires) <= MOST_WIRES_TO_EXPAND:
                yield from _slots(gate.decomposition(), compiled, zeros)
            else:
                yield Slot(gate, stand_in=twin_of([gate], (), compiled=False)[0])
        elif isinstance(gate, qp.BasisState) or is_ignored(gate):
            yield Slot(gate)
        elif isinstance(gate, EXCITATIONS):
            yield Slot(gate, _varied_places(gate, zeros))
        elif not is_gate(gate):
            yield Slot(gate, stand_in=(qp.Identity(gate.wires),))
        elif _turns_down(slot := Slot(gate, _varied_places(gate, zeros))) or len(gate.wires) == 1:
            yield slot
        else:
            whole = gate if gate.has_decomposition else qp.QubitUnitary(gate.matrix(), gate.wires)
            yield from _slots(whole.decomposition(), compiled, zeros)


def _turnable(slot: Slot) -> Slot:
    """The slot, or for a one-qubit gate with no angle to turn down, the equal Rot with its tilt."""
    gate = slot.gate
    if not is_gate(gate) or len(gate.wires) > 1 or slot.stand_in or _turns_down(slot):
        return slot
    first, tilt, last = qp.math.decomposition.zyz_rotation_angles(gate.matrix())[:3]
    return Slot(qp.Rot(float(first), float(tilt), float(last), gate.wires), (1,))


def _turns_down(slot: Slot) -> bool:
    return permutes(slot.at([0.0] * len(slot.places)))


def _varied_places(gate: Operator, zeros: bool) -> tuple[int, ...]:
    """All of a gate's angles but zeros, and half turns of one qubit, which are flips."""
    if any(np.ndim(value) or np.iscomplexobj(value) for value in gate.data):
        return ()
    if not np.isfinite(gate.data).all():
        raise ValueError(f"Cannot run {gate}: its angle is not finite.")
    if isinstance(gate, qp.ops.Evolution) and len(gate.data) > 1:
        candidates: Sequence[int] = [0]
    else:
        candidates = range(len(gate.data))
    places = []
    for k in candidates:
        if abs(gate.data[k]) < _SPECIAL:
            varied = zeros
        else:
            varied = len(gate.wires) > 1 or not _is_multiple(gate.data[k] - math.pi, 2 * math.pi)
        if varied:
            places.append(k)
    return tuple(places)


def _is_basis_change(gate: Operator) -> bool:
    """Whether a gate is like a Hadamard or RX(π/2)."""
    if not is_gate(gate) or len(gate.wires) > 1 or any(map(np.ndim, gate.data)):
        return False
    return all(_is_multiple(value, math.pi / 2) for value in gate.data) and not permutes(gate)


def _is_multiple(angle: float, unit: float) -> bool:
    return abs(math.remainder(np.real(angle), unit)) < _SPECIAL


def _frequency(gate: Operator, place: int) -> float:
    try:
        return float(max(gate.parameter_frequencies[place], default=1.0))
    except (qp.exceptions.ParameterFrequenciesUndefinedError, IndexError):
        return 1.0
