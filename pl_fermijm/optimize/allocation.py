"""Shares a round's shots between derivatives, by water-filling."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

#: Water levels to choose from, about 7% apart. They span from one derivative at its least shots to
#: more shots than anyone can pay for.
_LEVELS = np.geomspace(0.1, 1e11, 400)


@dataclass(frozen=True, eq=False)
class Allocation:
    """The best shots for each total, where the loss is Σ cost · (variance that remains).

    Attributes:
        costs: the energy that is lost for each unit of variance in a derivative.
        uncertainties: the variance of each derivative before the round.
        variances: of a measured derivative, times its shots.
        least: the fewest shots for a derivative that gets any.
    """

    costs: np.ndarray
    uncertainties: np.ndarray
    variances: np.ndarray
    least: np.ndarray

    def total_for(self, loss: float) -> float:
        """The fewest shots that bring the loss down to this."""
        losses = (self.costs * self.variances / (self._known + self._table)).sum(axis=1)
        level = min(int(np.searchsorted(-losses, -loss)), len(losses) - 1)
        return float(self._table[level].sum())

    def shots(self, total: float) -> np.ndarray:
        """About ``total`` shots and no more, for the derivatives that gain most from them."""
        level = int(np.searchsorted(self._table.sum(axis=1), total))
        shots = self._table[min(level, len(self._table) - 1)].copy()
        for index in np.argsort(self.costs * self.uncertainties**2 / self.variances):
            if self.least[shots > 0].sum() <= total:
                break
            shots[index] = 0
        if not shots.any():
            return shots
        least = np.where(shots > 0, self.least, 0)
        extra = shots - least if (shots > least).any() else shots
        return least + extra * (total - least.sum()) / extra.sum()

    @cached_property
    def _known(self) -> np.ndarray:
        """What is known of each derivative, as the shots that would have told as much."""
        return self.variances / self.uncertainties

    @cached_property
    def _table(self) -> np.ndarray:
        """The shots at each level. A wish for over half of the least is rounded up to it."""
        weights = np.sqrt(self.costs * self.variances)
        lowest = ((self.least / 2 + self._known) / weights).min()
        wishes = lowest * _LEVELS[:, None] * weights - self._known
        return np.where(wishes > self.least / 2, np.maximum(wishes, self.least), 0.0)
