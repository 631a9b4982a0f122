"""Telling from a qubit operator which mapping made it.

A wrong answer costs shots and no accuracy, since state and operator are decoded alike.
"""

import numpy as np

from pl_fermijm.majorana.jordan_wigner import on_qubits, used_qubits
from pl_fermijm.majorana.mappings import JORDAN_WIGNER, MAPPINGS, decoded_terms
from pl_fermijm.majorana.terms import Terms

#: An operator counts as conserving particles if its commutator with their number is below this
#: fraction of it. That leaves room for terms that a cut-off has removed.
_LEAK = 1e-3


def find_mapping(terms: Terms, given: str | None) -> tuple[str, np.ndarray]:
    """The mapping of some operators, and the qubits that it spans.

    Without a given one, it is Jordan-Wigner unless another makes the operators those of a molecule
    or a lattice model: they move electrons, keep their number, and have a lower degree.
    """
    used, every = used_qubits(terms), np.arange(terms.n_modes)
    if given == JORDAN_WIGNER or (given is None and np.isin(terms.degrees, (0, 2, 4)).all()):
        return JORDAN_WIGNER, used
    spans = [used] if len(used) == len(every) else [used, every]
    candidates = []
    for mapping in MAPPINGS if given is None else [given]:
        for qubits in spans:
            decoded = decoded_terms(on_qubits(terms, qubits), mapping)
            if given is not None or _moves_electrons(decoded):
                odd = bool((decoded.degrees % 2).any())
                candidates.append(((odd, int(decoded.degrees.sum())), mapping, qubits))
    if not candidates:
        return JORDAN_WIGNER, used
    _, mapping, qubits = min(candidates, key=lambda candidate: candidate[0])
    return mapping, used if mapping == JORDAN_WIGNER else qubits


def _moves_electrons(terms: Terms) -> bool:
    """Whether the operators change some occupation, and commute with the number of particles."""
    halves = terms.monomials[:, 0::2] ^ terms.monomials[:, 1::2]
    if (terms.degrees % 2).any() or not halves.any():
        return False
    # The commutator with q_j turns γ_2j into γ_2j+1, and γ_2j+1 into −γ_2j.
    rows, modes = np.nonzero(halves)
    monomials, places = terms.monomials[rows], np.arange(len(rows))
    signs = np.where(monomials[places, 2 * modes], 1, -1)
    monomials[places, 2 * modes] ^= True
    monomials[places, 2 * modes + 1] ^= True
    commutator = Terms(monomials, terms.coefficients[rows] * signs[:, None]).merged()
    moving = terms.coefficients[halves.any(axis=1)]
    return bool(np.linalg.norm(commutator.coefficients) < _LEAK * np.linalg.norm(moving))
