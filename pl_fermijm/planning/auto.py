"""The strategy of ``scheme="auto"``, which weighs the others against each other."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.frames import Frames, suits_three_axis
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.planning.tailored import TooLargeError
from pl_fermijm.planning.tailored.strategy import is_tailorable, tailored_designs
from pl_fermijm.plans.basis import Local
from pl_fermijm.plans.ensembles.ensemble import best_sharpness
from pl_fermijm.plans.ensembles.three_axis import QubitEnsemble
from pl_fermijm.plans.setting import FixedSetting

#: With more operators than this, a search is slow and gains little on frames.
_MOST_TAILORED_OPERATORS = 64


class Auto(Strategy):
    def propose(self, problem: Problem) -> Iterator[Proposal]:
        terms = problem.varying
        if not is_tailorable(terms).all() and (basis := _shared_basis(terms)):
            yield Proposal(problem, (OneBasis(basis),))
            return
        on_qubits = suits_three_axis(terms.monomials)
        if on_qubits.any():
            # Once some terms are read qubit by qubit, reading all of them so may be cheaper.
            yield (everything := Proposal(problem, frames=Frames("qubit")))
            if problem.max_circuits == 1 or 2 * _least_cost(problem, on_qubits) >= everything.cost:
                return
        designs: tuple[Design, ...] = ()
        if problem.mixed(terms).n_operators <= _MOST_TAILORED_OPERATORS:
            with suppress(TooLargeError):
                designs = tailored_designs(problem)
        yield (searched := Proposal(problem, designs))
        if designs and _framed_cost(problem, ~on_qubits) < searched.cost:
            yield Proposal(problem)


class OneBasis(Design):
    """The one product basis that reads some Pauli words as they are."""

    scheme, shares = "pauli", np.ones(1)

    def __init__(self, basis: Local) -> None:
        self._basis = basis

    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        x, z, signs = to_paulis(terms.monomials)
        weights = terms.coefficients * (signs * (-1.0) ** (x | z).sum(axis=1))[:, None]
        return [FixedSetting(self._basis, x | z, weights, float(shares[0]))]


def _shared_basis(terms: Terms) -> Local | None:
    """The basis of the terms, if they agree on one letter for each qubit."""
    x, z, _ = to_paulis(terms.monomials)
    axes = np.stack([x & ~z, x & z, ~x & z], axis=2).any(axis=0)
    return Local(axes.astype(float)) if (axes.sum(axis=1) == 1).all() else None


def _framed_cost(problem: Problem, which: np.ndarray) -> float:
    """The least that Gaussian frames can cost for these terms."""
    terms = problem.mixed(problem.varying.select(which))
    sharpness = best_sharpness(terms.n_modes, terms.monomials)
    return float((sharpness**-2 @ terms.coefficients**2).sum())


def _least_cost(problem: Problem, on_qubits: np.ndarray) -> float:
    """What the terms that cannot be tailored would cost, were the others free."""
    words = problem.mixed(problem.varying.select(on_qubits))
    sharpness = QubitEnsemble(words.n_modes).sharpness(words.monomials)
    others = _framed_cost(problem, ~on_qubits & ~is_tailorable(problem.varying))
    return float(np.sqrt([(sharpness**-2 @ words.coefficients**2).sum(), others]).sum() ** 2)
