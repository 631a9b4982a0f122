"""Checks of the arguments that the theory's functions share."""

from collections.abc import Iterable
from math import comb
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

#: Far past any machine. It turns a mistyped size into an error instead of a full memory.
MOST_MODES = 10**6
#: Their index rows take 40 MB for each unit of degree.
MOST_MONOMIALS = 5_000_000
#: What rounding leaves of a zero, in sums and minors of entries that are at most 1.
ROUNDING = 1e-12


def whole(name: str, value: int, least: int, most: float) -> int:
    """``value`` as a Python integer, once it is known to be one within the limits."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if not least <= value <= most:
        raise ValueError(f"{name} must be from {least} to {most}, got {value}.")
    return int(value)


def modes_and_degree(n_modes: int, degree: int, even: bool = False) -> tuple[int, int]:
    n_modes = whole("n_modes", n_modes, 1, MOST_MODES)
    degree = whole("degree", degree, 1, 2 * n_modes)
    if even and degree % 2:
        raise ValueError(f"degree must be even, got {degree}: a k-body term has degree 2k.")
    return n_modes, degree


def listable(n_modes: int, degree: int, most: int = MOST_MONOMIALS) -> int:
    """The number of monomials of this degree, once it is known that they can all be listed."""
    # C(2n, d) ≥ 2^min(d, 2n − d), so the cap only skips counts that are far too large.
    count = comb(2 * n_modes, min(degree, 2 * n_modes - degree, 64))
    if count > most:
        raise ValueError(
            f"{n_modes} modes have more than {most:,} monomials of degree {degree}, which is the"
            " limit for listing them. Use fewer modes or a lower degree."
        )
    return count


def index_set(name: str, indices: Iterable[int], size: int) -> tuple[int, ...]:
    """Strictly ascending indices below ``size``, as a tuple."""
    checked = tuple(whole(f"an index of {name}", index, 0, size - 1) for index in indices)
    if list(checked) != sorted(set(checked)):
        raise ValueError(f"{name} must list distinct indices in ascending order, got {checked}.")
    return checked


def real_array(name: str, values: ArrayLike) -> np.ndarray:
    """A read-only copy as floats, once the values are known to be finite and real."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite real numbers, got {array}.")
    array = array.astype(float)
    array.flags.writeable = False
    return array
