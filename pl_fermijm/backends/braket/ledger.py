"""What a call's journal entry says has come back, is under way and is still to be sent."""

import base64
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from pl_fermijm.backends.braket.journal import Entry, Event
from pl_fermijm.backends.braket.programs import Program, result_types
from pl_fermijm.backends.packing import Task, TaskLimits, pack


def task_of(record: Event) -> Task:
    return Task(tuple(record["circuits"]), record["shots_each"])


def under_way(entry: Entry) -> list[Event]:
    return [record for record in entry.tasks.values() if "results" not in record]


def in_doubt(entry: Entry) -> list[Event]:
    """The tasks that the service may or may not have accepted."""
    return [record for record in entry.tasks.values() if "arn" not in record]


def fell_short(record: Event) -> bool:
    """Whether a task that has ended gave fewer rows than it was asked for."""
    return any(result.get("rows", 0) < (record["shots_each"] or 1) for result in record["results"])


def missing(entry: Entry, programs: Sequence[Program]) -> list[int]:
    """The rows that each program lacks, beyond those of the tasks under way.

    A row is a shot, or all the values of an exact program.
    """
    lacking = [program.shots or 1 for program in programs]
    for record in entry.tasks.values():
        for k, circuit in enumerate(record["circuits"]):
            ended = "results" in record
            rows = record["results"][k].get("rows", 0) if ended else record["shots_each"] or 1
            lacking[circuit] -= rows
    return [max(count, 0) for count in lacking]


def tasks_to_send(entry: Entry, programs: Sequence[Program], limits: TaskLimits) -> list[Task]:
    lacking = missing(entry, programs)
    exact = [Task((i,), 0) for i, p in enumerate(programs) if lacking[i] and not p.shots]
    shots = [count if p.shots else 0 for count, p in zip(lacking, programs, strict=True)]
    return exact + pack(shots, [p.size for p in programs], limits, pad=bool(entry.tasks))


def encode(rows: np.ndarray) -> Event:
    if rows.dtype.kind == "f":
        return {"rows": 1, "values": rows[0].tolist()}
    bits = base64.b64encode(np.packbits(rows).tobytes()).decode()
    return {"rows": rows.shape[0], "columns": rows.shape[1], "bits": bits}


def _decode(result: Event) -> np.ndarray:
    packed = np.frombuffer(base64.b64decode(result["bits"]), np.uint8)
    shape = result["rows"], result["columns"]
    return np.unpackbits(packed, count=shape[0] * shape[1]).reshape(shape)


def received(entry: Entry, programs: Sequence[Program]) -> list[Any]:
    """Each program's bits, or for an exact one its values by result type.

    The bits are shuffled, since a device may return its shots sorted.
    """
    parts: list[list[Any]] = [[] for _ in programs]
    for record in entry.tasks.values():
        for circuit, result in zip(record["circuits"], record["results"], strict=True):
            if "bits" in result:
                parts[circuit].append(_decode(result))
            elif "values" in result:
                names = result_types(json.loads(record["request"]["action"])["source"])
                parts[circuit].append(dict(zip(names, result["values"], strict=False)))
    rng = np.random.default_rng([entry.header["seed"], len(programs)])
    return [
        rng.permutation(np.concatenate(part))[: program.shots] if program.shots else part[0]
        for part, program in zip(parts, programs, strict=True)
    ]
