"""What is worth knowing of a problem before any basis is chosen.

That is its words, what PennyLane's grouping would cost, and a hedged model of the state. Every
candidate plan, of whatever scheme, can then be judged by the same model.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.pauli import cover
from pl_fermijm.planning.pauli.model import Model
from pl_fermijm.planning.pauli.words import PauliSum, Z
from pl_fermijm.planning.problem import Problem

#: The weight of the maximally mixed state is such that it adds this fraction to the variance of
#: grouping. With less, plans gain a few percent on the model's state and lose more on others.
_HEDGE = 0.2
#: It adds this much more for a model state that is as far from an eigenstate as a random one.
_DOUBT_HEDGE = 2.0
#: The least odds of the maximally mixed state, which keep every covariance well conditioned.
_LEAST_ODDS = 1e-3
#: More operators than this are judged by as many random mixes of them.
_MOST_TARGETS = 4
#: A trainable coefficient that is zero now counts as this fraction of the largest.
_LEAST_SIZE = 1e-3

#: A plan may take this many times the shots of grouping at a VQE's start or on a random state. It
#: leaves a margin to the 1.5 that is aimed at for shifted states too.
_WORST_RATIO = 1.35

#: An operator that one circuit measures, and that circuit's share of the shots.
Fragment = tuple[PauliSum, float]


class Survey:
    """A problem's operators as Pauli sums. Each part is computed when it is first asked for."""

    def __init__(self, problem: Problem):
        self.problem = problem

    @cached_property
    def scale(self) -> float:
        """The largest coefficient that counts. All others here are in units of it."""
        counted = self._counted(self.problem.varying.coefficients)
        return float(np.abs(counted).max(initial=0.0)) or 1.0

    @cached_property
    def paulis(self) -> PauliSum:
        return self.sum_of(self.problem.varying)

    def sum_of(self, terms: Terms) -> PauliSum:
        """The mixes that count of a part of the operators, on all its words, the largest first."""
        paulis = PauliSum.of(terms)
        values = self._counted(paulis.coefficients) / self.scale
        if not values.any():
            values = np.full((len(values), 1), _LEAST_SIZE)
        # Seven digits, so that rounding in the coefficients decides no tie.
        order = np.argsort(-np.linalg.norm(values, axis=1).astype(np.float32), kind="stable")
        return PauliSum(paulis.words, values).select(order)

    def needs(self, paulis: PauliSum) -> PauliSum:
        """The words, each with its size times its standard deviation."""
        least = _LEAST_SIZE if self.problem.mix is not None else 1e-30
        sizes = np.maximum(paulis.sizes, least * paulis.sizes.max())
        needs = sizes / sizes.max() * self.model.deviations(paulis.words)
        return PauliSum(paulis.words, sizes.max() * needs.astype(np.float32).astype(float)[:, None])

    @cached_property
    def groups(self) -> np.ndarray:
        """Each word's group in PennyLane's grouping."""
        return cover.coloured(self.paulis.words)

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def random_state_variance(self) -> float:
        """Variance × shots of PennyLane's grouping in the maximally mixed state."""
        return self.n_groups * float((self.paulis.sizes**2).sum())

    @cached_property
    def model(self) -> Model:
        if self._state.mixed == 1:
            return self._state
        hedge = _HEDGE + _DOUBT_HEDGE * min(1.0, self.n_groups * self._unsettled / self._plain)
        odds = hedge * self._plain / self.random_state_variance
        return self._state.with_odds(max(_LEAST_ODDS, odds))

    @cached_property
    def hedged_variance(self) -> float:
        """Variance × shots of PennyLane's grouping in the model."""
        mixed, random = self.model.mixed, self.random_state_variance
        return mixed * random + (1 - mixed) * self._plain

    def doubt(self, variance: float) -> float:
        """How much of a plan's variance is there only since the model's state is no eigenstate."""
        return min(1.0, self._unsettled / variance) if variance else 0.0

    def grouping_variance(self, model: Model) -> float:
        """Variance × shots of PennyLane's grouping with equal shots."""
        if model.mixed == 1:
            return self.random_state_variance
        targets = PauliSum(self.paulis.words, summary(self.paulis.coefficients))
        order = np.argsort(self.groups, kind="stable")
        members = np.split(order, np.cumsum(np.bincount(self.groups))[:-1])
        return variance_of([(targets.select(rows), 1 / len(members)) for rows in members], model)

    def is_safe(self, fragments: Sequence[Fragment]) -> bool:
        """Whether a plan keeps up with grouping at a VQE's start and on a random state."""
        return all(variance_of(fragments, model) <= _WORST_RATIO * v for model, v in self._probes)

    @cached_property
    def _probes(self) -> list[tuple[Model, float]]:
        random = self.random_state_variance
        probes, starts = [(self._mixed_state, random)], []
        if self.model.mixed < 1:
            starts.append(self.model.leading)
        if (self.model.frame != Z).any():
            starts.append(self._mixed_state.leading)  # |0…0⟩
        # A little of the random state's variance keeps the ratio finite where grouping has none.
        return probes + [(s, self.grouping_variance(s) + _LEAST_ODDS * random) for s in starts]

    @cached_property
    def _mixed_state(self) -> Model:
        return Model.maximally_mixed(self.paulis.n_qubits)

    @cached_property
    def _hamiltonian(self) -> PauliSum:
        """The first operator, passing over those with far fewer words, such as N or S²."""
        counts = np.count_nonzero(self.paulis.coefficients, axis=0)
        column = self.paulis.coefficients[:, np.argmax(2 * counts > counts.max())]
        return PauliSum(self.paulis.words, column[:, None]).select(column != 0)

    @cached_property
    def _state(self) -> Model:
        """The model without its hedge."""
        hamiltonian, problem = self._hamiltonian, self.problem
        many = self.paulis.coefficients.shape[1] > 1 and 2 * len(hamiltonian) <= len(self.paulis)
        if problem.given_reference is None and (many or self.n_groups == 1):
            # No operator stands out as the Hamiltonian, or there is nothing to choose.
            return self._mixed_state
        reference = problem.reference or problem.initial
        return Model.of(hamiltonian, cover.heaviest_basis(hamiltonian), reference)

    @cached_property
    def _plain(self) -> float:
        """Grouping's variance × shots in the unhedged state."""
        return max(self.grouping_variance(self._state), 1e-300)

    @cached_property
    def _unsettled(self) -> float:
        """The Hamiltonian's own variance in the unhedged state, which is 0 in an eigenstate."""
        if self._state.mixed == 1:
            return 0.0
        return self._state.variance(self._hamiltonian)

    def _counted(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients if self.problem.mix is None else coefficients @ self.problem.mix


def summary(coefficients: np.ndarray) -> np.ndarray:
    """Of operators in columns, a few mixes whose summed variance is on average that of them all."""
    count = coefficients.shape[1]
    if count <= _MOST_TARGETS:
        return coefficients
    mixes = np.random.default_rng(0).choice([-1.0, 1.0], (count, _MOST_TARGETS))
    return coefficients @ mixes / np.sqrt(_MOST_TARGETS)


def variance_of(fragments: Sequence[Fragment], model: Model) -> float:
    """Variance × total shots."""
    return sum(model.variance(paulis) / share for paulis, share in fragments)
