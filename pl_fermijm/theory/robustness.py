"""The incompatibility robustness: the greatest sharpness at which a joint measurement exists."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import comb, isclose, sqrt

import numpy as np

from pl_fermijm.majorana.operator import MajoranaOperator
from pl_fermijm.theory import sign_search
from pl_fermijm.theory.bounds import Bound, lower_bound, upper_bound
from pl_fermijm.theory.checks import modes_and_degree
from pl_fermijm.theory.formulas import shadow_norm
from pl_fermijm.theory.syk import full_sum

#: Past this, the linear programme in exact fractions is slow.
MOST_DEGREE = 32
#: Trying all signs takes an eigenvalue for each of the 2¹⁶ choices.
_MOST_FREE_SIGNS = 16
#: Each step of the sign search diagonalises a dense matrix of order up to 2ⁿ.
_MOST_SYK_MODES = 8
#: Past this, searching tournaments is slow and a list of C(2n, 2) signs is of little use.
_MOST_WITNESS_MODES = 64


@dataclass(frozen=True)
class Robustness:
    """What is proven about η* for all the monomials of one degree, and what is only claimed.

    Attributes:
        lower: η* is at least this.
        upper: η* is at most this. The two are equal where η* is known.
        lower_reason: the argument that proves ``lower``.
        upper_reason: the argument that proves ``upper``.
        large_n_bound: the paper's √(C(n, k)/C(2n, 2k)), for even degrees from 4 to 10. It holds
            only for large n, and at small n it can be under ``lower``.
        conjectured_bound: the same expression for even degrees over 10, where it is unproven.
        witness: H = Σ ±γ_S with ‖H‖ = ``lower`` · C(2n, degree). None where ``lower`` comes from
            a formula.
    """

    n_modes: int
    degree: int
    lower: float
    upper: float
    lower_reason: str
    upper_reason: str
    large_n_bound: float | None
    conjectured_bound: float | None
    witness: MajoranaOperator | None = field(compare=False)

    @property
    def exact(self) -> bool:
        return self.lower == self.upper

    def __repr__(self) -> str:
        span = f"{self.lower:.7g}" + (" exactly" if self.exact else f" to {self.upper:.7g}")
        reasons = "; ".join(dict.fromkeys([self.lower_reason, self.upper_reason]))
        return f"<Robustness of degree {self.degree} on {self.n_modes} modes: {span} ({reasons})>"


def incompatibility_robustness(n_modes: int, degree: int) -> Robustness:
    """Bound η* = max ‖Σ_S e_S γ_S‖ / C(2n, degree), over all signs e_S.

    The measurements (1 ± η γ_S)/2 of one degree have a common parent exactly when η ≤ η*.
    A call takes about two seconds at most.

    Args:
        n_modes: n, up to a million.
        degree: from 1 to 2n, and within 32 of 0 or of 2n.

    >>> round(incompatibility_robustness(3, 2).lower, 7)
    0.4309401
    """
    n_modes, degree = modes_and_degree(n_modes, degree)
    # Multiplying by the parity operator exchanges the degrees d and 2n − d, and keeps η*.
    least = min(degree, 2 * n_modes - degree)
    if least > MOST_DEGREE:
        raise ValueError(
            f"degree must be at most {MOST_DEGREE}, or within {MOST_DEGREE} of 2·n_modes, got"
            f" {degree} on {n_modes} modes. Past that, the exact linear programme is slow."
        )
    lower, upper, signs = _bounds(n_modes, least)
    claimed = None if degree % 2 or degree < 4 else 1 / shadow_norm(n_modes, degree)
    # Complements come in the opposite order, and their signs differ by a frame.
    order = 1 if degree == least else -1
    return Robustness(
        n_modes,
        degree,
        lower=upper.value if isclose(lower.value, upper.value, rel_tol=1e-13) else lower.value,
        upper=upper.value,
        lower_reason=lower.reason,
        upper_reason=upper.reason,
        large_n_bound=claimed if degree <= 10 else None,
        conjectured_bound=claimed if degree > 10 else None,
        witness=None if signs is None else full_sum(n_modes, degree, signs[::order]),
    )


@lru_cache(maxsize=64)
def _bounds(n_modes: int, degree: int) -> tuple[Bound, Bound, np.ndarray | None]:
    """The lower and upper bounds and the signs of the witness, for a degree from 0 to n."""
    count = comb(2 * n_modes, degree)
    if degree < 2:
        known = Bound(1 / sqrt(count), "anticommuting observables" if degree else "one observable")
        return known, known, np.ones(count) if n_modes <= _MOST_WITNESS_MODES else None
    if sign_search.free_signs(n_modes, degree) <= _MOST_FREE_SIGNS:
        norm, signs = sign_search.try_all_signs(n_modes, degree)
        known = Bound(norm / count, "search over all signs")
        return known, known, signs
    lower, upper = lower_bound(n_modes, degree), upper_bound(n_modes, degree)
    if degree == 2 and n_modes <= _MOST_WITNESS_MODES:
        (norm, signs), reason = sign_search.search_tournaments(n_modes), "tournament"
    elif n_modes <= _MOST_SYK_MODES:
        (norm, signs), reason = sign_search.search_syk_signs(n_modes, degree), "SYK sign search"
    else:
        return lower, upper, None
    return Bound(norm / count, reason), upper, signs
