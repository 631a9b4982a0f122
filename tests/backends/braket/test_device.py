import numpy as np
import pennylane as qp
import pytest
from braket.aws import AwsQuantumTask
from braket.circuits import Circuit
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program

from pl_fermijm import estimate, measure, quote
from tests.backends.braket import properties, qasm
from tests.backends.braket.problems import chain, connect, totals
from tests.backends.braket.stand_in import Service, emulator

OWN = {
    "ionq": properties.ionq(),
    "ionq, no sets": properties.ionq(sets=False),
    "rigetti": properties.rigetti(),
    "iqm": properties.iqm(),
    "simulator": properties.simulator(),
}
SHARED = [
    "ionq_forte_enterprise_1.json",
    "ionq_forte_program_sets.derived.json",
    "rigetti_cepheus_1_108q.json",
    "iqm_garnet.json",
    "iqm_emerald.json",
]


@pytest.mark.parametrize("name", [*OWN, *SHARED])
def test_h4_energy_and_gradient_are_right_and_as_quoted(name, request):
    text = OWN.get(name) or (request.getfixturevalue("shared_data") / "devices" / name).read_text()
    service, h4, theta = Service(text, seed=1), chain(4), qp.numpy.array(0.9)
    device = connect(service, 8, scheme="tailored", seed=1)
    energy = h4.qnode(device, 20_000)

    quoted = quote(energy)(theta)
    result = estimate(energy)(theta)
    assert abs(result.value - h4.exact(theta)) < 5 * result.std_error < 0.06
    assert totals(quoted) == pytest.approx(service.bill)
    assert result.shots == quoted.shots == 20_000
    if device.target.set_circuits:
        assert quoted.tasks == 1

    service.tasks.clear()
    slope = quote(energy, gradient=True)(theta)
    exact = qp.grad(h4.exact)(theta)
    # The four shifts' squared weights sum to 0.375, and no shift has 8 times this state's variance.
    bound = 5 * np.sqrt(0.375 * 8) * result.std_error
    assert abs(qp.grad(energy)(theta) - exact) < bound < abs(exact) / 2
    assert totals(slope) == pytest.approx(service.bill)
    assert device.dollars == pytest.approx(quoted.dollars + slope.dollars)
    if device.target.set_circuits:
        assert slope.tasks <= 3


@pytest.mark.parametrize("name", OWN)
def test_frames_are_undone(name):
    service, h2 = Service(OWN[name], seed=2), chain(2)
    energy = h2.qnode(connect(service, seed=2, scheme="randomized", max_circuits=60), 6000)
    quoted, result = quote(energy)(0.4), estimate(energy)(0.4)
    assert abs(result.value - h2.exact(0.4)) < 5 * result.std_error < 0.8
    assert totals(quoted) == pytest.approx(service.bill)


@pytest.mark.parametrize("name", ["ionq", "rigetti", "iqm", "simulator"])
def test_the_programs_are_what_the_sdk_writes_and_reads(name):
    service = Service(OWN[name])
    service.split_files = False
    chain(2).qnode(connect(service))(0.3)
    task = service.tasks[-1]
    circuit = Circuit.from_ir(task["sources"][-1])
    assert circuit.to_ir("OPENQASM").source == task["sources"][-1]
    if name != "simulator":
        emulator(service.text).validate(circuit)
    assert AwsQuantumTask(task["arn"], service.session).result() is not None


def test_the_sdk_reads_the_stand_ins_split_result_files(monkeypatch):
    service = Service(OWN["rigetti"])
    chain(2).qnode(connect(service))(0.3)
    module = "braket.tasks.program_set_quantum_task_result"
    monkeypatch.setattr(f"{module}.boto3.client", lambda name: None)
    monkeypatch.setattr(
        f"{module}._retrieve_s3_object_body", lambda b, k, _: service.download(b, k)
    )
    result = AwsQuantumTask(service.tasks[0]["arn"], service.session).result()
    assert sum(len(program[0].measurements) for program in result) == 4000


@pytest.mark.parametrize("name", OWN)
def test_other_measurements(name):
    service = Service(OWN[name], seed=3)
    device = connect(service, ["c", "idle", "a"])

    def run(shots, *makers):
        def circuit():
            qp.X("a")
            qp.RY(1.0, "c")
            return tuple(m() for m in makers)

        return qp.set_shots(qp.QNode(circuit, device), shots)()

    samples, counts = run(7001, qp.sample, lambda: qp.counts(wires=["a", "idle"]))
    assert samples.shape == (7001, 3)
    assert counts == {"10": 7001}
    assert service.bill[2] == 7001
    p = np.sin(0.5) ** 2
    # A histogram's sorted order would put all the ones last.
    assert abs(samples[:1000, 0].mean() - p) < 5 * np.sqrt(p * (1 - p) / 1000)

    mean, probs, variance = run(
        8000,
        lambda: qp.expval(qp.Z("c") + qp.Z("a")),
        lambda: qp.probs(["a", "c"]),
        lambda: qp.var(qp.X("c")),
    )
    assert service.bill[2] == 15_001
    assert mean == pytest.approx(np.cos(1) - 1, abs=5 / np.sqrt(4000))
    assert probs == pytest.approx([0, 0, 1 - p, p], abs=2.5 / np.sqrt(2000))
    assert variance == pytest.approx(np.cos(1) ** 2, abs=5 / np.sqrt(2000))


