"""The symmetry of real orbitals, (pq|rs) = (qp|rs) = (rs|pq): filling it in, and checking it."""

import numpy as np

from pl_fermijm.interop.fcidump.body import Entries
from pl_fermijm.interop.fcidump.header import Header
from pl_fermijm.interop.fcidump.text import Assumption, FormatError

#: Two values for one integral may differ by this much, as when written in single precision.
_AGREEMENT = 1e-6
#: The block of an IUHF file that holds (↑↑|↓↓), whose two pairs cannot be exchanged.
_MIXED_BLOCK = 2


def to_tensor(entries: Entries, n: int, rank: int, mixed: bool = False) -> np.ndarray:
    """The entries with ``rank`` indices, over n orbitals, with every equivalent one filled in.

    (pq|rs) is (qp|rs) and, unless the two pairs have ``mixed`` spins, (rs|pq).
    """
    entries = entries[entries.ranks == rank]
    slots = _slots(entries.indices[:, :rank].T - 1, n, mixed)
    distinct, first, position = np.unique(slots, return_index=True, return_inverse=True)
    _check_agreement(entries, first[position])
    packed = np.zeros(n**rank)
    packed[distinct] = entries.values[first]
    return packed[_slots(np.indices((n,) * rank, np.int32), n, mixed)]


def check_general(header: Header, entries: Entries) -> list[Assumption]:
    """Under IGENERAL an entry stands for itself alone, so the entries must show the symmetry.

    They do where (qp|rs), (pq|sr) and (rs|pq) are listed beside each (pq|rs). ``to_tensor`` has
    compared their values. A file that never lists a pair in both orders has left them out.
    """
    if not header.general:
        return []
    # In an IUHF file, lines without indices part the blocks, and each block needs its own.
    blocks = np.cumsum(entries.ranks == 0) * header.blocks
    two_body = entries.ranks == 4
    entries, blocks = entries[two_body], blocks[two_body]
    p, q, r, s = entries.indices.T
    shape = (blocks.max(initial=0) + 1, *[entries.indices.max(initial=0) + 1] * 4)
    listed = np.zeros(shape, bool)
    listed[blocks, p, q, r, s] = True
    lacking = ~(listed[blocks, q, p, r, s] & listed[blocks, p, q, s, r])
    lacking |= ~listed[blocks, r, s, p, q] & (blocks != _MIXED_BLOCK)
    lacking &= np.abs(entries.values) > _AGREEMENT
    if not lacking.any():
        return []
    pairs = listed.any(axis=(0, 1, 2)) | listed.any(axis=(0, 3, 4))
    if np.triu(pairs & pairs.T, 1).any():
        entries.refuse(
            lacking,
            "is not listed under all its equivalent indices. With IGENERAL=1 an unlisted integral "
            "is zero, so the orbitals are not real. Write the file with real orbitals or, if they "
            "are real, remove IGENERAL.",
        )
    text = (
        "IGENERAL=1 announces every integral, but equivalent ones such as (ij|kl) and (ji|kl) are "
        "listed once. They are taken as equal, as for real orbitals. Remove IGENERAL to confirm it."
    )
    return [Assumption(int(entries.lines[lacking.argmax()]), text)]


def _slots(indices: np.ndarray, n: int, mixed: bool) -> np.ndarray:
    """One number for each class of equivalent indices."""
    pairs = np.maximum(indices[0::2], indices[1::2]) * n + np.minimum(indices[0::2], indices[1::2])
    if len(pairs) == 1:
        return pairs[0]
    if mixed:
        return pairs[0] * n * n + pairs[1]
    return pairs.max(axis=0) * n * n + pairs.min(axis=0)


def _check_agreement(entries: Entries, first: np.ndarray) -> None:
    differs = ~np.isclose(entries.values, entries.values[first], _AGREEMENT, _AGREEMENT)
    if differs.any():
        wrong = differs.argmax()
        raise FormatError(
            int(entries.lines[wrong]),
            f"the value is {entries.values[wrong]}, but line {entries.lines[first[wrong]]} gives "
            f"the same integral as {entries.values[first[wrong]]}. Only real orbitals in "
            "chemists' notation (ij|kl) are supported.",
        )
