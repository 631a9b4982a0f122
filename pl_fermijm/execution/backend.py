"""What a joint-measurement device needs from whatever runs its circuits."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.devices import Device, Tracker

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.execution.call import Answer, Call
from pl_fermijm.execution.experiment import Demand, Job, Run
from pl_fermijm.plans.batch import ShotUnit, default_frames

#: Draws the runs of a call from a seed.
Draw = Callable[[int], list[Run]]
#: The bits of each batch of each job, and PennyLane's usual result for each plain tape.
Output = tuple[list[list[np.ndarray]], list[Any]]


class Backend:
    """Runs the circuits of one call: a value, or all the shifted tapes of a gradient."""

    #: True where a frame costs no more than a shot, so that every shot gets its own by default.
    free_frames = False
    #: A PennyLane device that differentiates exact (shots=None) tapes, if there is one.
    device: Device | None = None
    #: True where ``run`` goes through ``device``, whose tracker then counts by itself.
    tracks_itself = False
    #: What turns its circuits into a machine's native gates, if anything does.
    compiler: Compiler | None = None

    @cached_property
    def tracker(self) -> Tracker:
        """Shared by all devices on this backend. Unused where there is a ``device``."""
        return Tracker()

    def frames(self, n_modes: int) -> int | None:
        """The frames of one estimate where ``max_circuits`` is not given. None is one a shot."""
        return None if self.free_frames else default_frames(n_modes)

    def shot_unit(self, demands: Sequence[Demand]) -> ShotUnit:
        """The shot counts on offer to the circuits of a call with these demands."""
        return ShotUnit()

    def least_shots(self, circuits: int) -> int:
        """The smallest budget for this many circuits."""
        return circuits

    def perform(self, call: Call, draw: Draw) -> Answer:
        """Draw the call's runs and run them. A backend with a journal may take up earlier ones."""
        runs = draw(call.seed)
        return Answer.of(runs, *self.run(call, [job for run in runs for job in run.jobs]))

    def run(self, call: Call, jobs: Sequence[Job]) -> Output:
        """Run the jobs and the call's plain tapes. A backend defines this or ``perform``."""
        raise NotImplementedError(f"{type(self).__name__} runs no circuits.")
