"""One call to a backend: all the experiments and plain tapes of a value or a gradient."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.devices import Tracker
from pennylane.tape import QuantumScript

from pl_fermijm.execution.backend import Backend, Job
from pl_fermijm.execution.experiment import Bits, Experiment


@dataclass(frozen=True)
class Outcome:
    """What one experiment measured, and what that took."""

    bits: Bits
    shots: int
    circuits: int


def perform(
    backend: Backend, experiments: Sequence[Experiment], tapes: Sequence[QuantumScript], seed: int
) -> tuple[list[Outcome], list[Any]]:
    """Send everything to the backend at once, so that it can pack it."""
    demands = [experiment.demand() for experiment in experiments]
    grain = backend.shot_unit([demand for demand in demands if demand.least_circuits])
    rng = np.random.default_rng(seed)
    jobs = [experiment.jobs(grain, rng) for experiment in experiments]
    bits, results = backend.run([job for own in jobs for job in own], tapes)
    answers = iter(bits)
    outcomes = [Outcome([next(answers) for _ in own], *_cost(own)) for own in jobs]
    budget = sum(demand.shots for demand in demands if demand.least_circuits)
    if unspent := budget - sum(outcome.shots for outcome in outcomes):
        warnings.warn(
            f"{unspent:,} of the {budget:,} shots are left unspent, because the device gives its "
            f"circuits shots in units of {grain.unit}.",
            stacklevel=2,
        )
    return outcomes, results


def track(tracker: Tracker, outcomes: Sequence[Outcome], tapes: Sequence[QuantumScript]) -> None:
    if not tracker.active:
        return
    tracker.update(batches=1)
    tracker.record()
    costs = [{"executions": o.circuits, "shots": o.shots} for o in outcomes if o.circuits]
    costs += [
        {"executions": 1} | ({"shots": t.shots.total_shots} if t.shots else {}) for t in tapes
    ]
    for cost in costs:
        tracker.update(simulations=1, **cost)
        tracker.record()


def _cost(jobs: Sequence[Job]) -> tuple[int, int]:
    shots = [batch.shots for job in jobs for batch in job.batches]
    return int(sum(map(np.sum, shots))), sum(map(len, shots))
