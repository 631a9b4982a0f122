"""One use of a plan: whole shots for each circuit, and fresh frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pl_fermijm.planning.assembly import refitted
from pl_fermijm.plans.batch import Batch, ShotUnit
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import Draws, Sample

#: Where the budget allows, a twirled part gets this many frames, and a setting two shots.
_FRAMES_FOR_AN_ERROR_BAR = 8


@dataclass(frozen=True, eq=False)
class Schedule:
    """The shots of each fixed setting, the draws of each twirled part, and the plan for them."""

    plan: Plan
    shots: np.ndarray
    draws: tuple[Draws, ...]

    @property
    def total_shots(self) -> int:
        return int(self.shots.sum() + sum(draws.shots.sum() for draws in self.draws))

    @property
    def n_circuits(self) -> int:
        return len(self.shots) + sum(map(len, self.draws))

    def batches(self) -> list[Batch]:
        """One for each fixed setting, and then those of the twirled parts."""
        batches = [Batch(o, self.shots[c : c + 1]) for c, o in enumerate(self.plan.rotations)]
        for twirl, draws in zip(self.plan.twirls, self.draws, strict=True):
            batches += twirl.ensemble.batches(draws)
        return batches

    def collect(self, bits: Sequence[np.ndarray]) -> tuple[list[np.ndarray], list[Sample]]:
        """The bits of ``batches()`` as those of each setting, and a sample for each twirl."""
        start, samples = len(self.shots), []
        for twirl, draws in zip(self.plan.twirls, self.draws, strict=True):
            stop = start + len(twirl.ensemble.groups(draws.choices))
            samples.append(twirl.ensemble.collect(draws, bits[start:stop]))
            start = stop
        return list(bits[: len(self.shots)]), samples


def most_circuits(plan: Plan, shots: int, frames: int | None) -> int:
    """The circuits that a plan can use, where the device's default is ``frames`` (None: any)."""
    fixed = len(plan.rotations)
    if not plan.twirls:
        return fixed
    return plan.max_circuits or fixed + max(shots if frames is None else frames, len(plan.twirls))


def schedule(
    plan: Plan, shots: int, rng: np.random.Generator, grain: ShotUnit, frames: int | None
) -> Schedule:
    """Spend all of ``shots`` that the grain allows, and never more."""
    fixed, parts = len(plan.rotations), len(plan.shares)
    if not parts:
        return Schedule(plan, np.zeros(0, int), ())
    units, least = shots // grain.unit, grain.minimum // grain.unit
    if units < parts * least:
        raise ValueError(
            f"{shots} shots are too few: the plan has {parts} circuits of at least {grain.minimum} "
            f"shot{'s' * (grain.minimum > 1)} each, so the least is {parts * grain.minimum} shots. "
            "Raise the shots, or lower max_circuits."
        )
    caps = _frame_caps(plan.shares[fixed:], most_circuits(plan, shots, frames) - fixed)
    wishes = np.append(
        np.full(fixed, 1 + (grain.minimum == 1)), caps.clip(0, _FRAMES_FOR_AN_ERROR_BAR)
    )
    while wishes.sum() * least > units:
        wishes[wishes.argmax()] -= 1
    counts = apportion(units, plan.shares, wishes * least)
    draws = tuple(
        twirl.ensemble.draw(_even(count, min(cap, count // least)) * grain.unit, rng)
        for twirl, count, cap in zip(plan.twirls, counts[fixed:], caps, strict=True)
    )
    fitted = plan if grain == ShotUnit() else refitted(plan, counts)
    return Schedule(fitted, counts[:fixed] * grain.unit, draws)


def apportion(total: int, shares: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Whole numbers that add up to ``total``, each at least ``least``, and else by the shares."""
    free = np.ones(len(shares), bool)
    while True:
        rate = (total - least[~free].sum()) / (shares[free].sum() or 1.0)
        exact = np.where(free, rate * shares, least)
        if (exact >= least).all():
            break
        free &= exact >= least
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def _frame_caps(shares: np.ndarray, frames: int) -> np.ndarray:
    least = np.full(len(shares), min(frames // max(len(shares), 1), _FRAMES_FOR_AN_ERROR_BAR))
    return apportion(frames, shares, least) if len(shares) else least


def _even(total: int, parts: int) -> np.ndarray:
    return total // parts + (np.arange(parts) < total % parts)
