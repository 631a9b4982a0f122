"""plan_measurement, plan=, reference= and the errors of bad input."""

import jax
import numpy as np
import openfermion
import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests import oracle
from tests.cases import assert_within, hamiltonian, prepared, random_case, to_pennylane
from tests.molecules import molecule

ODD = qp.X(0) + qp.Z(0) @ qp.Z(1)


def test_a_tailored_plan_is_unbiased_for_a_state_without_any_symmetry():
    state, shots = oracle.random_state(8, 1), 400_000
    exact = openfermion.expectation(
        openfermion.get_sparse_operator(molecule("H4").interaction), state
    )
    variance = fjm.plan_measurement(hamiltonian("H4")).variance(state) / shots
    result = fjm.estimate(prepared(state, hamiltonian("H4"), shots, seed=1))()
    assert_within(result.value, exact.real, variance)
    assert result.std_error**2 == pytest.approx(variance, rel=5 * np.sqrt(10 / shots))


def test_the_turan_variance_of_one_monomial_is_the_papers():
    state = oracle.random_state(3, 2)
    plan = fjm.plan_measurement(fjm.MajoranaOperator({(0, 1): 1}, n_modes=3), scheme="turan")
    assert plan.variance(state) == pytest.approx(
        16 - oracle.expectation(oracle.monomial((0, 1), 3), state) ** 2
    )


@pytest.mark.parametrize("scheme", ["tailored", "randomized"])
def test_variance_takes_density_matrices_and_traces_out_idle_wires(scheme):
    observable, state = random_case(2, (2, 4), 3)[0], oracle.random_state(3, 3)
    reduced = state.reshape(4, 2) @ state.reshape(4, 2).conj().T
    plan = fjm.plan_measurement(observable, scheme=scheme)
    assert plan.variance(reduced) == pytest.approx(plan.variance(state))
    with pytest.raises(ValueError, match="4 amplitudes"):
        plan.variance(np.ones(3))
    with pytest.raises(ValueError, match="norm 2"):
        plan.variance(2 * state)


def test_every_kind_of_operator_gives_the_same_plan():
    state, interaction = molecule("H2").ground[1], molecule("H2").interaction
    operator = fjm.MajoranaOperator.from_openfermion(interaction)
    kinds = [hamiltonian("H2"), interaction, operator, operator.to_fermi()]
    variances = [fjm.plan_measurement(kind).variance(state) for kind in kinds]
    assert variances == pytest.approx([variances[0]] * 4, rel=1e-3)


def test_a_vqe_plans_once(monkeypatch):
    calls, tailor = [], fjm.planning.tailored.tailor
    monkeypatch.setattr(
        "pl_fermijm.planning.tailored.tailor", lambda *a, **k: calls.append(1) or tailor(*a, **k)
    )

    @fjm.joint_measurement
    @qp.set_shots(1000)
    @qp.qnode(qp.device("lightning.qubit", wires=4))
    def energy(theta):
        qp.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
        qp.DoubleExcitation(theta, wires=range(4))
        return qp.expval(to_pennylane(molecule("H2", 0.9).coefficients))

    theta = qp.numpy.array(0.0)
    for _ in range(3):
        theta = qp.GradientDescentOptimizer(0.4).step(energy, theta)
    assert len(calls) == 1


def test_shots_for_an_error():
    plan, state = fjm.plan_measurement(hamiltonian("H4")), molecule("H4").ground[1]
    assert plan.shots_for(1e-3, state) == np.ceil(plan.variance(state) / 1e-6)
    assert 1 < plan.shots_for(1e-3) / plan.shots_for(1e-3, state) < 10
    with pytest.raises(ValueError, match="positive"):
        plan.shots_for(0)


def test_shots_for_owns_up_to_reused_frames():
    with pytest.raises(ValueError, match="Raise max_circuits"):
        fjm.plan_measurement(hamiltonian("H2"), scheme="randomized", max_circuits=20).shots_for(
            1e-3
        )
    with pytest.warns(UserWarning, match="a frame for each shot"):
        fjm.plan_measurement(hamiltonian("H2"), scheme="randomized").shots_for(1e-3)


