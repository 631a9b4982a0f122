"""From operators to an optimised design."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import Reference
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.design import TailoredDesign, shares_for
from pl_fermijm.planning.tailored.operators.algebra import Algebra, dimension
from pl_fermijm.planning.tailored.operators.limits import check_algebra, check_best_case
from pl_fermijm.planning.tailored.operators.symmetry import (
    RELATIVE_TOLERANCE,
    find_symmetry,
    relative_errors,
)
from pl_fermijm.planning.tailored.search.optimiser import Optimiser
from pl_fermijm.planning.tailored.search.preconditioner import Point, SearchProblem
from pl_fermijm.planning.tailored.search.starts import cold_start, usual_count, warm_start
from pl_fermijm.planning.tailored.state.model import build_model

#: Rounding the coefficients to single precision breaks a symmetry by less. It gets no shots.
_SINGLE_ROUNDING = 5e-9


def optimised_design(
    terms: Terms,
    reference: Reference | None,
    max_circuits: int | None,
    start: TailoredDesign | None,
    shrinkage: tuning.Shrinkage,
) -> TailoredDesign:
    """Search for the settings. The arguments are those of ``tailor``, and the model's shrinkage."""
    algebra = _smallest_algebra(terms)
    steps = (_rounds(algebra) + 2) * tuning.STEPS  # Meeting the constraint takes about two rounds.
    # Only a search that lasts over five seconds shows its bar.
    bar = tqdm(desc="Tailoring", total=steps, delay=5, mininterval=1, leave=False)
    # One thread: NumPy's and SciPy's pools would wait on each other, which doubles the time.
    with threadpool_limits(1), bar:
        return _Search(terms, algebra, reference, shrinkage, bar).run(max_circuits, start)


def is_small(terms: Terms) -> bool:
    """Whether the operators have quartic terms, and a search for them takes only seconds."""
    symmetry = find_symmetry(terms, tuning.NEGLIGIBLE_LEAK)
    return 4 in terms.degrees and dimension(symmetry, quartic=True) < tuning.LARGE_DIMENSION


