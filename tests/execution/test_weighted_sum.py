import numpy as np
import pennylane as qp
import pytest

from pl_fermijm.execution.weighted_sum import WeightedSum
from tests.cases import assert_within


def tape(angle):
    return qp.tape.QuantumScript([qp.RY(angle, 0)], [qp.expval(qp.Z(0))], shots=1)


def test_a_sum_spends_its_budget_by_weight_in_one_call():
    device, angles, weights = qp.device("fermijm.qubit", seed=1), np.array([1.0, 2.0]), [3.0, -1.0]
    sums = [WeightedSum(list(map(tape, angles)), weights, 40_000), WeightedSum([tape(0.5)], [1], 9)]
    with qp.Tracker(device) as tracker:
        (total, terms), (single, _) = device.estimate_sums(sums)
    assert (tracker.totals["batches"], tracker.totals["shots"]) == (1, 40_009)
    assert [term.shots for term in terms] == [30_000, 10_000] and single.shots == 9
    variance = np.square(weights) @ (np.sin(angles) ** 2 / [30_000, 10_000])
    assert_within(total.value, weights @ np.cos(angles), variance)
    assert total.std_error**2 == pytest.approx(variance, rel=5 * np.sqrt(2 / 10_000))


def test_a_light_term_keeps_its_least_shots():
    tapes = [tape(0.0), tape(1.0)]
    budgeted = WeightedSum(tapes, [1, 1e-9], 100, least=10).budgeted()
    assert [each.shots.total_shots for each in budgeted] == [90, 10]
    with pytest.raises(ValueError, match="too few"):
        WeightedSum(tapes, [1, 1], 19, least=10)
