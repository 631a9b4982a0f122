"""The start that is read from a circuit, and what it does for the plan."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_fermijm as fjm
from pl_fermijm.circuits.initial_state import initial_state
from pl_fermijm.planning import cache
from tests.cases import assert_within, to_pennylane
from tests.molecules import molecule

HF, WIRES = np.array([1, 1, 0, 0]), range(4)
START = qp.BasisState(HF, WIRES)
HOPPING = qp.X(1) @ qp.Y(2) - qp.Y(1) @ qp.X(2)


@pytest.mark.parametrize(
    ("gates", "conserved"),
    [
        ([START], True),
        ([qp.BasisEmbedding(3, [2, 1, 0]), qp.BitFlip(0.1, 0), qp.CZ([0, 2])], True),
        ([qp.X(0), qp.RZ(0.1, 0), qp.Barrier(WIRES), qp.X(1), qp.Hadamard("ancilla")], True),
        ([qp.AllSinglesDoubles([0.1], WIRES, HF, doubles=[[0, 1, 2, 3]])], True),
        ([qp.UCCSD([0.1], WIRES, s_wires=[[0, 1, 2]], init_state=HF)], True),
        ([qp.kUpCCGSD(np.ones((1, 6)), WIRES, init_state=HF)], True),
        ([qp.GateFabric(np.ones((1, 1, 2)), WIRES, HF, include_pi=True)], True),
        ([qp.ParticleConservingU1(np.ones((1, 3, 2)), WIRES, HF)], True),
        ([qp.ParticleConservingU2(np.ones((1, 7)), WIRES, HF)], True),
        ([START, qp.TrotterProduct(HOPPING, 0.3)], True),
        ([START, qp.ctrl(qp.adjoint(qp.SingleExcitation(0.2, [1, 2])), 0)], True),
        ([START, qp.RY(0.0, 0)], False),
        ([START, qp.CNOT([0, 2])], False),
        ([START, qp.SWAP([0, 2]), qp.X(0)], False),
        ([START, qp.StronglyEntanglingLayers(np.zeros((1, 4, 3)), WIRES)], False),
    ],
)
def test_the_start_and_whether_the_gates_keep_its_electrons(gates, conserved):
    initial = initial_state(gates, WIRES)
    assert initial.values.tolist() == HF.tolist()
    assert initial.conserved == conserved


@pytest.mark.parametrize(
    "gates",
    [
        [],
        [qp.BasisState(0 * HF, WIRES), qp.RY(0.3, 0)],
        [qp.Hadamard(0), qp.X(0)],
        [qp.StatePrep(np.full(4, 0.5), [2, 3]), qp.X(0)],
    ],
)
def test_circuits_that_tell_no_electrons(gates):
    assert initial_state(gates, WIRES) is None


@given(st.lists(st.sampled_from("abcd"), max_size=6), st.permutations("abcd"))
def test_x_gates_on_any_wires_in_any_order(flipped, order):
    gates = [qp.X(wire) for wire in flipped]
    tape = qp.tape.QuantumScript(gates, [qp.probs(order)])
    index = qp.device("default.qubit", wires=order).execute(tape).argmax()
    initial = initial_state(gates, order)
    assert (0 if initial is None else initial.values @ [8, 4, 2, 1]) == index


def variance(gates, observable, seed):
    """One shot's variance on the default route, checked against the exact value."""

    def circuit():
        for gate in gates:
            qp.apply(gate)
        return qp.expval(observable)

    qnode = qp.QNode(circuit, qp.device("fermijm.qubit", wires=len(observable.wires), seed=seed))
    result = fjm.estimate(qp.set_shots(qnode, 100_000))()
    assert_within(result.value, qnode(), result.std_error**2)
    return result.std_error**2 * 100_000


def test_a_cation_is_planned_for_as_one():
    coordinates = np.array([[0, 0, 0], [0, 0, 1.756]])
    observable, _ = qp.qchem.molecular_hamiltonian(
        qp.qchem.Molecule(["He", "H"], coordinates, charge=1)
    )
    # With the plan for the Hamiltonian alone it is 0.1.
    assert variance([START, qp.DoubleExcitation(0.128, WIRES)], observable, seed=1) < 1.5 * 0.0013


@pytest.mark.parametrize("sign", [1, -1])
def test_a_force_is_planned_for_the_circuits_electrons(sign):
    """The two empty orbitals are nearly degenerate, so the force has large terms among them."""
    coordinates = np.array([[0.028, 0.054, 0], [0.986, 1.610, 0], [1.855, 0.002, 0]])
    step = 0.005 * (np.arange(9).reshape(3, 3) == 4)
    ahead, behind = (
        qp.qchem.molecular_hamiltonian(qp.qchem.Molecule(["H"] * 3, place, charge=1))[0]
        for place in (coordinates + step, coordinates - step)
    )
    gates = [qp.X(0), qp.X(1), *(qp.DoubleExcitation(0.19, [0, 1, w, w + 1]) for w in (2, 4))]
    # With the plan for the force alone it is about 700.
    assert variance(gates, sign * 100 * (ahead - behind), seed=2) < 1.5 * 0.17


def test_a_vqe_plans_once_and_many_starts_share_a_plan(monkeypatch):
    planned, new_plan = [], cache.new_plan
    monkeypatch.setattr(cache, "new_plan", lambda *a, **k: planned.append(1) or new_plan(*a, **k))
    observable = to_pennylane(molecule("H2", 0.83).coefficients)

    @qp.qnode(qp.device("fermijm.qubit", wires=4, seed=3), shots=100)
    def energy(angles, start=HF):
        qp.AllSinglesDoubles(angles, WIRES, start, [[0, 2]], [[0, 1, 2, 3]])
        return qp.expval(observable)

    angles = qp.numpy.zeros(2)
    for _ in range(2):
        angles = qp.GradientDescentOptimizer(0.4).step(energy, angles)
    fjm.estimate(energy)(angles)
    assert len(planned) == 1
    for number in range(1, 10):
        energy(angles, start=number >> np.arange(4) & 1)
    assert len(planned) == 5
