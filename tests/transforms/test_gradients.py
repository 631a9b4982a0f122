"""Gradients in every interface and by every route, against backpropagation on default.qubit."""

import jax
import numpy as np
import pennylane as qp
import pytest
import torch

import pl_fermijm as fjm
from tests.cases import assert_within, h2_ansatz, hamiltonian

THETA = np.array([0.7, 0.9])
VALUES, WORDS = hamiltonian("H2").terms()
VALUES = np.array(VALUES)
SHOTS = 200_000
#: No estimate of H2's energy has a larger variance a shot, and a shift rule's weights are under 1.
ENERGY_VARIANCE = 1.0
#: A single word is read from a fifth of the shots, with η⁻² under 2.5 · 70/6.
WORD_VARIANCE = 5 * 2.5 * 70 / 6


def circuit(theta, values=VALUES):
    h2_ansatz(theta)
    return qp.expval(qp.Hamiltonian(values, WORDS))


def truth(theta=THETA, values=VALUES):
    exact = qp.QNode(circuit, qp.device("default.qubit", wires=4), diff_method="backprop")
    return qp.grad(exact)(qp.numpy.array(theta), qp.numpy.array(values))


def differentiate(interface, function, *args):
    argnums = tuple(range(len(args)))
    if interface == "autograd":
        return qp.grad(function, argnums=argnums)(*map(qp.numpy.array, args))
    if interface == "torch":
        tensors = [torch.tensor(arg, requires_grad=True) for arg in args]
        return [g.numpy() for g in torch.autograd.grad(function(*tensors), tensors)]
    gradient = {
        "jax": jax.grad(function, argnums),
        "jit": jax.jit(jax.grad(function, argnums)),
        "grad of jit": jax.grad(jax.jit(function), argnums),
    }[interface]
    return gradient(*map(jax.numpy.array, args))


def sampled(device="fermijm.qubit", seed=0, shots=SHOTS, **kwargs):
    return qp.set_shots(qp.QNode(circuit, qp.device(device, wires=4, seed=seed), **kwargs), shots)


INTERFACES = ["autograd", "jax", "jit", "grad of jit", "torch"]


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "fermijm.qubit"])
def test_parameter_shift_in_the_angles(interface, device):
    energy = fjm.joint_measurement(sampled(device, 1, 50_000))
    (gradient,) = differentiate(interface, lambda theta: energy(theta), THETA)
    assert_within(gradient, truth()[0], ENERGY_VARIANCE / 50_000)


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("decorated", [True, False])
def test_angles_and_coefficients_together(interface, decorated):
    energy = fjm.joint_measurement(sampled(seed=2), seed=2) if decorated else sampled(seed=2)
    angles, words = differentiate(interface, energy, THETA, VALUES)
    assert_within(angles, truth()[0], 2 * ENERGY_VARIANCE / SHOTS)
    assert_within(words, truth()[1], WORD_VARIANCE / SHOTS)


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("scheme", ["auto", "randomized", "turan"])
def test_coefficients_alone_also_where_they_are_zero(interface, scheme):
    values = VALUES * (np.arange(len(VALUES)) % 3 > 0)
    energy = fjm.joint_measurement(sampled(seed=3), scheme=scheme)
    (words,) = differentiate(interface, lambda values: energy(THETA, values), values)
    assert_within(words, truth(values=values)[1], WORD_VARIANCE / SHOTS)


def test_trainable_coefficients_keep_the_tailored_variance_and_the_budget():
    energy = fjm.joint_measurement(sampled(seed=4, shots=2000))
    with qp.Tracker(energy.device) as tracker:
        values = [energy(THETA, torch.tensor(VALUES, requires_grad=True)).item() for _ in range(60)]
    assert tracker.totals["shots"] == 60 * 2000
    state = qp.QNode(lambda: (h2_ansatz(THETA), qp.state())[1], qp.device("default.qubit"))()
    assert np.var(values) * 2000 < 2.5 * fjm.plan_measurement(hamiltonian("H2")).variance(state)


def test_a_gradient_spends_the_shots_once_for_each_shifted_circuit():
    energy = fjm.joint_measurement(sampled("lightning.qubit", shots=1000))
    with qp.Tracker(energy.device) as tracker:
        qp.grad(energy)(qp.numpy.array(THETA))
    assert tracker.totals["shots"] == 1000 * (1 + 2 + 2)


@pytest.mark.parametrize("interface", ["autograd", "jit", "torch"])
def test_spsa(interface):
    """With one angle, SPSA is a central difference."""
    kwargs = {"diff_method": "spsa", "gradient_kwargs": {"h": 0.1, "sampler_rng": 5}}
    energy = fjm.joint_measurement(sampled(seed=5, **kwargs))
    angle, words = differentiate(
        interface, lambda t, v: energy([t, THETA[1]], v), np.array(THETA[0]), VALUES
    )
    assert_within(
        angle, truth()[0][0] * np.sin(0.1) / 0.1, 2 * ENERGY_VARIANCE / SHOTS / (2 * 0.1**2)
    )
    assert_within(words, truth()[1], WORD_VARIANCE / SHOTS)


def test_the_gradient_transform_applied_by_hand():
    energy = fjm.joint_measurement(sampled("lightning.qubit", 6, 50_000))
    gradient = qp.gradients.param_shift(energy)(qp.numpy.array(THETA))
    assert_within(gradient, truth()[0], ENERGY_VARIANCE / 50_000)


