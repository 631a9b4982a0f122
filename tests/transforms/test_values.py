"""Values, budgets and error bars, end to end."""

import warnings
from functools import partial

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_fermijm as fjm
from tests import oracle
from tests.cases import (
    assert_spread,
    assert_within,
    h2_ansatz,
    hamiltonian,
    prepared,
    random_case,
    to_pennylane,
)
from tests.molecules import molecule

SCHEMES = ["auto", "tailored", "randomized", "turan", "shadows", "qubit"]
THETA = np.array([0.7, 0.4])


def exact(observable, theta=THETA):
    @qp.qnode(qp.device("default.qubit", wires=4))
    def circuit():
        h2_ansatz(theta)
        return qp.expval(observable)

    return circuit()


def h2_qnode(returns, shots, device="lightning.qubit", seed=0):
    @qp.set_shots(shots)
    @qp.qnode(qp.device(device, wires=4, seed=seed))
    def circuit(theta=THETA):
        h2_ansatz(theta)
        return returns()

    return circuit


@pytest.mark.parametrize("scheme", SCHEMES)
def test_sampling_agrees_with_the_exact_value_and_variance(scheme):
    observable, state, value = random_case(3, (0, 2, 4), seed=1)
    variance = fjm.plan_measurement(observable, scheme=scheme).variance(state)
    shots = 20_000 if scheme == "shadows" else 200_000
    result = fjm.estimate(prepared(state, observable, shots, seed=1), scheme=scheme)()
    assert_within(result.value, value, variance / shots)
    # An error bar from 256 blocks has a relative deviation of 1/√512.
    assert result.std_error == pytest.approx(np.sqrt(variance / shots), rel=5 / np.sqrt(512))
    assert result.shots == shots


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "default.mixed"])
@pytest.mark.parametrize("scheme", ["auto", "randomized", "turan", "shadows", "qubit"])
def test_each_scheme_runs_on_other_devices_and_spends_the_shots_exactly(device, scheme):
    circuit = h2_qnode(lambda: qp.expval(hamiltonian("H2")), 2003, device, seed=2)
    with qp.Tracker(circuit.device) as tracker:
        result = fjm.estimate(circuit, scheme=scheme, max_circuits=40, seed=2)()
    assert tracker.totals["shots"] == result.shots == 2003
    assert tracker.totals["executions"] == result.circuits <= 40
    assert_within(result.value, exact(hamiltonian("H2")), result.std_error**2)


@pytest.mark.parametrize("scheme", ["randomized", "turan", "shadows", "qubit"])
def test_frames_and_rotations_are_right_on_lightning(scheme):
    """One monomial in an eigenstate, so that a wrong sign or frame is many sigma away."""
    observable = to_pennylane({(1, 2): 1.0})
    state = np.linalg.eigh(oracle.monomial((1, 2), 2))[1][:, -1]
    circuit = prepared(state, observable, 400, "lightning.qubit", seed=3)
    variance = fjm.plan_measurement(observable, scheme=scheme).variance(state) / 400
    assert 5 * np.sqrt(variance) < 1
    assert_within(fjm.joint_measurement(circuit, scheme=scheme, seed=3)(), 1, variance)


def test_brakets_local_simulator():
    state, observable = oracle.random_state(4, 4), hamiltonian("H2")
    device = qp.device("braket.local.qubit", wires=4)
    with qp.Tracker(device) as tracker:
        value = fjm.joint_measurement(prepared(state, observable, 20_000, device))()
    expected = oracle.expectation(oracle.matrix(molecule("H2").coefficients, 4), state)
    assert_within(value, expected, fjm.plan_measurement(observable).variance(state) / 20_000)
    assert tracker.totals["shots"] == 20_000
    single = fjm.estimate(prepared(state, observable, 2, device), scheme="randomized")()
    assert single.circuits == 2 and single.std_error > 0


@pytest.mark.parametrize(
    ("options", "shots"),
    [
        ({}, 300),
        ({"scheme": "randomized", "max_circuits": 12}, 3000),
        ({"scheme": "turan", "max_circuits": 12}, 3000),
        ({"scheme": "qubit", "max_circuits": 30}, 3000),
        ({"scheme": "tailored", "max_circuits": 3}, 3000),
    ],
)
def test_error_bars_match_the_spread_of_repeated_runs(options, shots):
    energy, state = molecule("H4").ground
    run = fjm.estimate(prepared(state, hamiltonian("H4"), shots, seed=5), **options)
    results = [run() for _ in range(150)]
    claimed = np.mean([result.std_error**2 for result in results])
    assert_spread([result.value for result in results], energy, claimed, slack=1.2)
    assert max(result.circuits for result in results) <= options.get("max_circuits", 14)


