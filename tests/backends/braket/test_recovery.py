"""Whatever goes wrong, no shot is lost and none is billed twice."""

import json
import signal
import subprocess
import sys
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest
from botocore.exceptions import EndpointConnectionError
from tqdm import tqdm

from pl_fermijm import estimate, quote
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.devices.joint import JointDevice
from tests.backends.braket import properties, qasm
from tests.backends.braket.problems import chain, connect, totals
from tests.backends.braket.stand_in import Service, error

pytestmark = pytest.mark.filterwarnings("ignore:The journal holds")

SHOTS, THETA = 4000, 0.8
SINGLE, SETS = properties.ionq(sets=False), properties.rigetti()
FRAMES = {"scheme": "randomized", "max_circuits": 12}


def run(service, theta=THETA, **options):
    """An estimate on a new device, as a new process would make it."""
    return estimate(chain(2).qnode(connect(service, **options), SHOTS))(theta)


def check(result, theta=THETA):
    assert result.shots == SHOTS
    assert abs(result.value - chain(2).exact(theta)) < 5 * result.std_error


@cache
def undisturbed(text, **options):
    """The estimate and the bill where nothing goes wrong."""
    service = Service(text)
    return run(service, **options), service.bill


def interrupted(text, moment="poll", after=0, **options):
    service = Service(text)
    service.faults[moment] = [None] * after + [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt) as caught:
        run(service, **options)
    assert "Repeat the call" in caught.value.__notes__[0]
    return service


@pytest.mark.parametrize("text", [SINGLE, SETS], ids=["single", "sets"])
def test_a_failed_task_is_sent_again_alone(text):
    service = Service(text)
    service.fates = ["FAILED"]
    check(run(service))
    first, *_, last = service.tasks
    assert (last["sources"], last["shots"]) == (first["sources"], first["shots"])
    assert service.bill[2] == SHOTS + first["shots"]


@pytest.mark.parametrize("text", [properties.ionq(), SETS], ids=["inline", "split"])
@pytest.mark.parametrize("failed", [[3], [0, 4, 9]])
def test_failed_circuits_of_a_set_are_sent_again_alone(text, failed):
    service = Service(text)
    service.fates = [failed]
    check(run(service))
    first, retry = service.tasks
    each = first["shots"] // len(first["sources"])
    assert set(retry["sources"]) == {first["sources"][k] for k in failed}
    assert retry["shots"] == each * len(failed)


def test_a_short_result_is_kept_and_topped_up():
    service = Service(SINGLE)
    service.fates = ["SHORT"]
    check(run(service))
    assert service.bill[2] == SHOTS + 100


def test_retries_end_with_the_services_reason_and_lose_nothing():
    service = Service(SETS)
    service.fates = [[5], "FAILED", "FAILED"]
    with pytest.raises(RuntimeError, match=r"after 2 retries: the fridge warmed up \(task arn"):
        run(service)
    assert [len(task["sources"]) for task in service.tasks] == [100, 1, 1]
    check(run(service))
    assert [len(task["sources"]) for task in service.tasks] == [100, 1, 1, 1]


def test_a_set_that_fails_whole_gives_its_circuits_reason():
    service = Service(SETS)
    service.fates = [list(range(100))]
    with pytest.raises(RuntimeError, match="ion lost"):
        run(service, max_retries=0)


@pytest.mark.parametrize(("fate", "reason"), [("CANCELLED", "CANCELLED"), ([2], "bad angle")])
def test_what_was_cancelled_or_cannot_compile_is_not_retried(fate, reason):
    service = Service(SETS)
    service.fates = [fate]
    service.failure = {"failureReason": "bad angle", "retryable": False, "category": "COMPILATION"}
    with pytest.raises(RuntimeError, match=reason):
        run(service)
    assert len(service.tasks) == 1


def test_retries_count_against_the_cap():
    _, bill = undisturbed(SETS)
    service = Service(SETS)
    service.fates = [[5]]
    with pytest.raises(ValueError, match=r"ion lost.*over max_dollars"):
        run(service, max_dollars=bill[3] + 0.3)
    assert service.bill == bill
    check(run(service, max_dollars=0.32))


def test_waiting_with_progress_bars_switched_off(monkeypatch):
    monkeypatch.setattr("pl_fermijm.backends.braket.collector.tqdm", partial(tqdm, disable=True))
    service = Service(SINGLE)
    service.fates = ["SLOW"]
    device = connect(service, poll_timeout_seconds=0.05)
    with pytest.raises(TimeoutError, match="place 7"):
        estimate(chain(2).qnode(device, SHOTS))(THETA)


@pytest.mark.parametrize("moment", ["create", "accepted", "poll", "download"])
@pytest.mark.parametrize(
    "fault",
    [
        error("ThrottlingException", status=429),
        error("InternalServiceException", status=500),
        EndpointConnectionError(endpoint_url="stand-in"),
    ],
    ids=["throttled", "internal", "network"],
)
def test_a_busy_service_costs_only_time(moment, fault):
    service = Service(SINGLE)
    service.faults[moment] = [None, *[fault] * 5]
    result = run(service, seed=1, **FRAMES)
    assert not service.faults[moment]
    assert (result, service.bill) == undisturbed(SINGLE, seed=1, **FRAMES)


