"""A round of L-BFGS on factors, in coordinates that give every direction a like curvature."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from pl_fermijm.planning.factorised.factors import Factors

#: The steps that L-BFGS remembers. Each costs as much memory traffic as the factors themselves.
_MEMORY = 6

Objective = Callable[[Factors], tuple[float, Factors]]


def descend(
    objective: Objective, start: Factors, curvatures: Factors, steps: int, goal: float = -np.inf
) -> Factors:
    """Factors of lower objective, with each U turned by a Cayley transform.

    Args:
        objective: gives the value and the gradient.
        start: where to begin.
        curvatures: estimates of the second derivatives, with the shapes of ``start`` or ones that
            broadcast to them. ``orbitals[..., k, l]`` is that of turning orbital k towards l.
        steps: the most steps.
        goal: a value at which to stop.
    """
    identity, upper = np.eye(start.n_orbitals), np.triu_indices(start.n_orbitals, 1)
    scales = [curvature**-0.5 for curvature in curvatures]
    scales[0] = scales[0][..., *upper]
    shapes = [scales[0].shape, start.couplings.shape, start.fields.shape]
    ends = np.cumsum([np.prod(shape) for shape in shapes])

    def moved(point: np.ndarray) -> tuple[Factors, np.ndarray]:
        parts = zip(np.split(point, ends[:-1]), shapes, scales, strict=True)
        angles, couplings, fields = (part.reshape(shape) * scale for part, shape, scale in parts)
        half_turn = np.zeros(start.orbitals.shape)
        half_turn[..., *upper] = angles / 2
        inverse = np.linalg.inv(identity - half_turn + half_turn.mT)
        orbitals = start.orbitals @ (2 * inverse - identity)
        # The blocks of one spin, which are the first and the last, stay symmetric.
        couplings[::2] = (couplings[::2] + couplings[::2].mT) / 2
        return Factors(orbitals, start.couplings + couplings, start.fields + fields), inverse

    def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
        factors, inverse = moved(point)
        value, gradient = objective(factors)
        of_turn = (start.orbitals @ inverse).mT @ gradient.orbitals @ inverse.mT
        slopes = [(of_turn - of_turn.mT)[..., *upper], gradient.couplings, gradient.fields]
        pairs = zip(slopes, scales, strict=True)
        return value, np.concatenate([(slope * scale).ravel() for slope, scale in pairs])

    def stop_at_goal(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun <= goal:
            raise StopIteration

    options = {"maxiter": steps, "maxcor": _MEMORY, "ftol": 0, "gtol": 0}
    result = minimize(
        evaluate,
        np.zeros(ends[-1]),
        jac=True,
        method="L-BFGS-B",
        options=options,
        callback=stop_at_goal,
    )
    return moved(result.x)[0]


def turning_curvatures(factors: Factors) -> np.ndarray:
    """|∂ tensor|² for turning orbital k towards l, shape (spins, C, N, N).

    Two orbitals with the same couplings can be mixed freely, so it grows with their difference.
    """
    curvatures = np.zeros(factors.orbitals.shape)
    for (s, t), couplings in zip(factors.block_spins, factors.couplings, strict=True):
        curvatures[s] += 2 * _squared_distances(couplings)
        curvatures[t] += 2 * _squared_distances(couplings.mT)
    return curvatures


def _squared_distances(rows: np.ndarray) -> np.ndarray:
    norms = (rows**2).sum(axis=2)
    return np.maximum(norms[:, :, None] + norms[:, None] - 2 * rows @ rows.mT, 0)