def test_an_error_bar_allows_for_rare_outcomes_that_no_shot_gave():
    """Just off the ground state, about one shot in a thousand is far from all the others."""
    state, runs = np.zeros(16), 1000
    state[[0b1100, 0b0011]] = np.cos(0.145), -np.sin(0.145)
    energy = oracle.expectation(oracle.matrix(molecule("H2").coefficients, 4), state)
    results = fjm.estimate(prepared(state, hamiltonian("H2"), [(2000, runs)], seed=18))()
    misses = sum(abs(result.value - energy) > 3 * result.std_error for result in results)
    # The sample variance alone misses in 6% of runs. This is five sigma above 1%.
    assert misses < 0.01 * runs + 5 * np.sqrt(0.01 * runs)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("shots", [1, 2, 50])
def test_an_error_bar_is_never_zero_for_want_of_data(scheme, shots):
    circuit = prepared(np.eye(4)[2], qp.Z(0) + qp.Z(0) @ qp.Z(1), shots)
    for limit in (1, None):
        assert fjm.estimate(circuit, scheme=scheme, max_circuits=limit)().std_error > 0


def test_estimates_are_not_clipped():
    circuit = fjm.joint_measurement(prepared(np.eye(8)[0], qp.Z(0), 1), scheme="turan")
    assert abs(circuit()) > 1.9


def test_too_few_shots_for_a_machine_name_the_least():
    plan = fjm.plan_measurement(hamiltonian("H2"))
    device = qp.device("fermijm.emulator", wires=4, target="ionq-forte", plan=plan)
    least = 100 * plan.n_circuits
    with pytest.raises(ValueError, match=f"the least is {least} shots"):
        prepared(molecule("H2").ground[1], hamiltonian("H2"), least - 1, device)()


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "fermijm.qubit"])
def test_a_sparse_hamiltonian_is_measured_as_its_words(device):
    sparse = qp.SparseHamiltonian(hamiltonian("H2").sparse_matrix(range(4)), range(4))
    results = []
    for observable in (hamiltonian("H2"), sparse, qp.s_prod(1.0, sparse)):
        circuit = h2_qnode(partial(qp.expval, observable), 2000, device, seed=17)
        results.append(
            fjm.joint_measurement(circuit, scheme="randomized", max_circuits=9, seed=1)()
        )
    assert results == pytest.approx([results[0]] * 3)


def test_a_sparse_matrix_on_many_wires_gives_its_words():
    words = 0.5 * qp.X(0) @ qp.Y(9) @ qp.Z(4) - 2 * qp.Y(3) @ qp.Y(5) + 1e-9 * qp.Z(7)
    sparse = qp.SparseHamiltonian(words.sparse_matrix(range(10)), range(10))
    found = fjm.MajoranaOperator.from_pennylane(sparse).to_pennylane().pauli_rep
    assert dict(found) == pytest.approx(dict(words.pauli_rep), rel=1e-6)


def test_several_expvals_share_the_shots():
    observables = [hamiltonian("H2"), qp.qchem.particle_number(4), qp.qchem.spin2(2, 4), qp.Z(1)]
    circuit = h2_qnode(lambda: [qp.expval(o) for o in observables], 40_000, seed=6)
    with qp.Tracker(circuit.device) as tracker:
        results = fjm.estimate(circuit)()
    assert tracker.totals["shots"] == 40_000
    values = fjm.joint_measurement(circuit)()
    for observable, result, value in zip(observables, results, values, strict=True):
        assert result.std_error < 0.02
        assert_within([result.value, value], exact(observable), result.std_error**2)


def test_other_statistics_share_the_budget():
    circuit = h2_qnode(
        lambda: {"p": qp.probs(wires=[1]), "e": qp.expval(hamiltonian("H2")), "v": qp.var(qp.X(1))},
        40_001,
        seed=7,
    )
    with qp.Tracker(circuit.device) as tracker:
        result = fjm.joint_measurement(circuit)()
    truth = qp.set_shots(circuit, None)()
    assert tracker.totals["shots"] == 40_001
    assert fjm.estimate(circuit)()["e"].shots == 20_001
    for key in "pev":
        assert_within(result[key], truth[key], 1 / 10_000)


def test_samples_keep_their_shots_and_say_so():
    circuit = h2_qnode(lambda: (qp.sample(), qp.expval(hamiltonian("H2"))), 500, seed=8)
    with pytest.warns(UserWarning, match="take 500 more"):
        samples, value = fjm.joint_measurement(circuit)()
    assert samples.shape == (500, 4)
    assert_within(value, exact(hamiltonian("H2")), 1 / 500)


