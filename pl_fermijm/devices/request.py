"""One tape, divided into what is measured jointly and what PennyLane measures as usual."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP, VarianceMP
from pennylane.tape import QuantumScript

from pl_fermijm.estimation.estimate import eigenbasis_estimate
from pl_fermijm.interop.observables import (
    MonomialsMP,
    Order,
    Reading,
    has_joint,
    is_joint,
    read,
    side_by_side,
)
from pl_fermijm.majorana.conversion import is_index
from pl_fermijm.majorana.subsets import unique_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.mitigation.method import Planner
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.problem import MAX_MODES
from pl_fermijm.plans.plan import Plan

_STATISTICS = (ExpectationMP, ProbabilityMP, VarianceMP)


class PlainRequest:
    """A tape with nothing to measure jointly.

    Sums that could have been are split into words, which devices then read from the same shots.
    """

    budgets: Sequence[int] = ()

    def __init__(self, tape: QuantumScript) -> None:
        self.tapes, self._finish = [tape], itemgetter(0)
        if has_joint(tape):
            self.tapes, self._finish = qp.transforms.split_to_single_terms(tape)

    def result(self, values: Sequence[Any], others: Sequence[Any]) -> Any:
        return self._finish(others)


class Request:
    """A tape with finite shots and at least one expval.

    Args:
        errors: whether each expval is to be an Estimate.

    Attributes:
        plan: has one operator for each joint expval, or for each monomial of a trainable one.
        budgets: the joint measurement's shots, for each entry of the shot vector.
        tapes: for the other measurements, over all entries of the shot vector.
    """

    def __init__(
        self,
        tape: QuantumScript,
        planner: Planner,
        read: Callable[[Any], Reading],
        errors: bool = False,
    ) -> None:
        self._source, self._errors = tape, errors
        self.plan: Plan | None = None
        self._columns: list[Any] = []
        if joint := [m for m in tape.measurements if is_joint(m)]:
            readings = [read(m.obs) for m in joint]
            self.plan, self._columns = _planned(joint, readings, partial(planner, tape))
        others = [self._as_run(m) for m in tape.measurements if not is_joint(m)]
        groups, self._regroup = _groups(tape, others)
        divided = [_divide(shots, others, len(groups), self.plan) for shots in tape.shots]
        self.budgets = [budget for budget, _ in divided] if joint else []
        self.tapes = [group.copy(shots=each) for _, each in divided for group in groups]

    def result(self, values: Sequence[Any], others: Sequence[Any]) -> Any:
        """The tape's result, from the plan's values for each budget and the other results."""
        measurements, shots = self._source.measurements, self._source.shots
        step, results = len(others) // shots.num_copies, []
        for i in range(shots.num_copies):
            joint = iter([_pick(values[i], columns) for columns in self._columns])
            plain = iter(self._regroup(others[i * step : (i + 1) * step]))
            row = [next(joint) if is_joint(m) else next(plain) for m in measurements]
            for k, measurement in enumerate(measurements):
                if self._needs_error_bar(measurement):
                    each = self.tapes[i * step].shots.total_shots
                    row[k] = eigenbasis_estimate(row[k], measurement.obs.eigvals(), each)
            results.append(tuple(row) if len(row) > 1 else row[0])
        return tuple(results) if shots.has_partitioned_shots else results[0]

    def _needs_error_bar(self, measurement: MeasurementProcess) -> bool:
        is_mean = isinstance(measurement, ExpectationMP) and measurement.obs is not None
        return self._errors and is_mean and not is_joint(measurement)

    def _as_run(self, measurement: MeasurementProcess) -> MeasurementProcess:
        """The frequencies of a matrix's eigenvalues give both its mean and its error bar."""
        if self._needs_error_bar(measurement):
            return ProbabilityMP(obs=measurement.obs)
        return measurement


def requests_for(
    tapes: Sequence[QuantumScript], planner: Planner, options: Options, order: Order, errors: bool
) -> list[Request | PlainRequest]:
    """A request for each tape. An observable that tapes share is read once."""
    readings: dict[int, Reading] = {}

    def read_once(observable: Any) -> Reading:
        if id(observable) not in readings:
            readings[id(observable)] = read(observable, order)
        return readings[id(observable)]

    requests: list[Request | PlainRequest] = []
    for tape in tapes:
        if errors:
            planned = bool(tape.shots)
        else:
            planned = has_joint(tape) and not is_left_to_pennylane(tape, options, order)
        requests.append(
            Request(tape, planner, read_once, errors) if planned else PlainRequest(tape)
        )
    return requests


