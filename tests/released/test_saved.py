"""What a released version left on disk is taken up whole."""

import json
import shutil
import time

import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests.backends.braket.stand_in import Service
from tests.released.calls import FIXTURES, JOURNALS, PARTLY_SENT, RECORDS, THETA, Case, measured
from tests.released.problems import energy, numbers

pytestmark = pytest.mark.filterwarnings("ignore:The journal holds")


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """Gives the service, the journal's folder and the expected outcome of an interrupted call."""
    monkeypatch.setattr(time, "sleep", lambda seconds: None)

    def unpack(name, case):
        shutil.unpack_archive(FIXTURES / f"{name}.zip", tmp_path)
        service = Service(case.machine)
        service.tasks = json.loads((tmp_path / "tasks.json").read_text())
        return service, tmp_path / "journal", json.loads((tmp_path / "expected.json").read_text())

    return unpack


@pytest.mark.parametrize("name", JOURNALS)
def test_an_interrupted_call_is_collected_for_nothing(name, interrupted):
    case = JOURNALS[name]
    service, journal, expected = interrupted(name, case)
    paid_shots = service.bill[2]
    result = case.run(service, journal, max_dollars=None if case.value_shots else 0)
    found, wanted = numbers(result), expected["numbers"]
    if isinstance(result, fjm.Estimate):
        # The release's error bars did not allow for rare outcomes that no shot gave.
        assert 0.999 < found.pop(1) / wanted.pop(1) < 1.05
    # A mitigated value corrects its damping by that damping's own error bar, and moves with it.
    tolerance = 1e-5 if case.options.get("mitigate") else 1e-7
    assert found == pytest.approx(wanted, abs=tolerance)
    assert service.bill[2] <= paid_shots + case.value_shots
    assert not list(journal.glob("*.jsonl"))


def test_a_partly_sent_call_pays_only_for_the_rest(interrupted):
    service, journal, expected = interrupted("partly_sent", PARTLY_SENT)
    assert len(service.tasks) == 3
    result = PARTLY_SENT.run(service, journal)
    assert service.bill == pytest.approx(expected["bill"])
    value, error, shots, circuits = expected["numbers"]
    assert (result.shots, result.circuits) == (shots, circuits)
    # The frames and half of the shots are the same, so the two differ by less than one error.
    assert abs(result.value - value) < 3 * error


@pytest.mark.parametrize("name", RECORDS)
def test_a_saved_record_adds_to_a_new_one_of_its_circuit_alone(name):
    old = fjm.load(FIXTURES / f"{name}.fjm")
    assert (old + measured(RECORDS[name], seed=2)).shots == 400
    with pytest.raises(ValueError, match="different circuits"):
        old + measured(RECORDS[name], seed=2, theta=THETA + 0.01)


def test_an_interrupted_record_is_collected_whatever_mapping_its_qnode_returns(interrupted):
    """That release measured the qubits as they were, so the paid shots have no decoding CNOTs."""
    hopping = qp.bravyi_kitaev(qp.FermiC(0) * qp.FermiA(3) + qp.FermiC(3) * qp.FermiA(0), 4)
    case = Case(lambda device: fjm.measure(energy(device, 400, hopping), degree=2)(THETA))
    service, journal, expected = interrupted("record", case)
    record = case.run(service, journal, max_dollars=0)
    assert numbers(record.rdm(1).real) == pytest.approx(expected["numbers"], abs=1e-7)
