"""The strategy of ``scheme="tailored"``."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning import tailored
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design, remainder_share
from pl_fermijm.planning.frames import Frames
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.ensembles.ensemble import require_even
from pl_fermijm.plans.setting import FixedSetting


class TailoredDesign(Design):
    """Matchgate circuits for the terms of degree 2 and 4."""

    scheme = kind = "tailored"

    def __init__(self, found: tailored.Design) -> None:
        self.found, self.shares = found, found.shares

    def scope(self, terms: Terms) -> np.ndarray:
        return is_tailorable(terms)

    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        if shares is self.shares:
            return self.weighted(self.found.weights(terms), shares)
        return self.weighted(self.found.weights(terms, shares, remainder_share(shares)), shares)

    def weighted(self, weights: np.ndarray, shares: np.ndarray) -> list[FixedSetting]:
        """The settings with given weights, of shape (C, F, K)."""
        found, parities, settings = self.found, feature_masks(self.found.space.n_modes), []
        for index, pooled in enumerate(found._pooled(weights)):
            deviations = np.linalg.cholesky(found.covariances[index]).T @ pooled
            basis, share = Gaussian(found.rotations[index]), float(shares[index])
            settings.append(FixedSetting(basis, parities, weights[index], share, deviations))
        return settings

    def adapted(
        self, terms: Terms, covariances: Sequence[np.ndarray], counts: np.ndarray
    ) -> "TailoredDesign":
        return TailoredDesign(self.found.adapted(terms, np.array(covariances), counts))

    def to_arrays(self) -> dict[str, np.ndarray]:
        return self.found.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "TailoredDesign":
        return cls(tailored.Design.from_arrays(arrays))


class Tailored(Strategy):
    """Matchgate circuits that are searched for, and the paper's frames for what they miss."""

    designs = (TailoredDesign,)

    def propose(self, problem: Problem) -> Iterator[Proposal]:
        require_even("tailored", problem.terms.degrees)
        yield Proposal(problem, tailored_designs(problem), Frames(with_three_axis=False))


def is_tailorable(terms: Terms) -> np.ndarray:
    return np.isin(terms.degrees, (2, 4))


def tailored_designs(problem: Problem) -> tuple[TailoredDesign, ...]:
    """One design, or none where there is nothing to tailor or no circuit to spare for it.

    Raises:
        TooLargeError: past the sizes that the search takes.
    """
    scope, limit = is_tailorable(problem.varying), problem.max_circuits
    if limit is not None and (problem.mix is not None or not scope.all()):
        # Frames need a quarter of the circuits, and two for an error bar.
        limit -= max(2, limit // 4)
    terms = problem.mixed(problem.varying.select(scope))
    if not len(terms) or (limit is not None and limit < 1):
        return ()
    found = tailored.tailor(
        terms, reference=problem.reference, max_circuits=limit, start=_start(problem)
    )
    return (TailoredDesign(found),) if len(found.shares) else ()


def _start(problem: Problem) -> tailored.Design | None:
    plan = problem.start
    if plan is None or not plan.designs or not isinstance(plan.designs[0], TailoredDesign):
        return None
    if plan.wires != problem.wires:
        raise ValueError(
            f"A plan on the wires {list(plan.wires)} cannot start one on "
            f"{list(problem.wires)}. Leave plan out."
        )
    return plan.designs[0].found
