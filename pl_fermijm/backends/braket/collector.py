"""Sends a call's tasks, waits for them and retries what failed, all through the journal."""

import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from tqdm import tqdm

from pl_fermijm.backends.braket import ledger
from pl_fermijm.backends.braket.journal import Entry, Event
from pl_fermijm.backends.braket.programs import Program
from pl_fermijm.backends.braket.service import (
    Outcome,
    Service,
    is_free,
    is_passing,
    is_refusal,
    was_repeated,
)
from pl_fermijm.backends.braket.wallet import Wallet
from pl_fermijm.backends.packing import Task, TaskLimits

_ENDED = ("COMPLETED", "FAILED", "CANCELLED")
#: Rounds in a row with no request answered, and the longest pause between them in seconds. They
#: outlast an outage of about eight minutes, after which a rerun loses nothing.
_MOST_SILENT_ROUNDS, _LONGEST_PAUSE = 12, 60.0


@dataclass(frozen=True)
class Patience:
    """How long a call waits, and how often it sends a failed circuit again."""

    poll_timeout_seconds: float
    poll_interval_seconds: float
    max_retries: int

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            whole = name == "max_retries"
            if not isinstance(value, Integral if whole else Real) or not float(value) >= 0:
                kind = "a whole number" if whole else "a number"
                raise ValueError(f"{name} must be {kind} from 0 up, not {value!r}.")