def test_frames_are_fresh_in_each_jitted_call():
    energy = jax.jit(
        fjm.joint_measurement(sampled(seed=7, shots=20_000), scheme="randomized", max_circuits=1)
    )
    values = [float(energy(THETA)) for _ in range(30)]
    # One frame's shots alone would scatter by about √(Σ α²/η²/20,000), which is under 0.02.
    assert np.std(values) > 0.1


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "fermijm.qubit"])
def test_exact_gradients_without_shots(interface, device):
    energy = fjm.joint_measurement(sampled(device, shots=None))
    angles, words = differentiate(interface, energy, THETA, VALUES)
    (alone,) = differentiate(interface, lambda theta: energy(theta), THETA)
    # JAX works in single precision, as it does by default for its users.
    assert np.allclose(
        [*angles, *words, *alone], [*truth()[0], *truth()[1], *truth()[0]], atol=1e-5
    )


def test_a_jacobian_with_several_results_and_a_shot_vector():
    def several(theta, values):
        return circuit(theta, values), qp.probs(wires=[1]), qp.expval(qp.Z(2))

    def jacobian(qnode):
        return jax.jacobian(qnode, (0, 1))(jax.numpy.array(THETA), jax.numpy.array(VALUES))

    expected = jax.tree.leaves(jacobian(qp.QNode(several, qp.device("default.qubit"))))
    qnode = qp.QNode(several, qp.device("fermijm.qubit", wires=4, seed=8), shots=(SHOTS, SHOTS))
    for entry in jacobian(qnode):
        for got, wanted in zip(jax.tree.leaves(entry), expected, strict=True):
            assert_within(got, wanted, 2 * WORD_VARIANCE / SHOTS)


def by_tapes(device, shots, **options):
    def energy(*args):
        tape = qp.tape.make_qscript(circuit, shots=shots)(*args)
        tape.trainable_params = qp.math.get_trainable_indices(
            tape.get_parameters(trainable_only=False)
        )
        tapes, finish = fjm.joint_measurement(tape, **options)
        return finish(qp.execute(tapes, device, diff_method="parameter-shift"))

    return energy


@pytest.mark.parametrize("interface", ["autograd", "jax", "jit", "torch"])
def test_the_tapes_of_the_transform_differentiate(interface):
    energy = by_tapes(qp.device("lightning.qubit", wires=4, seed=9), 50_000)
    (gradient,) = differentiate(interface, energy, THETA)
    assert_within(gradient, truth()[0], ENERGY_VARIANCE / 50_000)


@pytest.mark.parametrize("interface", ["autograd", "torch"])
def test_the_tapes_differentiate_in_the_coefficients(interface):
    energy = by_tapes(qp.device("lightning.qubit", wires=4, seed=10), 40_000, seed=10)
    (words,) = differentiate(interface, lambda values: energy(THETA, values), VALUES)
    # 500 frames, whose own means scatter by less than 1/η² each.
    assert_within(words, truth()[1], WORD_VARIANCE / 40_000 + 2 / 500)


@pytest.mark.parametrize("scheme", ["auto", "randomized", "turan", "shadows", "qubit"])
@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit"])
def test_the_tapes_are_unbiased_on_any_device(scheme, device):
    """A tape's Z words come from the same shots, and spend the budget exactly."""
    observable = qp.X(0) @ qp.X(1) + 0.5 * qp.Z(0) + 0.3 * qp.Z(0) @ qp.Z(1) + 2 * qp.I(0)
    state = np.linalg.eigh(qp.matrix(observable))[1][:, -1]
    tape = qp.tape.QuantumScript([qp.StatePrep(state, [0, 1])], [qp.expval(observable)], shots=300)
    tapes, finish = fjm.joint_measurement(tape, scheme=scheme, seed=11)
    device = qp.device(device, wires=2, seed=11)
    with qp.Tracker(device) as tracker:
        value = finish(qp.execute(tapes, device))
    assert tracker.totals["shots"] == 300
    variance = fjm.plan_measurement(observable, scheme=scheme).variance(state)
    assert_within(value, np.vdot(state, qp.matrix(observable) @ state).real, variance / 300)


@pytest.mark.parametrize("interface", ["autograd", "jax", "jit"])
def test_estimates_and_records_refuse_to_be_differentiated(interface):
    for function in (
        lambda theta: fjm.estimate(sampled())(theta).value + theta[0],
        lambda theta: fjm.measure(sampled())(theta).expval(qp.Z(0)).value + theta[0],
    ):
        with pytest.raises(ValueError, match="Differentiate joint_measurement"):
            differentiate(interface, function, THETA)


def test_a_batch_of_tapes():
    tapes = [qp.tape.make_qscript(circuit, shots=20_000)(theta) for theta in (THETA, -THETA)]
    expanded, finish = fjm.joint_measurement(tapes)
    device = qp.device("lightning.qubit", wires=4, seed=12)
    exact = qp.execute([tape.copy(shots=None) for tape in tapes], device)
    assert_within(finish(qp.execute(expanded, device)), exact, ENERGY_VARIANCE / 20_000)


def test_jit_with_constant_jax_coefficients():
    observable = qp.Hamiltonian(jax.numpy.array(VALUES), WORDS)

    @qp.set_shots(50_000)
    @qp.qnode(qp.device("fermijm.qubit", wires=4, seed=13))
    def energy(theta):
        h2_ansatz(theta)
        return qp.expval(observable)

    (gradient,) = differentiate("jit", energy, THETA)
    assert_within(gradient, truth()[0], ENERGY_VARIANCE / 50_000)


def test_trainable_coefficients_on_few_frames_get_a_warning():
    energy = fjm.joint_measurement(sampled(shots=100), max_circuits=3)
    with pytest.warns(UserWarning, match="trainable coefficients.*no shots remove"):
        energy(THETA, torch.tensor(VALUES, requires_grad=True))
