"""What a scheme's name stands for, and the strategy of the schemes that have only frames."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.frames import Frames
from pl_fermijm.planning.problem import Problem
from pl_fermijm.plans.ensembles.ensemble import Ensemble


class Strategy(ABC):
    """Proposes settings for an observable."""

    #: Whether its circuits depend on neither the observable nor the state, as a record needs.
    blind = False
    #: Whether it measures the wires on which the observable does not act, too.
    measures_idle_wires = False
    #: Whether it may propose matchgate circuits, which need the state in Jordan-Wigner.
    uses_matchgates = True
    #: The kinds of design that it saves with a plan.
    designs: tuple[type[Design], ...] = ()

    @abstractmethod
    def propose(self, problem: Problem) -> Iterable[Proposal]:
        """At least one proposal. That of least cost becomes the plan."""


class Blind(Strategy):
    """One ensemble measures everything."""

    blind = True

    def __init__(self, ensemble: type[Ensemble]) -> None:
        self._scheme = ensemble.scheme
        # Idle wires are modes to a Gaussian rotation, and leaving them out would change the scheme.
        self.measures_idle_wires = self.uses_matchgates = ensemble.gaussian

    def propose(self, problem: Problem) -> Iterator[Proposal]:
        yield Proposal(problem, frames=Frames(self._scheme, with_three_axis=False))
