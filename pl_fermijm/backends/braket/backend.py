"""The backends that pack a call into Braket tasks: one sends them, and one only counts them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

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
from pl_fermijm.execution.backend import Backend, Draw
from pl_fermijm.execution.call import Answer, Call
from pl_fermijm.execution.experiment import Demand, Job
from pl_fermijm.execution.identity import Fingerprint
from pl_fermijm.plans.batch import ShotUnit


class TaskBackend(Backend):
    """Fits a call to a target's limits, and takes up an unfinished one from the journal."""

    compiler: Compiler

    def __init__(self, compiler: Compiler, limits: TaskLimits, journal: Journal | None) -> None:
        self.compiler, self.limits, self.journal = compiler, limits, journal
        self.designs = None if journal is None else Designs(journal.folder)

    def shot_unit(self, demands: Sequence[Demand]) -> ShotUnit:
        return choose_unit(demands, self.limits)

    def least_shots(self, circuits: int) -> int:
        return max(circuits * self.limits.set_min_each, self.limits.min_shots)

    @contextmanager
    def _entry(self, call: Call) -> Iterator[Entry]:
        if self.journal is None:
            entry = Entry(Path("unsent"), {"seed": call.seed})
        else:
            options = call.options
            settings = options.outline + bytes([bool(options.mitigate)]) + call.purpose.encode()
            identity = Fingerprint.of(call.sources, settings)
            entry = self.journal.open(identity, call.seed, _angles(call.sources))
        try:
            yield entry
        except BaseException as error:
            if entry.tasks:
                error.add_note(
                    f"The tasks of this call are in {entry.path}. Repeat the call, here or in a "
                    "new process, to collect them and pay only for the rest."
                )
            raise
        finally:
            entry.close()

    def _check(self, entry: Entry, jobs: Sequence[Job], tapes: Sequence[QuantumScript]) -> None:
        """The entry's tasks must have measured these circuits."""
        circuits = Fingerprint.of(jobs, tapes)
        if not np.isfinite(circuits.numbers).all():
            raise ValueError("The circuit has a parameter that is not finite, so nothing was sent.")
        earlier = entry.header.setdefault("circuits", asdict(circuits))
        if not circuits.matches(Fingerprint(**earlier)):
            raise ValueError(
                "This call was interrupted before, and its circuits or their shots are now "
                "different, so the paid shots do not fit. Nothing was sent. Rerun with the same "
                f"version, options and plan, or delete {entry.path} to pay for new shots."
            )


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

    def perform(self, call: Call, draw: Draw) -> Answer:
        with self._entry(call) as entry:
            runs = draw(entry.header["seed"])
            jobs = [job for run in runs for job in run.jobs]
            self._check(entry, jobs, call.plain)
            programs, finish = compile_call(self.compiler, jobs, call.plain)
            collector = Collector(self.service, self.limits, self.wallet, self.patience, entry)
            answer = Answer.of(runs, *finish(collector.collect(programs)))
            entry.finish()
            return answer


class CountingBackend(TaskBackend):
    """Goes as far as a BraketBackend does before it sends."""

    def count(self, call: Call, draw: Draw) -> list[Task]:
        with self._entry(call) as entry:
            jobs = [job for run in draw(entry.header["seed"]) for job in run.jobs]
            self._check(entry, jobs, call.plain)
            programs, _ = compile_call(self.compiler, jobs, call.plain)
            doubtful = [ledger.task_of(record) for record in ledger.in_doubt(entry)]
            return doubtful + ledger.tasks_to_send(entry, programs, self.limits)


def _angles(tapes: Sequence[QuantumScript]) -> list[float]:
    """The gates' scalar parameters, for people to read. Medians undo a gradient's shifts."""
    rows = [
        [float(np.real(x)) for op in tape.operations for x in op.data if not np.ndim(x)]
        for tape in tapes
    ]
    alike = [row for row in rows if len(row) == len(rows[0])]
    return np.median(alike, axis=0).tolist() if alike else []
