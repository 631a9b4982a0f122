"""A QNode, ``estimate`` and the tape transform are one estimator, whatever was called before."""

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests.cases import assert_within, h2_ansatz, hamiltonian


def three_routes(function, shots, **options):
    """Equal seeds give each route the same frames and the same shots."""

    def device():
        return qp.device("default.qubit", wires=4, seed=1)

    def qnode():
        return qp.set_shots(qp.QNode(function, device()), shots)

    # A device draws a seed for each call from its own, and the tape transform uses its own at once.
    call_seed = int(np.random.default_rng(2).integers(2**63))
    frames = np.random.default_rng(call_seed)
    frames.bytes(12)
    tape = qp.workflow.construct_tape(qnode())()
    tapes, finish = fjm.joint_measurement(tape, seed=frames, **options)
    return (
        fjm.joint_measurement(qnode(), seed=2, **options)(),
        fjm.estimate(qnode(), seed=2, **options)(),
        finish([_from_samples(tape, samples) for tape, samples in _sampled(tapes, device())]),
    )


def _sampled(tapes, device):
    every = [tape.copy(measurements=[qp.sample(wires=range(4))]) for tape in tapes]
    return zip(tapes, qp.execute(every, device, cache=False), strict=True)


def _from_samples(tape, samples):
    values = [m.process_samples(samples, qp.wires.Wires(range(4))) for m in tape.measurements]
    return tuple(values) if len(values) > 1 else values[0]


@pytest.mark.parametrize("scheme", ["auto", "randomized", "turan", "shadows", "qubit"])
def test_the_same_shots_give_the_same_number_on_every_route(scheme):
    def circuit():
        h2_ansatz([0.7, 0.4])
        return qp.expval(hamiltonian("H2"))

    value, estimate, by_tapes = three_routes(circuit, 500, scheme=scheme, max_circuits=12)
    assert value == pytest.approx(estimate.value, abs=1e-12)
    assert value == pytest.approx(by_tapes, abs=1e-12)


def test_an_eigenstate_of_one_word_is_exact_on_every_route():
    def circuit():
        qp.H(0)
        return qp.expval(qp.X(0))

    value, estimate, by_tapes = three_routes(circuit, 100)
    assert (value, estimate.value, by_tapes, estimate.circuits) == (1, 1, 1, 1)


def test_a_matrix_is_read_in_its_eigenbasis_on_every_route():
    matrix = np.array([[0.6, 0.8], [0.8, -0.6]])

    def qnode():
        @qp.set_shots(4000)
        @qp.qnode(qp.device("default.qubit", wires=1, seed=3))
        def circuit():
            return qp.expval(qp.Hermitian(matrix, 0))

        return circuit

    result = fjm.estimate(qnode())()
    assert result.value == pytest.approx(fjm.joint_measurement(qnode())())
    assert (result.shots, result.circuits) == (4000, 1)
    assert_within(result.value, 0.6, 0.64 / 4000)
    assert result.std_error**2 == pytest.approx((1 - result.value**2) / 3999)


def test_estimate_follows_its_own_mcm_method():
    """One wire leaves no room to defer a measurement."""
    device = qp.device("fermijm.qubit", wires=1, seed=4)

    def circuit():
        qp.H(0)
        outcome = qp.measure(0)
        qp.H(0)
        return qp.expval(qp.Z(0)), qp.expval(outcome)

    one_shot, deferred = (
        qp.QNode(circuit, device, shots=400, mcm_method=name) for name in ("one-shot", "deferred")
    )
    with pytest.raises(qp.exceptions.WireError):
        deferred()
    assert_within(fjm.estimate(one_shot)()[1], 0.5, 0.25 / 200)


def test_words_in_one_basis_need_no_wire_order_and_may_follow_postselection():
    @fjm.joint_measurement
    @qp.set_shots(100)
    @qp.qnode(qp.device("default.qubit"))
    def circuit(first, second):
        qp.H(first)
        qp.CNOT([first, second])
        qp.measure(first, postselect=1)
        qp.H(second)
        return qp.expval(qp.X(second))

    assert circuit("a", "b") == circuit(0, 1) == -1
