"""Keeps what a call has sent and received on disk, so that a rerun pays only for the rest.

A call is one file of JSON lines, appended to and synced before each step that costs money. Its
process holds a lock on it, which the operating system frees if the process dies.
"""

import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pl_fermijm.execution.identity import Fingerprint

FORMAT, VERSION = "pl-fermijm journal", 2
_VERSION_1 = b'{"format": "pl-fermijm journal", "version": 1,'

#: A process holds the folder's gate for as long as it takes to read one file.
_GATE_TIMEOUT_SECONDS = 120

Event = dict[str, Any]

_HELD: ContextVar[list["Entry"] | None] = ContextVar("held", default=None)


def default_folder() -> Path:
    """A Hybrid Job's checkpoint folder, which outlives the job, or else the user's state folder."""
    if checkpoints := os.environ.get("AMZN_BRAKET_CHECKPOINT_DIR"):
        return Path(checkpoints) / "fermijm-journal"
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(state) / "pl-fermijm" / "journal"


@contextmanager
def holding_calls() -> Iterator[list["Entry"]]:
    """Keeps the calls of this block in the journal until the block has ended without an error.

    A caller that saves its results inside the block loses no paid shot to a crash before the save.
    """
    outer = _HELD.get()
    entries: list[Entry] = []
    token = _HELD.set(entries)
    try:
        yield entries
    except BaseException:
        for entry in entries:
            entry.close()
        raise
    finally:
        _HELD.reset(token)
    for entry in entries:
        if outer is None:
            entry.finish()
        else:
            outer.append(entry)


class Entry:
    """One call. Its file is made at the first event.

    Attributes:
        header: what identifies the call, and what it takes to turn its bits into values.
        tasks: for each client token, all that the events have said of that task.
    """

    def __init__(self, path: Path, header: Event) -> None:
        self.path, self.header = path, header
        self.tasks: dict[str, Event] = {}
        self._lock = FileLock(path.with_suffix(".lock"), timeout=0, thread_local=False)

    @property
    def is_paid(self) -> bool:
        """Whether a task has given shots, or may yet give some."""
        return any(
            "results" not in task or any("rows" in result for result in task["results"])
            for task in self.tasks.values()
        )

    def claim(self, call: Fingerprint | None) -> bool:
        """Locks and reads the file, if it holds this call and no process is running it.

        With None, any call will do, and the file is not read.
        """
        try:
            self._lock.acquire()
        except Timeout:
            return False
        claimed = False
        try:
            claimed = self.path.exists() and (call is None or self._load(call))
        finally:
            if not claimed:
                self.unlock()
        return claimed

    def _load(self, call: Fingerprint) -> bool:
        *lines, torn = self.path.read_bytes().split(b"\n")
        if lines:
            self.header = _parse(self.path, 1, lines[0])
            if not call.matches(self.header["call"]):
                return False
        for number, line in enumerate(lines[1:], 2):
            self._apply(_parse(self.path, number, line))
        # A last line that was cut short is removed: its step is safe to take again.
        os.truncate(self.path, self.path.stat().st_size - len(torn))
        if not self.is_paid:
            self.finish()
        return self.is_paid

    def record(self, token: str, **facts: Any) -> None:
        """Writes down these facts about a task, and returns once they are on the disk."""
        lines = [{"token": token, **facts}]
        if not self._lock.is_locked:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
            lines.insert(0, self.header)
        _write(self.path, lines, "a")
        self._apply(lines[-1])

    def _apply(self, event: Event) -> None:
        self.tasks.setdefault(event["token"], {}).update(event)
        if "refused" in event:
            del self.tasks[event["token"]]

    def finish(self) -> None:
        """Moves the file where no call looks for it, and leaves out the bulky programs."""
        if not self._lock.is_locked:
            return
        kept = self.path.parent / "finished" / self.path.name
        tasks = [{k: v for k, v in t.items() if k != "request"} for t in self.tasks.values()]
        # The call has its result, which a full disk must not take from it.
        with suppress(OSError):
            if tasks:
                kept.parent.mkdir(exist_ok=True)
                header = {key: value for key, value in self.header.items() if key != "contents"}
                _write(kept, [header, *tasks], "w")
        self.path.unlink(missing_ok=True)
        self.unlock()

    def close(self) -> None:
        """Leaves an interrupted call to its rerun, unless there is nothing to collect."""
        if not self.is_paid:
            self.finish()
        self.unlock()

    def unlock(self) -> None:
        if not self._lock.is_locked:
            return
        over = not self.path.exists()
        self._lock.release()
        if over:
            with suppress(OSError):
                self.path.with_suffix(".lock").unlink()


