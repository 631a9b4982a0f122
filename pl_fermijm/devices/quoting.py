"""The device behind ``quote``, which counts tasks and runs nothing."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pennylane as qp
from pennylane.devices import MCMConfig
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket.backend import CountingBackend
from pl_fermijm.backends.packing import Task
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.interop.pennylane_private import inherit_shots


class QuotingDevice(JointDevice):
    """Notes the tasks that the next calls of another device would send, and answers with zeros."""

    backend: CountingBackend

    def __init__(self, device: JointDevice, counter: CountingBackend) -> None:
        super().__init__(counter, device.wires)
        inherit_shots(self, device)
        self.continue_from(device)
        self.tasks: list[Task] = []

    def results(
        self,
        tapes: Sequence[QuantumScript],
        mcm_config: MCMConfig | None = None,
        errors: bool = False,
    ) -> tuple[Any, ...]:
        _, call, experiments = self.prepare(tapes, mcm_config)
        self.tasks += self.backend.count(call, partial(self.draw, experiments))
        return tuple(qp.devices.NullQubit().execute(tapes))
