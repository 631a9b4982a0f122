import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

import pl_fermijm as fjm
from pl_fermijm.backends.lightning import prepare
from pl_fermijm.backends.sampler import backend, threads
from pl_fermijm.execution.call import Call
from pl_fermijm.execution.experiment import Job
from pl_fermijm.planning.options import Options
from tests.circuits.rotations import batch_of

SHOTS = 40_000


def hopping(a=0, b=1, c=2):
    return (
        0.5 * qp.X(a) @ qp.X(b)
        + 0.7 * qp.Y(a) @ qp.Z(b) @ qp.X(c)
        - 0.4 * qp.Z(c)
        + 0.3 * qp.Z(a) @ qp.Z(b)
    )


def entangle(angle, a=0, b=1, c=2):
    qp.RY(angle + 1.2, a)
    qp.IsingXY(0.9, [a, b])
    qp.RX(0.6, c)
    qp.SingleExcitation(1.2, [b, c])


def circuit(angle):
    entangle(angle)
    return qp.expval(hopping())


def node(function=circuit, shots=SHOTS, wires=3, **options):
    return qp.set_shots(qp.QNode(function, qp.device("fermijm.qubit", wires, **options)), shots)


def assert_estimates(function, exact, **options):
    found = fjm.estimate(node(function, **options))(0.8)
    assert 0 < found.std_error < 0.03
    assert abs(found.value - exact) < 5 * found.std_error


def dense(function, *args):
    return qp.QNode(function, qp.device("default.qubit"))(*args)


@pytest.mark.parametrize("scheme", ["auto", "randomized", "turan", "shadows", "qubit"])
def test_every_scheme_gives_the_energy(scheme):
    assert_estimates(circuit, dense(circuit, 0.8), scheme=scheme, seed=len(scheme), shots=20_000)


@pytest.mark.parametrize(
    ("wires", "order"), [(None, None), (5, [2, 0, 1]), (["c", 7, "a", "b"], ["a", "b", "c"])]
)
def test_other_wires_are_traced_out(wires, order):
    labels, spare = order or [0, 1, 2], 7 if isinstance(wires, list) else 4

    def entangled(angle):
        qp.RY(0.7, spare)
        qp.CNOT([spare, labels[1]])
        entangle(angle, *labels)
        return qp.expval(hopping(*labels))

    options = {"wires": wires, "wire_order": order, "scheme": "randomized", "seed": 1}
    assert_estimates(entangled, dense(entangled, 0.8), **options)


@pytest.mark.parametrize("reset", [False, True])
def test_mid_circuit_measurements_give_the_mixed_state(reset):
    def measured(angle):
        entangle(angle)
        qp.cond(qp.measure(1, reset=reset), qp.RY)(2.0, 0)
        qp.IsingXX(0.4, [1, 2])
        qp.measure(2)
        return qp.expval(hopping())

    assert_estimates(measured, dense(measured, 0.8), scheme="randomized", seed=2 + reset)
    assert_estimates(measured, dense(measured, 0.8), seed=8 + reset)


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (lambda: qp.BitFlip(0.1, 0), "noise channel"),
        (lambda: qp.measure(0, postselect=1), "postselect"),
        (lambda: qp.RX(np.nan, 0), "finite"),
    ],
)
def test_refuses_what_is_no_pure_state(operation, message):
    def refused():
        qp.H(0)
        operation()
        return qp.expval(hopping())

    with pytest.raises((DeviceError, ValueError), match=message):
        node(refused, scheme="randomized")()


def test_refuses_pauli_shadows_by_its_own_name():
    with pytest.raises(DeviceError, match=r"not accepted with finite shots on fermijm\.qubit"):
        node(lambda: qp.classical_shadow(wires=[0]))()


def test_refuses_too_many_wires_before_allocating():
    with pytest.raises(DeviceError, match="at most 30 wires"):
        prepare([qp.H(wire) for wire in range(40)], [0])


def test_prepares_templates_and_idle_wires():
    operations = [qp.BasisState([1, 0], ["b", 3]), qp.QFT([3, "b", 0]), qp.StatePrep([0, 1], "c")]
    wires = ["idle", 0, "c", "b", 3]
    state, qubits = prepare(operations, wires)
    tape = qp.tape.QuantumScript(operations, [qp.state()])
    (expected,) = qp.execute([tape], qp.device("default.qubit", wires=wires))
    assert abs(np.vdot(state.reshape([2] * 5).transpose(qubits), expected)) == pytest.approx(1)


ANGLES = np.random.default_rng(0).normal(size=(2, 2, 2))


