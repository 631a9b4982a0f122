"""The ways in which programs lay out the two spins' integrals, each read into ``Integrals``."""

from dataclasses import replace

import numpy as np

from pl_fermijm.interop.fcidump.body import Entries
from pl_fermijm.interop.fcidump.header import Header
from pl_fermijm.interop.fcidump.symmetry import to_tensor
from pl_fermijm.interop.fcidump.text import FormatError
from pl_fermijm.interop.integrals import Integrals

#: The indices of an entry in each block of an IUHF file: (↑↑|↑↑), (↓↓|↓↓), (↑↑|↓↓), h↑ and h↓.
_BLOCK_RANKS = (4, 4, 4, 2, 2)


def to_integrals(header: Header, entries: Entries) -> Integrals:
    integrals, n = _from_any_layout(header, entries), header.norb
    if entries.indices.max() < n:
        raise FormatError(
            header.end,
            f"NORB is {n}, but no entry has an index above {entries.indices.max()}. Correct NORB "
            f"or, if the last orbital has no integrals, add the line '0.0 {n} 0 0 0'.",
        )
    return integrals


def _from_any_layout(header: Header, entries: Entries) -> Integrals:
    n, last_line = header.norb, int(entries.lines[-1])
    stacked = _has_stacked_spins(header, entries)
    entries.refuse(
        entries.indices.max(axis=1) > (2 * n if stacked else n),
        f"has an index out of range: NORB is {n}.",
    )
    entries = entries[entries.ranks != 1]  # Orbital energies are no part of the Hamiltonian.
    if header.blocks:
        return _from_blocks(entries, n, last_line)
    core, entries = _core_energy(entries, header, last_line), entries[entries.ranks > 0]
    if header.spin_orbitals:
        orbitals, spins = np.divmod(entries.indices - 1, 2)
        return _from_spin_orbitals(core, entries, orbitals, spins, n // 2)
    if stacked:
        spins, orbitals = np.divmod(entries.indices - 1, n)
        return _from_spin_orbitals(core, entries, orbitals, spins, n)
    one, two = to_tensor(entries, n, 2), to_tensor(entries, n, 4)
    return Integrals(core, (one, one), (two, two), two)


def _has_stacked_spins(header: Header, entries: Entries) -> bool:
    """Whether NORB + p is orbital p with spin down, which no key announces.

    Both spins must then have all their kinds of integral, so that a stray index never passes.
    """
    if header.blocks or header.spin_orbitals or entries.indices.max() != 2 * header.norb:
        return False
    down, ranks = entries.indices > header.norb, entries.ranks
    down, ranks = down[ranks > 1], ranks[ranks > 1]
    keeps_spins = bool((down[:, 0::2] == down[:, 1::2]).all())
    downs = down.sum(axis=1)
    return keeps_spins and set(downs[ranks == 2]) == {0, 2} and set(downs[ranks == 4]) == {0, 2, 4}


def _core_energy(entries: Entries, header: Header, last_line: int) -> float:
    """The constant, which programs write last. So a file without it is taken to be cut off."""
    ranks = entries.ranks
    constants = entries[ranks == 0]
    if len(constants) == len(_BLOCK_RANKS) + 1:
        raise FormatError(
            int(constants.lines[1]),
            "the integrals come in unrestricted blocks, so the header needs IUHF=1.",
        )
    if not len(constants) or (ranks[-1] != 0 and (len(constants) > 1 or 2 not in ranks)):
        raise FormatError(
            last_line,
            "the file ends without its core energy, so it seems to be cut off. "
            "If it is whole, add the line '0.0 0 0 0 0'.",
        )
    constants[:-1].refuse(
        constants.values[:-1] != 0,
        f"is a core energy, and line {constants.lines[-1]} has another. Keep one.",
    )
    return float(constants.values[-1])


def _from_blocks(entries: Entries, n: int, last_line: int) -> Integrals:
    """(↑↑|↑↑), (↓↓|↓↓), (↑↑|↓↓), h↑ and h↓, each closed by a zero line, then the core energy."""
    ranks = entries.ranks
    block = np.cumsum(ranks == 0) - (ranks == 0)
    expected = np.array([*_BLOCK_RANKS, 0, -1])[np.minimum(block, 6)]
    closes = (ranks == 0) & (entries.values == 0) & (block < 5)
    entries.refuse(
        (ranks != expected) & ~closes,
        "is out of place. IUHF=1 means three blocks of two-electron integrals and two of "
        "one-electron integrals, each closed by '0.0 0 0 0 0', and then the core energy.",
    )
    if 5 not in block:
        raise FormatError(
            last_line, "the file ends before the last IUHF block and the core energy."
        )
    up, down, mixed, one_up, one_down = (
        to_tensor(entries[block == b], n, rank, mixed=b == 2) for b, rank in enumerate(_BLOCK_RANKS)
    )
    return Integrals(float(entries.values[-1]), (one_up, one_down), (up, down), mixed)


def _from_spin_orbitals(
    core: float, entries: Entries, orbitals: np.ndarray, spins: np.ndarray, n: int
) -> Integrals:
    two_body = entries.ranks == 4
    first, second = spins[:, 0], np.where(two_body, spins[:, 2], spins[:, 0])
    flips = (spins[:, 1] != first) | (two_body & (spins[:, 3] != second))
    entries.refuse(
        flips & (entries.values != 0),
        "flips a spin, which is not supported. With UHF, odd indices are spin up and even ones "
        "spin down. For blocks of spatial orbitals, write IUHF=1.",
    )
    indices = np.where(entries.indices > 0, orbitals + 1, 0)
    indices[first > second] = np.roll(indices[first > second], 2, axis=1)
    spatial = replace(entries, indices=indices)
    up, mixed, down = (spatial[~flips & (first + second == count)] for count in range(3))
    return Integrals(
        core,
        (to_tensor(up, n, 2), to_tensor(down, n, 2)),
        (to_tensor(up, n, 4), to_tensor(down, n, 4)),
        to_tensor(mixed, n, 4, mixed=True),
    )
