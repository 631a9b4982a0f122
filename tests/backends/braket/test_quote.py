import dataclasses

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.devices.quoting import price
from pl_fermijm.execution.weighted_sum import WeightedSum
from tests.backends.braket import properties, qasm
from tests.backends.braket.problems import chain, connect, totals
from tests.backends.braket.stand_in import Service


def test_any_device_is_quoted_for_a_named_target():
    energy = chain(2).qnode(qp.device("lightning.qubit", wires=4), 20_000)
    quoted = fjm.quote(energy, target="ionq-forte")(0.3)
    assert totals(quoted) == (1, 100, 20_000, pytest.approx(0.3 + 20_000 * 0.08))
    assert repr(dataclasses.replace(quoted, error_free=0.5)) == (
        "<Quote: $1,600.30 for 1 task, 20,000 shots in 100 circuits, counting repeats; "
        "50% of the shots meet no error>"
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        quoted.dollars = 0
    with pytest.raises(ValueError, match='target="ionq-forte"'):
        fjm.quote(energy)
    with pytest.raises(TypeError, match="Unknown option"):
        fjm.quote(energy, target="ionq-forte", gradients=True)


@pytest.mark.parametrize("options", [{}, {"mitigate": True}, {"scheme": "turan", "seed": 1}])
def test_the_emulator_and_a_target_are_quoted_as_the_device_is_billed(options):
    service, h2 = Service(properties.ionq()), chain(2)
    device = connect(service)
    emulator = qp.device("fermijm.emulator", wires=4, target=device.target)
    local = qp.device("default.qubit", wires=4)
    quotes = {
        fjm.quote(h2.qnode(device), **options)(0.3),
        fjm.quote(h2.qnode(emulator), **options)(0.3),
        fjm.quote(fjm.joint_measurement(h2.qnode(local), **options), target=device.target)(0.3),
    }
    assert not service.tasks
    fjm.joint_measurement(h2.qnode(device), **options)(0.3)
    assert [totals(quoted) for quoted in quotes] == [pytest.approx(service.bill)]


def test_a_quote_disturbs_neither_seed_nor_tracker_nor_journal(journal):
    def values(quoting):
        device = connect(Service(properties.rigetti()), seed=4, scheme="randomized", max_circuits=9)
        energy = chain(2).qnode(device)
        with qp.Tracker(device) as tracker:
            if quoting:
                fjm.quote(energy, gradient=True)(0.3)
                assert not journal.exists()
            return energy(0.3), tracker.totals, device.dollars

    assert values(True) == values(False)


def test_a_quote_is_given_over_the_cap():
    energy = chain(2).qnode(connect(Service(properties.ionq()), max_dollars=1))
    assert fjm.quote(energy)(0.3).dollars == pytest.approx(320.3)


def two_angles(first, second):
    qp.RY(first, 0), qp.RY(second, 1)
    return qp.expval(qp.Z(0) + qp.Z(1))


def test_a_gradient_is_in_the_marked_arguments_or_the_first():
    energy = qp.set_shots(qp.QNode(two_angles, qp.device("lightning.qubit", wires=2)), 100)
    gradient = fjm.quote(energy, target="rigetti-cepheus", gradient=True)
    marked = qp.numpy.array(0.1)
    assert gradient(0.1, 0.2).shots == gradient(0.1, marked).shots == 300
    assert gradient(marked, marked).shots == 500
    with pytest.raises(ValueError, match="positional"):
        gradient(first=0.1, second=0.2)


@pytest.mark.parametrize(
    ("interface", "method"),
    [("autograd", "spsa"), ("jax", "parameter-shift"), ("torch", "parameter-shift")],
)
def test_gradients_in_angles_and_coefficients_are_as_quoted(interface, method):
    if interface != "autograd":
        pytest.importorskip(interface)
    service = Service(properties.rigetti())

    @qp.set_shots(1000)
    @qp.qnode(connect(service, 2), diff_method=method)
    def energy(x):
        qp.RY(x[0], 0), qp.RY(x[1], 1)
        return qp.expval(qp.dot([x[2], 1.0], [qp.Z(0), qp.Z(1)]))

    x = qp.math.asarray(np.array([0.1, 0.2, 0.5], np.float32), like=interface)
    if interface != "jax":
        x.requires_grad = True
    quoted = fjm.quote(energy, gradient=True)(x)
    assert getattr(x, "grad", None) is None
    qp.math.grad(energy)(x)
    assert totals(quoted) == pytest.approx(service.bill)


def entangled(layers):
    for k in range(layers):
        qp.RY(0.3 + k, 1), qp.CZ([0, 1]), qp.RX(0.2 * k, 1), qp.CZ([1, 2])
    return qp.probs([0, 1, 2])


def test_the_chance_of_no_error_is_that_of_the_program_that_is_sent():
    service = Service(properties.rigetti())
    circuit = qp.set_shots(qp.QNode(entangled, connect(service, 3)), 100)
    quoted = fjm.quote(circuit)(10)
    circuit(10)
    names = [name for name, _, _ in qasm.parse(service.tasks[0]["sources"][0]).gates]
    # An error is 3/2 and 5/4 times as likely as a gate's average infidelity says.
    expected = (1 - 0.0015) ** names.count("rx") * (1 - 0.0125) ** names.count("cz") * 0.97**3
    assert quoted.error_free == pytest.approx(expected)
    assert 0.1 < expected < 0.9


@pytest.mark.filterwarnings("error:.*mostly noise")
def test_a_circuit_that_would_return_noise_is_warned_of_before_it_is_sent():
    service = Service(properties.rigetti())
    circuit = qp.set_shots(qp.QNode(entangled, connect(service, 3)), 100)
    for function in (fjm.quote(circuit), circuit):
        with pytest.raises(UserWarning, match="mostly noise"):
            function(200)
    assert not service.tasks
    circuit(10)


def test_the_price_of_weighted_sums_is_their_bill():
    service = Service(properties.rigetti())
    device = connect(service)
    tapes = [qp.workflow.construct_tape(chain(2).qnode(device))(x) for x in (0.1, 0.9, 1.7)]
    sums = [WeightedSum(tapes[:2], [0.5, -1.5], 4000), WeightedSum(tapes[2:], [1.0], 2000)]
    quoted = price(device, sums)
    device.estimate_sums(sums)
    assert totals(quoted) == pytest.approx(service.bill)
    assert quoted.tasks == 1
