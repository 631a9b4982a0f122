"""Plans for molecules that are too large to search, from a factorisation of their integrals."""

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.factorised.compression import circuit_range, compress
from pl_fermijm.planning.factorised.design import FactorisedDesign
from pl_fermijm.planning.factorised.state import hartree_fock, softened
from pl_fermijm.planning.factorised.tensors import Tensors, layouts
from pl_fermijm.planning.references import Reference
from pl_fermijm.planning.tailored import TooLargeError
from pl_fermijm.planning.tailored.state.guesses import one_body_covariance

__all__ = ["FactorisedDesign", "factorise"]

#: The work grows as the seventh power of the modes, and takes minutes at this many.
MOST_MODES = 64
#: Up to that size, this many circuits for each qubit fit any molecule exactly.
_CIRCUITS_A_QUBIT = 3
#: Of max_circuits, this many are left for a remainder, whose frames need two for an error bar.
_SPARE_CIRCUITS = 2
#: Real orbitals must account for this part of the squared coefficients of degree 4. A molecule has
#: all of them in that form, and still about half under a heavy penalty on S².
_LEAST_WEIGHT = 0.25
#: Each operator with two-body terms is compared with the factors, which takes up to a second.
_MOST_OPERATORS = 16
_PAULI = 'take scheme="pauli" if there are at most 50,000 Pauli words'


def factorise(
    terms: Terms, *, reference: Reference | None = None, max_circuits: int | None = None
) -> FactorisedDesign:
    """Circuits that measure a molecule's Hamiltonian exactly, found in polynomial time.

    Args:
        terms: merged operators of degree 2 and 4, with spins interleaved or spin up first. The
            Hamiltonian is the one with the most terms of degree 4.
        reference: the state. By default, the Hamiltonian's own Hartree-Fock state.
        max_circuits: the most circuits. There are never more than three for each qubit.

    Raises:
        TooLargeError: there are too many modes or operators, too few circuits, or no molecule.
    """
    count = _circuits(terms.n_modes, max_circuits)
    if terms.n_operators > _MOST_OPERATORS:
        raise TooLargeError(
            f"A molecule on {terms.n_modes} qubits is planned by factorisation, which takes up to "
            f"{_MOST_OPERATORS} observables or trainable coefficients together, but there are "
            f"{terms.n_operators}. Fix the coefficients, or {_PAULI}."
        )
    main = np.count_nonzero(terms.coefficients[terms.degrees == 4], axis=0).argmax()
    tensors, modes = _molecule(Terms(terms.monomials, terms.coefficients[:, [main]]))
    if reference is None:
        state = hartree_fock(tensors)
    else:
        state = one_body_covariance(reference)[2 * modes[:, :, None], 2 * modes[:, None] + 1]
    state = softened(tensors, (state + state.mT) / 2)
    orbitals, couplings, _ = compress(tensors, state, count)
    design = FactorisedDesign(modes, orbitals, couplings, state, np.full(count, 1 / count))
    return design.balanced(tensors)


def _circuits(n_modes: int, max_circuits: int | None) -> int:
    if n_modes > MOST_MODES:
        raise TooLargeError(
            f"Tailoring takes interacting Hamiltonians on at most {MOST_MODES} qubits, and this "
            f"one has {n_modes}. Use a smaller active space, or {_PAULI}."
        )
    if n_modes % 2:
        raise _no_molecule(f"it acts on an odd number of qubits, {n_modes}")
    least, enough = circuit_range(n_modes // 2)
    enough = min(enough, _CIRCUITS_A_QUBIT * n_modes)
    if max_circuits is None:
        return enough
    if max_circuits < least + _SPARE_CIRCUITS:
        raise TooLargeError(
            f"A molecule on {n_modes} qubits is planned by factorisation, which needs at least "
            f"{least + _SPARE_CIRCUITS} circuits, but max_circuits leaves it {max_circuits}. "
            "Raise max_circuits, or use a smaller active space."
        )
    return min(enough, max_circuits - _SPARE_CIRCUITS)


def _molecule(terms: Terms) -> tuple[Tensors, np.ndarray]:
    """The tensors in the layout of spins that explains most of the operator, and that layout."""
    readings = [(Tensors.of(terms, modes), modes) for modes in layouts(terms.n_modes)]
    tensors, modes = max(readings, key=lambda reading: reading[0].quartic_weight)
    if (
        tensors.quartic_weight
        <= _LEAST_WEIGHT * (terms.coefficients[terms.degrees == 4] ** 2).sum()
    ):
        raise _no_molecule("most of its two-body terms do not have that form")
    return tensors, modes


def _no_molecule(reason: str) -> TooLargeError:
    return TooLargeError(
        "This Hamiltonian is too large for the tailored search. Beyond that, only a molecule in "
        f"real orbitals is planned, with its spins interleaved or spin up first, but {reason}. "
        f"For another order of the spins pass wire_order, or else {_PAULI}."
    )
