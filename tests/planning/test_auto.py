"""What "auto" chooses, what it spares itself, and when it warns."""

import warnings

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.planning import mixing
from pl_fermijm.plans.basis import Gaussian, Local
from tests import oracle, pauli_sums
from tests.cases import assert_within, hamiltonian, prepared, to_pennylane
from tests.molecules import molecule
from tests.pauli_sums import ladder, matrix, observable, random_sum, spin_model

HEISENBERG = {"X": 1.0, "Y": 1.0, "Z": 1.0}
CHAIN = [(site, site + 1) for site in range(7)]
MODELS = {
    "Ising chain": spin_model(8, CHAIN, {"Z": -1.0}, {"X": -1.0}),
    "Ising ladder": spin_model(8, ladder(4), {"Z": -1.0}, {"X": -1.0}),
    "tilted field": spin_model(6, ladder(3), {"Z": 1.0}, {"X": 0.9, "Y": 0.3, "Z": 0.8}),
    "Heisenberg chain": spin_model(8, CHAIN, HEISENBERG),
    "Heisenberg ladder": spin_model(8, ladder(4), HEISENBERG),
    "next neighbours": spin_model(6, [*CHAIN[:5], (0, 2), (1, 3), (2, 4), (3, 5)], HEISENBERG),
    "XXZ ladder": spin_model(6, ladder(3), {"X": 1.0, "Y": 1.0, "Z": 5.0}),
    "40 random words": random_sum(6, 40, seed=0),
}


def kinds(plan):
    return {type(setting.basis) for setting in plan.fixed}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", MODELS)
def test_no_more_shots_or_circuits_than_grouping(name):
    paulis = MODELS[name]
    n, ground = len(next(iter(paulis))), pauli_sums.ground_state(paulis)
    shifted = (ground + 1j * oracle.pauli("YX" + "I" * (n - 2)) @ ground) / np.sqrt(2)
    states = [ground, shifted, oracle.random_state(n, seed=0)]
    plan, (theirs, groups) = (
        fjm.plan_measurement(observable(paulis)),
        pauli_sums.grouping(paulis, states),
    )
    assert np.all([plan.variance(state) for state in states] <= theirs * [1.1, 1.5, 1.5])
    assert plan.n_circuits <= groups + 1


def test_a_molecule_is_tailored_without_a_look_at_pauli_settings(monkeypatch):
    monkeypatch.setattr("pl_fermijm.planning.auto.pauli_designs", None)
    assert kinds(fjm.plan_measurement(1.01 * hamiltonian("H2"))) == {Gaussian}


@pytest.mark.parametrize(
    "paulis",
    [
        spin_model(20, [(a, a + step) for a in range(18) for step in (1, 2)], HEISENBERG),
        random_sum(7, 60, seed=1),
    ],
    ids=["few groups", "few fermionic terms"],
)
def test_a_hopeless_search_is_not_started(monkeypatch, paulis):
    monkeypatch.setattr(mixing, "tailored_designs", None)
    assert kinds(fjm.plan_measurement(observable(paulis))) == {Local}


def test_pauli_settings_take_the_terms_that_matchgates_miss():
    coefficients = molecule("H2").coefficients | {(0, 1, 2, 3, 4, 5): 0.01, (6,): 0.01}
    operator = to_pennylane(coefficients)
    energies, states = np.linalg.eigh(oracle.matrix(coefficients, 4))
    plan = fjm.plan_measurement(operator)
    assert kinds(plan) == {Gaussian, Local} and not plan.framed
    variance = plan.variance(states[:, 0])
    assert variance < 0.1 * fjm.plan_measurement(operator, scheme="pauli").variance(states[:, 0])
    result = fjm.estimate(prepared(states[:, 0], operator, 200_000, seed=1), plan=plan)()
    assert_within(result.value, energies[0], variance / 200_000)


