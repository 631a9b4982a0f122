"""A call's runs and programs as JSON values, from which any later release can take the call up.

Arrays, plans and pieces of text recur from circuit to circuit. Each stands once in a table, and is
named by its position there.
"""

import base64
import io
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from pl_fermijm.backends.braket.programs import Program
from pl_fermijm.execution.experiment import Job, Run
from pl_fermijm.execution.identity import basis_array
from pl_fermijm.execution.schedule import Schedule
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.batch import Batch
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import Draws


def encode(runs: Sequence[Run], programs: Sequence[Program]) -> dict[str, Any]:
    """All but the jobs' gates, which the programs hold, and the wires' labels."""
    files: dict[bytes, int] = {}
    plans: dict[Plan, int] = {}
    pieces: dict[str, int] = {}

    def arrays(**named: np.ndarray | None) -> dict[str, int]:
        given = {name: array for name, array in named.items() if array is not None}
        return {name: files.setdefault(_npy(array), len(files)) for name, array in given.items()}

    def schedule(drawn: Schedule) -> dict[str, Any]:
        draws = [arrays(choices=d.choices, frames=d.frames, shots=d.shots) for d in drawn.draws]
        return {"plan": plans.setdefault(drawn.plan, len(plans)), "draws": draws}

    def batch(it: Batch) -> dict[str, int]:
        basis = {"rotation" if isinstance(it.basis, Gaussian) else "axes": basis_array(it.basis)}
        return arrays(**basis, shots=it.shots, frames=it.frames, flips=it.flips)

    def plan(it: Plan) -> dict[str, Any]:
        modes = tuple(range(len(it.wires)))
        header, groups = replace(it, wires=modes, wire_order=modes).encoded()
        return header | {"groups": {name: arrays(**group) for name, group in groups.items()}}

    def run(it: Run) -> dict[str, Any]:
        return {
            "method": it.method,
            "schedules": [schedule(drawn) for drawn in it.schedules],
            "jobs": [
                {"modes": len(j.wires), "batches": list(map(batch, j.batches))} for j in it.jobs
            ],
            "constants": arrays(**it.constants),
        }

    def program(it: Program) -> dict[str, Any]:
        text = [pieces.setdefault(piece, len(pieces)) for piece in it.pieces]
        reading = {"qubits": it.qubits, "negate": it.negate}
        return {"pieces": text, **reading, "shots": it.shots, "error_free": it.error_free}

    # Each table is filled by the lines above it.
    return {
        "programs": list(map(program, programs)),
        "pieces": list(pieces),
        "runs": list(map(run, runs)),
        "plans": list(map(plan, plans)),
        "arrays": [base64.b64encode(zlib.compress(file)).decode() for file in files],
    }


def decode(saved: dict[str, Any]) -> tuple[list[Run], list[Program]]:
    """The inverse of ``encode``."""

    @cache
    def array(position: int) -> np.ndarray:
        file = io.BytesIO(zlib.decompress(base64.b64decode(saved["arrays"][position])))
        return np.load(file, allow_pickle=False)

    def arrays(named: dict[str, int]) -> dict[str, Any]:
        return {name: array(position) for name, position in named.items()}

    def schedule(it: dict[str, Any]) -> Schedule:
        draws = map(arrays, it["draws"])
        return Schedule(
            plans[it["plan"]], tuple(Draws(d["choices"], d["frames"], d["shots"]) for d in draws)
        )

    def batch(it: dict[str, Any]) -> Batch:
        basis = Gaussian(it["rotation"]) if "rotation" in it else Local(it["axes"])
        return Batch(basis, it["shots"], it.get("frames"), it.get("flips"))

    def job(it: dict[str, Any]) -> Job:
        return Job((), tuple(range(it["modes"])), tuple(batch(arrays(b)) for b in it["batches"]))

    def run(it: dict[str, Any]) -> Run:
        schedules, jobs = tuple(map(schedule, it["schedules"])), tuple(map(job, it["jobs"]))
        return Run(it["method"], schedules, jobs, arrays(it["constants"]))

    def program(it: dict[str, Any]) -> Program:
        text = tuple(saved["pieces"][position] for position in it["pieces"])
        return Program(
            text, tuple(it["qubits"]), tuple(it["negate"]), it["shots"], it["error_free"]
        )

    plans = [
        Plan.decoded(header, {name: arrays(group) for name, group in header["groups"].items()})
        for header in saved["plans"]
    ]
    return list(map(run, saved["runs"])), list(map(program, saved["programs"]))


def _npy(array: np.ndarray) -> bytes:
    np.save(file := io.BytesIO(), array, allow_pickle=False)
    return file.getvalue()
