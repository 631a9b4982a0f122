"""PennyLane's noise tools reach the measurement's gates, or say that they do not."""

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests.cases import assert_within

pytestmark = pytest.mark.filterwarnings("ignore:Operator DepolarizingChannel")
GATES = {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}
HOPPING = qp.X(0) @ qp.X(1) + qp.Y(0) @ qp.Y(1)


def bell_pair():
    """Its hopping is 2, and no gate makes it that a noise model could match."""
    qp.StatePrep(np.array([0, 1, 1, 0]) / np.sqrt(2), [0, 1])
    return qp.expval(HOPPING)


def mixed(seed):
    return qp.device("default.mixed", wires=2, seed=seed)


def on_each_wire(channel, strength):
    def noise(op, **_):
        for wire in op.wires:
            channel(strength, wire)

    return noise


def cnot_noise(strength):
    return qp.NoiseModel({qp.noise.op_eq(qp.CNOT): on_each_wire(qp.DepolarizingChannel, strength)})


def decomposed(device):
    return qp.transforms.decompose(device, gate_set=GATES | {"StatePrep"})


@pytest.mark.parametrize(
    "conditions",
    [
        [qp.noise.meas_eq(qp.expval)],
        [qp.noise.meas_eq(qp.sample)],
        [qp.noise.meas_eq(qp.expval), qp.noise.meas_eq(qp.sample)],
        [qp.noise.meas_eq(qp.expval) & qp.noise.wires_in([0, 1])],
        [qp.noise.wires_in([0, 1])],
    ],
)
def test_readout_noise_acts_once_on_the_bits(conditions):
    """The hopping is a difference of two bits, and a flip of chance p damps each by 1 − 2p."""
    model = qp.NoiseModel({}, meas_map=dict.fromkeys(conditions, on_each_wire(qp.BitFlip, 0.1)))
    qnode = qp.QNode(bell_pair, qp.add_noise(mixed(1), model), shots=10_000)
    with qp.Tracker(qnode.device) as tracker:
        result = fjm.estimate(qnode, scheme="tailored")()
    assert_within(result.value, 2 * 0.8, 2 * 0.36 / 10_000)
    assert tracker.totals["shots"] == 10_000


@pytest.mark.filterwarnings("error:The device's noise model")
def test_noise_keyed_on_cnot_acts_after_a_decomposition():
    device = qp.add_noise(decomposed(mixed(2)), cnot_noise(0.75))
    value = fjm.joint_measurement(qp.QNode(bell_pair, device, shots=2000), scheme="tailored")()
    assert_within(value, 0, 2 / 2000)


@pytest.mark.parametrize("wrap", [lambda device: device, decomposed])
def test_noise_that_misses_the_measurement_gets_a_warning(wrap):
    qnode = qp.QNode(bell_pair, wrap(qp.add_noise(mixed(3), cnot_noise(0.75))), shots=10)
    with pytest.warns(UserWarning, match="matches no gate of the measurement"):
        fjm.joint_measurement(qnode, scheme="tailored")()


def test_noise_that_is_added_before_the_measurement_gets_a_warning():
    noisy = qp.add_noise(qp.QNode(bell_pair, mixed(4), shots=10), cnot_noise(0.1))
    outer = qp.add_noise(fjm.joint_measurement(mixed(4)), cnot_noise(0.1))
    for run in (
        fjm.joint_measurement(noisy),
        fjm.estimate(noisy),
        qp.QNode(bell_pair, outer, shots=10),
    ):
        with pytest.warns(UserWarning, match="before the measurement's gates exist"):
            run()


def zne(qnode):
    extrapolate = qp.noise.richardson_extrapolate
    return qp.noise.mitigate_with_zne(qnode, [1, 3, 5], qp.noise.fold_global, extrapolate)


@pytest.mark.parametrize("last", ["zne", "joint"])
def test_zero_noise_extrapolation_folds_the_measurement(last):
    shots, device = 200_000, qp.add_noise(decomposed(mixed(5)), cnot_noise(0.004))
    plain = qp.QNode(bell_pair, device, shots=shots)
    joint = fjm.joint_measurement(plain, scheme="tailored")
    mitigated = (
        zne(joint) if last == "zne" else fjm.joint_measurement(zne(plain), scheme="tailored")
    )
    # At scale s a shot's variance is at most 2 s times the raw bias. The weights are Richardson's.
    bias = 2 - joint()
    variance = np.array([15 / 8, 5 / 4, 3 / 8]) ** 2 @ [1, 3, 5] * 4 * bias / shots
    assert bias > 5 * np.sqrt(variance)
    assert_within(mitigated(), 2, variance)


def test_a_gradient_passes_through_the_extrapolation():
    @zne
    @fjm.joint_measurement(scheme="tailored")
    @qp.qnode(qp.device("default.qubit", wires=2, seed=6), shots=20_000)
    def energy(theta):
        qp.X(0)
        qp.SingleExcitation(theta, [0, 1])
        return qp.expval(HOPPING)

    # Richardson's weights square to 5.2. Five copies of the gate, with weights that square to 0.4.
    assert_within(qp.grad(energy)(qp.numpy.array(0.4)), -2 * np.cos(0.4), 5.2 * 2 * 4 / 20_000)


def test_folding_that_cannot_reach_the_measurement_gets_a_warning():
    def circuit():
        qp.RY(0.3, 0)
        return qp.expval(HOPPING)

    emulator = qp.device("fermijm.emulator", wires=2, target="ionq-forte")
    with pytest.warns(UserWarning, match="not folded.*Use mitigate=True"):
        zne(qp.QNode(circuit, emulator, shots=1000))()
    with pytest.warns(UserWarning, match="not folded.*on a QNode from joint_measurement"):
        zne(qp.QNode(circuit, fjm.joint_measurement(mixed(7)), shots=10))()
