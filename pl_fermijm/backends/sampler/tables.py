"""Look-up tables for the bit strings of a register, sorted by their number of ones."""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np


class BitTables(NamedTuple):
    """Tables for n bits. Those of fewer bits are prefixes of them, number by number.

    Attributes:
        ones: the number of ones in each string.
        members: the strings by their number of ones, and ascending within each number.
        offsets: where the strings of each number begin in ``members``.
        ranks: each string's place among those of its number.
        choose: the binomial coefficients, shape (n + 1, n + 1).
    """

    ones: np.ndarray
    members: np.ndarray
    offsets: np.ndarray
    ranks: np.ndarray
    choose: np.ndarray


@lru_cache(maxsize=2)
def bit_tables(n: int) -> BitTables:
    ones = np.bitwise_count(np.arange(2**n, dtype=np.uint32))
    choose = np.array([[comb(m, k) for k in range(n + 1)] for m in range(n + 1)], np.int64)
    offsets = np.cumsum(choose[n]) - choose[n]
    members, ranks = np.empty((2, 2**n), np.uint32)
    for count, (offset, size) in enumerate(zip(offsets, choose[n], strict=True)):
        strings = np.flatnonzero(ones == count)
        members[offset : offset + size], ranks[strings] = strings, np.arange(size)
    return BitTables(ones, members, offsets, ranks, choose)
