"""The cheaper gradient rules, against backpropagation on default.qubit."""

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from benchmarks import gradients
from pl_fermijm.circuits.shifts import shifted_excitation
from pl_fermijm.devices.gradient import has_quiet_plan
from pl_fermijm.devices.shifted import ShiftNote, shift_of
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.tailored import shifted
from pl_fermijm.planning.tailored.state.determinants import Expansion
from tests import oracle
from tests.cases import assert_within, hamiltonian
from tests.molecules import molecule
from tests.transforms.test_gradients import INTERFACES, differentiate

H2 = hamiltonian("H2")
ANGLES = np.array([0.7, -0.4])
SHOTS = 100_000
#: No estimate of H2's energy has a larger variance a shot. A rule's squared weights sum to under 1.
VARIANCE = 1.0


def excitations(angles, observable=H2, between=None):
    qp.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
    qp.DoubleExcitation(angles[0], wires=range(4))
    if between:
        between()
    qp.SingleExcitation(angles[1], wires=[0, 2])
    return qp.expval(observable)


def exact(circuit, *args):
    qnode = qp.QNode(circuit, qp.device("default.qubit"), diff_method="backprop")
    return qp.jacobian(qnode)(*map(qp.numpy.array, args))


def sampled(circuit, seed, device="fermijm.qubit", shots=SHOTS, **kwargs):
    qnode = qp.QNode(circuit, qp.device(device, wires=4, seed=seed), **kwargs)
    return fjm.joint_measurement(qp.set_shots(qnode, shots))


def gradient_and_shifts(energy, angles=ANGLES):
    """The gradient, and its shots as a multiple of the QNode's, less those of the value."""
    with qp.Tracker(energy.device) as tracker:
        gradient = qp.grad(energy)(qp.numpy.array(angles))
    return gradient, tracker.totals["shots"] / energy.shots.total_shots - 1


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_real_circuit_takes_two_circuits_for_each_excitation(interface):
    energy = sampled(excitations, seed=1)
    with qp.Tracker(energy.device) as tracker:
        (gradient,) = differentiate(interface, energy, ANGLES)
    assert_within(gradient, exact(excitations, ANGLES), VARIANCE / SHOTS)
    assert tracker.totals["shots"] == SHOTS * (1 + 2 + 2)


@pytest.mark.parametrize(
    "options",
    [
        {"between": lambda: (qp.RX(0.9, 0), qp.RX(0.5, 2), qp.CRX(1.0, [0, 1]))},
        {"observable": H2 + qp.X(0) @ qp.Z(1) @ qp.Y(2) * 0.3},
    ],
    ids=["state", "observable"],
)
def test_anything_complex_takes_four(options):
    def circuit(angles):
        return excitations(angles, **options)

    gradient, shifts = gradient_and_shifts(sampled(circuit, seed=2))
    assert_within(gradient, exact(circuit, ANGLES), 2 * VARIANCE / SHOTS)
    assert shifts == 8


@pytest.mark.parametrize("device", ["fermijm.qubit", "lightning.qubit"])
@pytest.mark.parametrize(
    ("template", "shape", "shifts"),
    [
        (lambda x, hf: qp.UCCSD(x, range(4), [[0, 1, 2]], [[[0, 1], [2, 3]]], hf), (2,), 4),
        (lambda x, hf: qp.GateFabric(x, range(4), hf, include_pi=True), (1, 1, 2), 2 + 8),
    ],
    ids=["UCCSD", "GateFabric"],
)
def test_templates(template, shape, shifts, device):
    def circuit(angles):
        template(angles, np.array([1, 1, 0, 0]))
        return qp.expval(H2)

    angles = ANGLES.reshape(shape)
    gradient, spent = gradient_and_shifts(sampled(circuit, 3, device, 20_000), angles)
    # The absolute weights of OrbitalRotation's eight circuits sum to 2.
    assert_within(gradient, exact(circuit, angles), VARIANCE / 20_000)
    assert spent == shifts