class _Search:
    """The search for one set of operators. A *leak* is what they have outside the algebra."""

    def __init__(
        self,
        terms: Terms,
        algebra: Algebra,
        reference: Reference | None,
        shrinkage: tuning.Shrinkage,
        bar: tqdm,
    ) -> None:
        self._terms, self._algebra, self._bar = terms, algebra, bar
        self._rng = np.random.default_rng(0)  # The same operators always get the same design.
        leak = _leak(terms, algebra)
        self._leaks = leak > _SINGLE_ROUNDING
        coordinates = algebra.coordinates(terms).T
        self._inside = terms if leak < RELATIVE_TOLERANCE / 2 else algebra.terms(coordinates.T)
        coordinates = coordinates[coordinates.any(axis=1)]
        self._few = len(coordinates) <= tuning.MOST_OPERATORS
        self._anchor = _rounded(_normalised(coordinates[[_hamiltonian(coordinates)]]))[0]
        model = build_model(algebra, self._anchor, reference, shrinkage)
        wanted = _normalised(coordinates) if self._few else _summary(_normalised(coordinates))
        exact = SearchProblem(algebra, model, algebra.rotated(wanted, model.orbitals))
        self._problem = replace(exact, wanted=algebra.rotated(_rounded(wanted), model.orbitals))
        self._optimiser = Optimiser(self._problem, exact, self._tick)

    def run(self, max_circuits: int | None, start: TailoredDesign | None) -> TailoredDesign:
        # The number of settings where they stand alone, and where random frames run beside them.
        alone = beside = usual_count(self._algebra)
        if max_circuits is not None:
            alone = min(alone, max_circuits)
            beside = min(beside, tuning.circuits_beside_frames(max_circuits))
        design = self._spanning(beside if self._leaks else alone, start)
        if design is None:
            return self._partial(beside)
        return _with_remainder(design, tuning.LEAK_SHARE) if self._leaks else design

    def _spanning(self, count: int, start: TailoredDesign | None) -> TailoredDesign | None:
        """A design for the operators' part within the class, from a warm start if that works."""
        if count < 1:
            return None
        rounds, cold = _rounds(self._algebra), cold_start(self._problem, count, self._rng)
        fewest = round(tuning.LEAST_KEPT * usual_count(self._algebra)) if self._few else count
        # The unoptimised settings come last: they span where a search has merged some.
        attempts = [(cold, rounds, fewest), (cold, 0, count)]
        if start and (warm := warm_start(self._problem, self._anchor, start, count)):
            # It begins near an optimum, so a quarter of the rounds serves.
            attempts.insert(0, (warm, rounds // 4, count))
        for first, n_rounds, n_kept in attempts:
            point = self._optimiser.spanning(first, n_rounds, n_kept)
            if point and (design := self._design(point)).spans(self._inside):
                return design
        return None

    def _partial(self, count: int) -> TailoredDesign:
        """Too few settings to add up to the operators, with a share for the remainder."""
        if count < 1:
            bases = np.zeros((0, 2 * self._algebra.n_modes, 2 * self._algebra.n_modes))
            return TailoredDesign(self._algebra, bases, (), np.zeros(0), 1.0, self._anchor)
        first = cold_start(self._problem, count, self._rng)
        point = self._optimiser.partial(first, _rounds(self._algebra))
        # The remainder's share starts from a guess, so it gets more sweeps than usual.
        design = self._design(point).balanced(self._terms, remainder=True, sweeps=5)
        # With a smaller share, the weights leave less to the remainder.
        return _with_remainder(design, design.remainder_share / tuning.REMAINDER_PRICE)

    def _design(self, point: Point) -> TailoredDesign:
        algebra, model = self._algebra, self._problem.model
        features = (algebra.columns(rotation, algebra.n_features).T for rotation in point.rotations)
        covariances = [rows @ model.apply(rows).T for rows in features]
        symmetric = tuple((each + each.T) / 2 for each in covariances)
        bases = point.rotations @ model.orbitals
        bases[~point.free] = np.eye(bases.shape[1])
        shares = shares_for(point.deviations(self._problem))
        return TailoredDesign(algebra, bases, symmetric, shares, 0.0, self._anchor)

    def _tick(self) -> None:
        self._bar.total = max(self._bar.total, self._bar.n + 2)  # Never full before the end.
        self._bar.update()


def _with_remainder(design: TailoredDesign, share: float) -> TailoredDesign:
    shares = design.shares / design.shares.sum() * (1 - share)
    return replace(design, shares=shares, remainder_share=share)


def _rounds(algebra: Algebra) -> int:
    return tuning.ROUNDS if algebra.dimension < 3 * tuning.LARGE_DIMENSION else tuning.LARGE_ROUNDS


def _smallest_algebra(terms: Terms) -> Algebra:
    """The operators' class. A large one is narrowed to the spin-free one, if that holds them."""
    quartic = 4 in terms.degrees
    check_best_case(terms.n_modes, quartic)
    symmetry = find_symmetry(terms, tuning.NEGLIGIBLE_LEAK)
    if symmetry.paired and dimension(symmetry, quartic) >= tuning.LARGE_DIMENSION:
        spin_free = replace(symmetry, spin_free=True)
        check_algebra(spin_free, quartic)
        algebra = Algebra.of(spin_free, quartic)
        if _leak(terms, algebra) < tuning.NEGLIGIBLE_LEAK:
            return algebra
    check_algebra(symmetry, quartic)
    return Algebra.of(symmetry, quartic)


def _leak(terms: Terms, algebra: Algebra) -> float:
    """The most that any operator has outside the class, relative to its norm."""
    return relative_errors(terms, algebra.terms(algebra.coordinates(terms))).max()


def _hamiltonian(operators: np.ndarray) -> int:
    """The first operator, passing over those with far fewer terms than another, such as N or S²."""
    sizes = np.abs(operators)
    counts = (sizes > 1e-9 * sizes.max(axis=1, keepdims=True)).sum(axis=1)  # Rounding is no term.
    return int(np.argmax(2 * counts > counts.max()))


def _normalised(operators: np.ndarray) -> np.ndarray:
    operators = operators / np.abs(operators).max()  # First this, lest the squares underflow.
    return operators / np.linalg.norm(operators)


def _rounded(operators: np.ndarray) -> np.ndarray:
    """Seven digits (24 bits) of each operator, so that noise in its integrals steers no search."""
    units = 2.0**-24 * np.abs(operators).max(axis=1, keepdims=True)
    # The offset keeps common sizes, such as 1/√2, off the edge between two powers of two.
    units = np.exp2(np.round(np.log2(units) + 0.3))
    return np.round(operators / units) * units + 0.0  # Adding zero turns −0.0 into 0.0.


def _summary(operators: np.ndarray) -> np.ndarray:
    """A few operators whose summed variance is, on average, that of the many.

    Half are the principal components. The others sum all the rest with random signs.
    """
    _, values, directions = np.linalg.svd(operators, full_matrices=False)
    principal, half = values[:, None] * directions, tuning.MOST_OPERATORS // 2
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (half, len(principal[half:])))
    summary = np.vstack([principal[:half], signs @ principal[half:] / np.sqrt(half)])
    return summary[np.linalg.norm(summary, axis=1) > 1e-12]  # Less those that are only rounding.
