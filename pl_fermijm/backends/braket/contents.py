"""What a call consists of: drawn and compiled now, or taken up from its journal entry."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from pl_fermijm.backends.braket import ledger, saving
from pl_fermijm.backends.braket.journal import Entry, Event
from pl_fermijm.backends.braket.programs import Program, joint_programs, plain_programs
from pl_fermijm.backends.packing import Task, TaskLimits
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.z_basis import in_z_basis
from pl_fermijm.execution.backend import Draw
from pl_fermijm.execution.call import Answer, Call
from pl_fermijm.execution.experiment import Job, Run
from pl_fermijm.execution.identity import Fingerprint, circuits_identity
from pl_fermijm.interop.observables import MonomialsMP, read

#: Below this chance of a shot without error, undoing the damping of a signal that every error
#: destroys would take 10,000 times the shots.
_NOISE_BELOW = 0.01


@dataclass(frozen=True, eq=False)
class Contents:
    """A call's runs, and its programs: one for each circuit of the runs, then the plain tapes'.

    Attributes:
        finish_plain: makes the plain tapes' results from what their programs gave.
    """

    runs: Sequence[Run]
    programs: Sequence[Program]
    finish_plain: Callable[[Sequence[Any]], list[Any]]

    @classmethod
    def of(cls, call: Call, draw: Draw, compiler: Compiler, entry: Entry) -> "Contents":
        """Those of the interrupted call in ``entry``, if it is one, or else new ones."""
        plain, finish_plain = plain_programs(compiler, call.plain)
        if not entry.tasks:
            runs = draw(call.seed)
        elif entry.header["version"] == 1:
            # That version saved only the seed, and the identity of the circuits that it led to.
            runs = draw(entry.header["seed"])
            _require_same(circuits_identity(jobs_of(runs), call.plain), entry, "circuits")
        else:
            _require_same(_layout(call), entry, "layout")
            return cls(*saving.decode(entry.header["contents"]), finish_plain)
        return cls(runs, joint_programs(compiler, jobs_of(runs)) + plain, finish_plain)

    def saved(self, call: Call) -> Event:
        """What a journal's header holds of them."""
        contents = saving.encode(self.runs, self.programs)
        return {"layout": _layout(call).to_json(), "contents": contents}

    def unpaid(self, entry: Entry, limits: TaskLimits) -> list[Task]:
        """The tasks that are still to be sent, and those that may not have arrived."""
        doubtful = [ledger.task_of(record) for record in ledger.in_doubt(entry)]
        return doubtful + ledger.tasks_to_send(entry, self.programs, limits)

    def answer(self, rows: Sequence[Any]) -> Answer:
        """The call's answer, from what each program gave."""
        rest = iter(rows)
        bits = [
            [np.concatenate(list(islice(rest, len(batch.shots)))) for batch in job.batches]
            for job in jobs_of(self.runs)
        ]
        return Answer.of(self.runs, bits, self.finish_plain(list(rest)))

    @property
    def error_free(self) -> float:
        """The chance that a shot meets no error, in the circuit where it is least."""
        return min((program.error_free for program in self.programs), default=1.0)


def jobs_of(runs: Sequence[Run]) -> list[Job]:
    return [job for run in runs for job in run.jobs]


def warn_of_noise(error_free: float, machine: str) -> None:
    if error_free < _NOISE_BELOW:
        warnings.warn(
            f"On {machine} a shot of this circuit has a chance of only {error_free:.1g} of meeting "
            "no error, so the result would be mostly noise. Use a shorter circuit or another "
            "machine, and try it on fermijm.emulator first.",
            stacklevel=3,
        )


def _layout(call: Call) -> Fingerprint:
    """What a rerun still works out by itself: the bases of plain tapes, and trainable terms."""
    bases = [in_z_basis(tape)[0] for tape in call.plain if tape.shots]
    measurements = [measurement for tape in call.sources for measurement in tape.measurements]
    trainable = [read(m.obs, None).terms for m in measurements if isinstance(m, MonomialsMP)]
    return Fingerprint.of(
        len(call.plain), bases, [zlib.crc32(t.monomials.tobytes()) for t in trainable]
    )


def _require_same(now: Fingerprint, entry: Entry, key: str) -> None:
    if not now.matches(entry.header[key]):
        raise ValueError(
            "This call was interrupted before, and its circuits or their shots are now "
            "different, so the paid shots do not fit. Nothing was sent. Rerun with the same "
            f"version, options and plan, or delete {entry.path} to pay for new shots."
        )
