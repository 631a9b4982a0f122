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
from pl_fermijm.backends.braket.service import Outcome, Service, is_invalid, is_passing, is_refusal
from pl_fermijm.backends.braket.wallet import Wallet
from pl_fermijm.backends.packing import Task, TaskLimits

_ENDED = ("COMPLETED", "FAILED", "CANCELLED")
#: Rounds in a row with no request answered, and the longest pause between them in seconds.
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
        self._hopeless: set[int] = set()
        self._obstacle: Exception | None = None
        self._status = ""

    def collect(self, programs: Sequence[Program]) -> list[np.ndarray]:
        self._programs = programs
        try:
            self._reserve("This call")
            self._wait()
            for retry in range(self._patience.max_retries + 1):
                failed = np.flatnonzero(ledger.missing(self._entry, programs)).tolist()
                if not failed:
                    break
                if retry == self._patience.max_retries or self._hopeless:
                    raise RuntimeError(self._explain(failed, retry))
                self._reserve(f"{self._explain(failed, retry)} A retry")
                self._wait()
        finally:
            for token in self._unsent:
                self._wallet.release(token)
        return ledger.received(self._entry, programs)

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
            self._entry.record(token, **self._describe(self._unsent[token]))
            del self._unsent[token]
        try:
            arn = self._service.submit(self._entry.tasks[token]["request"], token)
        except Exception as error:
            if not is_refusal(error):
                raise
            # A device that has gone offline since may have accepted an earlier try.
            if first or is_invalid(error):
                self._entry.record(token, refused=str(error))
                self._wallet.release(token)
            details = getattr(error, "response", {}).get("programSetValidationFailures", [])[:1]
            reason = " ".join(map(str, [error, *details]))
            raise RuntimeError(f"{self._service.device.name} refused a task: {reason}") from error
        self._entry.record(token, arn=arn)

    def _describe(self, task: Task) -> Event:
        programs = [self._programs[i] for i in task.circuits]
        return {
            "circuits": list(task.circuits),
            "shots_each": task.shots_each,
            "qubits": [program.qubits for program in programs],
            "negate": [program.negate for program in programs],
            "request": self._service.request([p.source for p in programs], task.shots),
        }

    def _fetch(self, token: str) -> None:
        record = self._entry.tasks[token]
        task = self._service.poll(record["arn"])
        place = str(task.get("queueInfo", {}).get("position"))
        self._status = task["status"].lower() + (f", place {place}" if place.isdigit() else "")
        if task["status"] not in _ENDED:
            return
        circuits, each = len(record["circuits"]), record["shots_each"]
        outcomes, seconds = self._service.outcomes(task, circuits, each)
        results = [self._result(record, k, outcomes[k]) for k in range(circuits)]
        self._entry.record(token, status=task["status"], results=results)
        dollars = self._limits.dollars([ledger.task_of(record)])
        self._wallet.settle(token, max(dollars, seconds * self._limits.second_price))

    def _result(self, record: Event, k: int, outcome: Outcome) -> Event:
        """Reads a circuit as it was compiled when sent, which may be on another chain than now."""
        if outcome.rows is None:
            circuit = record["circuits"][k]
            self._failures[circuit] = f"{outcome.reason} (task {record['arn']})"
            self._hopeless.update(() if outcome.retryable else (circuit,))
            return {"reason": outcome.reason}
        if not record["shots_each"]:
            return ledger.encode(outcome.rows.astype(float))
        columns = [list(outcome.qubits).index(qubit) for qubit in record["qubits"][k]]
        return ledger.encode(outcome.rows[:, columns] ^ np.array(record["negate"][k], np.uint8))