class Collector:
    """Gets the shots of one call."""

    def __init__(
        self, service: Service, limits: TaskLimits, wallet: Wallet, patience: Patience, entry: Entry
    ) -> None:
        self._service, self._limits, self._wallet = service, limits, wallet
        self._patience, self._entry = patience, entry
        self._deadline = time.monotonic() + patience.poll_timeout_seconds
        self._programs: Sequence[Program] = ()
        self._unsent: dict[str, Task] = {}
        self._failures: dict[int, str] = {}
        self._hopeless = False
        # The tasks that this process sent or saw open. Any other had ended before it began, as when
        # a Hybrid Job is cancelled, and sending its circuits again is no retry.
        self._watched: set[str] = set()
        self._obstacle: Exception | None = None
        self._status = ""

    def collect(self, programs: Sequence[Program]) -> list[np.ndarray]:
        """The rows of each program. Only those that the entry lacks are paid for."""
        self._programs = programs
        for record in ledger.in_doubt(self._entry):
            self._find(record["token"])
        purpose, retries = "This call", 0
        try:
            while True:
                self._reserve(purpose)
                self._wait()
                failed = np.flatnonzero(ledger.missing(self._entry, programs)).tolist()
                if not failed:
                    return ledger.received(self._entry, programs)
                if any(ledger.fell_short(self._entry.tasks[token]) for token in self._watched):
                    if retries == self._patience.max_retries or self._hopeless:
                        raise RuntimeError(self._explain(failed, retries))
                    purpose, retries = f"{self._explain(failed, retries)} A retry", retries + 1
        finally:
            for token in self._unsent:
                self._wallet.settle(token, 0.0)

    def _explain(self, failed: list[int], retries: int) -> str:
        reasons = Counter(self._failures.get(i, "too few shots came back") for i in failed)
        return (
            f"{len(failed)} of {len(self._programs)} circuits failed on "
            f"{self._service.device.name} after {retries} retries: "
            f"{'; '.join(reason for reason, _ in reasons.most_common(3))}."
        )

    def _reserve(self, purpose: str) -> None:
        tasks = ledger.tasks_to_send(self._entry, self._programs, self._limits)
        self._unsent = {str(uuid.uuid4()): task for task in tasks}
        doubtful = {r["token"]: ledger.task_of(r) for r in ledger.in_doubt(self._entry)}
        charges = {t: self._limits.dollars([task]) for t, task in (self._unsent | doubtful).items()}
        self._wallet.reserve(charges, purpose)

    def _wait(self) -> None:
        """Returns when every task is sent and has ended."""
        silent, bar = 0, None
        try:
            while True:
                silent = 0 if self._send() + self._poll() else silent + 1
                if not self._unsent and not ledger.under_way(self._entry):
                    return
                bar = self._show(bar)
                self._pause(silent)
        finally:
            if bar is not None:
                bar.close()

    def _show(self, bar: tqdm | None) -> tqdm:
        total = len(self._entry.tasks) + len(self._unsent)
        done = len(self._entry.tasks) - len(ledger.under_way(self._entry))
        if bar is None:
            bar = tqdm(desc=self._service.device.name, total=total, unit="task", leave=False)
        if not bar.disable and (done, self._status) != (bar.n, bar.postfix):
            bar.n = done
            bar.set_postfix_str(self._status)
        return bar

    def _pause(self, silent: int) -> None:
        left = self._deadline - time.monotonic()
        if silent >= _MOST_SILENT_ROUNDS:
            message = f"Braket answered no request in {silent} tries: {self._obstacle}"
            raise ConnectionError(message) from self._obstacle
        if left <= 0:
            raise TimeoutError(
                f"{len(ledger.under_way(self._entry)) + len(self._unsent)} task(s) had not ended "
                f"after poll_timeout_seconds={self._patience.poll_timeout_seconds} "
                f"({self._status}). Nothing was cancelled."
            )
        interval = self._patience.poll_interval_seconds
        time.sleep(min(left, max(interval, min(interval * 2**silent, _LONGEST_PAUSE))))

    def _send(self) -> int:
        """Submits tasks until the service is busy, and returns how many it took."""
        doubtful = [record["token"] for record in ledger.in_doubt(self._entry)]
        tokens = doubtful + list(self._unsent)
        taken = (k for k, token in enumerate(tokens) if not self._attempt(self._submit, token))
        return next(taken, len(tokens))

    def _poll(self) -> int:
        """Asks after each accepted task, and returns how many answers came."""
        tokens = [record["token"] for record in ledger.under_way(self._entry) if "arn" in record]
        return sum(self._attempt(self._fetch, token) for token in reversed(tokens))

    def _attempt(self, step: Callable[[str], None], token: str) -> bool:
        try:
            step(token)
        except Exception as error:
            if not is_passing(error):
                raise
            self._obstacle, self._status = error, "the service is busy or out of reach"
            return False
        return True

    def _submit(self, token: str) -> None:
        """The request is on disk before it is sent, so a rerun repeats it under the same token."""
        if first := token in self._unsent:
            self._entry.record(token, **self._describe(self._unsent[token], token))
            del self._unsent[token]
            self._watched.add(token)
        try:
            arn = self._service.submit(self._entry.tasks[token]["request"], token)
        except Exception as error:
            if not is_refusal(error):
                raise
            details = getattr(error, "response", {}).get("programSetValidationFailures", [])[:1]
            reason = " ".join(map(str, [error, *details]))
            if first and not was_repeated(error):
                self._entry.record(token, refused=str(error))
                self._wallet.settle(token, 0.0)
            elif self._find(token):
                return
            else:
                # A spending limit refuses a resend for the very cost of the try that it took.
                reason += " An earlier try may have been accepted, so the journal keeps the task."
            raise RuntimeError(f"{self._service.device.name} refused a task: {reason}") from error
        self._entry.record(token, arn=arn)

    def _find(self, token: str) -> bool:
        """Looks at Braket for a task in doubt. One that is not listed may still exist."""
        sent = self._entry.tasks[token].get("sent")
        if arn := sent and self._service.find(token, sent):
            self._entry.record(token, arn=arn)
        return bool(arn)

    def _describe(self, task: Task, token: str) -> Event:
        programs = [self._programs[i] for i in task.circuits]
        return {
            "circuits": list(task.circuits),
            "shots_each": task.shots_each,
            "qubits": [program.qubits for program in programs],
            "negate": [program.negate for program in programs],
            "request": self._service.request([p.source for p in programs], task.shots, token),
            "sent": time.time(),
        }

    def _fetch(self, token: str) -> None:
        record = self._entry.tasks[token]
        task = self._service.poll(record["arn"])
        place = str(task.get("queueInfo", {}).get("position"))
        self._status = task["status"].lower() + (f", place {place}" if place.isdigit() else "")
        if task["status"] not in (*_ENDED, "CANCELLING"):
            self._watched.add(token)
        if task["status"] not in _ENDED:
            return
        circuits, each = len(record["circuits"]), record["shots_each"]
        outcomes, seconds = self._service.outcomes(task, circuits, each)
        results = [self._result(record, k, outcomes[k]) for k in range(circuits)]
        self._entry.record(token, status=task["status"], results=results)
        dollars = self._limits.dollars([ledger.task_of(record)])
        dollars = max(dollars, seconds * self._limits.second_price)
        self._wallet.settle(token, 0.0 if is_free(task) else dollars)

    def _result(self, record: Event, k: int, outcome: Outcome) -> Event:
        """Reads a circuit as it was compiled when sent, which may be on another chain than now."""
        if outcome.rows is None:
            circuit = record["circuits"][k]
            self._failures[circuit] = f"{outcome.reason} (task {record['arn']})"
            self._hopeless |= not outcome.retryable and record["token"] in self._watched
            return {"reason": outcome.reason}
        if not record["shots_each"]:
            return ledger.encode(outcome.rows.astype(float))
        columns = [list(outcome.qubits).index(qubit) for qubit in record["qubits"][k]]
        return ledger.encode(outcome.rows[:, columns] ^ np.array(record["negate"][k], np.uint8))
