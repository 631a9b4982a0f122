"""The backend that sends a call to Amazon Braket, through the journal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket.collector import Collector, Patience
from pl_fermijm.backends.braket.contents import Contents, warn_of_noise
from pl_fermijm.backends.braket.journal import Journal, holding_calls
from pl_fermijm.backends.braket.service import Service
from pl_fermijm.backends.braket.wallet import Wallet
from pl_fermijm.backends.packing import TaskLimits
from pl_fermijm.backends.tasks import TaskBackend
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.execution.backend import Draw
from pl_fermijm.execution.call import Answer, Call
from pl_fermijm.execution.identity import Fingerprint, call_identity

#: IonQ's limit in a reservation, which the device's properties do not state.
_RESERVED_MAX_GATES = 5_000


class BraketBackend(TaskBackend):
    """Sends what the journal does not yet hold of a call, and waits for it."""

    journal: Journal

    def __init__(
        self,
        compiler: Compiler,
        lift_shot_minimum: bool,
        journal: Journal,
        service: Service,
        wallet: Wallet,
        patience: Patience,
    ) -> None:
        self._on_demand, self._reserved = compiler, _reserved(compiler, service)
        self._lift_shot_minimum, self.journal = lift_shot_minimum, journal
        self.service, self.wallet, self.patience = service, wallet, patience

    @property
    def compiler(self) -> Compiler:  # type: ignore[override]
        """A reservation, with its own limits and prices, can begin and end between calls."""
        return self._reserved if self.service.in_reservation else self._on_demand

    @property
    def limits(self) -> TaskLimits:  # type: ignore[override]
        return TaskLimits.of(self.compiler.target, self._lift_shot_minimum)

    def perform(self, call: Call, draw: Draw) -> Answer:
        entry = self.journal.open(checked_identity(call), call.seed, angles_of(call.sources))
        try:
            with holding_calls() as held:
                held.append(entry)
                contents = Contents.of(call, draw, self.compiler, entry)
                if not entry.tasks:
                    warn_of_noise(contents.error_free, self.compiler.target.name)
                    entry.header |= contents.saved(call)
                collector = Collector(self.service, self.limits, self.wallet, self.patience, entry)
                return contents.answer(collector.collect(contents.programs))
        except BaseException as error:
            if entry.is_paid:
                error.add_note(
                    f"The tasks of this call are in {entry.path}. Repeat the call, here or in a "
                    "new process, to collect them and pay only for the rest."
                )
            raise


def checked_identity(call: Call) -> Fingerprint:
    identity = call_identity(call.sources, call.options, call.purpose)
    if not np.isfinite(identity.numbers).all():
        raise ValueError("The circuit has a parameter that is not finite, so nothing was sent.")
    return identity


def angles_of(tapes: Sequence[QuantumScript]) -> list[float]:
    """The gates' scalar parameters. Medians undo a gradient's shifts."""
    rows = [
        [float(np.real(x)) for op in tape.operations for x in op.data if not np.ndim(x)]
        for tape in tapes
    ]
    alike = [row for row in rows if len(row) == len(rows[0])]
    return np.median(alike, axis=0).tolist() if alike else []


def _reserved(compiler: Compiler, service: Service) -> Compiler:
    """A reservation is paid by the hour, so its tasks cost nothing."""
    target = replace(compiler.target, task_dollars=0.0, shot_dollars=0.0)
    if target.max_gates is not None:
        target = replace(target, max_gates=_RESERVED_MAX_GATES)
    if shots := getattr(service.device.properties.service, "reservationShotsRange", None):
        target = replace(target, min_shots=shots[0], max_shots=shots[1])
    return replace(compiler, target=target)
