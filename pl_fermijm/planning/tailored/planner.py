"""From operators to an optimised design."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import Reference
from pl_fermijm.planning.tailored.algebra import Algebra, dimension
from pl_fermijm.planning.tailored.chart import Point, Problem
from pl_fermijm.planning.tailored.design import Design, hedged_shares
from pl_fermijm.planning.tailored.limits import check_algebra
from pl_fermijm.planning.tailored.model import Hedge, build_model
from pl_fermijm.planning.tailored.optimiser import STEPS, Optimiser
from pl_fermijm.planning.tailored.search import REMAINDER_PRICE
from pl_fermijm.planning.tailored.starts import cold_start, usual_count, warm_start
from pl_fermijm.planning.tailored.symmetry import ROUNDING, find_symmetry, relative_errors

_LARGE = 1200
"""From this dimension on, a smaller class is worth a little variance, and threads pay."""

_NEGLIGIBLE = 1e-5
"""A symmetry broken by less, as by a cut-off, is kept, and the remainder takes what breaks it."""

_SINGLE_ROUNDING = 5e-9
"""Rounding the coefficients to single precision breaks a symmetry by less. It gets no shots."""

_LEAK_SHARE = 0.002
_LEAST_KEPT = 0.57
_MOST_TARGETS = 6
_BAR_DELAY = 5.0


def optimised_design(
    terms: Terms,
    reference: Reference | None,
    max_circuits: int | None,
    start: Design | None,
    seed: int,
    hedge: Hedge,
) -> Design:
    """Search for the settings, with a hedged model. The other arguments are those of ``tailor``."""
    algebra = _smallest_algebra(terms)
    with (
        # NumPy's and SciPy's thread pools wait on each other, which doubles the time.
        threadpool_limits(1),
        tqdm(
            desc="Tailoring",
            total=(_rounds(algebra) + 2) * STEPS,
            delay=_BAR_DELAY,
            mininterval=1,
            leave=False,
        ) as bar,
    ):
        return _Planner(terms, algebra, reference, hedge, bar).plan(max_circuits, start, seed)


def is_small(terms: Terms) -> bool:
    """Whether a search takes seconds."""
    symmetry = find_symmetry(terms, _NEGLIGIBLE)
    return bool(np.any(terms.degrees == 4)) and dimension(symmetry, quartic=True) < _LARGE


class _Planner:
    def __init__(
        self, terms: Terms, algebra: Algebra, reference: Reference | None, hedge: Hedge, bar: tqdm
    ) -> None:
        self._terms, self._algebra, self._bar = terms, algebra, bar
        leak = _leak(terms, algebra)
        self._leaks = leak > _SINGLE_ROUNDING
        coordinates = algebra.coordinates(terms).T
        self._inside = terms if leak < ROUNDING / 2 else algebra.terms(coordinates.T)
        coordinates = coordinates[coordinates.any(axis=1)]
        self._few = len(coordinates) <= _MOST_TARGETS
        self._anchor = _rounded(_normalised(coordinates[[_hamiltonian(coordinates)]]))[0]
        model = build_model(algebra, self._anchor, reference, hedge)
        targets = _normalised(coordinates) if self._few else _summary(_normalised(coordinates))
        self._problem, exact = (
            Problem(algebra, model, algebra.rotated(each, model.orbitals))
            for each in (_rounded(targets), targets)
        )
        self._optimiser = Optimiser(self._problem, exact, self._tick)

    def plan(self, max_circuits: int | None, start: Design | None, seed: int) -> Design:
        rng = np.random.default_rng(seed)
        alone = beside = usual_count(self._algebra)
        if max_circuits is not None:
            alone = min(alone, max_circuits)
            beside = min(beside, max_circuits - max(2, max_circuits // 4))
        design = self._spanning(beside if self._leaks else alone, start, rng)
        if design is None:
            return self._partial(beside, rng)
        return _with_remainder(design, _LEAK_SHARE) if self._leaks else design

    def _spanning(
        self, count: int, start: Design | None, rng: np.random.Generator
    ) -> Design | None:
        """A design for the operators' part within the class, from a warm start if that works."""
        if count < 1:
            return None
        rounds, cold = _rounds(self._algebra), cold_start(self._problem, count, rng)
        fewest = round(_LEAST_KEPT * usual_count(self._algebra)) if self._few else count
        # The unoptimised settings come last: they span where a search has merged some.
        attempts = [(cold, rounds, fewest), (cold, 0, count)]
        if warm := start and warm_start(self._problem, self._anchor, start, count):
            attempts.insert(0, (warm, rounds // 4, count))
        for attempt in attempts:
            point = self._optimiser.spanning(*attempt)
            if point and (design := self._design(point)).spans(self._inside):
                return design
        return None

    def _partial(self, count: int, rng: np.random.Generator) -> Design:
        if count < 1:
            bases = np.zeros((0, 2 * self._algebra.n_modes, 2 * self._algebra.n_modes))
            return Design(self._algebra, bases, (), np.zeros(0), 1.0, self._anchor)
        point = self._optimiser.partial(
            cold_start(self._problem, count, rng), _rounds(self._algebra)
        )
        design = self._design(point).balanced(self._terms, remainder=True, sweeps=5)
        # With a smaller share, the weights leave less to the remainder.
        return _with_remainder(design, design.remainder_share / REMAINDER_PRICE)

    def _design(self, point: Point) -> Design:
        algebra, model = self._algebra, self._problem.model
        features = (algebra.columns(rotation, algebra.n_features).T for rotation in point.rotations)
        covariances = [rows @ model.apply(rows).T for rows in features]
        bases = point.rotations @ model.orbitals
        bases[~point.free] = np.eye(bases.shape[1])
        shares = hedged_shares(point.deviations(self._problem))
        return Design(
            algebra,
            bases,
            tuple((each + each.T) / 2 for each in covariances),
            shares,
            0.0,
            self._anchor,
        )

    def _tick(self) -> None:
        self._bar.total = max(self._bar.total, self._bar.n + 2)
        self._bar.update()


def _with_remainder(design: Design, share: float) -> Design:
    shares = design.shares / design.shares.sum() * (1 - share)
    return replace(design, shares=shares, remainder_share=share)


def _rounds(algebra: Algebra) -> int:
    return 8 if algebra.dimension < 3 * _LARGE else 5


def _smallest_algebra(terms: Terms) -> Algebra:
    symmetry, quartic = find_symmetry(terms, _NEGLIGIBLE), bool(np.any(terms.degrees == 4))
    if symmetry.paired and dimension(symmetry, quartic) >= _LARGE:
        check_algebra(spin_free := replace(symmetry, spin_free=True), quartic)
        if _leak(terms, algebra := Algebra.of(spin_free, quartic)) < _NEGLIGIBLE:
            return algebra
    check_algebra(symmetry, quartic)
    return Algebra.of(symmetry, quartic)


def _leak(terms: Terms, algebra: Algebra) -> float:
    """The most that any operator has outside the class, relative to its norm."""
    return relative_errors(terms, algebra.terms(algebra.coordinates(terms))).max()


def _hamiltonian(operators: np.ndarray) -> int:
    """The first operator, passing over those with far fewer terms than another, such as N or S²."""
    sizes = np.abs(operators)
    counts = (sizes > 1e-9 * sizes.max(axis=1, keepdims=True)).sum(axis=1)
    return int(np.argmax(2 * counts > counts.max()))


def _normalised(operators: np.ndarray) -> np.ndarray:
    operators = operators / np.abs(operators).max()
    return operators / np.linalg.norm(operators)


def _rounded(operators: np.ndarray) -> np.ndarray:
    """Seven digits of each operator, so that rounding in its integrals steers no search."""
    units = 2.0**-24 * np.abs(operators).max(axis=1, keepdims=True)
    units = np.exp2(np.round(np.log2(units) + 0.3))
    return np.round(operators / units) * units + 0.0


def _summary(operators: np.ndarray) -> np.ndarray:
    """A few operators whose summed variance is, on average, that of the many."""
    _, values, directions = np.linalg.svd(operators, full_matrices=False)
    principal, half = values[:, None] * directions, _MOST_TARGETS // 2
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (half, len(principal[half:])))
    summary = np.vstack([principal[:half], signs @ principal[half:] / np.sqrt(half)])
    return summary[np.linalg.norm(summary, axis=1) > 1e-12]