def test_a_quota_of_open_tasks_is_waited_out():
    service = Service(SINGLE)
    service.most_open = 1
    assert (run(service, seed=1, **FRAMES), service.bill) == undisturbed(SINGLE, seed=1, **FRAMES)


def test_endless_throttling_backs_off_and_gives_up(pauses):
    service = Service(SINGLE)
    service.faults["create"] = [error("ThrottlingException", "slow down", 429)] * 12
    with pytest.raises(ConnectionError, match="slow down"):
        run(service)
    assert pauses == [2, 4, 8, 16, 32, 60, 60, 60, 60, 60, 60]
    check(run(service))
    assert service.bill[2] == SHOTS


def test_a_slow_task_is_shown_and_never_sent_again(capsys):
    service = Service(SINGLE)
    service.fates = [None, "SLOW"]
    device = connect(service, poll_timeout_seconds=0.05)
    energy = estimate(chain(2).qnode(device, SHOTS))
    for _ in range(2):
        with pytest.raises(TimeoutError, match="place 7"):
            energy(THETA)
    assert "queued, place 7" in capsys.readouterr().err
    service.tasks[1]["fate"] = None
    check(energy(THETA))
    assert service.bill[2] == SHOTS
    assert device.dollars == pytest.approx(service.bill[3])


@pytest.mark.parametrize("moment", ["create", "accepted", "poll", "download"])
@pytest.mark.parametrize("text", [SINGLE, SETS], ids=["single", "sets"])
def test_a_rerun_after_ctrl_c_gives_the_undisturbed_result(text, moment):
    service = interrupted(text, moment, after=5 * (text is SINGLE), seed=1, **FRAMES)
    # The rerun has no seed, and still takes the same frames.
    assert (run(service, **FRAMES), service.bill) == undisturbed(text, seed=1, **FRAMES)


KILLED = """
import json, os, signal, sys
import pennylane as qp, pl_fermijm as fjm

free = qp.set_shots(qp.QNode(lambda: qp.expval(qp.Z(0)), qp.device("default.qubit")), 100)
assert fjm.quote(free, target="ionq-forte")().tasks == 1
assert "braket" not in sys.modules, "a quote for a named target needs no Braket"

from tests.backends.braket import test_recovery as here

def die():
    with open(sys.argv[1], "w") as file:
        json.dump(service.tasks, file)
    os.kill(os.getpid(), signal.SIGKILL)

service = here.Service(here.SINGLE)
service.faults["accepted"] = [None] * 4 + [die]
here.run(service, **here.FRAMES)
"""


def test_a_rerun_after_a_kill_pays_only_for_the_rest(tmp_path):
    state = tmp_path / "service.json"
    child = subprocess.run(
        [sys.executable, "-c", KILLED, state], cwd=Path(__file__).parents[3], timeout=300
    )
    assert child.returncode == -signal.SIGKILL
    service = Service(SINGLE)
    service.tasks = json.loads(state.read_text())
    assert len(service.tasks) == 5
    with pytest.warns(UserWarning, match="1 interrupted call"):
        check(run(service, **FRAMES))
    assert service.bill == undisturbed(SINGLE, seed=1, **FRAMES)[1]


def test_the_journal_is_no_cache(journal):
    service = interrupted(SETS, seed=1)
    values = {run(service, seed=1).value for _ in range(3)}
    assert len(values) == len(service.tasks) == 3
    assert {path.name for path in journal.iterdir()} == {"gate.lock", "finished"}
    kept = "".join(path.read_text() for path in journal.glob("finished/*"))
    assert all(task["arn"] in kept for task in service.tasks)


def test_another_call_leaves_an_unfinished_one_alone():
    service = interrupted(SETS)
    check(run(service, THETA + 1e-4), THETA + 1e-4)
    other = 1.01 * chain(2).hamiltonian
    chain(2).qnode(connect(service), SHOTS)(THETA, other)
    assert len(service.tasks) == 3
    check(run(service))
    assert len(service.tasks) == 3


@pytest.mark.parametrize("entry", [estimate, lambda qnode: qnode], ids=["estimate", "call"])
def test_a_rerun_may_differ_in_the_last_bits(entry):
    h4, service = chain(4), Service(SETS)
    service.faults["poll"] = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        entry(h4.qnode(connect(service, 8)))(THETA)
    weights, words = h4.hamiltonian.terms()
    shaken = weights + np.random.default_rng(0).normal(0, 1e-14, len(weights))
    again = qp.dot(shaken[::-1], words[::-1])
    entry(h4.qnode(connect(service, 8)))(np.nextafter(THETA, 1), again)
    assert len(service.tasks) == 1


