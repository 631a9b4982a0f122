"""IQM's gates: a rotation by any angle about any axis in the XY plane, and CZ."""

import math
from typing import ClassVar

from pl_fermijm.targets import su2
from pl_fermijm.targets.gate_sets.base import Gate, GateSet
from pl_fermijm.targets.su2 import SU2


class IQM(GateSet):
    """A turn takes one pulse before a CZ or a readout, and at most two elsewhere."""

    operators: ClassVar = {"cz": "pennylane:CZ", "prx": "braket.pennylane_plugin:PRx"}
    entangler = "cz"
    free_angles = ("prx",)

    def up_to_z(self, turn: SU2, qubit: int) -> tuple[tuple[Gate, ...], float]:
        tilt, total, difference = su2.euler_angles(turn)
        if tilt < su2.TOLERANCE:
            return (), total
        if tilt > math.pi - su2.TOLERANCE:
            return (_pulse(qubit, math.pi, difference / 2),), 0.0
        return (_pulse(qubit, tilt, (difference - total) / 2),), total

    def exactly(self, turn: SU2, qubit: int) -> tuple[Gate, ...]:
        gates, z = self.up_to_z(turn, qubit)
        if not su2.wrapped(z):
            return gates
        # RZ(z) is two half turns whose axes differ by z/2, and the first joins the pulse before it.
        tilt, phase = gates[0].angles if gates else (0.0, 0.0)
        first = _pulse(qubit, math.pi - tilt, phase + math.pi)
        return first, _pulse(qubit, math.pi, phase + z / 2)

    def idle(self, qubit: int) -> tuple[Gate, ...]:
        return (_pulse(qubit, 0.0, 0.0),)

    def turn_of(self, gate: Gate) -> SU2:
        return su2.phased_rx(*gate.angles)


def _pulse(qubit: int, tilt: float, phase: float) -> Gate:
    return Gate("prx", (qubit,), (tilt, su2.wrapped(phase)))
