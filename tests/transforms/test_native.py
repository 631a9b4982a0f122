import json
import re

import jax
import numpy as np
import pennylane as qp
import pytest
import torch

from pl_fermijm import Target, estimate, joint_measurement, to_native
from tests.backends.braket import properties
from tests.backends.braket.stand_in import Service
from tests.circuits import dense

NAMES = {"ionq-forte": {"GPi", "GPi2", "IsingZZ"}, "rigetti-cepheus": {"RZ", "RX", "CZ"}}
both_targets = pytest.mark.parametrize("target", NAMES)
H = 0.5 * qp.Z(0) + qp.X(0) @ qp.Z(1) @ qp.X(2) - 0.3 * qp.Y(1) @ qp.Y(2) + qp.Z(1) @ qp.Z(2)


def ansatz(theta):
    qp.X(0)
    qp.SingleExcitation(theta, [0, 2])
    qp.CRY(2 * theta, [2, 1])
    qp.SWAP([0, 1])
    return qp.expval(H)


def exact(function, *args):
    return qp.QNode(function, qp.device("default.qubit"))(*args)


THETA = qp.numpy.array(0.8)
SLOPE = qp.grad(lambda theta: exact(ansatz, theta))(THETA)


class Spy(qp.devices.DefaultQubit):
    def execute(self, circuits, execution_config=None):
        self.seen = [*getattr(self, "seen", ()), *circuits]
        return super().execute(circuits, execution_config)


@both_targets
@pytest.mark.parametrize("seed", range(3))
def test_a_bare_tape_keeps_its_matrix(target, seed):
    tape = qp.tape.QuantumScript(dense.random_operations(range(4), 12, seed))
    (native,), _ = to_native(tape, target, chain=[12, 11, 10, 9])
    assert {op.name for op in native.operations} <= NAMES[target]
    dense.assert_same_up_to_phase(qp.matrix(native, [12, 11, 10, 9]), qp.matrix(tape, range(4)))


@both_targets
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_measurements_keep_their_values(target, device):
    operations = dense.random_operations(range(3), 8, 4)
    matrix = np.array([[1, 2j], [-2j, 0.5]])
    lists = [
        [qp.expval(H), qp.probs([2, 0]), qp.var(qp.X(1))],
        [qp.probs()],
        [qp.expval(qp.Hermitian(matrix, 1)), qp.probs(op=qp.Y(0) @ qp.X(2))],
        [qp.var(qp.X(0) + qp.Z(0))],
        [qp.density_matrix([2, 0, 1]), qp.expval(qp.Y(0))],
    ]
    tapes = [qp.tape.QuantumScript(operations, measurements) for measurements in lists]
    tapes.append(qp.tape.QuantumScript([qp.RX(np.array([0.1, 0.9]), 0)], [qp.expval(qp.Y(0))]))
    expected = qp.execute(tapes, qp.device("default.qubit", wires=3))
    if device == "default.qubit":
        native, finish = to_native(tapes, target, chain=[20, 19, 18])
        assert all({op.name for op in tape.operations} <= NAMES[target] for tape in native)
        results = finish(qp.execute(native, qp.device(device)))
    else:
        results = qp.execute(tapes, to_native(qp.device(device, wires=3), target))
    for got, wanted in zip(jax.tree.leaves(results), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(got, wanted, atol=1e-9)


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("ionq-forte", "lightning.qubit"),
        ("ionq-forte", "default.mixed"),
        ("ionq-forte", "braket.local.qubit"),
        ("rigetti-cepheus", "lightning.qubit"),
        ("iqm-garnet", "lightning.qubit"),
        ("iqm-emerald", "default.qubit"),
    ],
)
def test_values_and_gradients_on_simulators(target, name):
    circuit = to_native(qp.QNode(ansatz, qp.device(name, wires=3)), target)
    assert circuit(THETA) == pytest.approx(exact(ansatz, THETA))
    assert qp.grad(circuit)(THETA) == pytest.approx(SLOPE)


def test_gradients_under_jit_and_in_torch():
    circuit = to_native("ionq-forte")(qp.QNode(ansatz, qp.device("lightning.qubit", wires=3)))
    assert jax.jit(jax.grad(circuit))(0.8) == pytest.approx(SLOPE, abs=1e-5)
    theta = torch.tensor(0.8, requires_grad=True, dtype=torch.float64)
    circuit(theta).backward()
    assert theta.grad.item() == pytest.approx(SLOPE)


@both_targets
def test_the_device_gets_only_native_gates_and_z_readouts(target):
    device = Spy(wires=["a", 0, 1, 2])
    circuit = to_native(qp.QNode(ansatz, device), target=target)
    qp.grad(circuit)(THETA)
    assert {op.name for tape in device.seen for op in tape.operations} == NAMES[target]
    assert not any(tape.diagonalizing_gates for tape in device.seen)
    assert "SingleExcitation" not in qp.draw(circuit, level="device")(THETA)


