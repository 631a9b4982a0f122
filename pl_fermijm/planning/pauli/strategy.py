"""The strategy of ``scheme="pauli"``, and Pauli settings for what other designs leave."""

from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.frames import Frames
from pl_fermijm.planning.pauli import cover
from pl_fermijm.planning.pauli.design import PauliDesign
from pl_fermijm.planning.pauli.fit import choose_bases, fit
from pl_fermijm.planning.pauli.survey import Survey
from pl_fermijm.planning.pauli.turned import TurnedDesign
from pl_fermijm.planning.pauli.turning import turned
from pl_fermijm.planning.pauli.words import PauliSum
from pl_fermijm.planning.problem import Problem
from pl_fermijm.planning.strategy import Strategy

#: Grouping more words than this takes minutes, and gives some ten thousand circuits.
MAX_WORDS = 50_000
#: The most words × operators that "auto" gives to Pauli settings. Their weights then take 500 MB.
_MOST_WEIGHTS = 2e7


class Pauli(Strategy):
    """Fixed one-qubit bases. What ``max_circuits`` leaves unread goes to the three-axis frames."""

    uses_matchgates = False
    designs = (PauliDesign, TurnedDesign)

    def propose(self, problem: Problem) -> Iterator[Proposal]:
        if (count := len(problem.varying)) > MAX_WORDS:
            raise ValueError(
                f'scheme="pauli" takes at most {MAX_WORDS:,} Pauli words, and the observable has '
                f"{count:,}. Drop the smallest words. For a molecule on up to 64 qubits, take "
                'scheme="auto" instead.'
            )
        yield Proposal(problem, pauli_designs(Survey(problem)), Frames("qubit"))


def suits_paulis(terms: Terms) -> bool:
    """Whether Pauli settings for these operators are of a practical size."""
    return len(terms) <= MAX_WORDS and terms.coefficients.size <= _MOST_WEIGHTS


def pauli_designs(survey: Survey) -> tuple[Design, ...]:
    """A design for all the survey's operators, or none if there is no word or no circuit for it."""
    return designs_for(survey, survey.paulis, survey.problem.max_circuits)


def designs_for(survey: Survey, paulis: PauliSum, circuits: int | None) -> tuple[Design, ...]:
    """The same for a part of the operators, as ``Survey.sum_of`` gives it.

    Args:
        circuits: the most for the design and, if it cannot read every word, for the frames too.
    """
    if not len(paulis):
        return ()
    # The matrices are small, and threads would only wait on each other.
    with threadpool_limits(1):
        bases = choose_bases(survey, paulis)
        if circuits is not None and len(bases) > circuits:
            # Frames need a quarter of the circuits, and two for an error bar.
            room = circuits - max(2, circuits // 4)
            if room < 1:
                return ()
            return (fit(survey, paulis, cover.most_valuable(paulis, bases, room)).design,)
        aligned = fit(survey, paulis, bases)
        if paulis is survey.paulis and (design := turned(survey, aligned)):
            return (design,)
        return (aligned.design,)