@pytest.mark.parametrize("limit", [1, 2, 4, 8])
def test_max_circuits_adds_no_bias(limit):
    state = oracle.random_state(4, limit)
    exact = oracle.expectation(oracle.matrix(molecule("H2").coefficients, 4), state)
    run = fjm.estimate(prepared(state, hamiltonian("H2"), 2000, seed=limit), max_circuits=limit)
    results = [run() for _ in range(60)]
    assert max(result.circuits for result in results) <= limit
    values = [result.value for result in results]
    assert_within(np.mean(values), exact, np.var(values, ddof=1) / 60)


def test_a_plan_serves_other_operators_that_it_covers():
    plan, state = fjm.plan_measurement(hamiltonian("H2")), oracle.random_state(4, 4)
    other = molecule("H2", 1.5).coefficients
    result = fjm.estimate(prepared(state, to_pennylane(other), 50_000, seed=4), plan=plan)()
    assert result.circuits == plan.n_circuits
    assert_within(
        result.value, oracle.expectation(oracle.matrix(other, 4), state), result.std_error**2
    )
    blind = fjm.plan_measurement(hamiltonian("H2"), scheme="turan")
    observable, state, value = random_case(4, (2, 4), 4, most=9)
    result = fjm.estimate(prepared(state, observable, 50_000, seed=4), plan=blind)()
    assert_within(result.value, value, result.std_error**2)


@pytest.mark.parametrize(
    ("observable", "options"),
    [
        (qp.X(0) @ qp.X(1), {}),
        (qp.X(0), {}),
        (qp.Z(0) @ qp.Z(1) @ qp.Z(2), {}),
        (qp.X(0), {"scheme": "randomized"}),
    ],
)
def test_a_plan_that_does_not_cover_the_observable(observable, options):
    plan = fjm.plan_measurement(hamiltonian("H2"), **options)
    with pytest.raises(ValueError, match="does not cover"):
        fjm.joint_measurement(prepared(np.eye(16)[0], observable, 100), plan=plan)()


def test_a_reference_lowers_the_variance_in_its_state():
    excited = np.array([1, 0, 0, 1, 1, 1, 0, 0])
    state = np.eye(256)[int("".join(map(str, excited)), 2)]
    record = fjm.measure(prepared(state, qp.Z(0), 100_000, seed=5))()
    default = fjm.plan_measurement(hamiltonian("H4")).variance(state)
    for reference in (excited, state, record):
        assert (
            fjm.plan_measurement(hamiltonian("H4"), reference=reference).variance(state)
            < 0.8 * default
        )


def test_the_qubit_schemes_variance_is_three_to_the_weight():
    word = qp.X(0) @ qp.Y(2) @ qp.Z(3)
    assert fjm.plan_measurement(word, scheme="qubit").variance(np.eye(16)[0]) == pytest.approx(27)