@both_targets
@pytest.mark.parametrize("native_first", [True, False])
def test_composes_with_joint_measurement_in_either_order(target, native_first):
    device = Spy(wires=3, seed=1)
    circuit = qp.set_shots(qp.QNode(ansatz, device), 40_000)
    if native_first:
        circuit = joint_measurement(to_native(circuit, target), seed=2)
    else:
        circuit = to_native(joint_measurement(circuit, seed=2), target)
    with qp.Tracker(device) as tracker:
        result = estimate(circuit)(THETA)
    assert tracker.totals["shots"] == 40_000
    assert abs(result.value - exact(ansatz, THETA)) < 5 * result.std_error < 0.1
    # The shift rules' squared weights, times the square of each angle's rate, sum to under 2.
    assert abs(qp.grad(circuit)(THETA) - SLOPE) < 5 * np.sqrt(2) * 0.02
    assert {op.name for tape in device.seen for op in tape.operations} <= NAMES[target]


def test_a_tape_under_differentiation_is_refused():
    def cost(theta):
        return to_native(qp.tape.QuantumScript([qp.RX(theta, 0)], [qp.probs(0)]), "ionq-forte")

    for differentiate in (lambda: qp.grad(cost)(THETA), lambda: jax.grad(cost)(0.8)):
        with pytest.raises(ValueError, match="no gradient would flow"):
            differentiate()


def test_a_device_that_compiles_keeps_its_own_target():
    circuit = qp.QNode(ansatz, qp.device("fermijm.emulator", wires=3, target="ionq-forte"))
    assert to_native(circuit, "ionq-forte").device is circuit.device
    with pytest.raises(ValueError, match="already compiles"):
        to_native(circuit, "rigetti-cepheus")


def test_wrong_arguments():
    with pytest.raises(TypeError, match="but got a function"):
        to_native(ansatz, "ionq-forte")
    with pytest.raises(ValueError, match="target must be"):
        to_native(qp.tape.QuantumScript([]))


class Sent(Exception):
    """Carries the program of the first task."""


def intercept(**request):
    raise Sent(json.loads(request["action"])["source"])


def bell_on_brakets_own_device(description):
    capabilities = json.loads(description)
    capabilities["action"][properties.PROGRAM]["supportedPragmas"] = ["verbatim"]
    capabilities["action"][properties.PROGRAM]["supportedResultTypes"] += [
        {"name": "Expectation", "observables": ["z"], "minShots": 10, "maxShots": 5000}
    ]
    service = Service(json.dumps(capabilities))
    service.session.add_braket_user_agent = lambda agent: None
    service.session.create_quantum_task = intercept
    device = qp.device(
        "braket.aws.qubit",
        wires=3,
        device_arn=service.arn,
        aws_session=service.session,
        verbatim=True,
    )

    @qp.set_shots(100)
    @qp.qnode(device)
    def circuit():
        qp.Hadamard(0)
        qp.CNOT([0, 1])
        return qp.expval(qp.Y(0) @ qp.Y(1))

    return circuit, Target.from_braket(description)


def test_brakets_own_device_takes_the_circuits_verbatim():
    circuit, target = bell_on_brakets_own_device(properties.ionq(sets=False))
    with pytest.raises(Sent) as sent:
        to_native(circuit, target)()
    box, after = str(sent.value).split("box{")[1].split("}")
    assert set(re.findall(r"^\w+", box, re.MULTILINE)) == {"gpi", "gpi2", "zz"}
    assert set(re.findall(r"\$\d+", box)) == {"$0", "$1", "$2"}
    assert not re.search(r"^(i|h|r[xyz])\b| [xy]\(", after, re.MULTILINE)
    with pytest.raises(ValueError, match=r"Use the device fermijm\.braket"):
        to_native(circuit, target, chain=[2, 1, 0])
    with pytest.raises(ValueError, match="Qubits 0 to 2 are no chain"):
        to_native(*bell_on_brakets_own_device(properties.rigetti(sets=False)))


def test_work_wires_and_bystanders_keep_their_place_on_a_folded_chain():
    def circuit():
        qp.BasisState(np.array([1, 1, 1, 1]), [0, 1, 2, "bystander"])
        qp.MultiControlledX([0, 1, 2, 3], work_wires=["work"])
        return qp.expval(qp.Z(3) + qp.Z(0) @ qp.Z(3) @ qp.Z(1))

    native = to_native(qp.QNode(circuit, qp.device("default.qubit", seed=1)), "iqm-garnet")
    assert native() == pytest.approx(-2)
    assert joint_measurement(qp.set_shots(native, 100))() == pytest.approx(-2)
