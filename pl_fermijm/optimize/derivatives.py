"""The shifted circuits that give the energy's first and second derivative in one gate's angle."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.circuits import shifts
from pl_fermijm.devices.gradient import has_quiet_plan
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.optimize.ansatz import Ansatz, with_angle


@dataclass(frozen=True, eq=False)
class Rule:
    """E′ = Σ slopes · E(θ + shift), and E″ = Σ bends · (E(θ + shift) − E(θ)).

    Attributes:
        has_phase: whether this is the two-circuit rule for an excitation. Its E″ is that of the
            excitation with its phase, which is somewhat too large.
    """

    shifts: np.ndarray
    slopes: np.ndarray
    bends: np.ndarray
    has_phase: bool

    def shifted(self, gate: Operator, shift: float) -> list[Operator]:
        """The gates that replace ``gate``."""
        if self.has_phase:
            return shifts.shifted_excitation(gate, shift)
        return [with_angle(gate, gate.data[0] + shift)]


def rules_for(ansatz: Ansatz, tape: QuantumScript, device: JointDevice) -> list[Rule]:
    """A rule for each of the ansatz's angles. ``tape`` is its unshifted circuit."""
    gates = [ansatz.gates[place] for place in ansatz.places]
    moving = set(ansatz.places)
    if ansatz.is_linear_to(ansatz.x):
        moving = {ansatz.places[row] for row in ansatz.moving}
    # Mitigation calibrates once for circuits that differ only in their angles.
    phases = not device.options.mitigate
    phases = phases and shifts.is_real_observable(ansatz.measurement.obs)
    phases = phases and shifts.is_real_circuit(ansatz.gates, moving)
    shift = shifts.SHIFT if has_quiet_plan(tape, device.options) else np.pi / 2
    return [
        _rule((1.0,), shift) if phases and shifts.is_excitation(gate) else _rule(spectrum, None)
        for gate, spectrum in zip(gates, ansatz.frequencies, strict=True)
    ]


@cache
def _rule(frequencies: tuple[float, ...], phased_shift: float | None) -> Rule:
    chosen = None if phased_shift is None else (phased_shift,)
    slopes, offsets = qp.gradients.generate_shift_rule(frequencies, shifts=chosen).T
    even_parts = np.cos(np.outer(frequencies, offsets)) - 1
    bends = np.linalg.lstsq(even_parts, -np.square(frequencies), rcond=None)[0]
    return Rule(offsets, slopes, bends, has_phase=phased_shift is not None)
