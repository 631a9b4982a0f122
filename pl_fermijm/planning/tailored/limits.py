"""The sizes past which tailoring refuses."""

from pl_fermijm.planning.tailored.algebra import dimension
from pl_fermijm.planning.tailored.symmetry import Symmetry

MOST_MODES = 128
MOST_INTERACTING_MODES = 64
MOST_DIMENSIONS = 10_000
MOST_QUADRATIC_DIMENSIONS = 300


class TooLargeError(ValueError):
    """The operators are past the size that tailoring takes."""


def check_modes(n_modes: int, quartic: bool) -> None:
    if quartic:
        _check(n_modes, MOST_INTERACTING_MODES, "modes with quartic terms")
    _check(n_modes, MOST_MODES, "modes")


def check_algebra(symmetry: Symmetry, quartic: bool) -> None:
    """Refuse a class whose optimisation would take more than about a quarter of an hour."""
    _check(
        dimension(symmetry, quartic), MOST_DIMENSIONS, "independent operators in a symmetry class"
    )
    _check(
        dimension(symmetry, False),
        MOST_QUADRATIC_DIMENSIONS,
        "quadratic operators in a symmetry class",
    )


def _check(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise TooLargeError(
            f"Tailoring takes at most {limit:,} {what}, and this needs {size:,}. "
            'Use a smaller active space, or scheme="randomized".'
        )
