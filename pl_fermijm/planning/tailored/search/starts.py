"""Where the search begins: at the operators' own factorisation, or at an earlier design."""

from math import ceil, comb

import numpy as np

from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.design import TailoredDesign, is_identity
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.operators.fragments import CayleyStep
from pl_fermijm.planning.tailored.search.alignment import alignment
from pl_fermijm.planning.tailored.search.preconditioner import Point, SearchProblem


def usual_count(algebra: Algebra) -> int:
    """Somewhat more settings than it takes to span the whole class."""
    symmetry, linear = algebra.symmetry, len(algebra.singles)
    # Each count below is the dimension to be spanned, over the features that a setting adds.
    # Every setting measures the conserved particle numbers (none, one or two), so those are shared.
    shared = 1 if symmetry.paired else symmetry.spins.max() + 1
    needed = (linear - shared) / max(1, algebra.n_linear - shared)
    if len(algebra.quartets):
        own = algebra.n_features - algebra.n_linear * (1 + shared)
        needed = max(needed, (algebra.dimension - linear * (1 + shared)) / max(1, own))
    if len(algebra.quartets) and symmetry.spins.max() == 1:
        # With two spins, the products of one operator of each are the hardest to span.
        sizes = np.bincount(symmetry.spins)
        up, down = np.maximum(1, (sizes * (sizes + 1) // 2 if symmetry.real else sizes**2) - 1)
        own_up, own_down = np.maximum(1, sizes - 1)
        needed = (up + symmetry.paired) * down / ((own_up + symmetry.paired) * own_down)
        if symmetry.real and symmetry.paired:
            # Double factorisation spans a molecule with C(orbitals + 1, 2), so allow few more.
            return min(ceil(tuning.SPARE_SETTINGS * needed) + 1, comb(sizes[0] + 1, 2) + 4)
    return ceil(tuning.SPARE_SETTINGS * needed) + 1


def cold_start(problem: SearchProblem, count: int, rng: np.random.Generator) -> Point:
    """The given modes, held if there is room, and shaken eigenbases of the largest factors."""
    algebra, singles = problem.algebra, problem.algebra.singles
    linear, products = algebra.lift(problem.wanted)
    factors = singles @ products @ singles.T
    directions = np.linalg.eigh((factors @ factors).sum(axis=0))[1].T[::-1] @ singles
    largest = directions if len(algebra.quartets) else linear
    vectors = [*largest, *rng.normal(size=(count, singles.shape[1]))][: count - 1]
    eigenbases = [algebra.symmetry.eigenbasis(algebra.matrix(vector)) for vector in vectors]
    bases = [problem.model.orbitals.T, *eigenbases]
    turned = np.arange(count) > 0
    angles = tuning.START_NOISE * rng.normal(size=(count, algebra.n_angles)) * turned[:, None]
    rotations = CayleyStep(algebra, np.array(bases), angles).rotations
    scarce = count < usual_count(algebra) / tuning.SPARE_SETTINGS
    return _unweighted(problem, rotations, turned | scarce)


def warm_start(
    problem: SearchProblem, anchor: np.ndarray, earlier: TailoredDesign, limit: int
) -> Point | None:
    """The earlier settings, aligned with the new orbitals. None if they are of another class."""
    algebra, space = problem.algebra, earlier.space
    was, now = space.symmetry, algebra.symmetry
    if not isinstance(space, Algebra) or not len(earlier.bases) or was.real != now.real:
        return None
    if np.any(was.spins != now.spins) or np.any(was.partners != now.partners):
        return None
    bases = earlier.bases[np.sort(np.argsort(-earlier.shares, kind="stable")[:limit])]
    free = ~is_identity(bases)
    old = algebra.coordinates(space.terms(earlier.anchor[:, None]))[:, 0]
    bases[free] = bases[free] @ alignment(algebra, old, anchor)
    return _unweighted(problem, bases @ problem.model.orbitals.T, free)


def _unweighted(problem: SearchProblem, rotations: np.ndarray, free: np.ndarray) -> Point:
    weights = np.zeros((len(free), len(problem.wanted), problem.algebra.n_features))
    return Point(rotations, weights, free)