def is_left_to_pennylane(tape: QuantumScript, options: Options, order: Order) -> bool:
    """Whether no plan can serve the tape, while PennyLane reads its words in one basis anyway."""
    if options.scheme != "auto" or options.plan or options.wire_order or options.mitigate:
        return False
    wires = qp.wires.Wires.all_wires([measurement.wires for measurement in tape.measurements])
    unordered = order is None and not all(is_index(wire) and wire < MAX_MODES for wire in wires)
    postselects = any(getattr(op, "postselect", None) is not None for op in tape.operations)
    if not (unordered or postselects or len(order or ()) > MAX_MODES):
        return False
    letters: dict[Any, str] = {}
    for measurement in tape.measurements:
        if not is_joint(measurement) or measurement.obs.pauli_rep is None:
            return False
        factors = (factor for word in measurement.obs.pauli_rep for factor in word.items())
        if any(letters.setdefault(wire, letter) != letter for wire, letter in factors):
            return False
    return True


def _pick(operators: Any, columns: int | np.ndarray) -> Any:
    return operators[columns] if isinstance(operators, list) else operators[..., columns][()]


def _planned(
    measurements: list[MeasurementProcess], readings: list[Reading], plan_for: Callable[..., Plan]
) -> tuple[Plan, list[Any]]:
    """The plan for all expvals, and the columns of its operators that answer each."""
    parts, order = side_by_side(readings)
    trainable = [isinstance(m, MonomialsMP) for m in measurements]
    if not any(trainable):
        terms = parts[0] if len(parts) == 1 else Terms.side_by_side(parts)
        return plan_for(terms, order, None), list(range(len(parts)))
    # Each monomial is an operator of its own, and the mix says which mixes of them matter.
    monomials, position = unique_masks(np.concatenate([part.monomials for part in parts]))
    columns = np.split(position, np.cumsum([len(part) for part in parts])[:-1])
    singles = np.unique(np.concatenate([c for c, t in zip(columns, trainable, strict=True) if t]))
    sums = np.zeros((len(monomials), len(parts)))
    for k, (rows, part) in enumerate(zip(columns, parts, strict=True)):
        sums[rows, k] = part.coefficients[:, 0]
    fixed = [k for k, flag in enumerate(trainable) if not flag]
    coefficients = np.hstack([np.arange(len(monomials))[:, None] == singles, sums[:, fixed]])
    mix = np.vstack([sums[singles] * trainable, np.eye(len(parts))[fixed]])
    answers = [
        np.searchsorted(singles, rows) if flag else len(singles) + fixed.index(k)
        for k, (rows, flag) in enumerate(zip(columns, trainable, strict=True))
    ]
    return plan_for(Terms(monomials, coefficients), order, mix), answers


@qp.QueuingManager.stop_recording()
def _groups(
    tape: QuantumScript, others: list[MeasurementProcess]
) -> tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]:
    """Tapes that each take one round of shots, and from their results one for each measurement."""
    if not others:
        return [], tuple
    touched = qp.wires.Wires.all_wires([operation.wires for operation in tape.operations])
    idle = [qp.Identity([wire]) for wire in tape.wires if wire not in touched]
    plain = QuantumScript([*tape.operations, *idle], others, shots=1)
    if not all(isinstance(m, _STATISTICS) for m in others):
        return [plain], lambda results: results[0] if len(others) > 1 else results
    # The variance of a sum takes a round of its own, and split_non_commuting refuses it.
    sums = [i for i, m in enumerate(others) if isinstance(m.obs, qp.ops.Sum)]
    rest = [m for i, m in enumerate(others) if i not in sums]
    groups, regroup = [], tuple
    if rest:
        groups, regroup = qp.transforms.split_non_commuting(plain.copy(measurements=rest))

    def together(results: Sequence[Any]) -> Any:
        answers = regroup(results[len(sums) :])
        row = [answers] if len(rest) == 1 else list(answers)
        for i, result in zip(sums, results, strict=False):
            row.insert(i, result)
        return row

    return [*(plain.copy(measurements=[others[i]]) for i in sums), *groups], together


def _divide(
    shots: int, others: list[MeasurementProcess], groups: int, plan: Plan | None
) -> tuple[int, int]:
    """The shots of the joint measurement, and those of each other tape."""
    if not others:
        return shots, 0
    joint = plan is not None and bool(plan.settings)
    if not all(isinstance(measurement, _STATISTICS) for measurement in others):
        if joint:
            warnings.warn(
                f"Samples and counts keep all {shots} shots, and the joint expvals beside them "
                f"take {shots} more. Return them from a QNode of their own to budget them apart.",
                stacklevel=2,
            )
        return shots, shots
    each = shots // (1 + joint) // groups
    if not each:
        raise ValueError(
            f"{shots} shots are too few to share between the joint expvals and {groups} groups of "
            "other measurements. Raise the shots."
        )
    return shots - each * groups, each
