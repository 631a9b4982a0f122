"""Braket's own rules: on repeated requests, cancelled jobs, billing, reservations and SV1."""

import threading

import numpy as np
import pennylane as qp
import pytest
from botocore.exceptions import ClientError
from braket.aws import AwsDevice, DirectReservation
from filelock import FileLock

from pl_fermijm import estimate, quote
from pl_fermijm.backends.braket import ledger
from pl_fermijm.backends.braket.journal import Entry, holding_calls
from pl_fermijm.backends.braket.wallet import OverBudget
from tests.backends.braket import properties
from tests.backends.braket.problems import chain, connect, totals
from tests.backends.braket.stand_in import Service, error
from tests.backends.braket.test_recovery import (
    FRAMES,
    SETS,
    SHOTS,
    SINGLE,
    THETA,
    check,
    interrupted,
    run,
)

pytestmark = pytest.mark.filterwarnings("ignore:The journal holds")

RESERVATION = "arn:aws:braket:us-east-1:000000000000:reservation/one"


def test_a_rerun_during_a_quote_pays_nothing(monkeypatch):
    service, count = interrupted(SETS), ledger.tasks_to_send

    def rerun_meanwhile(*args):
        monkeypatch.setattr(ledger, "tasks_to_send", count)
        check(run(service))
        return count(*args)

    monkeypatch.setattr(ledger, "tasks_to_send", rerun_meanwhile)
    assert quote(chain(2).qnode(connect(service), SHOTS))(THETA).dollars == 0
    assert ledger.tasks_to_send is count
    assert len(service.tasks) == 1


def test_a_rerun_waits_for_a_new_device_that_is_looking_at_its_file(monkeypatch):
    service = interrupted(SETS)
    energy = estimate(chain(2).qnode(connect(service), SHOTS))
    looking, rerun_is_there = threading.Event(), threading.Event()
    claim, acquire = Entry.claim, FileLock.acquire

    def slow_claim(entry, call):
        claimed = claim(entry, call)
        if call is None:
            looking.set()
            rerun_is_there.wait(60)
        return claimed

    def noticed_acquire(lock, *args, **kwargs):
        """The other thread lets go only once the rerun has met one of its locks."""
        try:
            return acquire(lock, timeout=0)
        except TimeoutError:
            rerun_is_there.set()
            if lock.timeout == 0:
                raise
            return acquire(lock, *args, **kwargs)

    monkeypatch.setattr(Entry, "claim", slow_claim)
    monkeypatch.setattr(FileLock, "acquire", noticed_acquire)
    other = threading.Thread(target=connect, args=[service])
    other.start()
    assert looking.wait(60)
    check(energy(THETA))
    other.join()
    assert rerun_is_there.is_set()
    assert len(service.tasks) == 1


def test_a_spending_limit_that_refuses_a_resend_loses_no_task():
    service = interrupted(SETS, "accepted")
    service.spending_limit, service.may_search = service.bill[3], False
    with pytest.raises(RuntimeError, match=r"spending limit.*journal keeps the task"):
        run(service)
    service.spending_limit = np.inf
    check(run(service))
    assert len(service.tasks) == 1


def test_a_task_in_doubt_is_found_when_its_token_is_forgotten():
    service = interrupted(SINGLE, "accepted", after=4, **FRAMES)
    service.remembers_tokens = False
    check(run(service, **FRAMES))
    assert service.bill[2] == SHOTS


@pytest.mark.parametrize(
    "fault",
    [error("InternalServiceException", status=500), error("ValidationException", retries=1)],
    ids=["repeated here", "repeated by the client"],
)
def test_a_task_whose_answer_was_lost_is_found_despite_the_spending_limit(fault):
    service = Service(SETS)
    service.faults["accepted"], service.spending_limit = [fault], 2.5
    check(run(service))
    assert len(service.tasks) == 1


def test_a_first_request_over_the_spending_limit_leaves_nothing_behind(journal):
    service = Service(SETS)
    service.spending_limit, device = 1.0, connect(service)
    with pytest.raises(RuntimeError, match="spending limit"):
        chain(2).qnode(device)(THETA)
    assert device.dollars == 0
    assert not list(journal.glob("*.jsonl"))


@pytest.mark.parametrize("moment", ["accepted", "poll"])
def test_a_second_job_sends_again_what_was_cancelled_with_the_first(moment, monkeypatch):
    monkeypatch.setenv("AMZN_BRAKET_JOB_TOKEN", "first")
    service = interrupted(SINGLE, moment, after=1)
    service.tasks[0]["polls"] = 2
    service.cancel_job("first")
    monkeypatch.setenv("AMZN_BRAKET_JOB_TOKEN", "second")
    check(run(service, max_retries=0))
    assert service.tasks[1]["fate"] == "CANCELLED"
    assert sum(task["shots"] for task in service.tasks if not task["fate"]) == SHOTS