class Journal:
    """The calls to one device, in a folder that other devices and processes may share.

    A locked file must mean a running call, or a rerun would buy its shots again. So files are
    claimed one process at a time, behind a gate, and whoever only looks lets go before leaving it.
    """

    def __init__(self, folder: Path, device_arn: str) -> None:
        self.folder, self._device_arn = folder, device_arn
        self._prefix = Fingerprint.of(device_arn).digest[:8]

    def open(self, call: Fingerprint, seed: int, angles: list[float]) -> Entry:
        """The oldest interrupted call like this one, locked, or else a new one."""
        if entry := next(self._interrupted(call, keep_lock=True), None):
            return entry
        header: Event = {"format": FORMAT, "version": VERSION, "device": self._device_arn}
        header |= {"angles": angles, "seed": seed, "call": call.to_json()}
        name = f"{self._prefix}-{call.digest}-{time.time_ns()}-{uuid.uuid4().hex[:8]}.jsonl"
        return Entry(self.folder / name, header)

    def look_up(self, call: Fingerprint) -> Entry | None:
        """The interrupted call that ``open`` would take up, to be read only."""
        return next(self._interrupted(call), None)

    def unfinished(self) -> list[Path]:
        """The files of the calls that were interrupted."""
        return [entry.path for entry in self._interrupted(None)]

    def angles_of_version_1(self) -> list[list[float]]:
        """The gate angles of each call that an earlier release left unfinished."""
        angles = []
        for path in self.folder.glob(f"{self._prefix}-*.jsonl"):
            # The file's own call reports any damage. A later version's first line can be long.
            with suppress(OSError, ValueError, KeyError), path.open("rb") as file:
                if (start := file.read(len(_VERSION_1))) == _VERSION_1:
                    angles.append(json.loads(start + file.readline())["angles"])
        return angles

    def _interrupted(self, call: Fingerprint | None, keep_lock: bool = False) -> Iterator[Entry]:
        digest = "" if call is None else call.digest
        for path in sorted(self.folder.glob(f"{self._prefix}-{digest}*.jsonl")):
            entry = Entry(path, {})
            with FileLock(self.folder / "gate.lock", timeout=_GATE_TIMEOUT_SECONDS):
                claimed = entry.claim(call)
                if not keep_lock:
                    entry.unlock()
            if claimed:
                yield entry


def _write(path: Path, lines: list[Event], mode: str) -> None:
    with path.open(mode, encoding="utf-8", newline="\n") as file:
        file.write("".join(json.dumps(line) + "\n" for line in lines))
        file.flush()
        os.fsync(file.fileno())


def _parse(path: Path, number: int, line: bytes) -> Event:
    try:
        event = json.loads(line)
    except ValueError:
        event = None
    key = "token" if number > 1 else "version"
    if not isinstance(event, dict) or key not in event or event.get("format", FORMAT) != FORMAT:
        raise ValueError(
            f"Line {number} of the journal file {path} is damaged, so nothing was sent. "
            "Mend the line to collect the call's shots, or delete the file to pay for new ones."
        )
    if number == 1 and event["version"] not in range(1, VERSION + 1):
        raise ValueError(
            f"The journal file {path} has format version {event['version']}, and this pl_fermijm "
            f"reads versions up to {VERSION}. Upgrade it, or delete the file to pay for new shots."
        )
    return event
