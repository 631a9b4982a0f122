"""One estimate on its way to a backend: what is wanted, and the jobs that were drawn for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pennylane.operation import Operator

from pl_fermijm.execution.schedule import Schedule
from pl_fermijm.plans.batch import Batch
from pl_fermijm.plans.plan import Plan

#: The bits of each batch of each job.
Bits = Sequence[Sequence[np.ndarray]]


class Part(NamedTuple):
    """The weighted sum of its call that an estimate goes into, and its weight there."""

    sum_index: int
    weight: float


@dataclass(frozen=True, eq=False)
class Experiment:
    """A plan, to be run on one preparation within a budget of shots.

    Attributes:
        default_frames: how many the device takes where the plan sets no limit. None is one a shot.
        entries: where the shots are too few for every setting, those of each entry of the shot
            vector. They add up to ``shots``.
    """

    operations: tuple[Operator, ...]
    plan: Plan
    shots: int
    default_frames: int | None
    part: Part | None = None
    entries: tuple[int, ...] = ()


@dataclass(frozen=True)
class Demand:
    """An experiment's shots, the circuits that it cannot do without, and those that it can use."""

    shots: int
    least_circuits: int
    most_circuits: int


@dataclass(frozen=True, eq=False)
class Job:
    """One state preparation and the circuits that measure it.

    Attributes:
        operations: the preparation, with plain NumPy parameters and no broadcasting. It may touch
            wires that are not measured.
        wires: the measured wires, so mode j is ``wires[j]``.
    """

    operations: tuple[Operator, ...]
    wires: tuple[Any, ...]
    batches: tuple[Batch, ...]


@dataclass(frozen=True, eq=False)
class Run:
    """An experiment's jobs, and as plain data all that it takes to turn their bits into values.

    Attributes:
        method: the name of the mitigation method that made it, and that combines its bits.
        constants: what that method needs besides the schedules.
    """

    method: str
    schedules: tuple[Schedule, ...]
    jobs: tuple[Job, ...]
    constants: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def shots(self) -> int:
        return sum(int(batch.shots.sum()) for job in self.jobs for batch in job.batches)

    @property
    def circuits(self) -> int:
        return sum(len(batch.shots) for job in self.jobs for batch in job.batches)
