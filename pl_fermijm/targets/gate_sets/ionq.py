"""IonQ's gates: half and quarter turns about any axis in the XY plane, and ZZ of any angle."""

import math
from typing import ClassVar

from pl_fermijm.targets import su2
from pl_fermijm.targets.gate_sets.base import Gate, GateSet
from pl_fermijm.targets.su2 import SU2

_TILTS = {"gpi": math.pi, "gpi2": math.pi / 2}


class IonQ(GateSet):
    """Z rotations are carried in the phases of the pulses, of which a turn takes at most three."""

    operators: ClassVar = {
        "gpi": "braket.pennylane_plugin:GPi",
        "gpi2": "braket.pennylane_plugin:GPi2",
        "zz": "pennylane:IsingZZ",
    }
    entangler = "zz"
    free_angles = ("gpi", "gpi2")
    max_gates = 2_000

    def up_to_z(self, turn: SU2, qubit: int) -> tuple[tuple[Gate, ...], float]:
        pulses, last = su2.pulses(turn)
        gates, carried = [], 0.0
        for z, x in pulses:
            carried += z
            axis = math.pi if x < 0 else 0.0
            gates.append(_pulse("gpi" if x == math.pi else "gpi2", qubit, axis - carried))
        return tuple(gates), carried + last

    def exactly(self, turn: SU2, qubit: int) -> tuple[Gate, ...]:
        gates, z = self.up_to_z(turn, qubit)
        z = su2.wrapped(z)
        if not z:
            return gates
        # RZ(z)·GPi(φ) = GPi(φ + z/2), and both the identity and GPi2 can be made to end in a GPi.
        *first, last = gates or self.idle(qubit)
        (phase,) = last.angles
        if last.name == "gpi2":
            first.append(_pulse("gpi2", qubit, phase + math.pi))
        return (*first, _pulse("gpi", qubit, phase + z / 2))

    def idle(self, qubit: int) -> tuple[Gate, ...]:
        return (_pulse("gpi", qubit, 0.0),) * 2

    def turn_of(self, gate: Gate) -> SU2:
        return su2.phased_rx(_TILTS[gate.name], gate.angles[0])


def _pulse(name: str, qubit: int, phase: float) -> Gate:
    return Gate(name, (qubit,), (su2.wrapped(phase) % (2 * math.pi),))