def test_shot_vectors_and_broadcasting_are_one_task():
    service, h2, angles = Service(OWN["rigetti"], seed=4), chain(2), np.array([0.0, 2.0])
    results = estimate(h2.qnode(connect(service, scheme="tailored"), [1000, 2000]))(angles)
    for result in results:
        assert np.all(abs(result.value - h2.exact(angles)) < 5 * result.std_error)
    assert service.bill[::2] == (1, 6000)


def test_a_simulator_gives_exact_values():
    service, h2 = Service(OWN["simulator"]), chain(2)

    def circuit(theta):
        other = qp.Hermitian(np.array([[1, 2j], [-2j, 0]]), 1)
        mean = h2.circuit(theta)
        return mean, qp.var(h2.hamiltonian), qp.probs([2, 4, 0]), qp.expval(other)

    remote = qp.QNode(circuit, connect(service, 5))
    local = qp.QNode(circuit, qp.device("default.qubit", wires=5))
    for got, wanted in zip(remote(0.7), local(0.7), strict=True):
        assert got == pytest.approx(wanted, abs=1e-8)
    assert totals(quote(remote)(0.7)) == pytest.approx(service.bill)

    source = service.tasks[0]["sources"][0]
    by_braket = LocalSimulator().run(Program(source=source), shots=0).result().values
    assert np.hstack(by_braket) == pytest.approx(np.hstack(list(qasm.exact_results(source))))

    theta = qp.numpy.array(0.7)
    slope = qp.grad(h2.qnode(connect(service), None))(theta)
    assert slope == pytest.approx(qp.grad(h2.exact)(theta), abs=1e-8)
    with pytest.raises(ValueError, match="expval, var and probs"):
        qp.QNode(qp.state, connect(service))()


def test_a_simulators_minutes_count_against_the_cap():
    service = Service(OWN["simulator"])
    service.milliseconds = 120_000
    device = connect(service, max_dollars=0.1)
    energy = qp.set_shots(qp.QNode(lambda: qp.expval(qp.Z(0)), device), 10)
    assert energy() == 1
    assert device.dollars == pytest.approx(0.15)
    with pytest.raises(ValueError, match="max_dollars"):
        energy()


def test_the_cap_is_on_the_total_and_refuses_before_spending():
    service = Service(OWN["ionq, no sets"])
    price = quote(chain(2).qnode(connect(service)))(0.3).dollars
    device = connect(service, max_dollars=2 * price - 0.01)
    energy = chain(2).qnode(device)
    energy(0.3)
    with pytest.raises(ValueError, match="over max_dollars"):
        estimate(energy, seed=3)(0.3)
    assert service.bill[3] == pytest.approx(price)
    device.max_dollars = 2 * price
    energy(0.3)
    assert service.bill[3] == pytest.approx(device.dollars) == pytest.approx(2 * price)


@pytest.mark.parametrize("name", ["ionq", "ionq, no sets"])
def test_too_small_a_budget_names_the_least(name):
    service = Service(OWN[name])
    device = connect(service, scheme="tailored")
    least = 100 * estimate(chain(2).qnode(device))(0.3).circuits
    service.tasks.clear()
    with pytest.raises(ValueError, match=rf"\b{least}\b"):
        chain(2).qnode(device, least - 1)(0.3)
    assert not service.tasks
    chain(2).qnode(device, least)(0.3)
    assert service.bill[2] == least


def test_what_rounding_leaves_is_reported():
    service = Service(OWN["ionq"])
    with pytest.warns(UserWarning, match="unspent"), qp.Tracker(device := connect(service)) as seen:
        result = estimate(chain(2).qnode(device, 5003))(0.3)
    assert 4900 < result.shots == service.bill[2] == seen.totals["shots"] < 5003


def test_the_shot_minimum_can_be_lifted():
    service = Service(OWN["ionq"], minimum_holds_for_each=False)
    device = connect(service, lift_shot_minimum=True)
    chain(2).qnode(device, 100)(0.3)
    assert service.bill[::2] == (1, 100)
    with pytest.raises(ValueError, match="100 shots"):
        chain(2).qnode(device, 99)(0.3)
    strict = Service(OWN["ionq"])
    with pytest.raises(RuntimeError, match="too few shots each"):
        chain(2).qnode(connect(strict, lift_shot_minimum=True), 100)(0.3)


