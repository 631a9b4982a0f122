"""One round of optimising the rotations and the weights together.

With the best shares, the variance is (Σ_c σ_c)², where σ_c² = h_cᵀ G h_c. It is minimised subject
to Σ_c h_c = α by an augmented Lagrangian, so that a step factorises no matrix.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize

from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.search.preconditioner import (
    Cost,
    Point,
    Preconditioner,
    SearchProblem,
)

#: The step of a central difference. The variables have unit scale, so its error is about 1e-8.
_PROBE = 1e-4


class Round:
    """Minimisations with one preconditioner. ``tick`` is called after each step."""

    def __init__(self, problem: SearchProblem, point: Point, tick: Callable[[], object]) -> None:
        self._problem, self._tick = problem, tick
        self._preconditioner = Preconditioner(problem, point)
        self._variables = np.zeros(self._preconditioner.size)
        self._prices = np.where(point.free, 1.0, tuning.PRICE_WITHOUT_GATES)[:, None, None]

    def descend(self, steps: int, power: float) -> Point:
        """Lower (Σ σ_c^power)² near the wanted operators. A power below 1 favours few settings."""
        multipliers = self._first_multipliers(power)

        def cost(operators: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._variance(operators, power)
            miss = self._miss(operators)
            pull = self._preconditioner.whiten(
                2 * (tuning.PENALTY * miss - multipliers), transposed=True
            )
            return value + np.vdot(tuning.PENALTY * miss - 2 * multipliers, miss), gradient + pull

        halfway = self._minimise(cost, steps // 2)
        multipliers -= tuning.PENALTY * self._preconditioner.whiten(halfway.excess(self._problem))
        return self._minimise(cost, steps // 2)

    def descend_with_remainder(self, steps: int) -> Point:
        """Lower the variance where the randomised measurement takes what is missing."""
        units = (
            self._problem.algebra.sharpness * self._preconditioner.scale / tuning.REMAINDER_PRICE
        )

        def cost(operators: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._variance(operators, 1.0)
            rest = (operators.sum(axis=0) - self._problem.wanted) / units
            # The small term rounds off the cusp of the norm where nothing is missing.
            own, other = np.sqrt(value), np.sqrt(np.vdot(rest, rest) + 1e-10)
            return (own + other) ** 2, (own + other) * (gradient / own + 2 * rest / units / other)

        return self._minimise(cost, steps)

    def restore(self, steps: int) -> Point:
        """Move toward a nearby point whose settings add up to the wanted operators."""

        def cost(operators: np.ndarray) -> tuple[float, np.ndarray]:
            miss = self._miss(operators)
            pull = self._preconditioner.whiten(2 * miss, transposed=True)
            return float(np.vdot(miss, miss)), np.broadcast_to(pull, operators.shape)

        return self._minimise(cost, steps, flat=3e-15)  # On to the end of double precision.

    def _minimise(self, cost: Cost, steps: int, flat: float = 1e-5) -> Point:
        # Two evaluations a step bound the line searches, and 15 corrections are L-BFGS's memory.
        options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 15, "ftol": 0, "gtol": flat}
        self._variables = minimize(
            partial(self._preconditioner.evaluate, cost=cost),
            self._variables,
            method="L-BFGS-B",
            jac=True,
            callback=lambda _: self._tick(),
            options=options,
        ).x
        return self._preconditioner.point(self._variables)

    def _first_multipliers(self, power: float) -> np.ndarray:
        """Those that best explain the variance's gradient."""
        variance = partial(self._variance, power=power)
        gradient = self._preconditioner.evaluate(self._variables, variance)[1]
        ahead, behind = (
            self._preconditioner.point(self._variables + step * gradient).excess(self._problem)
            for step in (_PROBE, -_PROBE)
        )
        return self._preconditioner.whiten(ahead - behind) / (4 * _PROBE)

    def _variance(self, operators: np.ndarray, power: float) -> tuple[float, np.ndarray]:
        applied = self._prices * self._problem.model.apply(operators)
        applied /= self._preconditioner.scale**2
        # A thousandth of the mean deviation rounds off the cusp where a setting has no weight.
        squares = np.abs((operators * applied).sum(axis=(1, 2))) + (1e-3 / len(operators)) ** 2
        total, norm = (squares ** (power / 2)).sum(), len(operators) ** (2 * power - 2)
        slopes = 2 * norm * total * power * squares ** (power / 2 - 1)
        return norm * total**2, slopes[:, None, None] * applied

    def _miss(self, operators: np.ndarray) -> np.ndarray:
        return self._preconditioner.whiten(operators.sum(axis=0) - self._problem.wanted)