@pytest.mark.parametrize(
    "gate",
    [
        qp.FermionicSWAP(0.7, [3, 1]),
        qp.OrbitalRotation(0.4, [4, 0, 2, 5]),
        qp.adjoint(qp.FermionicSWAP(0.7, [0, 1])),
        qp.ctrl(qp.FermionicSWAP(0.7, [0, 1]), [5], [0]),
        qp.FermionicSingleExcitation(0.5, range(1, 5)),
        qp.FermionicDoubleExcitation(0.5, [0, 1, 2], [3, 4, 5]),
        qp.GateFabric(ANGLES, range(6), qp.qchem.hf_state(2, 6), include_pi=True),
        qp.TrotterProduct(qp.X(0) @ qp.Y(2) + 0.3 * qp.Z(2), 0.6, 2),
        qp.QFT(range(5)),
    ],
    ids=lambda gate: gate.name,
)
def test_gates_that_lightning_lacks_give_pennylanes_state(gate):
    gates = [*(qp.Rot(wire, 1.0, 0.3, wire) for wire in range(6)), gate]
    tape = qp.tape.QuantumScript(gates, [qp.state()])
    (expected,) = qp.execute([tape], qp.device("default.qubit", wires=6))
    state, qubits = prepare(gates, range(6))
    assert qubits == list(range(6))
    assert abs(np.vdot(expected, state)) == pytest.approx(1, abs=1e-12)


def test_a_long_circuit_in_single_precision_is_still_a_state():
    @qp.qnode(qp.device("default.qubit", wires=1, seed=1))
    def circuit(angle):
        for _ in range(400):
            qp.U3(angle, angle, angle, 0)
        return qp.expval(qp.X(0) + qp.Z(0))

    result = fjm.estimate(qp.set_shots(circuit, 4000), scheme="qubit", seed=1)(np.float32(0.77))
    assert abs(result.value - circuit(0.77)) < 5 * result.std_error


def test_simulates_the_preparation_once_for_a_frame_a_shot(monkeypatch):
    calls = []
    monkeypatch.setattr(backend, "prepare", lambda *args: calls.append(args) or prepare(*args))
    energy = node(shots=500, scheme="randomized")
    with qp.Tracker(energy.device) as tracker:
        energy(0.8)
    assert len(calls) == 1
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (500, 500)


def test_a_seed_repeats_the_sequence_of_calls():
    def both(angle):
        entangle(angle)
        return qp.expval(hopping()), qp.probs([0, 1])

    def sequence(energy):
        return [(value, *probabilities) for value, probabilities in map(energy, [0.8, 0.8])]

    first = sequence(node(both, scheme="randomized", seed=4))
    assert first[0][0] != first[1][0]
    assert first[0][1:] != first[1][1:]
    assert first == sequence(node(both, scheme="randomized", seed=4))
    assert first == sequence(fjm.joint_measurement(node(both), scheme="randomized", seed=4))
    assert first != sequence(node(both, scheme="randomized", seed=5))


def test_many_jobs_keep_their_order_on_any_number_of_threads(monkeypatch):
    batches = (batch_of(np.eye(16), np.array([20])),)
    labels = np.unpackbits(np.arange(128, dtype=np.uint8)[:, None], axis=1)[:, 1:]
    jobs = [Job((qp.BasisState(b, range(7)), qp.H(7)), tuple(range(8)), batches) for b in labels]
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        sampler = backend.SamplerBackend()
        results.append(np.array(sampler.run(Call((), (), Options(), 6), jobs)[0])[:, 0])
    np.testing.assert_array_equal(*results)
    assert (results[0][..., :7] == labels[:, None]).all()
    assert len(np.unique(results[0][..., 7], axis=0)) > 120


def test_other_measurements_are_lightnings():
    def plain(angle):
        entangle(angle, "a", "b", "c")
        return qp.state(), qp.var(qp.X("b")), qp.expval(hopping("a", "b", "c"))

    wires = ["c", "idle", "a", "b"]
    expected = qp.QNode(plain, qp.device("default.qubit", wires=wires))(0.8)
    for found, value in zip(node(plain, None, wires)(0.8), expected, strict=True):
        np.testing.assert_allclose(found, value, atol=1e-12)
    assert node(lambda: (qp.X(1), qp.counts())[1], 9)() == {"010": 9}


def test_plain_tapes_keep_the_qnodes_mid_circuit_method():
    def sampled():
        qp.H(0)
        return qp.sample(qp.measure(0, reset=True))

    with pytest.raises(qp.exceptions.WireError):
        node(sampled, 50, 1).update(mcm_method="deferred")()
    assert set(node(sampled, 50, 1, seed=7).update(mcm_method="one-shot")().ravel()) == {0, 1}


def autograd_slope(energy):
    return qp.grad(energy)(qp.numpy.array(0.8))


def jitted_slope(energy):
    import jax

    with jax.enable_x64():
        return float(jax.jit(jax.grad(energy))(0.8))


def torch_slope(energy):
    import torch

    angle = torch.tensor(0.8, dtype=torch.float64, requires_grad=True)
    energy(angle).backward()
    return angle.grad.item()


@pytest.mark.parametrize("slope", [autograd_slope, jitted_slope, torch_slope])
def test_gradients_beside_each_frameworks_threads(slope, monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    shifted = [0.8 + np.pi / 2, 0.8 - np.pi / 2]
    exact = (dense(circuit, shifted[0]) - dense(circuit, shifted[1])) / 2
    energy = node(scheme="randomized", seed=len(slope.__name__))
    sigma = np.hypot(*(fjm.estimate(energy)(angle).std_error for angle in shifted)) / 2
    assert abs(exact) > 10 * sigma
    assert abs(slope(energy) - exact) < 5 * sigma
    assert slope(node(shots=None)) == pytest.approx(exact)
