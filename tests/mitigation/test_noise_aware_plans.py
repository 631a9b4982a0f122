"""What scheme="auto" takes on a noisy machine, judged by exact noisy distributions."""

from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest

from pl_fermijm.backends.emulator.simulate import probabilities
from pl_fermijm.majorana.operator import as_terms
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.shallow import ShallowDesign
from pl_fermijm.plans.batch import Batch
from pl_fermijm.targets.target import NOMINAL
from tests.cases import hamiltonian, to_pennylane
from tests.mitigation.machines import exact, h2_energy
from tests.molecules import hubbard, molecule


def chosen(tapes, target, **options):
    device = qp.device("fermijm.emulator", wires=tapes[0].wires, target=target, **options)
    return device, [experiment.plan for experiment in device.prepare(tapes, None)[2]]


def h2_tape(shots, angle=0.35):
    return qp.tape.make_qscript(h2_energy, shots=shots)(angle)


def squared_error(tape, target, scheme):
    device, (plan,) = chosen([tape], target, scheme=scheme)
    batches = [Batch(setting.basis, np.ones(1, int)) for setting in plan.fixed]
    circuits = device.backend.compiler.circuits(tape.operations, plan.wires, batches)
    outcomes = 2 * (np.arange(16)[:, None, None] >> np.arange(4)[::-1] & 1) - 1
    bias, variance = plan.terms.constants[0] - exact(h2_energy)(0.35), 0.0
    for setting, (circuit,) in zip(plan.fixed, circuits, strict=True):
        values = np.where(setting.parities, outcomes, 1).prod(axis=2) @ setting.weights[:, 0]
        chances = probabilities(circuit, device.target)
        bias += chances @ values
        variance += chances @ (values - chances @ values) ** 2 / setting.share
    return bias**2 + variance / tape.shots.total_shots


def nearly_perfect():
    target = NOMINAL["ionq-forte"]
    qubits = tuple(qubit._replace(readout_fidelity=1.0) for qubit in target.qubits)
    edges = tuple(edge._replace(fidelity=0.9995) for edge in target.edges)
    return replace(target, name="nearly perfect", qubits=qubits, edges=edges)


@pytest.mark.parametrize(
    ("target", "shots", "better", "worse"),
    [
        ("ionq-forte", 100_000, "pauli", "tailored"),
        (nearly_perfect(), 1_000, "tailored", "pauli"),
        (nearly_perfect(), 10**7, "pauli", "tailored"),
    ],
)
def test_auto_takes_the_plan_of_least_error_for_the_shots(target, shots, better, worse):
    tape = h2_tape(shots)
    assert chosen([tape], target)[1][0].scheme == better
    assert squared_error(tape, target, better) < squared_error(tape, target, worse)


def test_mitigation_removes_the_bias_so_variance_decides():
    assert chosen([h2_tape(100_000)], "ionq-forte", mitigate=True)[1][0].scheme == "tailored"


def test_the_tapes_of_a_call_get_one_plan_that_all_can_afford():
    _, plans = chosen([h2_tape(10**6), h2_tape(300, 2.0)], "ionq-forte")
    assert plans[0] is plans[1] and len(plans[0].settings) <= 3


def test_shallow_rotations_win_where_gates_are_poor():
    gates = [qp.BasisState(molecule("H4").hf_state, range(8))]
    doubles = [[0, 1, 4, 5], [0, 3, 4, 7], [1, 2, 5, 6], [2, 3, 4, 5]]
    gates += [qp.DoubleExcitation(0.2, wires) for wires in doubles]
    tape = qp.tape.QuantumScript(gates, [qp.expval(hamiltonian("H4"))], shots=100_000)
    assert chosen([tape], "rigetti-cepheus", mitigate=True)[1][0].scheme == "shallow"


def shallow_design(observable, occupations):
    wires = tuple(range(len(occupations)))
    problem = Problem(as_terms(observable, wires)[0].merged(), wires, wires)
    return problem, ShallowDesign.of(problem.varying, np.array(occupations))


def test_shallow_settings_measure_a_whole_molecule():
    problem, design = shallow_design(hamiltonian("H4"), molecule("H4").hf_state)
    assert not Proposal(problem, (design,)).plan.framed
    assert (np.take_along_axis(design.partners, design.partners, 1) == np.arange(8)).all()


def test_shallow_settings_leave_complex_hoppings_to_others():
    problem, design = shallow_design(to_pennylane(hubbard(3, flux=1.0)), [1, 1, 0, 0, 0, 0])
    assert design is None or len(Proposal(problem, (design,)).remainder)
