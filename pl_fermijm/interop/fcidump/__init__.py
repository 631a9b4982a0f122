"""Molecular Hamiltonians from FCIDUMP files."""

import os
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pl_fermijm.interop.fcidump.body import read_entries
from pl_fermijm.interop.fcidump.determinant import lowest_determinant
from pl_fermijm.interop.fcidump.header import read_header
from pl_fermijm.interop.fcidump.layouts import to_integrals
from pl_fermijm.interop.fcidump.symmetry import check_general
from pl_fermijm.interop.fcidump.text import FormatError, open_lines
from pl_fermijm.interop.integrals import Integrals
from pl_fermijm.majorana.operator import MajoranaOperator, from_terms

__all__ = ["Fcidump", "read_fcidump"]


@dataclass(frozen=True, eq=False, repr=False)
class Fcidump:
    """A molecule under Jordan-Wigner. The file's orbital p + 1 is on wires 2p (↑) and 2p + 1 (↓).

    Attributes:
        hf_state: the lowest determinant with the file's NELEC and MS2, for ``qp.BasisState``.
    """

    _integrals: Integrals
    n_electrons: int
    hf_state: np.ndarray

    @cached_property
    def hamiltonian(self) -> Any:
        """A sum of Pauli words for ``qp.expval``, core energy included. Built on first use."""
        return self.majorana().to_pennylane()

    def majorana(self) -> MajoranaOperator:
        """The same Hamiltonian as arrays, which is far quicker to build for a large file."""
        return from_terms(self._integrals.to_terms())

    @property
    def n_qubits(self) -> int:
        return self._integrals.n_modes

    def __repr__(self) -> str:
        bits = "".join(map(str, self.hf_state))
        return f"<Fcidump: {self.n_qubits} qubits, {self.n_electrons} electrons, hf_state {bits}>"


def read_fcidump(path: str | os.PathLike) -> Fcidump:
    """Read real integrals, restricted or unrestricted, over at most 32 spatial orbitals.

    Args:
        path: the file. Where it leaves something open, a warning says what was assumed.

    Returns:
        ``hamiltonian``, ``n_qubits``, ``n_electrons`` and ``hf_state``, with spins interleaved.

    Raises:
        ValueError: the file is damaged, cut off, too large or in a form that is not supported.
            The message gives the line.
    """
    name = os.fsdecode(path)
    try:
        with open_lines(name) as lines:
            header, body = read_header(lines)
            entries = read_entries(body, header)
        integrals = to_integrals(header, entries)
        assumptions = [*header.assumptions, *check_general(header, entries)]
    except FormatError as error:
        raise ValueError(f"{name}, line {error.line}: {error.cause}") from None
    for assumption in assumptions:
        warnings.warn(f"{name}, line {assumption.line}: {assumption.text}", stacklevel=2)
    hf_state = lowest_determinant(integrals, *header.electrons)
    return Fcidump(integrals, sum(header.electrons), hf_state)
