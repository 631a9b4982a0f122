from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.backends.packing import TaskLimits, choose_unit, pack
from pl_fermijm.execution.experiment import Demand
from pl_fermijm.plans.batch import ShotUnit

IONQ = TaskLimits(100, 5000, 100, 100, 100_000, 5_000_000, 0.3, 0.08)
RIGETTI = TaskLimits(10, 50_000, 100, 10, 200_000, 5_000_000, 0.3, 0.000425)
SINGLE = replace(IONQ, set_circuits=1, set_max_shots=5000)
LIFTED = replace(IONQ, set_min_each=1)


def check(tasks, shots, sizes, limits):
    given_shots = Counter()
    for task in tasks:
        assert len(task.circuits) <= limits.set_circuits
        assert limits.set_min_each <= task.shots_each <= limits.max_shots
        assert limits.min_shots <= task.shots <= limits.set_max_shots
        assert sum(sizes[i] for i in task.circuits) <= limits.max_bytes
        for i in task.circuits:
            given_shots[i] += task.shots_each
    assert [given_shots[i] for i in range(len(shots))] == list(shots)


@given(
    st.sampled_from([IONQ, RIGETTI, SINGLE, LIFTED]),
    st.integers(100, 3000),
    st.lists(st.tuples(st.integers(1, 40), st.integers(1, 400_000)), max_size=60),
    st.lists(st.integers(100, 250_000), max_size=3),
)
def test_every_circuit_gets_its_shots_within_every_limit(limits, unit, joint, plain):
    shots = [unit * repeats for repeats, _ in joint] + plain
    sizes = [size for _, size in joint] + [1000] * len(plain)
    check(pack(shots, sizes, limits), shots, sizes, limits)


@given(
    st.sampled_from([IONQ, RIGETTI, LIFTED]),
    st.integers(3000, 2_000_000),
    st.integers(1, 30),
    st.integers(0, 300),
    st.integers(1, 12),
)
def test_the_grain_fits_the_budget_and_can_be_packed(limits, budget, least, frames, tapes):
    grain = choose_unit([Demand(budget, least, least + frames)] * tapes, limits)
    slots = budget // grain.step
    assert slots >= least
    assert slots * grain.step > 0.9 * budget
    shots = [(slots + i) // least * grain.step for i in range(least)] * tapes
    sizes = [1000] * len(shots)
    check(pack(shots, sizes, limits), shots, sizes, limits)


@pytest.mark.parametrize("limits", [IONQ, RIGETTI, LIFTED])
def test_a_budget_that_fits_one_task_fills_it(limits):
    assert choose_unit([Demand(20_000, 14, 14)], limits) == ShotUnit(200, 200)


def test_a_gradient_takes_a_coarser_unit_but_keeps_a_split():
    assert choose_unit([Demand(20_000, 11, 11)] * 2, RIGETTI).step == 400
    assert 20_000 // choose_unit([Demand(20_000, 11, 11)] * 24, RIGETTI).step >= 22


def test_frames_are_worth_more_tasks():
    assert choose_unit([Demand(100_000, 9, 1000)], IONQ).step == 100


def test_without_program_sets_any_count_from_the_minimum_will_do():
    assert choose_unit([Demand(20_000, 11, 11)], SINGLE) == ShotUnit(1, 100)
    assert [task.shots for task in pack([5003], [1], SINGLE)] == [2501, 2502]


def test_too_small_a_budget_gets_the_finest_grain():
    assert choose_unit([Demand(500, 11, 11)], IONQ) == ShotUnit(100, 100)


def test_large_shares_go_in_tasks_of_their_own_size():
    shots = [100 * repeats for repeats in (40, 8, 1)] * 10
    tasks = pack(shots, [1] * 30, RIGETTI)
    check(tasks, shots, [1] * 30, RIGETTI)
    assert len(tasks) == 2  # One size for all would take five.


def test_a_short_last_task_borrows_circuits():
    check(pack([4] * 101, [1] * 101, LIFTED), [4] * 101, [1] * 101, LIFTED)


def test_too_few_shots_are_refused_or_padded():
    with pytest.raises(ValueError, match="the least is 100"):
        pack([30], [1], LIFTED)
    assert [task.shots for task in pack([30], [1], LIFTED, pad=True)] == [100]


def test_a_circuit_too_large_for_any_task_is_refused():
    with pytest.raises(ValueError, match="5,000,001 bytes"):
        pack([100], [5_000_001], IONQ)


@pytest.mark.parametrize("limits", [RIGETTI, replace(RIGETTI, min_shots=1, set_min_each=1)])
def test_a_round_of_very_unequal_budgets_takes_few_tasks(limits):
    repeats = np.ceil(np.random.default_rng(0).lognormal(3, 1.5, 1300)).astype(int)
    shots, sizes = (repeats * limits.set_min_each).tolist(), [4000] * 1300
    tasks = pack(shots, sizes, limits)
    check(tasks, shots, sizes, limits)
    # Each circuit once would fill 13 tasks, and pieces of one size over 700.
    assert len(tasks) <= 30
