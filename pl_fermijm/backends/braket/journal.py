"""Keeps what a call has sent and received on disk, so that a rerun pays only for the rest.

A call is one file of JSON lines, appended to and synced before each step that costs money. Its
process holds a lock on it, which the operating system frees if the process dies.
"""

import json
import os
import time
import uuid
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pl_fermijm.execution.identity import Fingerprint

FORMAT, VERSION = "pl-fermijm journal", 1

Event = dict[str, Any]


def default_folder() -> Path:
    """A Hybrid Job's checkpoint folder, which outlives the job, or else the user's state folder."""
    if checkpoints := os.environ.get("AMZN_BRAKET_CHECKPOINT_DIR"):
        return Path(checkpoints) / "fermijm-journal"
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(state) / "pl-fermijm" / "journal"


class Entry:
    """One call. Its file is made at the first event.

    Attributes:
        tasks: for each client token, all that the events have said of that task.
    """

    def __init__(self, path: Path, header: Event) -> None:
        self.path, self.header = path, header
        self.tasks: dict[str, Event] = {}
        self._lock = FileLock(path.with_suffix(".lock"), timeout=0, thread_local=False)

    @classmethod
    def claim(cls, path: Path) -> "Entry | None":
        """The call in this file, unless it is running, has just finished or never began."""
        entry = cls(path, {})
        try:
            entry._lock.acquire()
        except Timeout:
            return None
        try:
            entry.header, *events = _read(path) or [{}]
            for event in events:
                entry._apply(event)
        except BaseException:
            entry._lock.release()
            raise
        if not entry.tasks:
            entry.close()
        return entry if entry.tasks else None

    def record(self, token: str, **facts: Any) -> None:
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
        if not self.tasks:
            return
        kept = self.path.parent / "finished" / self.path.name
        # The call has its result, which a full disk must not take from it.
        with suppress(OSError):
            kept.parent.mkdir(exist_ok=True)
            tasks = [{k: v for k, v in t.items() if k != "request"} for t in self.tasks.values()]
            _write(kept, [self.header, *tasks], "w")
        self.path.unlink(missing_ok=True)

    def close(self) -> None:
        if not self._lock.is_locked:
            return
        if not self.tasks:
            self.path.unlink(missing_ok=True)
        over = not self.path.exists()
        self._lock.release()
        if over:
            with suppress(OSError):
                self.path.with_suffix(".lock").unlink()


class Journal:
    """The calls to one device, in a folder that other devices and processes may share."""

    def __init__(self, folder: Path, device_arn: str) -> None:
        self.folder, self._device_arn = folder, device_arn
        self._prefix = Fingerprint.of(device_arn).digest[:8]

    def open(self, call: Fingerprint, seed: int, angles: list[float]) -> Entry:
        """The oldest unfinished call like this one that no process is running, or a new one."""
        stem = f"{self._prefix}-{call.digest}"
        for path in sorted(self.folder.glob(f"{stem}-*.jsonl")):
            if _may_match(path, call) and (entry := Entry.claim(path)):
                if call.matches(Fingerprint(**entry.header["call"])):
                    return entry
                entry.close()
        header: Event = {"format": FORMAT, "version": VERSION, "device": self._device_arn}
        header |= {"angles": angles, "seed": seed, "call": asdict(call)}
        name = f"{stem}-{time.time_ns()}-{uuid.uuid4().hex[:8]}.jsonl"
        return Entry(self.folder / name, header)

    def unfinished(self) -> list[Path]:
        """The files of the calls that were interrupted."""
        return sorted(p for p in self.folder.glob(f"{self._prefix}-*.jsonl") if not _running(p))


def _running(path: Path) -> bool:
    try:
        with FileLock(path.with_suffix(".lock"), timeout=0):
            return False
    except Timeout:
        return True


def _may_match(path: Path, call: Fingerprint) -> bool:
    """Looks with no lock, so as not to hide another call's file from its rerun."""
    try:
        with path.open("rb") as file:
            return call.matches(Fingerprint(**json.loads(file.readline())["call"]))
    except (OSError, ValueError, LookupError, TypeError):
        return True


def _write(path: Path, lines: list[Event], mode: str) -> None:
    with path.open(mode, encoding="utf-8", newline="\n") as file:
        file.write("".join(json.dumps(line) + "\n" for line in lines))
        file.flush()
        os.fsync(file.fileno())


def _read(path: Path) -> list[Event]:
    """The whole lines. A last line cut short is removed: its step is safe to take again."""
    if not path.exists():
        return []
    *lines, torn = path.read_bytes().split(b"\n")
    events = [_parse(path, number, line) for number, line in enumerate(lines, 1)]
    if torn:
        os.truncate(path, path.stat().st_size - len(torn))
    return events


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
    if number == 1 and event["version"] != VERSION:
        raise ValueError(
            f"The journal file {path} has format version {event['version']}, and this pl_fermijm "
            f"reads version {VERSION}. Upgrade it, or delete the file to pay for new shots."
        )
    return event
