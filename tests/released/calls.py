"""The calls that were interrupted to write the journals, and the circuits of the records."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pennylane as qp

import pl_fermijm as fjm
from tests.backends.braket import properties
from tests.released.problems import H2, H2_AND_MORE, H2_WEIGHTS, H2_WORDS, energy, prepare

FIXTURES = Path(__file__).parent / "version1"
THETA = 0.8


@dataclass(frozen=True)
class Case:
    """A call as a function of the device, the device's options, and the machine's properties.

    ``value_shots`` and ``value_tasks`` are those of the value that PennyLane takes before a
    gradient. That call had finished when the gradient was interrupted, so a rerun makes it again.
    """

    call: Callable
    options: dict = field(default_factory=dict)
    machine: str = properties.rigetti()
    value_shots: int = 0
    value_tasks: int = 0

    def run(self, service, journal, **options):
        connection = {"device_arn": service.arn, "aws_session": service.session}
        options = connection | self.options | options
        return self.call(qp.device("fermijm.braket", wires=4, journal=journal, **options))


def value(device):
    return energy(device, 600)(THETA)


def estimate(device):
    return fjm.estimate(energy(device, 1200))(THETA)


def gradient(device):
    return qp.grad(energy(device, 300))(qp.numpy.array(THETA))


def shifted(device):
    return qp.gradients.param_shift(energy(device, 300))(qp.numpy.array(THETA))


def remainder(device):
    return fjm.estimate(energy(device, 600, H2_AND_MORE))(THETA)


def one_basis(device):
    return energy(device, 200, qp.X(0))(THETA)


def one_basis_estimate(device):
    return fjm.estimate(energy(device, 200, qp.X(0)))(THETA)


def several_results(device):
    @qp.set_shots([300, 400])
    @qp.qnode(device)
    def circuit(theta):
        prepare(theta)
        return qp.expval(H2), qp.probs(wires=[0, 2]), qp.expval(qp.Z(0) + qp.Z(1))

    return circuit(THETA)


def coefficient_gradient(device):
    @qp.set_shots(300)
    @qp.qnode(device)
    def circuit(theta, scale):
        prepare(theta)
        qp.SingleExcitation(theta / 2, [1, 3])
        return qp.expval(qp.dot([*H2_WEIGHTS[:-1], scale], H2_WORDS))

    return qp.grad(circuit)(qp.numpy.array(THETA), qp.numpy.array(-0.05))[0]


def exact(device):
    return energy(device, None)(THETA)


def with_saved_plan(device):
    return fjm.estimate(energy(device, 600), plan=fjm.load(FIXTURES / "plan.fjm"))(THETA)


def record(device):
    return fjm.measure(energy(device, 400), degree=2)(THETA).rdm(1).real


JOURNALS = {
    "value": Case(value),
    "estimate": Case(estimate, machine=properties.ionq()),
    "frames": Case(estimate, {"scheme": "randomized", "max_circuits": 6}),
    "turan": Case(value, {"scheme": "turan"}),
    "mitigated": Case(estimate, {"mitigate": True}),
    "gradient": Case(gradient, value_shots=300, value_tasks=1),
    "simulator_gradient": Case(
        gradient, {}, properties.simulator(), value_shots=300, value_tasks=3
    ),
    "shifted": Case(shifted),
    "coefficient_gradient": Case(coefficient_gradient, value_shots=300, value_tasks=1),
    "remainder": Case(remainder),
    "one_basis": Case(one_basis),
    "one_basis_estimate": Case(one_basis_estimate),
    "several_results": Case(several_results),
    "reference": Case(value, {"reference": [1, 1, 0, 0], "wire_order": [0, 1, 2, 3]}),
    "record": Case(record),
    "exact": Case(exact, machine=properties.simulator()),
    "saved_plan": Case(with_saved_plan),
    "adaptive": Case(value, {"reference": "adaptive"}),
    "two_circuits": Case(estimate, {"max_circuits": 2}),
    "three_axis": Case(estimate, {"scheme": "qubit", "max_circuits": 10}),
    "mitigated_remainder": Case(remainder, {"mitigate": True, "max_circuits": 40}),
    "simulator": Case(value, machine=properties.simulator()),
}
#: Interrupted when only some of its tasks were sent.
PARTLY_SENT = Case(
    estimate, {"scheme": "randomized", "max_circuits": 6}, properties.ionq(sets=False)
)


def many_gates(theta):
    """Gates with arrays, with settings and with other gates inside them."""
    qp.StatePrep(np.sqrt(np.arange(8) / 28), [0, 1, 2])
    qp.Hadamard(3)
    qp.adjoint(qp.S(1))
    qp.ctrl(qp.RY(theta, 2), control=[0, 1], control_values=[1, 0])
    qp.CNOT([0, 3])
    qp.CRX(theta, [1, 2])
    qp.PauliRot(theta, "XY", [0, 2])
    qp.pow(qp.T(0), 3)
    qp.QubitUnitary(np.array([[0, 1j], [1, 0]]), 2)
    qp.exp(qp.X(0) @ qp.Z(1), 0.3j)
    qp.FermionicDoubleExcitation(theta, wires1=[0, 1], wires2=[2, 3])


def template(theta):
    singles, doubles = qp.qchem.excitations(2, 4)
    state = np.array([1, 1, 0, 0])
    qp.AllSinglesDoubles(theta * np.array([0.1, 0.2, 1]), range(4), state, singles, doubles)


RECORDS = {"excitation": prepare, "many_gates": many_gates, "template": template}


def measured(preparation, seed, theta=THETA):
    @qp.set_shots(200)
    @qp.qnode(qp.device("fermijm.qubit", wires=4))
    def circuit():
        preparation(theta)
        return qp.probs()

    return fjm.measure(circuit, degree=2, seed=seed)()
