"""One tape, divided into what is measured jointly and what PennyLane measures as usual."""

import warnings
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP, VarianceMP
from pennylane.tape import QuantumScript

from pl_fermijm.interop.observables import MonomialsMP, Reading, has_joint, is_joint, side_by_side
from pl_fermijm.majorana.subsets import unique_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.cache import PlanCache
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
    """A tape with finite shots and at least one joint expval.

    Attributes:
        plan: has one operator for each expval, or for each monomial of one that is trainable.
        budgets: the joint measurement's shots, for each entry of the shot vector.
        tapes: for the other measurements, over all entries of the shot vector.
    """

    def __init__(
        self, tape: QuantumScript, planner: PlanCache, read: Callable[[Any], Reading]
    ) -> None:
        self._source = tape
        self._joint = [is_joint(measurement) for measurement in tape.measurements]
        joint = [m for m in tape.measurements if is_joint(m)]
        self.plan, self._columns = _planned(joint, [read(m.obs) for m in joint], planner)
        self.budgets: list[int] = []
        self.tapes: list[QuantumScript] = []
        others = [m for m in tape.measurements if not is_joint(m)]
        self._others = len(others)
        groups, self._regroup = _groups(tape, others)
        for shots in tape.shots:
            budget, each = _divide(shots, others, len(groups), self.plan)
            self.budgets.append(budget)
            self.tapes += [group.copy(shots=each) for group in groups]

    def result(self, values: Sequence[Any], others: Sequence[Any]) -> Any:
        """The tape's result, from the plan's values for each budget and the other results."""
        step, results = len(others) // len(values), []
        for i, operators in enumerate(values):
            joint = iter([_pick(operators, columns) for columns in self._columns])
            plain = self._regroup(others[i * step : (i + 1) * step]) if self._others else ()
            rest = iter([plain] if self._others == 1 else plain)
            row = tuple(next(joint if flag else rest) for flag in self._joint)
            results.append(row if len(row) > 1 else row[0])
        return tuple(results) if self._source.shots.has_partitioned_shots else results[0]


def _pick(operators: Any, columns: int | np.ndarray) -> Any:
    return operators[columns] if isinstance(operators, list) else operators[..., columns][()]


def _planned(
    measurements: list[MeasurementProcess], readings: list[Reading], planner: PlanCache
) -> tuple[Plan, list[Any]]:
    """The plan for all expvals, and the columns of its operators that answer each."""
    parts, order = side_by_side(readings)
    trainable = [isinstance(m, MonomialsMP) for m in measurements]
    if not any(trainable):
        terms = parts[0] if len(parts) == 1 else Terms.side_by_side(parts)
        return planner.plan(terms, order), list(range(len(parts)))
    # Each monomial is an operator of its own, and the guide says which mixes of them matter.
    monomials, position = unique_masks(np.concatenate([part.monomials for part in parts]))
    columns = np.split(position, np.cumsum([len(part) for part in parts])[:-1])
    singles = np.unique(np.concatenate([c for c, t in zip(columns, trainable, strict=True) if t]))
    sums = np.zeros((len(monomials), len(parts)))
    for k, (rows, part) in enumerate(zip(columns, parts, strict=True)):
        sums[rows, k] = part.coefficients[:, 0]
    fixed = [k for k, flag in enumerate(trainable) if not flag]
    coefficients = np.hstack([np.arange(len(monomials))[:, None] == singles, sums[:, fixed]])
    guide = np.vstack([sums[singles] * trainable, np.eye(len(parts))[fixed]])
    answers = [
        np.searchsorted(singles, rows) if flag else len(singles) + fixed.index(k)
        for k, (rows, flag) in enumerate(zip(columns, trainable, strict=True))
    ]
    return planner.plan(Terms(monomials, coefficients), order, guide), answers


@qp.QueuingManager.stop_recording()
def _groups(
    tape: QuantumScript, others: list[MeasurementProcess]
) -> tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]:
    """Tapes that each take one round of shots, and how their results go back together."""
    if not others:
        return [], tuple
    touched = qp.wires.Wires.all_wires([operation.wires for operation in tape.operations])
    idle = [qp.Identity([wire]) for wire in tape.wires if wire not in touched]
    plain = QuantumScript([*tape.operations, *idle], others, shots=1)
    if not all(isinstance(m, _STATISTICS) for m in others):
        return [plain], lambda results: results[0]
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
        return tuple(row) if len(row) > 1 else row[0]

    return [*(plain.copy(measurements=[others[i]]) for i in sums), *groups], together


def _divide(
    shots: int, others: list[MeasurementProcess], groups: int, plan: Plan
) -> tuple[int, int]:
    """The shots of the joint measurement, and those of each other tape."""
    if not others:
        return shots, 0
    joint = len(plan.shares) > 0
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
