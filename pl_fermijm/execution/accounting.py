"""Telling the user what a call has spent."""

import warnings
from collections.abc import Sequence

from pennylane.devices import Tracker
from pennylane.tape import QuantumScript

from pl_fermijm.execution.experiment import Experiment, Run


def warn_of_unspent(experiments: Sequence[Experiment], runs: Sequence[Run]) -> None:
    budget = sum(experiment.shots for experiment in experiments if experiment.plan.settings)
    if (unspent := budget - sum(run.shots for run in runs)) > 0:
        warnings.warn(
            f"{unspent:,} of the {budget:,} shots are left unspent, because the device gives its "
            "circuits shots in units of one size.",
            stacklevel=2,
        )


def track(tracker: Tracker, runs: Sequence[Run], tapes: Sequence[QuantumScript]) -> None:
    if not tracker.active:
        return
    tracker.update(batches=1)
    tracker.record()
    costs = [(run.circuits, run.shots) for run in runs if run.circuits]
    for circuits, shots in costs + [(1, tape.shots.total_shots) for tape in tapes]:
        tracker.update(simulations=1, executions=circuits, **({"shots": shots} if shots else {}))
        tracker.record()
