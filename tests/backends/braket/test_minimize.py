"""minimize against the stand-in for Braket, which checks every limit and keeps the bill."""

import warnings

import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.optimize.checkpoint import Checkpoint
from tests.backends.braket import properties
from tests.backends.braket.problems import chain, connect
from tests.backends.braket.stand_in import Service


def run(service, x0=0.0, max_dollars=None, **options):
    qnode = qp.QNode(chain(2).circuit, connect(service, max_dollars=max_dollars))
    return fjm.minimize(qnode, x0, seed=1, **options)


def test_a_billed_run_with_no_limit_warns_before_it_pays():
    service = Service(properties.ionq())
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="is billed"):
        run(service)
    assert not service.tasks


def test_a_round_is_one_task_within_the_least_shots():
    service = Service(properties.ionq(), seed=1)
    result = run(service, max_shots=6000)
    tasks, _, shots, dollars = service.bill
    assert tasks == len(result.history) + 1
    assert (result.shots, result.dollars) == (shots, pytest.approx(dollars))
    assert shots <= 6000
    assert abs(result.energy.value - chain(2).exact(result.x)) < 5 * result.energy.std_error


@pytest.mark.parametrize(
    ("machine", "cap", "x0"), [("ionq", 400, 0.0), ("rigetti", 3, 0.0), ("rigetti", 4, 2.9)]
)
def test_max_dollars_ends_the_run_with_a_result(machine, cap, x0):
    service = Service(getattr(properties, machine)(), seed=2)
    result = run(service, x0, max_dollars=cap, tolerance=0)
    assert 0.7 * cap < service.bill[3] <= cap
    assert "max_dollars" in result.message
    assert not result.converged
    assert chain(2).exact(result.x) < chain(2).exact(x0)
    assert abs(result.energy.value - chain(2).exact(result.x)) < 5 * result.energy.std_error


@pytest.mark.filterwarnings("ignore:The journal holds")
@pytest.mark.parametrize("kill", ["accepted", "download", "before the save"])
def test_a_killed_run_pays_for_nothing_twice(kill, tmp_path, monkeypatch, journal):
    service, path = Service(properties.rigetti(), seed=3), tmp_path / "run.json"
    save = Checkpoint.save

    def dying_save(self, state):
        if len(state.history) == 2:
            raise KeyboardInterrupt
        save(self, state)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        if kill == "before the save":
            patch.setattr(Checkpoint, "save", dying_save)
        else:
            service.faults[kill] = [None, KeyboardInterrupt()]
        run(service, checkpoint=path, tolerance=0, max_shots=2000)
    result = run(service, checkpoint=path, tolerance=0, max_shots=2000)
    assert (result.shots, result.dollars) == pytest.approx(service.bill[2:])
    assert result.shots <= 2000
    assert not list(journal.glob("*.jsonl"))