def test_a_rerun_may_find_a_new_calibration():
    service = Service(properties.rigetti(sets=False), seed=3)
    service.faults["create"] = [None, KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        run(service)
    old = service.tasks[0]["sources"][0]
    service.text = properties.rigetti(sets=False, worst=int(old.rsplit("$", 1)[1][:-1]))
    check(run(service))
    assert service.bill[2] == SHOTS
    check(run(service))
    chains = [qasm.parse(task["sources"][0]).qubits for task in service.tasks]
    # The interrupted call ends on its own qubits, and the next takes the best ones.
    assert chains[2] == chains[0] != chains[-1]


@pytest.mark.parametrize("options", [{}, FRAMES, {"mitigate": True}], ids=str)
@pytest.mark.parametrize("moment", ["create", "poll"])
def test_a_rerun_draws_and_compiles_nothing(moment, options, monkeypatch):
    """So a later release may do both in any other way."""
    expected, bill = undisturbed(SINGLE, seed=1, **options)
    service = interrupted(SINGLE, moment, after=2, seed=1, **options)
    monkeypatch.setattr(JointDevice, "draw", lambda *args: pytest.fail("drawn"))
    monkeypatch.setattr(Compiler, "circuits", lambda *args: pytest.fail("compiled"))
    result = run(service, **options)
    check(result)
    assert service.bill == pytest.approx(bill)
    if moment == "poll":
        assert (result.value, result.std_error) == (expected.value, expected.std_error)


def test_a_rerun_with_other_trainable_terms_refuses_to_misread_the_shots():
    service = Service(SETS)

    def slope(word):
        @qp.set_shots(200)
        @qp.qnode(connect(service, 2))
        def energy(weight):
            return qp.expval(qp.dot([1.0, weight], [qp.Z(0), word]))

        return qp.grad(energy)(qp.numpy.array(0.0))

    service.faults["poll"] = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        slope(qp.Z(1))
    with pytest.raises(ValueError, match="paid shots do not fit"):
        slope(qp.X(0) @ qp.X(1))
    assert slope(qp.Z(1)) > 0.5
    assert len(service.tasks) == 1


def test_a_vqe_takes_up_the_gradient_that_it_crashed_in(journal):
    service, theta = Service(SETS), qp.numpy.array(0.5)
    optimiser, energy = qp.GradientDescentOptimizer(0.4), chain(2).qnode(connect(service))
    service.faults["accepted"] = [None] * 5 + [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        while True:
            theta = optimiser.step(energy, theta)
    (path,) = journal.glob("*.jsonl")
    assert json.loads(path.read_text().splitlines()[0])["angles"] == pytest.approx([float(theta)])
    before = service.bill[2]
    optimiser.step(chain(2).qnode(connect(service)), theta)
    assert service.bill[2] == before + SHOTS  # The value had finished. The gradient is free.
    assert not list(journal.glob("*.jsonl"))


def test_the_quote_for_an_unfinished_call_is_for_the_rest():
    service = interrupted(SINGLE, "create", after=5, **FRAMES)
    before, device = np.array(service.bill), connect(service, **FRAMES)
    rest = quote(chain(2).qnode(device, SHOTS))(THETA)
    check(run(service, max_dollars=rest.dollars, **FRAMES))
    assert totals(rest) == pytest.approx(service.bill - before)


@pytest.mark.parametrize(("moment", "after"), [("create", 1), ("poll", 0), ("download", 1)])
def test_a_torn_last_line_is_harmless(moment, after, journal):
    service = interrupted(SINGLE, moment, after, seed=1)
    (path,) = journal.glob("*.jsonl")
    path.write_bytes(path.read_bytes()[:-20])
    service.faults["download"] = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        run(service)
    assert (run(service), service.bill) == undisturbed(SINGLE, seed=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"version": 2', '"version": 3', "version 3"), ('"request"', "request", "Line 2 .* damaged")],
)
def test_a_newer_or_damaged_file_stops_the_call(old, new, message, journal):
    service = interrupted(SETS)
    (path,) = journal.glob("*.jsonl")
    text = path.read_text()
    path.write_text(text.replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        run(service)
    path.write_text(text)
    check(run(service))
    assert len(service.tasks) == 1


def test_a_running_call_is_not_taken_over():
    service, inner = Service(SETS), []

    def meanwhile():
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            inner.append(run(service))

    service.faults["poll"] = [meanwhile]
    assert run(service).value != inner[0].value
    assert len(service.tasks) == 2


def test_nothing_is_sent_that_cannot_be_written_down(tmp_path):
    service = Service(SETS)
    (tmp_path / "file").touch()
    device = connect(service, journal=tmp_path / "file", **FRAMES)
    with pytest.raises(OSError, match="file"):
        chain(2).qnode(device)(THETA)
    assert not service.tasks
    assert device.dollars == 0


@pytest.mark.filterwarnings("ignore:.*offline")
def test_a_task_in_doubt_outlasts_the_devices_time_offline():
    service = interrupted(SETS, "accepted")
    service.may_search = False
    service.faults["create"] = [error("DeviceOfflineException", "offline", 424)]
    with pytest.raises(RuntimeError, match="offline"):
        run(service)
    service.status = "OFFLINE"
    check(run(service))
    assert len(service.tasks) == 1
