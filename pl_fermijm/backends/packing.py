"""Fits shots to what a device's tasks can hold, and packs circuits into few tasks.

A task is one circuit or a program set. All circuits of a set get equal shots, so a circuit that
needs more is repeated.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import ceil, gcd

import numpy as np

from pl_fermijm.execution.experiment import Demand
from pl_fermijm.plans.batch import ShotUnit
from pl_fermijm.targets.target import Target

#: Fewer tasks win while they raise the dollars to a given error by less than this factor.
_TOLERANCE = 1.05
#: A simulator bills at least this for a task.
_LEAST_BILLED_SECONDS = 3
#: The sizes of piece that are tried for one task. They are at most 3% apart.
_PIECE_SIZES = 400
#: Keeps the comparison of variances alive where shots are free, as in a reservation.
_LEAST_DOLLARS = 1e-9
#: The variance model's weights on shares that are rounded and on frames that are missing. They are
#: rough, and only rank units. Journals of version 1 rely on them.
_ROUNDING_WEIGHT, _FRAMES_WEIGHT = 0.5, 0.5
#: Between near equals, this favours the unit that spends the whole budget.
_UNSPENT_PENALTY = 0.01


@dataclass(frozen=True)
class Task:
    """The circuits at these indices, repeats included, each with ``shots_each`` shots."""

    circuits: tuple[int, ...]
    shots_each: int

    @property
    def shots(self) -> int:
        return len(self.circuits) * self.shots_each


@dataclass(frozen=True)
class TaskLimits:
    """What one task may hold, and what it costs.

    Attributes:
        min_shots: the least for a task, and ``max_shots`` the most for one circuit in it.
        set_circuits: the most circuits in a program set, or 1 where the device has none.
        set_min_each: the least shots for each circuit of a program set.
        set_max_shots: the most for a program set in all.
        second_price: what a simulator charges for its time, of which ``task_price`` is the least.
    """

    min_shots: int
    max_shots: int
    set_circuits: int
    set_min_each: int
    set_max_shots: int
    max_bytes: int
    task_price: float
    shot_price: float
    second_price: float = 0.0

    @classmethod
    def of(cls, target: Target, lift_shot_minimum: bool = False) -> "TaskLimits":
        """A task's shot limits are taken to hold for each circuit of a set, unless lifted."""
        least, sets = max(target.min_shots, 1), target.set_circuits > 1
        return cls(
            min_shots=max(least, target.set_min_shots),
            max_shots=target.max_shots,
            set_circuits=target.set_circuits if sets else 1,
            set_min_each=1 if sets and lift_shot_minimum else least,
            set_max_shots=target.set_max_shots if sets else target.max_shots,
            max_bytes=target.max_program_bytes,
            task_price=target.task_dollars + target.minute_dollars * _LEAST_BILLED_SECONDS / 60,
            shot_price=target.shot_dollars,
            second_price=target.minute_dollars / 60,
        )

    def dollars(self, tasks: Sequence[Task]) -> float:
        return len(tasks) * self.task_price + sum(task.shots for task in tasks) * self.shot_price

    def capacity(self, shots_each: int) -> int:
        return min(self.set_circuits, self.set_max_shots // shots_each)


def choose_unit(demands: Sequence[Demand], limits: TaskLimits) -> ShotUnit:
    """The shot unit for one call: the fewest tasks that do not spoil the split of the shots."""
    if limits.set_circuits == 1:
        return ShotUnit(1, limits.min_shots)
    finest = ShotUnit(limits.set_min_each, limits.set_min_each)
    demands = [demand for demand in demands if demand.least_circuits]
    budget = sum(demand.shots for demand in demands)
    if finest.step < limits.min_shots and 0 < budget < limits.min_shots:
        least = max(limits.min_shots, *(demand.least_circuits for demand in demands))
        raise ValueError(f"The least budget on this device is {least} shots. Raise the shots.")
    coarsest = min((demand.shots // demand.least_circuits for demand in demands), default=0)
    units = np.arange(finest.step, min(coarsest, limits.max_shots, limits.set_max_shots) + 1)
    if not len(units):
        return finest
    slots, variance = _slots_and_variance(demands, units)
    tasks = np.ceil(slots / np.minimum(limits.set_circuits, limits.set_max_shots // units))
    cost = variance * (
        tasks * limits.task_price + slots * units * limits.shot_price + _LEAST_DOLLARS
    )
    cost[slots // tasks * units < limits.min_shots] = np.inf
    too_dear = cost > _TOLERANCE * cost.min()
    # The last key counts first: not too dear, then the fewest tasks, then the least variance.
    unit = int(units[np.lexsort((variance, tasks, too_dear))[0]])
    return ShotUnit(unit, unit)


def _slots_and_variance(
    demands: Sequence[Demand], units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each unit, the circuits sent, and a model of the variance relative to the ideal one."""
    total, variance = np.zeros(len(units), int), np.zeros(len(units))
    for demand, count in Counter(demands).items():
        slots = demand.shots // units
        rounded_shares = _ROUNDING_WEIGHT * ((demand.least_circuits - 1) / slots) ** 2
        missing_frames = _FRAMES_WEIGHT * np.maximum(demand.most_circuits / slots - 1, 0)
        unspent = demand.shots / (slots * units) + _UNSPENT_PENALTY * (demand.shots % units > 0)
        total += count * slots
        variance += count * (1 + rounded_shares + missing_frames) * unspent
    return total, variance


def pack(
    shots: Sequence[int], sizes: Sequence[int], limits: TaskLimits, *, pad: bool = False
) -> list[Task]:
    """Few tasks that give circuit i, of ``sizes[i]`` bytes, exactly ``shots[i]`` shots.

    Shots under the device's minimum are an error, or with ``pad`` are raised to it.
    """
    if max(sizes, default=0) > limits.max_bytes:
        raise ValueError(
            f"A circuit takes {max(sizes):,} bytes, and a task may take {limits.max_bytes:,}. "
            "Use a shorter state preparation."
        )
    wanted = {i: int(count) for i, count in enumerate(shots) if count > 0}
    options = [_pack_by_unit(wanted, unit, sizes, limits) for unit in _units(wanted, limits)]
    options.append(_pack_by_count(wanted, sizes, limits))
    tasks = min(options, key=lambda o: (sum(_padded(t, limits).shots for t in o), len(o)))
    for task in tasks:
        if not pad and _padded(task, limits) != task:
            raise ValueError(
                f"{task.shots} shots over {len(task.circuits)} circuit(s) are too few for this "
                f"device: the least is {_padded(task, limits).shots}. Raise the shots."
            )
    return [_padded(task, limits) for task in tasks]


def _padded(task: Task, limits: TaskLimits) -> Task:
    least = max(limits.set_min_each, ceil(limits.min_shots / len(task.circuits)))
    return Task(task.circuits, max(task.shots_each, least))


def _units(wanted: dict[int, int], limits: TaskLimits) -> list[int]:
    """The shot counts that divide those of the first circuits, for any number of them."""
    if limits.set_circuits == 1:
        return []
    most = min(limits.max_shots, limits.set_max_shots)
    units = {
        next(unit for unit in range(min(common, most), 0, -1) if common % unit == 0)
        for common in set(accumulate(wanted.values(), gcd))
    }
    return sorted(unit for unit in units if unit >= limits.set_min_each)


def _pack_by_count(wanted: dict[int, int], sizes: Sequence[int], limits: TaskLimits) -> list[Task]:
    """Circuits with equal shots share tasks. One with too many is cut into near-equal pieces."""
    pools = defaultdict(list)
    for i, count in wanted.items():
        pieces = ceil(count / min(limits.max_shots, limits.set_max_shots))
        for piece in range(pieces):
            pools[(count + piece) // pieces].append(i)
    return [task for each, pool in pools.items() for task in _fill(pool, each, sizes, limits)]


def _pack_by_unit(
    wanted: dict[int, int], unit: int, sizes: Sequence[int], limits: TaskLimits
) -> list[Task]:
    """Circuits whose shots are a multiple of ``unit`` are cut into pieces that share tasks."""
    left = {i: count for i, count in wanted.items() if count % unit == 0}
    others = {i: count for i, count in wanted.items() if count % unit}
    tasks: list[Task] = []
    while sum(left.values()) > unit * limits.capacity(unit):
        task = _fullest_task(left, unit, sizes, limits)
        if task is None:
            break
        tasks.append(task)
        for i in task.circuits:
            left[i] -= task.shots_each
    pool = [i for i, count in left.items() for _ in range(count // unit)]
    return tasks + _fill(pool, unit, sizes, limits) + _pack_by_count(others, sizes, limits)


def _fullest_task(
    left: dict[int, int], unit: int, sizes: Sequence[int], limits: TaskLimits
) -> Task | None:
    """The full task with the most shots, in pieces of more than one unit."""
    indices, counts = np.array(list(left)), np.array(list(left.values()))
    room = limits.max_bytes // max(1, *(sizes[i] for i in left))
    values, repeats = np.unique(counts, return_counts=True)
    most = min(values[-1], limits.max_shots, limits.set_max_shots) // unit
    ladder = np.geomspace(1, most, _PIECE_SIZES).round().astype(int) * unit
    each = np.union1d(ladder, values[-_PIECE_SIZES:])
    each = each[(each > unit) & (each <= most * unit)]
    capacity = np.minimum(min(limits.set_circuits, room), limits.set_max_shots // each)
    shots = each * capacity * (values // each[:, None] @ repeats >= capacity)
    if not shots.any():
        return None
    best = len(shots) - 1 - shots[::-1].argmax()
    # Circuits that these pieces would finish come first.
    order = np.argsort(counts % each[best] > 0, kind="stable")
    pool = np.repeat(indices[order], counts[order] // each[best])
    return Task(tuple(pool[: capacity[best]].tolist()), int(each[best]))


def _fill(pool: list[int], each: int, sizes: Sequence[int], limits: TaskLimits) -> list[Task]:
    """Fills task after task. A last one under the minimum borrows circuits."""
    groups: list[list[int]] = []
    room, capacity = 0, limits.capacity(each)
    for i in pool:
        if not groups or len(groups[-1]) == capacity or sizes[i] > room:
            groups.append([])
            room = limits.max_bytes
        groups[-1].append(i)
        room -= sizes[i]
    while len(groups) > 1 and len(groups[-1]) * each < limits.min_shots:
        if len(groups[-2]) <= len(groups[-1]) + 1 or sizes[groups[-2][-1]] > room:
            break
        groups[-1].insert(0, groups[-2].pop())
        room -= sizes[groups[-1][0]]
    return [Task(tuple(group), each) for group in groups]
