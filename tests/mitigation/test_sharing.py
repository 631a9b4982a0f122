"""Calibration that the tapes of a call, and the calls of a device, have in common."""

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.estimation.estimate import pooling_variance, shared_variance
from pl_fermijm.execution.experiment import Run
from pl_fermijm.execution.weighted_sum import WeightedSum
from pl_fermijm.mitigation.calibrated import method
from pl_fermijm.mitigation.calibrated.memory import EXPIRY_SECONDS
from pl_fermijm.mitigation.methods import METHODS
from tests.cases import assert_spread, assert_within
from tests.mitigation.machines import exact, h2_energy, on, recording_device


def h2_node(seed, shots=20_000):
    device = recording_device(qp.device("lightning.qubit", wires=4, seed=seed), seed=seed)
    return fjm.estimate(qp.set_shots(qp.QNode(h2_energy, device), shots)), device.backend.answers


def state_shots(answer):
    return sum(batch.shots.sum() for batch in answer.runs[0].jobs[0].batches)


def test_later_calls_spend_less_on_calibration_until_it_expires(monkeypatch):
    run, answers = h2_node(1)
    results = []
    for now in (0, 60, 120, 121 + EXPIRY_SECONDS):
        monkeypatch.setattr(method, "time", lambda now=now: 1e9 + now)
        results.append(run(0.35))
        assert results[-1].shots == 20_000
        assert_within(results[-1].value, exact(h2_energy)(0.35), results[-1].std_error ** 2)
    first, _, third, last = map(state_shots, answers)
    assert third > 1.8 * first and last == first
    assert results[2].std_error < 0.8 * results[0].std_error


def test_a_pool_of_calls_counts_their_shared_calibration_once():
    run, _ = h2_node(6, 4_000)
    calls = [run(0.35) for _ in range(12)]
    floor = shared_variance(calls[-1])  # That of all the calibration together.
    pooled = 1 / sum(1 / pooling_variance(call) for call in calls)
    as_if_independent = 1 / sum(call.std_error**-2 for call in calls)
    assert as_if_independent < 0.7 * floor < pooled < 1.5 * floor


def test_a_run_that_leans_on_earlier_calls_is_enough_by_itself(tmp_path):
    run, answers = h2_node(2)
    run(0.35)
    wanted = run(0.4)
    (paid,), bits = answers[1].runs, answers[1].bits
    assert len(paid.constants["remembered"]) == 3
    np.savez(tmp_path / "constants.npz", **paid.constants)
    saved = Run(paid.method, paid.schedules, paid.jobs, dict(np.load(tmp_path / "constants.npz")))
    (found,) = METHODS[saved.method]().combine([saved], bits, errors=True)
    assert (found.means[0], np.sqrt(found.variances[0])) == (wanted.value, wanted.std_error)

    newer = Run(paid.method, paid.schedules, paid.jobs, saved.constants | {"version": np.array(9)})
    with pytest.raises(ValueError, match="format version 9"):
        METHODS[saved.method]().combine([newer], bits, errors=True)


def test_other_gates_share_nothing():
    def circuit(angle, wires):
        qp.BasisState(np.array([1, 1, 0, 0]), range(4))
        qp.SingleExcitation(angle, wires)
        return qp.expval(qp.Z(0) + qp.Z(2))

    device = recording_device(qp.device("lightning.qubit", wires=4), seed=3)
    node = qp.set_shots(qp.QNode(circuit, device), 5_000)
    node(0.3, [0, 2]), node(0.3, [2, 0]), node(0.2, [0, 2])
    shared = [len(answer.runs[0].constants["remembered"]) for answer in device.backend.answers]
    assert shared == [0, 0, 3]


@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [1, -1, 1, -1]], ids=["adds", "cancels"])
def test_a_weighted_sum_has_the_error_that_its_terms_share(weights):
    angles = [0.30, 0.32, 0.34, 0.36]
    tapes = [qp.tape.make_qscript(h2_energy)(angle) for angle in angles]
    sums, apart = [], []
    for seed in range(40):
        device = qp.device("fermijm.qubit", wires=4, mitigate=True, seed=seed)
        ((total, terms),) = device.estimate_sums([WeightedSum(tapes, weights, 20_000)])
        sums.append(total)
        apart.append(sum(term.std_error**2 for term in terms))
        assert total.shots == 20_000
    variance = np.mean([total.std_error**2 for total in sums])
    truth = np.dot(weights, [exact(h2_energy)(angle) for angle in angles])
    assert_spread([total.value for total in sums], truth, variance)
    assert not 0.4 < variance / np.mean(apart) < 2.5


def test_a_quote_neither_uses_up_nor_changes_the_calibration():
    def second_value(quoted):
        node = on("fermijm.emulator", h2_energy, 20_000, target="ionq-forte", mitigate=True, seed=4)
        run = fjm.estimate(node)
        run(0.3)
        quote = fjm.quote(node)(0.3) if quoted else None
        return run(0.3), quote

    (plain, _), (result, quote) = second_value(False), second_value(True)
    assert result == plain
    assert quote.shots == result.shots


def test_minimize_finds_the_noiseless_minimum():
    node = on("fermijm.emulator", h2_energy, None, target="rigetti-cepheus", seed=5)
    result = fjm.minimize(node, 0.0, tolerance=0, max_shots=200_000, mitigate=True, seed=5)
    reached, least = exact(h2_energy)(result.x), exact(h2_energy)(0.352)
    assert result.shots <= 200_000
    assert reached - least < 1.6e-3
    assert_within(result.energy.value, reached, result.energy.std_error**2)
    assert result.energy.std_error < 0.01
