"""Bravyi-Kitaev and parity Hamiltonians, as OpenFermion and PennyLane make them."""

from functools import cache

import numpy as np
import openfermion
import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests import oracle
from tests.cases import assert_within, hamiltonian, prepared
from tests.molecules import molecule

MAPPINGS = ["bravyi_kitaev", "parity"]


def by_openfermion(operator, mapping, n):
    if mapping == "parity":
        return openfermion.binary_code_transform(operator, openfermion.parity_code(n))
    return openfermion.bravyi_kitaev(operator, n)


@cache
def mapped(name, mapping):
    """The Hamiltonian by PennyLane's transform, with its ground state."""
    n, fermi = molecule(name).n_modes, fjm.MajoranaOperator(molecule(name).coefficients).to_fermi()
    transform = qp.parity_transform if mapping == "parity" else qp.bravyi_kitaev
    words = transform(fermi, n, ps=True)
    operator = qp.pauli.PauliSentence({w: c.real for w, c in words.items() if abs(c) > 1e-14})
    return operator.operation(), np.linalg.eigh(operator.to_mat(range(n)))[1][:, 0]


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("name", ["H2", "H4"])
def test_a_mapped_molecule_costs_what_jordan_wigner_does(name, mapping):
    (observable, state), (energy, ground) = mapped(name, mapping), molecule(name).ground
    plan = fjm.plan_measurement(observable)
    assert (plan.scheme, plan.mapping) == ("tailored", mapping)
    assert plan.variance(state) < 1.5 * fjm.plan_measurement(hamiltonian(name)).variance(ground)
    result = fjm.estimate(prepared(state, observable, 20_000, seed=1))()
    assert_within(result.value, energy, plan.variance(state) / 20_000)


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("n", [3, 5, 6, 7])
def test_openfermions_mappings_are_recognised_at_any_size(n, mapping):
    rng = np.random.default_rng(n)
    fermionic = openfermion.FermionOperator()
    for p in range(n):
        for q in range(p):
            fermionic += openfermion.FermionOperator(f"{p}^ {q}", complex(*rng.normal(size=2)))
            fermionic += openfermion.FermionOperator(f"{p}^ {p} {q}^ {q}", rng.normal())
    fermionic += openfermion.hermitian_conjugated(fermionic)
    qubits, state = by_openfermion(fermionic, mapping, n), oracle.random_state(n, n)
    plan = fjm.plan_measurement(qubits, scheme="tailored")
    assert plan.mapping == mapping and plan.n_circuits == 2
    same = fjm.plan_measurement(fermionic, scheme="tailored", mapping=mapping)
    assert same.variance(state) == pytest.approx(plan.variance(state))
    exact = openfermion.expectation(openfermion.get_sparse_operator(qubits, n), state).real
    circuit = prepared(state, qp.from_openfermion(qubits), 100_000, "lightning.qubit", seed=n)
    value = fjm.joint_measurement(circuit, plan=plan)()
    assert_within(value, exact, plan.variance(state) / 100_000)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("wrong", ["jordan_wigner", "bravyi_kitaev"])
def test_a_wrong_mapping_gives_the_right_energy(wrong):
    observable, state = mapped("H2", "parity")
    variance = fjm.plan_measurement(observable, mapping=wrong).variance(state)
    result = fjm.estimate(prepared(state, observable, 100_000, seed=2), mapping=wrong)()
    assert_within(result.value, molecule("H2").ground[0], variance / 100_000)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_references_follow_the_mapping(mapping):
    observable, _ = mapped("H4", mapping)
    occupations = np.array([1, 0, 0, 1, 1, 1, 0, 0])
    fock = np.eye(256)[occupations @ 2 ** np.arange(8)[::-1]]
    number = [by_openfermion(openfermion.number_operator(8, j), mapping, 8) for j in range(8)]
    diagonals = np.array([openfermion.get_sparse_operator(op, 8).diagonal() for op in number])
    state = np.isclose(diagonals.T, occupations).all(axis=1).astype(float)
    for own, plain in ((occupations, occupations), (state, fock)):
        expected = fjm.plan_measurement(hamiltonian("H4"), reference=plain).variance(fock)
        plan = fjm.plan_measurement(observable, reference=own)
        assert plan.variance(state) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_records_and_rdms_follow_the_mapping(mapping, tmp_path):
    (observable, state), (energy, ground) = mapped("H2", mapping), molecule("H2").ground
    fjm.measure(prepared(state, observable, 50_000, seed=3))().save(tmp_path / "record")
    record = fjm.load(tmp_path / "record")
    assert record.mapping == mapping
    occupations = (np.arange(16)[:, None] >> np.arange(4)[::-1] & 1).T @ abs(ground) ** 2
    assert_within(record.rdm(1), np.diag(occupations), record.rdm_error(1) ** 2)
    for operator in (observable, molecule("H2").interaction):
        result = record.expval(operator)
        assert_within(result.value, energy, result.std_error**2)
        assert result.std_error < 0.02
    other = fjm.measure(prepared(state, observable, 100, seed=4), mapping="jordan_wigner")()
    with pytest.raises(ValueError, match="different mapping"):
        record + other


def test_a_saved_plan_and_the_tapes_decode_too(tmp_path):
    observable, state = mapped("H2", "bravyi_kitaev")
    fjm.plan_measurement(observable).save(tmp_path / "plan")
    plan = fjm.load(tmp_path / "plan")
    tape = qp.tape.QuantumScript([qp.StatePrep(state, range(4))], [qp.expval(2 * observable)], 9000)
    tapes, finish = fjm.joint_measurement(tape, plan=plan)
    value = finish(qp.execute(tapes, qp.device("lightning.qubit", wires=4, seed=5)))
    assert_within(value, 2 * molecule("H2").ground[0], 4 * plan.variance(state) / 9000)
    with pytest.raises(ValueError, match="the plan is for 'bravyi_kitaev'"):
        fjm.joint_measurement(tape, plan=plan, mapping="parity")


def test_a_warm_start_passes_its_mapping_on():
    observable, state = mapped("H2", "parity")
    start = fjm.plan_measurement(observable)
    plan = fjm.plan_measurement(molecule("H2").interaction, plan=start)
    assert plan.mapping == "parity" and plan.variance(state) < 1.5 * start.variance(state)


def test_words_that_move_no_electrons_are_not_taken_for_a_mapping():
    for observable in (qp.Z(0) @ qp.Z(1) @ qp.Z(2), qp.X(0) + qp.Z(0) @ qp.Z(1)):
        assert fjm.plan_measurement(observable).mapping == "jordan_wigner"
    with pytest.raises(ValueError, match=r"mapping must be one of.*tapered"):
        fjm.plan_measurement(qp.Z(0), mapping="bk")