def test_a_spin_penalty_beats_grouping():
    spin = qp.qchem.spin2(2, 6)
    operator = to_pennylane(molecule("H3", charge=1).coefficients) + (spin - 2) @ (spin - 2)
    paulis = pauli_sums.from_pennylane(operator)
    state = pauli_sums.ground_state(paulis)
    plan, (theirs, groups) = (
        fjm.plan_measurement(observable(paulis)),
        pauli_sums.grouping(paulis, [state]),
    )
    assert plan.variance(state) < 0.7 * theirs[0] and plan.n_circuits <= 1.1 * groups


def test_trainable_coefficients_take_few_circuits_and_keep_the_tailored_variance():
    values, words = to_pennylane(molecule("H3", spin=1).coefficients).terms()
    values, state = qp.numpy.array(values), molecule("H3", spin=1).ground[1]
    device = qp.device("lightning.qubit", wires=6, seed=2)

    @fjm.joint_measurement
    @qp.set_shots(50_000)
    @qp.qnode(device)
    def energy(values):
        qp.StatePrep(state, range(6))
        return qp.expval(qp.dot(values, words))

    means = np.array([oracle.expectation(qp.matrix(word, range(6)), state) for word in words])
    groups = len(qp.pauli.compute_partition_indices(words, "qwc"))
    with qp.Tracker(device) as seen:
        gradient = qp.grad(energy)(values)
    assert seen.totals["executions"] <= groups + 8
    # Each word has a tenth of the shots, a quarter of them split evenly over the groups, or more.
    assert_within(gradient, means, 40 * groups / 50_000)
    # Pauli settings alone have a variance × shots of about 0.5.
    assert_within(gradient @ values, means @ values, 0.1 / 50_000)


@pytest.mark.filterwarnings("ignore:On a random state")
def test_many_operators_share_frames_where_fixed_circuits_do_not_fit():
    words = [to_pennylane({row: 1.0}) for row in oracle.random_coefficients(5, [4], 0, 100)]
    tape = qp.tape.QuantumScript([], [qp.expval(word) for word in words], shots=10_000)
    with pytest.warns(UserWarning, match="root sum of squares over 100 observables"):
        tapes, _ = fjm.joint_measurement(tape, max_circuits=8)
    assert any(len(gate.wires) == 2 for gate in tapes[0].operations)


def test_pauli_settings_that_fit_max_circuits_beat_frames():
    paulis = spin_model(4, ladder(2), HEISENBERG)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        plan = fjm.plan_measurement(observable(paulis), max_circuits=3)
    assert not plan.framed


@pytest.mark.filterwarnings("ignore:On a random state")
def test_the_warning_gives_the_error_that_frames_leave():
    paulis, state = random_sum(4, 30, seed=3), oracle.random_state(4, seed=3)
    with pytest.warns(UserWarning, match=r"max_circuits=8 is too few.*2 random frames") as seen:
        plan = fjm.plan_measurement(observable(paulis), scheme="pauli", max_circuits=8)
    stated = float(str(seen[0].message).split("error of about ")[1].split()[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        circuit = prepared(state, observable(paulis), [20_000] * 100, seed=3)
        errors = fjm.joint_measurement(circuit, plan=plan)()
    errors = np.array(errors) - oracle.expectation(matrix(paulis), state)
    assert 0.5 * stated < np.sqrt(np.mean(errors**2)) < 1.5 * stated
    assert_within(errors.mean(), 0.0, (1.5 * stated) ** 2 / 100)


@pytest.mark.filterwarnings("ignore:Some terms")
def test_a_scheme_that_loses_to_grouping_says_by_how_much():
    paulis = spin_model(6, ladder(3), {"X": 1.0})
    with pytest.warns(UserWarning, match='times the shots of PennyLane.*scheme="pauli"') as seen:
        plan = fjm.plan_measurement(observable(paulis), scheme="tailored")
    stated = float(str(seen[-1].message).split("takes ")[1].split()[0])
    assert stated == pytest.approx(plan.variance(np.eye(64) / 64) / len(paulis), rel=0.01)


def test_a_tiny_odd_term_costs_one_circuit_and_no_frames():
    plan = fjm.plan_measurement(hamiltonian("H2") + 1e-6 * qp.X(0))
    assert plan.n_circuits == fjm.plan_measurement(hamiltonian("H2")).n_circuits + 1