@pytest.mark.parametrize("device", ["lightning.qubit", "fermijm.qubit"])
def test_shot_vectors_and_broadcasting(device):
    thetas = np.array([[0.1, 0.9, 2.0], [0.4, 0.0, 1.0]])
    circuit = h2_qnode(
        lambda: (qp.expval(hamiltonian("H2")), qp.probs(wires=[0])), (4000, 8000), device, 9
    )
    truth = exact(hamiltonian("H2"), thetas)
    with qp.Tracker(circuit.device) as tracker:
        values = fjm.joint_measurement(circuit)(thetas)
    assert tracker.totals["shots"] == 36_000
    for (value, probs), (result, _) in zip(values, fjm.estimate(circuit)(thetas), strict=True):
        assert value.shape == result.value.shape == (3,) and probs.shape == (3, 2)
        assert_within([value, result.value], truth, result.std_error**2)


def test_constants_cost_nothing():
    circuit = h2_qnode(lambda: (qp.expval(2.5 * qp.I(0)), qp.expval(0.0 * qp.X(1))), 100)
    assert fjm.joint_measurement(circuit)() == (2.5, 0.0)
    plan = fjm.plan_measurement(hamiltonian("H2"))
    assert fjm.estimate(circuit, plan=plan)()[0].shots == 0
    assert fjm.estimate(circuit)()[0] == fjm.Estimate(2.5, 0.0, 0, 0)


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "fermijm.qubit"])
def test_no_shots_gives_the_exact_value(device):
    circuit = h2_qnode(lambda: qp.expval(hamiltonian("H2")), None, device)
    assert fjm.joint_measurement(circuit)() == pytest.approx(exact(hamiltonian("H2")))
    result = fjm.estimate(circuit)()
    assert (result.value, result.std_error) == (pytest.approx(exact(hamiltonian("H2"))), 0)


@pytest.mark.parametrize("device", ["lightning.qubit", "fermijm.qubit"])
def test_labels_idle_wires_and_wire_order(device):
    labels, (energy, state) = ["d", 7, "a", 0], molecule("H2").ground
    observable = to_pennylane(molecule("H2").coefficients, labels)
    for wires, options in (
        (["d", "idle", 7, "a", 0], {}),
        ([0, "a", "idle", "d", 7], {"wire_order": labels}),
    ):
        circuit = prepared(
            state, observable, 20_000, qp.device(device, wires=wires, seed=10), wires=labels
        )
        result = fjm.estimate(circuit, **options)()
        assert result.circuits <= 7 and result.std_error**2 * 20_000 < 0.25
        assert_within(result.value, energy, result.std_error**2)


def test_a_seed_repeats_the_sequence_and_not_the_call():
    def sequence(seed):
        circuit = h2_qnode(lambda: qp.expval(hamiltonian("H2")), 50, "fermijm.qubit", None)
        circuit = fjm.joint_measurement(circuit, scheme="randomized", seed=seed)
        return [circuit() for _ in range(3)]

    assert sequence(1) == sequence(1) != sequence(2)
    assert len(set(sequence(1))) == 3


