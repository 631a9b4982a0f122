"""Rigetti's gates: RZ of any angle, RX of ±π/2 or ±π, and CZ."""

import math
from typing import ClassVar

from pl_fermijm.targets import su2
from pl_fermijm.targets.gate_sets.base import Gate, GateSet
from pl_fermijm.targets.su2 import SU2


class Rigetti(GateSet):
    """A turn takes at most two RX and three RZ."""

    operators: ClassVar = {"cz": "pennylane:CZ", "rx": "pennylane:RX", "rz": "pennylane:RZ"}
    entangler = "cz"
    free_angles = ("rz",)
    virtual = ("rz",)

    def up_to_z(self, turn: SU2, qubit: int) -> tuple[tuple[Gate, ...], float]:
        pulses, last = su2.pulses(turn)
        gates, carried = [], 0.0
        for z, x in pulses:
            z, odd = su2.half_turns(z + carried)
            carried = 0.0
            if odd:
                # A half turn about Z passes through RX by reversing it.
                carried, x = math.pi, -x
            if z:
                gates.append(Gate("rz", (qubit,), (z,)))
            gates.append(Gate("rx", (qubit,), (x,)))
        return tuple(gates), carried + last

    def exactly(self, turn: SU2, qubit: int) -> tuple[Gate, ...]:
        gates, z = self.up_to_z(turn, qubit)
        z = su2.wrapped(z)
        if not z:
            return gates
        return (*gates, Gate("rz", (qubit,), (z,)))

    def idle(self, qubit: int) -> tuple[Gate, ...]:
        return (Gate("rz", (qubit,), (0.0,)),)

    def turn_of(self, gate: Gate) -> SU2:
        return {"rx": su2.rx, "rz": su2.rz}[gate.name](gate.angles[0])
