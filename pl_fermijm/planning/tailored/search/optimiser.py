"""The course of a search: descend, drop the settings that are not worth a circuit, and close up."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.search.lagrangian import Round
from pl_fermijm.planning.tailored.search.preconditioner import Point, SearchProblem

#: The relative error at which settings add up to the operators: well under what ``spans`` allows.
_CLOSED = 2e-12


@dataclass(frozen=True, eq=False)
class Optimiser:
    """Descends on the ``rounded`` problem, and meets the constraint of the ``exact`` one."""

    rounded: SearchProblem
    exact: SearchProblem
    tick: Callable[[], object]

    def spanning(self, point: Point, rounds: int, fewest: int) -> Point | None:
        """Settings that add up to the operators, or None. At least ``fewest`` are kept."""
        power = tuning.SPARSE_POWER if fewest < len(point.free) else 1.0
        point = self._descend(self._fitted(self.rounded, point), (rounds + 1) // 2, power)
        deviations = point.deviations(self.rounded)
        most = np.sqrt(tuning.MOST_PRUNING_LOSS) * deviations.sum()
        for kept in _selections(deviations, fewest):
            fewer = self._close(self._descend(point.select(kept), rounds // 2, 1.0))
            if fewer and fewer.deviations(self.rounded).sum() < most:
                return fewer
        return self._close(self._descend(point, rounds // 2, 1.0))

    def partial(self, point: Point, rounds: int) -> Point:
        """Settings that leave a remainder to the randomised measurement."""
        point = self._fitted(self.rounded, point)
        for _ in range(rounds):
            point = Round(self.rounded, point, self.tick).descend_with_remainder(tuning.STEPS)
        return point

    def _fitted(self, problem: SearchProblem, point: Point, steps: int = 4) -> Point:
        """Weights that meet the operators as far as they can with the rotations held.

        The preconditioner is nearly exact for that linear problem, so a few steps serve.
        """
        held = replace(point, free=np.zeros_like(point.free))
        return replace(Round(problem, held, self.tick).restore(steps), free=point.free)

    def _descend(self, point: Point, rounds: int, power: float) -> Point:
        before = np.inf
        for _ in range(rounds):
            point = Round(self.rounded, point, self.tick).descend(tuning.STEPS, power)
            after = (point.deviations(self.rounded) ** power).sum() ** 2
            if abs(after - before) <= tuning.LEAST_GAIN * after:
                break
            before = after
        return point

    def _close(self, point: Point) -> Point | None:
        """Newton-like steps on the constraint alone, for as long as they converge."""
        before = np.inf
        for _ in range(tuning.CLOSING_ROUNDS):
            point = Round(self.exact, point, self.tick).restore(2 * tuning.STEPS)
            miss = self._miss(point)
            if miss < _CLOSED:
                return point
            if miss > before / 4:  # Any slower, and the rounds that are left will not do.
                break
            before = miss
            # Several operators pull on the same angles, which slows the steps that turn.
            if len(self.exact.wanted) > 1:
                held = self._fitted(self.exact, point, tuning.STEPS // 2)
                if self._miss(held) < _CLOSED:
                    return held
        return None

    def _miss(self, point: Point) -> float:
        errors, norms = np.linalg.norm([point.excess(self.exact), self.exact.wanted], axis=2)
        return (errors / norms).max()


def _selections(deviations: np.ndarray, fewest: int) -> list[np.ndarray]:
    """Masks of the settings to keep: those with a real share, then halfway from there to all."""
    count, places = len(deviations), np.argsort(np.argsort(-deviations, kind="stable"))
    least = max(np.sum(deviations >= tuning.PRUNED_SHARE * deviations.mean()), min(fewest, count))
    return [places < size for size in sorted({least, (least + count) // 2} - {count})]