@given(st.integers(1, 4), st.integers(0, 10**6))
def test_auto_measures_any_pauli_sum(n, seed):
    observable, state, value = random_case(n, range(2 * n + 1), seed, most=5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        plan = fjm.plan_measurement(observable, wire_order=range(n))
        result = fjm.joint_measurement(prepared(state, observable, 20_000, seed=seed))()
    assert_within(result, value, plan.variance(state) / 20_000)


def test_a_mid_circuit_measurement_is_sampled_shot_by_shot():
    @fjm.joint_measurement
    @qp.set_shots(600)
    @qp.qnode(qp.device("default.qubit", wires=3, seed=11))
    def circuit():
        qp.RY(1.0, 0)
        qp.cond(qp.measure(0), qp.X)(1)
        return qp.expval(qp.Z(1) + qp.X(0) @ qp.X(1))

    assert_within(circuit(), np.cos(1.0), 5 / 600)


def test_a_devices_noise_reaches_the_measurement_circuits():
    def scramble(op, **_):
        for wire in op.wires:
            qp.DepolarizingChannel(0.75, wire)

    entangling = qp.BooleanFn(lambda op: len(op.wires) == 2 and op.name != "StatePrep")
    noise = qp.NoiseModel({entangling: scramble})
    device = qp.add_noise(qp.device("default.mixed", wires=2, seed=12), noise)
    circuit = prepared(
        np.array([0, 1, 1, 0]) / np.sqrt(2), qp.X(0) @ qp.X(1) + qp.Y(0) @ qp.Y(1), 2000, device
    )
    assert_within(fjm.joint_measurement(circuit)(), 0, 2 / 2000)


def test_the_decorator_survives_new_shots_and_a_new_device():
    circuit = h2_qnode(lambda: qp.expval(hamiltonian("H2")), 100)
    circuit = qp.set_shots(
        fjm.joint_measurement(scheme="randomized", max_circuits=17)(circuit), 900
    )
    device = qp.device("default.qubit", wires=4)
    with qp.Tracker(device) as tracker:
        circuit.update(device=device)()
    assert (tracker.totals["shots"], tracker.totals["executions"]) == (900, 17)


@pytest.mark.parametrize("device", ["lightning.qubit", "fermijm.qubit"])
def test_draw_and_specs_show_a_measurement_circuit_at_the_device_level(device):
    circuit = fjm.joint_measurement(h2_qnode(lambda: qp.expval(hamiltonian("H2")), 4000, device))
    with qp.Tracker(circuit.device) as tracker:
        assert "<𝓗>" in qp.draw(circuit)() and "IsingXY" not in qp.draw(circuit)()
        assert qp.specs(circuit)().resources.num_gates == 4
        drawn = qp.draw(circuit, level="device", max_length=1000)()
        assert "RY(0.40)" in drawn and "IsingXY" in drawn and "Sample" in drawn
        assert qp.specs(circuit, level="device")().resources.gate_types["IsingXY"] >= 2
    assert not tracker.totals
    tapes, finish = qp.workflow.construct_batch(circuit, level="device")()
    (value,) = finish(circuit.device.execute(tapes))
    assert_within(value, exact(hamiltonian("H2")), fjm.estimate(circuit)().std_error ** 2)


def test_replanning_from_earlier_shots_is_unbiased_and_learns():
    """The state is far from the default reference, so there is much to learn."""
    state = oracle.random_state(4, 13)
    value = oracle.expectation(oracle.matrix(molecule("H2").coefficients, 4), state)
    circuit = prepared(
        np.eye(16)[6] * 0.995 + np.eye(16)[9] * np.sqrt(1 - 0.995**2),
        hamiltonian("H2"),
        4000,
        seed=13,
    )
    run = fjm.estimate(circuit, reference="adaptive")
    errors = [run().std_error for _ in range(10)]
    assert errors[-1] < 0.8 * errors[0]
    results = [
        fjm.estimate(prepared(state, hamiltonian("H2"), 30, seed=s), reference="adaptive")
        for s in range(60)
    ]
    thirds = [[run() for _ in range(3)][-1] for run in results]
    assert_spread(
        [r.value for r in thirds], value, np.mean([r.std_error**2 for r in thirds]), slack=1.2
    )


def test_short_words_of_odd_degree_in_one_basis_are_read_directly():
    circuit = h2_qnode(
        lambda: (
            qp.expval(qp.X(1) @ qp.Z(0)),
            qp.expval(qp.Hamiltonian([1, 1], [qp.Y(3), qp.Z(2)])),
        ),
        4000,
        seed=14,
    )
    with qp.Tracker(circuit.device) as tracker:
        values = fjm.joint_measurement(circuit)()
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (1, 4000)
    assert_within(values, qp.set_shots(circuit, None)(), np.array([1, 4]) / 4000)
    assert fjm.estimate(circuit, max_circuits=30)()[0].circuits == 1


def test_a_work_wire_may_be_allocated():
    @qp.set_shots(100)
    @qp.qnode(qp.device("fermijm.qubit", wires=3))
    def circuit():
        with qp.allocate(1, restored=True) as (work,):
            qp.X(work)
            qp.CNOT([work, 0])
            qp.X(work)
        return qp.expval(qp.Z(0) + 2 * qp.Z(1))

    assert circuit() == pytest.approx(1)


@pytest.mark.parametrize("beside", [list, lambda: [qp.probs(wires=[0])]])
def test_each_variance_of_a_sum_counts_in_the_budget(beside):
    first, second = qp.X(0) @ qp.X(1) + qp.Z(0), qp.Y(1) + 2 * qp.Z(2)
    circuit = h2_qnode(
        lambda: [qp.var(first), qp.expval(first), *beside(), qp.var(second)],
        60_000,
        "default.qubit",
        15,
    )
    with qp.Tracker(circuit.device) as tracker:
        results = fjm.joint_measurement(circuit)()
    assert tracker.totals["shots"] == 60_000
    for result, truth in zip(results, qp.set_shots(circuit, None)(), strict=True):
        assert_within(result, truth, 3**4 / 10_000)


def test_a_product_with_a_matrix_is_read_in_its_eigenbasis():
    observable = 2 * qp.Z(0) @ qp.Hermitian(np.array([[0.6, 0.8], [0.8, -0.6]]), 1)
    circuit = h2_qnode(lambda: qp.expval(observable), 4000, "fermijm.qubit", 16)
    with qp.Tracker(circuit.device) as tracker:
        assert_within(circuit(), exact(observable), 4 / 4000)
    assert tracker.totals["executions"] == 1
    result = fjm.estimate(circuit)()
    assert_within(result.value, exact(observable), result.std_error**2)
