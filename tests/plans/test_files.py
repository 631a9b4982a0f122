"""Saving and loading, and the files that earlier releases saved."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_fermijm as fjm
from tests import oracle
from tests.cases import assert_within, hamiltonian, prepared, random_case
from tests.molecules import molecule

FIXTURES = Path(__file__).parent / "fixtures"
BLIND = ["randomized", "turan", "shadows", "qubit"]


def record_of(scheme="randomized", wires=None, shots=200):
    circuit = prepared(
        oracle.random_state(3, 0), qp.Z(wires[0] if wires else 0), shots, wires=wires
    )
    return fjm.measure(circuit, scheme=scheme, max_circuits=60)()


@pytest.mark.parametrize("scheme", ["auto", "tailored", *BLIND])
def test_a_plan_comes_back_whole(scheme, tmp_path):
    observable, state, _ = random_case(
        3, (0, 1, 2, 4, 6) if scheme == "auto" else (0, 2, 4, 6), 1, 12
    )
    plan = fjm.plan_measurement(observable, scheme=scheme, max_circuits=50)
    plan.save(tmp_path / "plan")
    loaded = fjm.load(tmp_path / "plan")
    assert (repr(loaded), loaded.n_circuits) == (repr(plan), plan.n_circuits)
    assert loaded.variance(state) == plan.variance(state)
    first, second = (
        fjm.estimate(prepared(state, observable, 500), plan=p)() for p in (plan, loaded)
    )
    assert first.value == pytest.approx(second.value)


@pytest.mark.parametrize("scheme", BLIND)
def test_a_record_comes_back_whole(scheme, tmp_path):
    record = record_of(scheme, ["a", 4, ("q", 1)])
    record.save(str(tmp_path / "record.fjm"))
    loaded = fjm.load(tmp_path / "record.fjm")
    assert loaded.wires == ("a", 4, ("q", 1)) and repr(loaded) == repr(record)
    assert np.array_equal(loaded.rdm(2), record.rdm(2))
    assert np.array_equal(loaded.rdm_error(2), record.rdm_error(2))
    with pytest.raises(ValueError, match="share a run"):
        loaded + record


def test_bits_are_packed(tmp_path):
    record_of(shots=100_000).save(tmp_path / "record")
    assert (tmp_path / "record").stat().st_size < 100_000


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "record"
    record_of().save(path)
    before, record = path.read_bytes(), record_of("turan")
    monkeypatch.setattr(
        np, "save", lambda *args, **kwargs: (_ for _ in ()).throw(OSError("disk full"))
    )
    with pytest.raises(OSError, match="disk full"):
        record.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_damage_is_refused_or_harmless(tmp_path_factory, place, truncate):
    source, path = (
        FIXTURES / "version1_randomized.fjm",
        tmp_path_factory.mktemp("files") / "damaged",
    )
    data = bytearray(source.read_bytes())
    at = int(place * len(data))
    data[at] ^= 0x10
    path.write_bytes(data[:at] if truncate else data)
    try:
        record = fjm.load(path)
    except ValueError as error:
        assert "truncated" in str(error)
    else:
        assert not truncate and np.array_equal(record.rdm(1), fjm.load(source).rdm(1))


def test_foreign_and_newer_files(tmp_path):
    np.savez(tmp_path / "arrays.npz", a=np.zeros(3))
    (tmp_path / "pickled").write_bytes(pickle.dumps({"a": list(range(50))}))
    for name in ("arrays.npz", "pickled"):
        with pytest.raises(ValueError, match="not a pl_fermijm file"):
            fjm.load(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "newer", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": "pl_fermijm", "version": 99}))
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        fjm.load(tmp_path / "newer")


@pytest.mark.parametrize("scheme", BLIND)
def test_records_of_version_1_open(scheme):
    """Each holds 2,000 shots of the H2 ground state, and never changes."""
    record = fjm.load(FIXTURES / f"version1_{scheme}.fjm")
    result = record.expval(qp.Z(0) + 2 * qp.Z(1) @ qp.Z(2) + qp.X(0) @ qp.Y(1) @ qp.Y(2) @ qp.X(3))
    assert (record.scheme, record.shots, record.circuits) == (scheme, 2000, 200)
    assert result.value == pytest.approx(
        json.loads((FIXTURES / "version1.json").read_text())[scheme]
    )
    energy = record.expval(hamiltonian("H2"))
    assert_within(energy.value, molecule("H2").ground[0], energy.std_error**2)


@pytest.mark.parametrize("name", ["tailored_plan", "mixed_plan"])
def test_plans_of_version_1_open(name):
    """For H2, and for H2 with a term of degree 6 and one of degree 1."""
    plan, (energy, state) = fjm.load(FIXTURES / f"version1_{name}.fjm"), molecule("H2").ground
    assert plan.variance(state) == pytest.approx(
        json.loads((FIXTURES / "version1.json").read_text())[name]
    )
    result = fjm.estimate(prepared(state, hamiltonian("H2"), 20_000, seed=1), plan=plan)()
    assert_within(result.value, energy, result.std_error**2)
