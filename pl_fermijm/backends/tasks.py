"""What all backends share that work under the limits of a Braket device."""

from collections.abc import Sequence

from pl_fermijm.backends.braket.journal import Journal
from pl_fermijm.backends.packing import TaskLimits, choose_unit
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.execution.backend import Backend
from pl_fermijm.execution.experiment import Demand
from pl_fermijm.plans.batch import ShotUnit


class TaskBackend(Backend):
    """Compiles for a target, and divides shots so that they fit its tasks.

    Args:
        journal: where the machine's interrupted calls are kept, if they are.
    """

    compiler: Compiler

    def __init__(
        self, compiler: Compiler, limits: TaskLimits, journal: Journal | None = None
    ) -> None:
        self.compiler, self.limits, self.journal = compiler, limits, journal

    def shot_unit(self, demands: Sequence[Demand]) -> ShotUnit:
        return choose_unit(demands, self.limits)

    def least_shots(self, circuits: int) -> int:
        return max(circuits * self.limits.set_min_each, self.limits.min_shots)
