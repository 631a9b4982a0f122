"""One estimate, from the jobs that it needs to the numbers that their bits give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pennylane.operation import Operator

from pl_fermijm.estimation import estimate
from pl_fermijm.execution.backend import Demand, Job
from pl_fermijm.execution.schedule import Schedule, most_circuits, schedule
from pl_fermijm.plans.batch import ShotUnit
from pl_fermijm.plans.plan import Plan

#: The bits of each batch of each job.
Bits = Sequence[Sequence[np.ndarray]]


@dataclass(eq=False)
class Experiment:
    """A plan, run once on one preparation.

    Attributes:
        frames: the device's default number of frames. None is one for each shot.
        run: set by ``jobs``, and equal for experiments that draw from the same random numbers.
    """

    operations: tuple[Operator, ...]
    plan: Plan
    shots: int
    frames: int | None

    def demand(self) -> Demand:
        most = most_circuits(self.plan, self.shots, self.frames)
        return Demand(self.shots, len(self.plan.shares), most)

    def jobs(self, grain: ShotUnit, rng: np.random.Generator) -> list[Job]:
        """Draw the frames and fix the shots. Called once, before the methods below."""
        self.run = rng.bytes(12).hex()
        self.schedule: Schedule = schedule(self.plan, self.shots, rng, grain, self.frames)
        batches = tuple(self.schedule.batches())
        return [Job(self.operations, self.plan.wires, batches)] if batches else []

    def values(self, bits: Bits) -> np.ndarray:
        return estimate.values(self.schedule.plan, *self.schedule.collect(bits[0] if bits else ()))

    def values_and_variances(self, bits: Bits) -> tuple[np.ndarray, np.ndarray]:
        data = self.schedule.collect(bits[0] if bits else ())
        return estimate.values_and_variances(self.schedule.plan, *data)

    def setting_bits(self, bits: Bits) -> list[np.ndarray]:
        """The bits that the preparation gave in each fixed setting, for re-planning."""
        return list(bits[0][: len(self.plan.rotations)])
