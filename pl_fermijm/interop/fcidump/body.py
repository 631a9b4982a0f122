"""The lines after the header, each a value and four indices."""

import re
from array import array
from dataclasses import dataclass

import numpy as np

from pl_fermijm.interop.fcidump.header import Header
from pl_fermijm.interop.fcidump.text import FormatError, Lines, excerpt

#: Squares and sums of values up to this size cannot overflow.
_MAX_VALUE = 1e100
# Fortran writes an exponent with E, D or Q, and one of three digits with no letter at all.
_NUMBER = r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[EDQ]([+-]?\d+)|([+-]\d{3}))?"
_GAP = r"""[\s,;"]"""
_ENTRY = re.compile(
    rf"{_GAP}*{_NUMBER}" + rf"{_GAP}+\+?(\d{{1,9}})" * 4 + rf"{_GAP}*(?:[!#].*)?",
    re.IGNORECASE | re.DOTALL,
)
_BLANK = re.compile(rf"{_GAP}*(?:[!#].*)?", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Entries:
    """Values (E,), their indices (E, 4) as written, and their line numbers (E,)."""

    values: np.ndarray
    indices: np.ndarray
    lines: np.ndarray

    @property
    def ranks(self) -> np.ndarray:
        """4 for a two-electron integral, 2 for a one-electron one, and 0 for a constant."""
        return np.count_nonzero(self.indices, axis=1)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: np.ndarray | slice) -> "Entries":
        return Entries(self.values[which], self.indices[which], self.lines[which])

    def refuse(self, wrong: np.ndarray, cause: str) -> None:
        """Raise for the first wrong entry, if there is one."""
        if wrong.any():
            first = wrong.argmax()
            indices = " ".join(map(str, self.indices[first]))
            raise FormatError(int(self.lines[first]), f"the entry {indices} {cause}")


def read_entries(lines: Lines, header: Header) -> Entries:
    """Every entry, with its pattern of indices checked."""
    entries = _parse(lines)
    if not len(entries):
        raise FormatError(header.end, "no integrals follow the header. The file is cut off.")
    entries.refuse(abs(entries.values) > _MAX_VALUE, "has a value too large to be an integral.")
    present = entries.indices > 0
    entries.refuse(
        (present[:, 1:] > present[:, :-1]).any(axis=1) | (entries.ranks == 3),
        "is none of i j k l, i j 0 0, i 0 0 0 and 0 0 0 0. Orbitals are numbered from 1.",
    )
    return entries


def _parse(lines: Lines) -> Entries:
    values, integers = array("d"), array("i")
    for number, line in lines:
        if match := _ENTRY.fullmatch(line):
            digits, exponent, bare_exponent, *indices = match.groups()
            values.append(float(f"{digits}e{exponent or bare_exponent or 0}"))
            integers.extend((number, *map(int, indices)))
        elif not _BLANK.fullmatch(line):
            raise FormatError(number, f"{excerpt(line)} {_diagnosis(line)}")
    table = np.array(integers).reshape(-1, 5)
    return Entries(np.array(values), table[:, 1:], table[:, 0])


def _diagnosis(line: str) -> str:
    """Why a line is no entry."""
    fields = re.sub(_GAP, " ", re.split("[!#]", line)[0]).split()
    if re.search(r"[&$]\s*FCI", line, re.IGNORECASE):
        return "starts a second header. Keep one Hamiltonian in a file."
    if len(fields) == 6 and re.match(rf"{_GAP}*[+-]?\d+,\d", line):
        return "seems to have a decimal comma, but commas separate fields. Use a decimal point."
    if fields[0].startswith("(") or (len(fields) == 6 and "." in fields[1]):
        return "has a complex value, which is not supported. Write the file with real orbitals."
    if len(fields) != 5:
        return "is not a value and four indices. The file is damaged or cut off."
    if not re.fullmatch(_NUMBER, fields[0], re.IGNORECASE):
        return "does not start with a finite number."
    return "has an index that is not a whole number from 0 to NORB."