def test_a_users_chain_is_kept():
    service = Service(OWN["rigetti"], seed=5)
    result = estimate(chain(2).qnode(connect(service, chain=[15, 14, 10, 6])))(0.8)
    assert abs(result.value - chain(2).exact(0.8)) < 5 * result.std_error
    assert {tuple(qasm.parse(s).qubits) for s in service.tasks[0]["sources"]} == {(6, 10, 14, 15)}


@pytest.mark.filterwarnings("ignore:.*mostly noise")
def test_long_circuits_are_split_by_size():
    service = Service(OWN["rigetti"])

    @qp.set_shots(1000)
    @qp.qnode(connect(service))
    def deep():
        for k in range(500):
            qp.RX(0.3 + k, 1), qp.RY(0.7 * k, 2 * (k % 2)), qp.CZ([1, 2 * (k % 2)])
        return qp.expval(chain(2).hamiltonian)

    quoted = quote(deep)()
    deep()
    sizes = [len(task["request"]["action"]) for task in service.tasks]
    assert totals(quoted) == pytest.approx(service.bill)
    assert len(sizes) == np.ceil(sum(sizes) / 5e6) > 1
    assert quoted.circuits <= 100


def too_deep():
    for k in range(900):
        qp.RX(0.3 + k, k % 3), qp.CNOT([k % 3, (k + 1) % 3])
    return qp.expval(qp.Z(0))


def not_finite():
    qp.RX(np.nan, 0)
    return qp.expval(qp.Z(0))


@pytest.mark.parametrize(
    ("circuit", "shots", "message"),
    [
        (too_deep, 1000, "at most 2000"),
        (not_finite, 1000, "finite"),
        (lambda: qp.expval(qp.Z(0)), None, "shots=None"),
        (lambda: qp.probs(0), 99, "the least is 100"),
        (lambda: qp.probs(range(13)), 100, "only 12 qubits"),
    ],
)
def test_nothing_is_sent_for_a_call_that_breaks_a_limit(circuit, shots, message, journal):
    service = Service(OWN["ionq"])
    with pytest.raises(ValueError, match=message):
        qp.set_shots(qp.QNode(circuit, connect(service, None)), shots)()
    assert not service.tasks
    assert not list(journal.glob("*.jsonl"))


def test_a_constant_costs_nothing():
    service = Service(OWN["ionq"])
    constant = qp.set_shots(qp.QNode(lambda: qp.expval(2.5 * qp.I(0)), connect(service)), 100)
    assert constant() == 2.5
    assert totals(quote(constant)()) == service.bill == (0, 0, 0, 0)


@pytest.mark.parametrize(
    "options",
    [
        {"max_dollars": -1},
        {"max_dollars": float("nan")},
        {"max_dollars": "5"},
        {"max_retries": 1.5},
        {"poll_timeout_seconds": -1},
        {"s3_destination_folder": "s3://bucket/prefix"},
        {"journal": False},
        {"chain": [0, 1]},
        {"verbatim": True},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        connect(Service(OWN["rigetti"]), **options)


@pytest.mark.parametrize("arn", [None, "local:braket/default"])
def test_an_arn_is_needed(arn):
    with pytest.raises(ValueError, match="device_arn must be"):
        qp.device("fermijm.braket", device_arn=arn, aws_session=Service(OWN["ionq"]).session)


def test_retired_devices_and_other_gate_sets_are_refused():
    with pytest.raises(ValueError, match="retired"):
        connect(Service(OWN["ionq"], status="RETIRED"))
    other = properties.rigetti(gates=("rx", "rz", "iswap"))
    with pytest.raises(ValueError, match="iswap"):
        connect(Service(other))
    with pytest.raises(ValueError, match=r"retired.*iswap"):
        connect(Service(other, status="RETIRED"))


def test_an_offline_device_quotes_and_spends_nothing(journal):
    service = Service(OWN["ionq"], status="OFFLINE")
    with pytest.warns(UserWarning, match="offline"):
        device = connect(service)
    assert quote(chain(2).qnode(device))(0.3).shots == 4000
    with pytest.raises(RuntimeError, match="device is OFFLINE"):
        chain(2).qnode(device)(0.3)
    assert device.dollars == 0
    assert not list(journal.glob("*.jsonl"))


def test_a_record_is_measured_and_mitigation_keeps_the_value():
    service, h2 = Service(OWN["rigetti"], seed=6), chain(2)
    energy = h2.qnode(connect(service, seed=6), 3000)
    recorded = measure(energy, max_circuits=60)(0.8).expval(h2.hamiltonian)
    mitigated = estimate(energy, mitigate=True)(0.8)
    for result in (recorded, mitigated):
        assert abs(result.value - h2.exact(0.8)) < 5 * result.std_error < 0.5
    assert service.bill[2] == recorded.shots + mitigated.shots <= 6000
