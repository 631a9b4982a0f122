"""Under Catalyst, which the ``catalyst`` extra installs."""

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests.cases import assert_within, hamiltonian

catalyst = pytest.importorskip("catalyst")
SHOTS = 20_000


def ansatz(theta):
    qp.BasisState(np.array([1, 1, 0, 0]), range(4))

    @qp.for_loop(0, 2, 1)
    def halves(_):
        qp.DoubleExcitation(theta / 2, range(4))

    halves()


def qnode(returns, device="lightning.qubit", shots=SHOTS):
    def circuit(theta):
        ansatz(theta)
        return returns()

    return qp.QNode(circuit, qp.device(device, wires=4), shots=shots)


def test_a_fixed_plan_compiles():
    observable = hamiltonian("H2")
    exact = qnode(lambda: qp.expval(observable), shots=None)
    joint = fjm.joint_measurement(qnode(lambda: qp.expval(observable)))
    plan = fjm.plan_measurement(observable, reference=[1, 1, 0, 0])
    variance = plan.variance(qnode(qp.state, shots=None)(0.6)) / SHOTS
    compiled = qp.qjit(joint, seed=1)
    assert_within(compiled(0.6), exact(0.6), variance)
    assert compiled.mlir.count("quantum.device shots") == plan.n_circuits


def test_a_gradient_compiles():
    """Catalyst shifts only gates with two-term rules, so this is the double excitation by hand."""
    observable = hamiltonian("H2")

    def circuit(theta):
        qp.RY(theta, 2)
        for wire in (0, 1, 3):
            qp.CNOT([2, wire])
        qp.X(0)
        qp.X(1)
        return qp.expval(observable)

    exact = qp.QNode(circuit, qp.device("lightning.qubit", wires=4), diff_method="parameter-shift")
    joint = fjm.joint_measurement(qp.set_shots(exact, SHOTS))
    slope = qp.qjit(catalyst.grad(joint), seed=2)(0.6)
    # Half the difference of two energies, each with a variance under 1 Ha² a shot.
    assert_within(slope, qp.grad(exact)(qp.numpy.array(0.6)), 0.5 / SHOTS)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda q: fjm.joint_measurement(q, scheme="randomized"), "random frames"),
        (lambda q: fjm.joint_measurement(q, mitigate=True), "mitigate=True"),
        (lambda q: q.update(device=qp.device("fermijm.qubit", wires=4)), "fermijm.qubit"),
    ],
)
def test_what_cannot_be_compiled_is_refused_in_plain_words(make, cause):
    observable = hamiltonian("H2")
    with pytest.raises(ValueError, match=rf"{cause}.*jax\.jit"):
        qp.qjit(make(qnode(lambda: qp.expval(observable))))(0.6)
