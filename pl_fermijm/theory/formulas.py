"""Closed forms for the random schemes: the shadow norm, and what a random partition misses."""

from collections import Counter
from fractions import Fraction
from math import comb, exp, inf, log

from pl_fermijm.plans.ensembles.turan_matrices import block_sizes
from pl_fermijm.theory.checks import modes_and_degree, whole

#: The exponential overflows a float just above this, at 709.
_MOST_LOG = 700


def shadow_norm(n_modes: int, degree: int) -> float:
    """‖γ_S‖ = √(C(2n, 2k)/C(n, k)) for fermionic classical shadows, where the degree is 2k.

    Its square is the second moment of one shot's estimate of γ_S. Its inverse is the root mean
    square sharpness of the all-minor estimator, whatever the rotations.

    Args:
        n_modes: n, the number of modes.
        degree: even, and at most 2n.

    >>> round(shadow_norm(8, 4) ** 2)
    65
    """
    n_modes, degree = modes_and_degree(n_modes, degree, even=True)
    pairs = min(degree, 2 * n_modes - degree) // 2
    logarithm = sum(log((2 * (n_modes - j) - 1) / (2 * j + 1)) for j in range(pairs)) / 2
    return exp(logarithm) if logarithm < _MOST_LOG else inf


def miss_probability(n_modes: int, degree: int, partitions: int = 1) -> float:
    """The chance that each of these random partitions puts two indices of γ_S in one block.

    For one partition and 2n = ℓ(ℓ + 1), it is 1 − ℓ^d C(ℓ + 1, d)/C(2n, d). The paper counts this
    as a miss. Such a monomial often has a non-zero minor too, so it is an upper bound on the
    chance that ``scheme="turan"`` does not see γ_S.

    Args:
        n_modes: n, the number of modes.
        degree: d, which is even and at most 2n.
        partitions: how many are drawn.

    >>> round(miss_probability(6, 4), 4)
    0.8364
    """
    n_modes, degree = modes_and_degree(n_modes, degree, even=True)
    partitions = whole("partitions", partitions, 1, inf)
    sizes = block_sizes(n_modes).tolist()
    if degree > len(sizes):
        return 1.0
    small = min(sizes)
    blocks = Counter(sizes)
    separated = sum(
        comb(blocks[small], degree - j)
        * comb(blocks[small + 1], j)
        * small ** (degree - j)
        * (small + 1) ** j
        for j in range(degree + 1)
    )
    return float(1 - Fraction(separated, comb(2 * n_modes, degree))) ** partitions