def test_a_jacobian_of_several_expvals_with_a_shared_angle_and_an_idle_one():
    def circuit(angles):
        qp.RY(angles[2], 4)
        return excitations([angles[0], angles[0] * angles[1]]), qp.expval(qp.Z(2))

    angles = np.array([0.7, -0.4, 0.2])
    reference = qp.QNode(circuit, qp.device("default.qubit"))
    wanted = qp.jacobian(lambda x: qp.numpy.stack(reference(x)))(qp.numpy.array(angles))
    qnode = qp.QNode(circuit, qp.device("fermijm.qubit", wires=5, seed=4), shots=SHOTS)
    with qp.Tracker(qnode.device) as tracker:
        jacobian = qp.jacobian(lambda x: qp.numpy.stack(qnode(x)))(qp.numpy.array(angles))
    assert_within(jacobian, wanted, 4 * VARIANCE / SHOTS)
    assert tracker.totals["shots"] == SHOTS * (1 + 2 + 2)


@pytest.mark.parametrize("interface", ["autograd", "jit", "torch"])
def test_trainable_coefficients_of_real_words_take_two_circuits_too(interface):
    values, words = H2.terms()

    def circuit(angles, values):
        return excitations(angles, qp.Hamiltonian(values, words))

    energy = sampled(circuit, seed=5)
    with qp.Tracker(energy.device) as tracker:
        gradient, _ = differentiate(interface, energy, ANGLES, np.array(values))
    assert_within(gradient, exact(excitations, ANGLES), 2 * VARIANCE / SHOTS)
    assert tracker.totals["shots"] == SHOTS * (1 + 2 + 2)


def test_a_second_derivative_keeps_the_general_rule():
    energy = sampled(excitations, seed=6, max_diff=2)
    assert gradient_and_shifts(energy)[1] == 8
    reference = qp.QNode(excitations, qp.device("default.qubit"))
    hessian, wanted = (
        qp.jacobian(qp.grad(qnode))(qp.numpy.array(ANGLES)) for qnode in (energy, reference)
    )
    assert_within(hessian, wanted, VARIANCE / SHOTS)


@pytest.mark.parametrize("interface", INTERFACES)
def test_an_exponential_with_an_imaginary_coefficient(interface):
    def circuit(angle):
        qp.exp(qp.Y(0), -0.5j * angle)
        qp.exp(0.5 * qp.Y(1) @ qp.Z(2), -1j * angle)
        return qp.expval(qp.Z(0) + qp.X(0) + qp.X(1))

    (gradient,) = differentiate(interface, sampled(circuit, seed=10), np.array(0.3))
    # Each of the two derivatives has weights ±1/2, and the observable is at most 3.
    assert_within(gradient, 2 * np.cos(0.3) - np.sin(0.3), 9 / SHOTS)


def test_an_exponential_of_a_sum_is_refused():
    def circuit(angle):
        qp.exp(qp.X(0) + qp.Z(0), -1j * angle)
        return qp.expval(qp.Z(0))

    with pytest.raises(ValueError, match=r"qp\.evolve"):
        qp.grad(sampled(circuit, seed=11))(qp.numpy.array(0.3))


def test_a_shot_vector_keeps_the_general_rule():
    energy = sampled(excitations, seed=12, shots=[1, 1, SHOTS])
    with qp.Tracker(energy.device) as tracker:
        gradient = qp.grad(lambda angles: energy(angles)[2])(qp.numpy.array(ANGLES))
    assert_within(gradient, exact(excitations, ANGLES), VARIANCE / SHOTS)
    assert tracker.totals["shots"] == (SHOTS + 2) * (1 + 4 + 4)


