"""``scheme="pauli"`` as a user meets it."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_fermijm as fjm
from pl_fermijm.planning.pauli import strategy
from pl_fermijm.plans.basis import Local
from tests import oracle, pauli_sums
from tests.cases import assert_spread, assert_within, hamiltonian, prepared
from tests.pauli_sums import matrix, measured_by, observable, random_sum


def plan_for(paulis, **options):
    order = range(len(next(iter(paulis))))
    return fjm.plan_measurement(observable(paulis), scheme="pauli", wire_order=order, **options)


@st.composite
def sums(draw):
    n = draw(st.integers(1, 4))
    words = st.text("IXYZ", min_size=n, max_size=n).filter(lambda word: word != "I" * n)
    values = st.floats(1e-6, 1e3) | st.floats(-1e3, -1e-6)
    return draw(st.dictionaries(words, values, min_size=1, max_size=10))


@given(sums())
def test_the_settings_add_up_to_any_pauli_sum(paulis):
    plan = plan_for(paulis)
    own = {"".join(word[wire] for wire in plan.wires): value for word, value in paulis.items()}
    assert plan.scheme == "pauli" and not plan.framed
    assert all(isinstance(setting.basis, Local) for setting in plan.settings)
    error = sum(map(measured_by, plan.settings)) - matrix(own)
    assert np.abs(error).max() < 1e-8 * sum(map(abs, paulis.values()))


@pytest.mark.filterwarnings("ignore:max_circuits", "ignore:On a random state")
@settings(max_examples=15)
@given(
    sums(), st.sampled_from(["auto", "pauli"]), st.sampled_from([None, 1, 4]), st.integers(0, 99)
)
def test_any_pauli_sum_is_unbiased_on_any_state(paulis, scheme, limit, seed):
    state, repeats = oracle.random_state(len(next(iter(paulis))), seed), 40
    circuit = prepared(state, observable(paulis), [500] * repeats, seed=seed)
    values = np.array(fjm.joint_measurement(circuit, scheme=scheme, max_circuits=limit)())
    exact = oracle.expectation(matrix(paulis), state)
    # Student's t with 39 degrees of freedom passes 6 as rarely as a normal variable passes 5.
    assert abs(values.mean() - exact) <= 6 * values.std(ddof=1) / np.sqrt(repeats) + 1e-7


@pytest.mark.parametrize(("n", "count", "turned"), [(6, 30, False), (3, 12, True)])
def test_estimates_scatter_as_the_plans_variance_says(n, count, turned):
    paulis, state = random_sum(n, count, seed=n), oracle.random_state(n, seed=1)
    plan = plan_for(paulis)
    assert any(np.abs(s.basis.axes).max(axis=1).min() < 0.99 for s in plan.settings) == turned
    variance = sum(pauli_sums.variance(measured_by(s), state) / s.share for s in plan.settings)
    assert plan.variance(state) == pytest.approx(variance)
    circuit = prepared(state, observable(paulis), [4000] * 150, seed=n)
    values = fjm.joint_measurement(circuit, plan=plan)()
    assert_spread(values, oracle.expectation(matrix(paulis), state), variance / 4000)


def test_the_circuits_have_no_two_qubit_gate():
    tape = qp.tape.QuantumScript([], [qp.expval(hamiltonian("H2"))], shots=1000)
    tapes, _ = fjm.joint_measurement(tape, scheme="pauli")
    assert len(tapes) == 5
    assert {len(gate.wires) for tape in tapes for gate in tape.operations} == {1}


@pytest.mark.parametrize(
    ("name", "bond", "bound", "circuits"),
    [("H2", 1.0, 1e-9, 1), ("H4", 1.0, 1.2, 29), ("LiH", 1.6, 0.5, 110)],
)
def test_tapered_molecules_need_few_shots(name, bond, bound, circuits):
    paulis = pauli_sums.tapered(name, bond)
    plan = fjm.plan_measurement(observable(paulis))
    assert plan.variance(pauli_sums.ground_state(paulis)) < bound
    assert plan.n_circuits <= circuits


def test_one_more_circuit_with_free_axes_pays_on_two_qubits():
    paulis = {"ZI": 0.274, "IZ": -0.274, "ZZ": -0.013, "XX": 0.197}
    states = [pauli_sums.ground_state(paulis), np.eye(4)[2], np.eye(4) / 4]
    plan, (theirs, _) = plan_for(paulis), pauli_sums.grouping(paulis, states[:2])
    assert plan.n_circuits == 3 and plan_for(paulis, max_circuits=2).n_circuits == 2
    assert plan.variance(states[0]) < 0.4 * theirs[0]
    assert plan.variance(states[1]) < 1.5 * theirs[1]
    assert plan.variance(states[2]) < 1.5 * 2 * sum(value**2 for value in paulis.values())


def test_a_reference_lowers_the_variance_in_its_state():
    paulis = pauli_sums.tapered("H4", 1.0)
    highest = np.linalg.eigh(matrix(paulis))[1][:, -1]
    bits = [int(bit) for bit in f"{np.abs(highest).argmax():05b}"]
    default = plan_for(paulis).variance(highest)
    assert plan_for(paulis, reference=highest).variance(highest) < 0.6 * default
    assert plan_for(paulis, reference=bits).n_circuits <= 29


def test_an_adaptive_reference_learns_the_state():
    paulis = pauli_sums.tapered("H4", 1.0)
    highest = np.linalg.eigh(matrix(paulis))[1][:, -1]
    device = qp.device("fermijm.qubit", wires=5, seed=3, reference="adaptive")
    run = fjm.estimate(prepared(highest, observable(paulis), 100_000, device))
    first, *_, last = (run() for _ in range(5))
    assert last.std_error < 0.85 * first.std_error
    assert_within(last.value, oracle.expectation(matrix(paulis), highest), first.std_error**2)


@pytest.mark.parametrize(("n", "count"), [(6, 30), (2, 8)], ids=["aligned", "turned"])
def test_a_saved_plan_serves_other_coefficients(tmp_path, n, count):
    paulis, state = random_sum(n, count, seed=5), oracle.random_state(n, seed=5)
    plan = plan_for(paulis)
    plan.save(tmp_path / "plan.fjm")
    loaded = fjm.load(tmp_path / "plan.fjm")
    assert loaded.variance(state) == plan.variance(state)
    doubled = {word: 2 * value for word, value in paulis.items()}
    result = fjm.estimate(prepared(state, observable(doubled), 20_000), plan=loaded)()
    variance = 4 * plan.variance(state) / 20_000
    assert_within(result.value, oracle.expectation(matrix(doubled), state), variance)
    assert result.std_error**2 == pytest.approx(variance, rel=0.2)


def test_a_plan_reads_new_words_where_its_bases_can():
    plan = plan_for(pauli_sums.spin_model(4, pauli_sums.ladder(2), {"X": 1.0, "Y": 1.0, "Z": 1.0}))
    state, other = oracle.random_state(4, seed=6), {"XXXI": 1.0, "YIIY": 1.0, "IIZI": 1.0}
    result = fjm.estimate(prepared(state, observable(other), 9000), plan=plan)()
    assert_within(result.value, oracle.expectation(matrix(other), state), 3 / 3000)
    with pytest.raises(ValueError, match="does not cover"):
        fjm.estimate(prepared(state, observable({"XYZI": 1.0}), 9000), plan=plan)()


def test_several_observables_share_the_bases():
    parts, state = [random_sum(5, 8, seed) for seed in range(6)], oracle.random_state(5, seed=7)

    @qp.set_shots(50_000)
    @qp.qnode(qp.device("fermijm.qubit", wires=5, seed=7, scheme="pauli"))
    def circuit():
        qp.StatePrep(state, range(5))
        return [qp.expval(observable(part)) for part in parts]

    for result, part in zip(fjm.estimate(circuit)(), parts, strict=True):
        assert result.std_error < 0.15
        assert_within(result.value, oracle.expectation(matrix(part), state), 0.15**2)


def test_a_hundred_qubits_need_no_state_vector():
    bonds = pauli_sums.ladder(50)
    paulis = pauli_sums.spin_model(100, bonds, {"X": 1.0, "Y": 1.0, "Z": 1.0})
    plan = fjm.plan_measurement(observable(paulis))
    # The three letters are alike, although the model's state is close to a Néel state along one.
    assert plan.scheme == "pauli"
    assert np.allclose(plan.shares, [1 / 3] * 3, atol=0.05)


def test_too_many_words_are_refused_with_a_remedy(monkeypatch):
    monkeypatch.setattr(strategy, "MAX_WORDS", 5)
    with pytest.raises(ValueError, match=r'at most 5 Pauli words.*scheme="auto"'):
        plan_for(random_sum(4, 9, seed=8))
