"""Where the search begins: at the operators' own factorisation, or at an earlier design."""

from math import ceil, comb

import numpy as np

from pl_fermijm.planning.tailored.algebra import Algebra
from pl_fermijm.planning.tailored.alignment import alignment
from pl_fermijm.planning.tailored.chart import Point, Problem
from pl_fermijm.planning.tailored.design import Design
from pl_fermijm.planning.tailored.fragments import Turn
from pl_fermijm.planning.tailored.symmetry import Symmetry

_SPARE = 1.25
_SHAKE = 0.2


def usual_count(algebra: Algebra) -> int:
    """Somewhat more settings than it takes to span the whole class."""
    symmetry, linear = algebra.symmetry, len(algebra.singles)
    # Every setting that conserves a particle number measures it, so one direction is shared.
    shared = 0 if not symmetry.conserving else 1 if symmetry.paired else symmetry.spins.max() + 1
    needed = (linear - shared) / max(1, algebra.n_linear - shared)
    if len(algebra.quartets):
        own = algebra.n_features - algebra.n_linear * (1 + shared)
        needed = max(needed, (algebra.dimension - linear * (1 + shared)) / max(1, own))
    if len(algebra.quartets) and symmetry.spins.max() == 1:
        sizes = np.bincount(symmetry.spins)
        up, down = np.maximum(1, (sizes * (sizes + 1) // 2 if symmetry.real else sizes**2) - 1)
        own_up, own_down = np.maximum(1, sizes - 1)
        needed = (up + symmetry.paired) * down / ((own_up + symmetry.paired) * own_down)
        if symmetry.real and symmetry.paired:
            return min(ceil(_SPARE * needed) + 1, comb(sizes[0] + 1, 2) + 4)
    return ceil(_SPARE * needed) + 1


def cold_start(problem: Problem, count: int, rng: np.random.Generator) -> Point:
    """The given modes, held if there is room, and shaken eigenbases of the largest factors."""
    algebra, singles = problem.algebra, problem.algebra.singles
    linear, products = algebra.lift(problem.targets)
    factors = singles @ products @ singles.T
    directions = np.linalg.eigh((factors @ factors).sum(axis=0))[1].T[::-1] @ singles
    loads = [
        *(directions if len(algebra.quartets) else linear),
        *rng.normal(size=(count, singles.shape[1])),
    ]
    bases = [
        problem.model.orbitals.T,
        *(algebra.symmetry.eigenbasis(algebra.matrix(load)) for load in loads[: count - 1]),
    ]
    turned = np.arange(count) > 0
    angles = _SHAKE * rng.normal(size=(count, algebra.n_angles)) * turned[:, None]
    rotations = Turn(algebra, np.array(bases), angles).rotations
    return _unweighted(problem, rotations, turned | (count < usual_count(algebra) / _SPARE))


def warm_start(problem: Problem, anchor: np.ndarray, earlier: Design, limit: int) -> Point | None:
    """The earlier settings, aligned with the new orbitals. None if they are of another class."""
    algebra, space = problem.algebra, earlier.space
    if (
        not isinstance(space, Algebra)
        or not len(earlier.bases)
        or not _same(space.symmetry, algebra.symmetry)
    ):
        return None
    bases = earlier.bases[np.sort(np.argsort(-earlier.shares, kind="stable")[:limit])]
    free = (bases != np.eye(bases.shape[1])).any(axis=(1, 2))
    old = algebra.coordinates(space.terms(earlier.anchor[:, None]))[:, 0]
    bases[free] = bases[free] @ alignment(algebra, old, anchor)
    return _unweighted(problem, bases @ problem.model.orbitals.T, free)


def _unweighted(problem: Problem, rotations: np.ndarray, free: np.ndarray) -> Point:
    return Point(
        rotations, np.zeros((len(free), len(problem.targets), problem.algebra.n_features)), free
    )


def _same(first: Symmetry, second: Symmetry) -> bool:
    labels = np.array_equal([first.spins, first.partners], [second.spins, second.partners])
    return labels and first.real == second.real