@pytest.mark.parametrize("fate", ["FAILED", [5]], ids=["task", "circuit"])
def test_dollars_are_what_braket_bills(fate):
    service = Service(SETS)
    service.fates, device = [fate], connect(service)
    price = quote(chain(2).qnode(device))(THETA).dollars
    chain(2).qnode(device)(THETA)
    assert len(service.tasks) == 2
    assert device.dollars == pytest.approx(service.bill[3])
    assert (device.dollars == pytest.approx(price)) == (fate == "FAILED")


@pytest.mark.filterwarnings("ignore:.*mostly noise")
def test_a_reservation_is_free_and_has_its_own_limits():
    service = Service(properties.ionq())
    device = connect(service, 3, max_dollars=0)

    @qp.set_shots(8000)
    @qp.qnode(device)
    def deep():
        for k in range(900):
            qp.RX(0.3 + k, k % 3), qp.CNOT([k % 3, (k + 1) % 3])
        return qp.probs([0])

    with pytest.raises(ValueError, match="at most 2000"):
        deep()
    with DirectReservation(AwsDevice(service.arn, service.session), RESERVATION):
        quoted = quote(deep)()
        deep()
    assert totals(quoted) == service.bill == (1, 1, 8000, 0)
    with pytest.raises(OverBudget):
        qp.set_shots(qp.QNode(lambda: qp.probs([0]), device), 100)()


@pytest.mark.parametrize("shared", [False, True], ids=["own", "capture"])
def test_sv1_takes_measurements_of_some_of_the_wires(shared, request):
    text = properties.simulator()
    if shared:
        text = (request.getfixturevalue("shared_data") / "devices" / "sv1.json").read_text()

    def circuit():
        qp.RY(1.0, 3), qp.CNOT([3, 0]), qp.X(1)
        return qp.expval(qp.Z(0) + qp.Z(1)), qp.probs([1, 0])

    p = np.sin(0.5) ** 2
    for shots, bound in [(4000, 5 / np.sqrt(2000)), (None, 1e-8)]:
        mean, probs = qp.set_shots(qp.QNode(circuit, connect(Service(text), 5)), shots)()
        assert mean == pytest.approx(-2 * p, abs=bound)
        assert probs == pytest.approx([0, 0, 1 - p, p], abs=bound / 2)


@pytest.mark.parametrize(
    ("ending", "shots", "message"),
    [
        ("bit[1] b;\nb[0] = measure q[0];", 10, "every qubit"),
        ("#pragma braket result probability q[0]", 0, "needs shots"),
    ],
)
def test_the_stand_in_refuses_what_sv1_does(ending, shots, message):
    service = Service(properties.simulator())
    source = f"OPENQASM 3.0;\nqubit[2] q;\ncz q[0], q[1];\n{ending}"
    sender = connect(service).backend.service
    with pytest.raises(ClientError, match=message):
        sender.submit(sender.request([source], shots, "token"), "token")


def test_an_exact_value_is_collected_whatever_the_order_of_its_terms():
    service, h2 = Service(properties.simulator()), chain(2)
    service.faults["poll"] = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        h2.qnode(connect(service), None)(THETA)
    weights, words = h2.hamiltonian.terms()
    again = qp.dot([1e-14, *weights[::-1]], [qp.X(0), *words[::-1]])
    assert h2.qnode(connect(service), None)(THETA, again) == pytest.approx(h2.exact(THETA))
    assert len(service.tasks) == 1


def test_a_held_call_outlasts_a_crash_before_its_result_is_saved():
    service = Service(SETS)
    with pytest.raises(KeyboardInterrupt), holding_calls():
        lost = run(service)
        raise KeyboardInterrupt
    with holding_calls():
        assert run(service) == lost
    assert len(service.tasks) == 1
    assert run(service) != lost


def test_a_rerun_outlasts_a_new_native_gate():
    service = interrupted(properties.iqm(), "create")
    service.text = properties.iqm(gates=("cz", "prx", "cc_prx", "measure_ff", "xy"))
    check(run(service))
    check(run(service))
    assert service.bill[2] == 2 * SHOTS


def test_a_call_of_single_shots_is_taken_up():
    def values(service, **options):
        return chain(2).qnode(connect(service, **options), [(1, 5)])(THETA)

    service = Service(properties.iqm())
    service.faults["poll"] = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        values(service, seed=1)
    assert values(service) == values(Service(properties.iqm()), seed=1)
    assert service.bill[2] == 5
