"""One use of a plan: whole shots for each circuit, and fresh frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pl_fermijm.planning.assembly import refitted
from pl_fermijm.plans.batch import Batch, ShotUnit
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.sample import Draws, Sample

#: Where the budget allows, a framed setting gets this many frames, so that it has an error bar.
_FRAMES_FOR_AN_ERROR_BAR = 8


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan, and the circuits and shots that were drawn for each of its settings."""

    plan: Plan
    draws: tuple[Draws, ...]

    def batches(self) -> list[Batch]:
        pairs = zip(self.plan.settings, self.draws, strict=True)
        return [batch for setting, draws in pairs for batch in setting.batches(draws)]

    def collect(self, bits: Sequence[np.ndarray]) -> list[Sample]:
        """The bits of ``batches()`` as a sample for each setting."""
        remaining, pairs = iter(bits), zip(self.plan.settings, self.draws, strict=True)
        return [setting.collect(draws, remaining) for setting, draws in pairs]


def schedule(
    plan: Plan, shots: int, rng: np.random.Generator, unit: ShotUnit, frames: int | None
) -> Schedule:
    """Spend all of ``shots`` that the unit allows, and never more.

    Args:
        frames: how many the device takes where the plan sets no limit. None is one for each shot.
    """
    count = len(plan.settings)
    if not count:
        return Schedule(plan, ())
    units, least = shots // unit.step, unit.minimum // unit.step
    if units < count * least:
        each = "1 shot" if unit.minimum == 1 else f"{unit.minimum} shots"
        raise ValueError(
            f"{shots} shots are too few: the plan has {count} circuits of at least {each} each, "
            f"so the least is {count * unit.minimum} shots. Raise the shots, or lower max_circuits."
        )
    limits = _circuit_limits(plan, shots if frames is None else frames)
    wishes = np.minimum(limits, _FRAMES_FOR_AN_ERROR_BAR)
    if unit.minimum == 1:
        # A fixed setting needs two shots for an error bar.
        wishes[: len(plan.fixed)] = 2
    while wishes.sum() * least > units:
        wishes[wishes.argmax()] -= 1
    counts = apportion(units, plan.shares, wishes * least)
    draws = tuple(
        setting.draw(_even(own, min(limit, own // least)) * unit.step, rng)
        for setting, own, limit in zip(plan.settings, counts, limits, strict=True)
    )
    return Schedule(plan if unit == ShotUnit() else refitted(plan, counts), draws)


def draws_for(
    plan: Plan, counts: np.ndarray, rng: np.random.Generator, frames: int
) -> tuple[Draws, ...]:
    """The circuits of those settings that have any of these shots."""
    limits = np.minimum(_circuit_limits(plan, frames), counts)
    parts = zip(plan.settings, counts, limits, strict=True)
    return tuple(setting.draw(_even(own, limit), rng) for setting, own, limit in parts if own)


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


def _circuit_limits(plan: Plan, frames: int) -> np.ndarray:
    """The most circuits of each setting. Those with frames share what the fixed ones leave."""
    limits, fixed = np.ones(len(plan.settings), int), len(plan.fixed)
    if plan.framed:
        spare = plan.most_circuits(frames) - fixed
        least = min(spare // len(plan.framed), _FRAMES_FOR_AN_ERROR_BAR)
        limits[fixed:] = apportion(spare, plan.shares[fixed:], np.full(len(plan.framed), least))
    return limits


def _even(total: int, parts: int) -> np.ndarray:
    return total // parts + (np.arange(parts) < total % parts)