@pytest.mark.parametrize(
    ("observable", "options", "error", "message"),
    [
        (1j * qp.Z(0), {}, ValueError, "Hermitian"),
        (np.nan * qp.Z(0), {}, ValueError, "finite"),
        (qp.Z(0), {"scheme": "best"}, ValueError, "Unknown scheme 'best'"),
        (qp.Z(0), {"shots": 10}, TypeError, "set_shots"),
        (qp.Z(1), {"wire_order": [0]}, ValueError, "missing from"),
        (qp.Z(0), {"wire_order": [0, 0]}, ValueError, "repeats"),
        (qp.Z(0), {"max_circuits": 0}, ValueError, "positive integer"),
        (qp.Z(0), {"max_circuits": 2.5}, ValueError, "positive integer"),
        (qp.Z(0), {"seed": -1}, ValueError, "seed must be"),
        (qp.Z(0), {"mitigate": "yes"}, TypeError, "True or False"),
        (qp.Z(0), {"plan": "plan.fjm"}, TypeError, "load"),
        (qp.Z(0), {"reference": "hf"}, ValueError, "occupations, a state vector"),
        (qp.Z(0), {"reference": [1, 0, 1]}, ValueError, "2 occupations or 4 amplitudes"),
        (qp.Z(0), {"reference": [1, 0], "scheme": "turan"}, ValueError, "takes no reference"),
        (ODD, {"scheme": "tailored"}, ValueError, "tapered Hamiltonians look like this"),
        (ODD, {"scheme": "randomized"}, ValueError, "odd degree"),
        (ODD, {"scheme": "turan"}, ValueError, "odd degree"),
        (ODD, {"scheme": "shadows"}, ValueError, "odd degree"),
    ],
)
def test_bad_input_is_named_before_any_shot(observable, options, error, message):
    circuit = prepared(np.eye(4)[0], observable, 100, "lightning.qubit")
    with qp.Tracker(circuit.device) as tracker:
        for entry in (fjm.joint_measurement, fjm.estimate):
            with pytest.raises(error, match=message):
                entry(circuit, **options)()
    assert not tracker.totals


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(ValueError, match=r"degree 24 on 30 modes.*auto"):
        fjm.plan_measurement(
            qp.prod(*map(qp.Z, range(12))), scheme="randomized", wire_order=range(30)
        )
    with pytest.raises(ValueError, match="the limit is 256"):
        fjm.plan_measurement(qp.Z(300), scheme="randomized")


def test_misplaced_decorators_and_unsupported_routes():
    with pytest.raises(TypeError, match=r"above @qp\.qnode"):
        fjm.joint_measurement(lambda: qp.expval(qp.Z(0)))
    tape = qp.tape.QuantumScript([], [qp.expval(qp.Z(0))], shots=10)
    with pytest.raises(ValueError, match="QNode"):
        fjm.joint_measurement(tape, mitigate=True)
    split = qp.transforms.split_non_commuting(prepared(np.eye(16)[0], hamiltonian("H2"), 100))
    with pytest.raises(ValueError, match="error bar cannot follow"):
        fjm.estimate(split)()


def test_frames_that_jit_would_freeze_get_a_warning():
    def expand(angle):
        tape = qp.tape.QuantumScript([qp.RX(angle, 0)], [qp.expval(qp.Z(0))], shots=3)
        return len(fjm.joint_measurement(tape, scheme="randomized")[0])

    with pytest.warns(UserWarning, match="drawn once"):
        jax.jit(expand)(0.1)


def test_estimate_keeps_a_transform_that_only_rewrites_gates():
    circuit = qp.compile(prepared(np.eye(4)[1], qp.Hermitian(np.diag([1.0, 2, 3, 4]), [0, 1]), 100))
    assert fjm.estimate(circuit)().value == pytest.approx(2)


@pytest.mark.filterwarnings("ignore:Some terms")
@pytest.mark.parametrize("scheme", ["auto", "tailored"])
def test_terms_beyond_the_settings_are_measured_beside_them(scheme):
    """Each extra term is 0.3 in its eigenstate, which is many sigma."""
    extra = {(0, 1, 2, 3, 4, 5): 0.3} | ({(6,): 0.3} if scheme == "auto" else {})
    state = np.linalg.eigh(oracle.matrix(extra, 4))[1][:, -1]
    coefficients = {s: 10 * c for s, c in molecule("H2").coefficients.items()} | extra
    plan = fjm.plan_measurement(to_pennylane(coefficients), scheme=scheme)
    assert plan.scheme == "tailored" and bool(plan.framed) == (scheme == "tailored")
    variance = plan.variance(state) / 500_000
    assert 5 * np.sqrt(variance) < 0.15
    value = fjm.joint_measurement(
        prepared(state, to_pennylane(coefficients), 500_000, seed=7), plan=plan
    )()
    assert_within(value, oracle.expectation(oracle.matrix(coefficients, 4), state), variance)
