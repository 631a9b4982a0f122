"""The two-circuit rule, against backpropagation on default.qubit."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pl_fermijm.circuits.shifts import is_real_circuit, is_real_observable, shifted_excitation

EXCITATIONS = [
    lambda angle: qp.SingleExcitation(angle, [3, 1]),
    lambda angle: qp.DoubleExcitation(angle, [4, 0, 1, 3]),
    lambda angle: qp.FermionicSingleExcitation(angle, [1, 2, 3]),
    lambda angle: qp.FermionicDoubleExcitation(angle, [0, 1], [2, 3, 4]),
]


def error_of_the_rule(excitation, seed, shift, complex_state=False):
    rng = np.random.default_rng(seed)
    state, matrix = rng.normal(size=32), rng.normal(size=(32, 32))
    if complex_state:
        state = state + 1j * rng.normal(size=32)

    @qp.qnode(qp.device("default.qubit"))
    def energy(gates):
        qp.StatePrep(state, range(5), normalize=True)
        gates()
        return qp.expval(qp.Hermitian(matrix + matrix.T, range(5)))

    gate = excitation(0.4)
    ahead, behind = (
        energy(lambda s=s: [qp.apply(part) for part in shifted_excitation(gate, s)])
        for s in (shift, -shift)
    )
    exact = qp.grad(lambda angle: energy(lambda: excitation(angle)))(qp.numpy.array(0.4))
    return abs((ahead - behind) / (2 * np.sin(shift)) - exact)


@pytest.mark.parametrize("excitation", EXCITATIONS)
@settings(max_examples=3)
@given(st.integers(0, 1000), st.floats(0.2, 2.9))
def test_two_circuits_are_exact_for_any_real_state_and_observable(excitation, seed, shift):
    assert error_of_the_rule(excitation, seed, shift) < 1e-10


def test_two_circuits_are_wrong_for_a_complex_state():
    assert error_of_the_rule(EXCITATIONS[0], 0, 1.0, complex_state=True) > 0.01


@pytest.mark.parametrize(
    ("gate", "fixed", "moving"),
    [
        (qp.CRY(0.3, [0, 1]), True, True),
        (qp.adjoint(qp.OrbitalRotation(0.3, range(4))), True, True),
        (qp.AllSinglesDoubles([0.1], range(6), np.arange(6) // 4, singles=[[0, 2]]), True, True),
        (qp.FermionicSWAP(np.pi, [0, 1]), True, False),
        (qp.RZ(0.0, 0), True, False),
        (qp.StatePrep(np.array([0.6j, -0.8j]), 0), True, False),
        (qp.Y(0), True, True),
        (qp.CY([0, 1]), False, False),
        (qp.ctrl(qp.GlobalPhase(0.3), 0), False, False),
        (qp.StatePrep(np.array([0.6, 0.8j]), 0), False, False),
        (qp.RX(0.3, 0), False, False),
        (qp.S(0), False, False),
        (qp.BitFlip(0.1, 0), False, False),
        (qp.measure(0).measurements[0], False, False),
    ],
    ids=str,
)
def test_which_gates_are_real(gate, fixed, moving):
    assert is_real_circuit([gate]) == fixed
    assert is_real_circuit([gate], moving=[0]) == moving


def test_which_observables_are_real():
    real = qp.Y(0) @ qp.Y(1) + qp.X(0)
    assert is_real_observable(real) and is_real_observable(real + 1e-17 * qp.Y(1))
    assert not is_real_observable(real + 1e-6 * qp.Y(1))
    assert not is_real_observable(qp.Hermitian(np.array([[0, 1j], [-1j, 0]]), 0))
