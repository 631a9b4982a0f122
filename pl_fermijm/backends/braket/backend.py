"""The backends that pack a call into Braket tasks: one sends them, and one only counts them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket import ledger
from pl_fermijm.backends.braket.collector import Collector, Patience
from pl_fermijm.backends.braket.designs import Designs
from pl_fermijm.backends.braket.journal import Entry, Journal
from pl_fermijm.backends.braket.programs import compile_call
from pl_fermijm.backends.braket.service import Service
from pl_fermijm.backends.braket.wallet import Wallet
from pl_fermijm.backends.packing import Task, TaskLimits, choose_unit
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.execution.backend import Backend, Demand, Job
from pl_fermijm.execution.identity import Fingerprint
from pl_fermijm.plans.batch import ShotUnit

#: The entry of the call that this thread is in.
_ENTRY: ContextVar[Entry] = ContextVar("entry")

Answer = tuple[list[list[np.ndarray]], list[Any]]


class TaskBackend(Backend):
    """Fits a call to a target's limits, and takes up an unfinished one from the journal."""

    def __init__(self, compiler: Compiler, limits: TaskLimits, journal: Journal | None) -> None:
        self.compiler, self.limits, self.journal = compiler, limits, journal
        self.designs = None if journal is None else Designs(journal.folder)

    def shot_unit(self, demands: Sequence[Demand]) -> ShotUnit:
        return choose_unit(demands, self.limits)

    @contextmanager
    def call(self, tapes: Sequence[QuantumScript], settings: bytes, seed: int) -> Iterator[int]:
        if self.journal is None:
            entry = Entry(Path("unsent"), {"seed": seed})
        else:
            entry = self.journal.open(Fingerprint.of(tapes, settings), seed, _angles(tapes))
        token = _ENTRY.set(entry)
        try:
            yield entry.header["seed"]
            entry.finish()
        except BaseException as error:
            if entry.tasks:
                error.add_note(
                    f"The tasks of this call are in {entry.path}. Repeat the call, here or in a "
                    "new process, to collect them and pay only for the rest."
                )
            raise
        finally:
            _ENTRY.reset(token)
            entry.close()

    def _entry_for(self, jobs: Sequence[Job], tapes: Sequence[QuantumScript]) -> Entry:
        """This call's entry, whose tasks must have measured these circuits."""
        entry, circuits = _ENTRY.get(), Fingerprint.of(jobs, tapes)
        if not np.isfinite(circuits.numbers).all():
            raise ValueError("The circuit has a parameter that is not finite, so nothing was sent.")
        earlier = entry.header.setdefault("circuits", asdict(circuits))
        if not circuits.matches(Fingerprint(**earlier)):
            raise ValueError(
                "This call was interrupted before, and its circuits or their shots are now "
                "different, so the paid shots do not fit. Nothing was sent. Rerun with the same "
                f"version, options and plan, or delete {entry.path} to pay for new shots."
            )
        return entry


class BraketBackend(TaskBackend):
    def __init__(
        self,
        compiler: Compiler,
        limits: TaskLimits,
        journal: Journal,
        service: Service,
        wallet: Wallet,
        patience: Patience,
    ) -> None:
        super().__init__(compiler, limits, journal)
        self.service, self.wallet, self.patience = service, wallet, patience

    def run(self, jobs: Sequence[Job], tapes: Sequence[QuantumScript]) -> Answer:
        entry = self._entry_for(jobs, tapes)
        programs, finish = compile_call(self.compiler, jobs, tapes)
        collector = Collector(self.service, self.limits, self.wallet, self.patience, entry)
        return finish(collector.collect(programs))


class Counted(Exception):
    """Ends a call that was only counted, so that no bits have to be made up."""

    def __init__(self, tasks: list[Task]) -> None:
        super().__init__(f"{len(tasks)} tasks were counted and not sent")
        self.tasks = tasks


class CountingBackend(TaskBackend):
    """Goes as far as a BraketBackend does before it sends."""

    def run(self, jobs: Sequence[Job], tapes: Sequence[QuantumScript]) -> Answer:
        entry = self._entry_for(jobs, tapes)
        programs, _ = compile_call(self.compiler, jobs, tapes)
        doubtful = [ledger.task_of(record) for record in ledger.in_doubt(entry)]
        raise Counted(doubtful + ledger.tasks_to_send(entry, programs, self.limits))


def _angles(tapes: Sequence[QuantumScript]) -> list[float]:
    """The gates' scalar parameters, for people to read. Medians undo a gradient's shifts."""
    rows = [
        [float(np.real(x)) for op in tape.operations for x in op.data if not np.ndim(x)]
        for tape in tapes
    ]
    alike = [row for row in rows if len(row) == len(rows[0])]
    return np.median(alike, axis=0).tolist() if alike else []
