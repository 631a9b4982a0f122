"""The sizes past which tailoring refuses."""

import numpy as np

from pl_fermijm.planning.tailored.operators.algebra import dimension
from pl_fermijm.planning.tailored.operators.symmetry import Symmetry

#: A setting's weights list all n(n + 1)/2 features, and its rotation is a dense (2n, 2n) matrix.
MOST_MODES = 128
#: With quartic terms, the minors of a setting number C(n, 2)², which is four million here.
MOST_INTERACTING_MODES = 64
#: The search holds and factorises dense matrices of this order, each of 400 MB.
MOST_DIMENSIONS = 10_000
#: Every setting's operator passes through a square matrix of this order in every step.
MOST_QUADRATIC_DIMENSIONS = 300


class TooLargeError(ValueError):
    """The operators are past the size that tailoring takes."""


def check_modes(n_modes: int, quartic: bool) -> None:
    if quartic:
        _check(n_modes, MOST_INTERACTING_MODES, "modes with quartic terms")
    _check(n_modes, MOST_MODES, "modes")


def check_best_case(n_modes: int, quartic: bool) -> None:
    """Refuse what no symmetry would make small enough, before looking for one takes seconds."""
    modes = np.arange(max(2, n_modes - n_modes % 2))
    least = dimension(Symmetry(modes % 2, True, modes ^ 1, spin_free=True), quartic)
    _check(least, MOST_DIMENSIONS, "independent operators, even given every symmetry")


def check_algebra(symmetry: Symmetry, quartic: bool) -> None:
    """Refuse a class whose optimisation would take more than about a quarter of an hour."""
    every, quadratic = dimension(symmetry, quartic), dimension(symmetry, quartic=False)
    _check(every, MOST_DIMENSIONS, "independent operators in a symmetry class")
    _check(quadratic, MOST_QUADRATIC_DIMENSIONS, "quadratic operators in a symmetry class")


def _check(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise TooLargeError(
            f"Tailoring takes at most {limit:,} {what}, and this needs {size:,}. "
            'Use a smaller active space, or scheme="pauli".'
        )
