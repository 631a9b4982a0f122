"""The price of a device's next calls, found by counting their tasks and running nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pennylane as qp
from pennylane.devices import MCMConfig
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket.backend import checked_identity
from pl_fermijm.backends.braket.contents import Contents
from pl_fermijm.backends.braket.journal import Entry
from pl_fermijm.backends.packing import Task
from pl_fermijm.backends.tasks import TaskBackend
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.version1 import ResumingDevice
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.execution.experiment import Part
from pl_fermijm.execution.weighted_sum import WeightedSum
from pl_fermijm.interop.pennylane_private import inherit_shots


@dataclass(frozen=True)
class Quote:
    """A bill at list prices, if no task fails.

    Attributes:
        tasks: the tasks, each of which has a price of its own.
        circuits: as Braket counts them, so a circuit that a program set repeats counts each time.
        shots: over all circuits.
        dollars: for a simulator, which bills by the minute, the least that the tasks can cost.
        error_free: the chance that a shot meets no error of a gate or of the readout, by the
            machine's calibration, in the circuit where that chance is least.
    """

    tasks: int
    circuits: int
    shots: int
    dollars: float
    error_free: float = field(default=1.0, compare=False)

    def __repr__(self) -> str:
        decimals = 2 if self.dollars >= 1 else 4
        tasks = "1 task" if self.tasks == 1 else f"{self.tasks} tasks"
        return (
            f"<Quote: ${self.dollars:,.{decimals}f} for {tasks}, {self.shots:,} shots in "
            f"{self.circuits:,} circuits, counting repeats; {100 * self.error_free:.3g}% of the "
            "shots meet no error>"
        )


class QuotingDevice(ResumingDevice):
    """Notes the tasks that the next calls of another device would send, and answers with zeros."""

    def __init__(self, device: JointDevice, machine: TaskBackend) -> None:
        super().__init__(
            TaskBackend(machine.compiler, machine.limits, machine.journal), device.wires
        )
        inherit_shots(self, device)
        self.continue_from(device)
        self._tasks: list[Task] = []
        self._error_free = 1.0

    @property
    def quote(self) -> Quote:
        """For all calls so far."""
        tasks, dollars = self._tasks, self.backend.limits.dollars(self._tasks)
        circuits, shots = sum(len(t.circuits) for t in tasks), sum(t.shots for t in tasks)
        return Quote(len(tasks), circuits, shots, dollars, self._error_free)

    def results(
        self,
        tapes: Sequence[QuantumScript],
        mcm_config: MCMConfig | None = None,
        errors: bool = False,
        parts: Sequence[Part] | None = None,
    ) -> tuple[Any, ...]:
        """Adds the tasks of one call, without those that the journal holds."""
        device, journal = self.for_call(tapes, errors), self.backend.journal
        _, call, experiments = device.prepare(tapes, mcm_config, errors, parts)
        identity = checked_identity(call)
        entry = (journal and journal.look_up(identity)) or Entry(Path("unsent"), {})
        draw = partial(device.draw, experiments)
        contents = Contents.of(call, draw, self.backend.compiler, entry)
        self._tasks += contents.unpaid(entry, self.backend.limits)
        self._error_free = min(self._error_free, contents.error_free)
        if errors:
            return tuple(Estimate(0.0, 0.0, 0, 0) for _ in tapes)
        return tuple(qp.devices.NullQubit().execute(tapes))


def price(device: JointDevice, sums: Sequence[WeightedSum]) -> Quote:
    """The quote for ``device.estimate_sums(sums)`` as its next call, which stays as it would be.

    Args:
        device: fermijm.braket or fermijm.emulator.
        sums: the sums of one call.
    """
    if not isinstance(device.backend, TaskBackend):
        raise TypeError(f"{device.name} has no prices. Use fermijm.braket or fermijm.emulator.")
    quoting = QuotingDevice(device, device.backend)
    quoting.estimate_sums(sums)
    return quoting.quote