def test_a_noisy_device_takes_the_phase_only_where_it_adds_few_gates():
    """The single excitation's phase is 1 two-qubit gate beside 15, and the double's is 11."""
    energy = sampled(excitations, 7, "default.mixed", shots=20_000)
    gradient, shifts = gradient_and_shifts(energy)
    assert_within(gradient, exact(excitations, ANGLES), VARIANCE / 20_000)
    assert shifts == 4 + 2


def test_only_a_molecule_gets_the_narrower_shift():
    def is_quiet(observable, **options):
        tape = qp.tape.make_qscript(excitations, shots=1)(ANGLES, observable)
        return has_quiet_plan(tape, Options(**options))

    assert is_quiet(H2) and not is_quiet(H2, scheme="randomized")
    others = [qp.Z(0) @ qp.Z(1) + qp.X(0) @ qp.X(1), qp.Z("a"), qp.Hermitian(np.eye(2), 0)]
    assert not any(map(is_quiet, others))


def test_the_least_shots_of_a_value_serve_its_gradient():
    least = fjm.plan_measurement(H2).n_circuits
    assert gradient_and_shifts(sampled(excitations, seed=8, shots=least))[1] == 4


def test_the_variance_is_the_predicted_one():
    case = gradients.Case("H2", 1.0)
    angles = case.optimum()
    figure, error = gradients.sampled(case, angles, repeats=80)
    assert error < 0.17 * figure
    assert_within(figure, gradients.cost(case, angles)[0], error**2)


def test_a_gradient_of_h4_costs_half_of_the_general_rules():
    case = gradients.Case("H4", 1.0)
    angles = case.optimum()
    general = gradients.cost(case, angles, general=True)[0]
    # Two circuits alone give 1.7. The figure is 2.05, and varies a little with the search's end.
    assert general / gradients.cost(case, angles)[0] > 1.9


def test_a_plan_for_a_shifted_state_is_unbiased_in_any_state():
    given, state = molecule("H3", charge=1), oracle.random_state(6, seed=9)
    plan = fjm.plan_measurement(fjm.MajoranaOperator(given.coefficients))
    variants = shifted.shifted_plans(plan, tuple(given.hf_state))
    variant = variants.plan(shifted.Shift((0, 1, 4, 5), (), 1.0, True))
    assert not np.allclose(variant.fixed[1].weights, plan.fixed[1].weights, atol=1e-3)
    signs = 2 * (np.arange(64)[:, None] >> np.arange(6)[::-1] & 1) - 1
    mean = variant.terms.constants[0]
    for setting in variant.fixed:
        values = np.where(setting.parities, signs[:, None], 1).prod(axis=2) @ setting.weights[:, 0]
        mean += oracle.outcome_probabilities(setting.basis.rotation, state) @ values
    wanted = oracle.expectation(oracle.matrix(given.coefficients, 6), state)
    assert mean == pytest.approx(wanted, abs=1e-10)


@pytest.mark.parametrize(
    "gate",
    [
        qp.SingleExcitation(0.0, [4, 1]),
        qp.DoubleExcitation(0.0, [0, 1, 5, 3]),
        qp.FermionicSingleExcitation(0.0, [1, 2, 3]),
        qp.FermionicDoubleExcitation(0.0, [0, 1, 2], [3, 4, 5]),
    ],
    ids=lambda gate: gate.name,
)
def test_the_model_shifts_a_state_as_the_gates_do(gate):
    state = np.random.default_rng(0).normal(size=64)
    shift = shift_of(ShiftNote(gate, 0.8, True, None), tuple(range(6)))
    modelled = shift.applied(Expansion(np.arange(64), state), 6).amplitudes
    circuit = qp.tape.QuantumScript(shifted_excitation(gate, 0.8))
    wanted = qp.matrix(circuit, wire_order=range(6)) @ state
    # A state and its conjugate have the same variances.
    overlap = max(abs(np.vdot(wanted, each)) for each in (modelled, modelled.conj()))
    assert overlap == pytest.approx(state @ state)
