"""The Bravyi-Kitaev and parity mappings, each a few CNOTs away from Jordan-Wigner.

In both, a qubit holds the parity of its own mode's occupation and of its children in a tree. So one
CNOT from each qubit to its parent *decodes* a state: afterwards qubit j holds occupation j.
"""

from collections.abc import Callable

import numpy as np

from pl_fermijm.majorana.jordan_wigner import from_paulis, to_paulis
from pl_fermijm.majorana.terms import Terms

JORDAN_WIGNER = "jordan_wigner"
#: For each mapping, the parent of a qubit. One past the last qubit is no parent.
MAPPINGS: dict[str, Callable[[int, int], int]] = {
    JORDAN_WIGNER: lambda qubit, n: n,
    "bravyi_kitaev": lambda qubit, n: qubit | (qubit + 1),
    "parity": lambda qubit, n: qubit + 1,
}


def decoding_cnots(mapping: str, n_modes: int) -> list[tuple[int, int]]:
    """Controls and targets in the order of time. In reverse order they encode."""
    pairs = [(qubit, MAPPINGS[mapping](qubit, n_modes)) for qubit in reversed(range(n_modes))]
    return [(qubit, parent) for qubit, parent in pairs if parent < n_modes]


def decoded_terms(terms: Terms, mapping: str) -> Terms:
    """Qubit operators in a mapping, as those that give the same values on the decoded state."""
    return _conjugated(terms, decoding_cnots(mapping, terms.n_modes))


def encoded_terms(terms: Terms, mapping: str) -> Terms:
    """The inverse of ``decoded_terms``: fermionic operators as qubit operators in a mapping."""
    return _conjugated(terms, decoding_cnots(mapping, terms.n_modes)[::-1])


def decoded_bits(bits: np.ndarray, mapping: str) -> np.ndarray:
    """The occupations, from the chance that each of some independent qubits is 1."""
    return _flipped(bits, decoding_cnots(mapping, len(bits)))


def encoded_bits(occupations: np.ndarray, mapping: str) -> np.ndarray:
    """The chance that each qubit is 1, from the occupations of independent modes."""
    return _flipped(occupations, decoding_cnots(mapping, len(occupations))[::-1])


def decoded_state(columns: np.ndarray, mapping: str) -> np.ndarray:
    """Amplitudes of shape (2ⁿ, m) after the decoding CNOTs."""
    n_modes = len(columns).bit_length() - 1
    if not (cnots := decoding_cnots(mapping, n_modes)):
        return columns
    images = np.arange(len(columns))
    for control, target in cnots:
        images ^= (images >> (n_modes - 1 - control) & 1) << (n_modes - 1 - target)
    return columns[np.argsort(images)]


def _conjugated(terms: Terms, cnots: list[tuple[int, int]]) -> Terms:
    """A word is i^(its Ys) X^x Z^z, and a CNOT moves x forward and z backward with no sign."""
    if not cnots:
        return terms
    x, z, old_signs = to_paulis(terms.monomials)
    old_ys = (x & z).sum(axis=1)
    for control, target in cnots:
        x[:, target] ^= x[:, control]
        z[:, control] ^= z[:, target]
    monomials, new_signs = from_paulis(x, z)
    signs = old_signs * new_signs * (1 - (old_ys - (x & z).sum(axis=1)) % 4)
    return Terms(monomials, terms.coefficients * signs[:, None]).merged()


def _flipped(chances: np.ndarray, cnots: list[tuple[int, int]]) -> np.ndarray:
    signs = 1 - 2 * np.asarray(chances, float)
    for control, target in cnots:
        signs[target] *= signs[control]
    return (1 - signs) / 2
