from dataclasses import replace
from typing import ClassVar

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_fermijm as fjm
from pl_fermijm.targets import su2
from pl_fermijm.targets.gate_sets import GATE_SETS, Gate, GateSet
from pl_fermijm.targets.target import NOMINAL
from tests.cases import assert_within, h2_ansatz, hamiltonian
from tests.circuits import dense

angles = st.sampled_from([0, np.pi / 2, -np.pi / 2, np.pi, 1e-7]) | st.floats(-7, 7)


@pytest.mark.parametrize("name", GATE_SETS)
@given(angles, angles, angles)
def test_a_turn_is_made_of_native_gates(name, first, tilt, last):
    gate_set, matrix = GATE_SETS[name], qp.Rot(first, tilt, last, 0).matrix()
    turn = su2.from_matrix(matrix)
    gates, z = gate_set.up_to_z(turn, 5)
    dense.assert_same_up_to_phase(qp.RZ(z, 0).matrix() @ dense.unitary(gates, [5]), matrix)
    dense.assert_same_up_to_phase(dense.unitary(gate_set.idle(5), [5]), np.eye(2))
    gates = gate_set.exactly(turn, 5)
    dense.assert_same_up_to_phase(dense.unitary(gates, [5]), matrix)
    for gate in gates:
        own = su2.to_matrix(gate_set.turn_of(gate))
        dense.assert_same_up_to_phase(own, dense.unitary([gate], [5]))


class Toy(GateSet):
    operators: ClassVar = {"u": "pennylane:Rot", "zz": "pennylane:IsingZZ"}
    entangler = "zz"

    def up_to_z(self, turn, qubit):
        return self.exactly(turn, qubit), 0.0

    def exactly(self, turn, qubit):
        angles = qp.math.decomposition.zyz_rotation_angles(su2.to_matrix(turn))
        return (Gate("u", (qubit,), tuple(map(float, angles))),)

    def idle(self, qubit):
        return self.exactly(su2.IDENTITY, qubit)

    def turn_of(self, gate):
        return su2.from_matrix(qp.Rot.compute_matrix(*gate.angles))


def test_a_new_gate_set_is_one_class_and_one_entry(monkeypatch):
    forte = NOMINAL["ionq-forte"]
    perfect = {"qubits": [(q, 1, 1) for q in range(4)], "edges": [(q, q + 1, 1) for q in range(3)]}
    with pytest.raises(ValueError, match="compiled only for"):
        replace(forte, gates=("u", "zz"))
    monkeypatch.setitem(GATE_SETS, "toy", Toy())
    target = replace(forte, name="toy", gates=("u", "zz"), **perfect)

    def energy():
        h2_ansatz([0.4, 0.3])
        return qp.expval(hamiltonian("H2"))

    exact = qp.QNode(energy, qp.device("lightning.qubit", wires=4))
    tapes, finish = fjm.to_native(qp.workflow.construct_tape(exact)(), target)
    assert {op.name for tape in tapes for op in tape.operations} == {"Rot", "IsingZZ"}
    assert finish(qp.execute(tapes, exact.device)) == pytest.approx(exact())

    device = qp.device("fermijm.emulator", wires=4, target=target, seed=5)
    result = fjm.estimate(qp.set_shots(qp.QNode(energy, device), 20_000))()
    assert_within(result.value, exact(), result.std_error**2)
    assert result.std_error < 0.02
