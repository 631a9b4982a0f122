"""Settings that turn only disjoint pairs of modes, each by 45°.

A turned pair (p, q) reads the hopping a†_p a_q + a†_q a_p and the pair's particle number. Products
of two such readings span the real operators of one and two bodies that conserve particles, as
molecular Hamiltonians are. That takes more settings and more shots than full rotations do, but a
circuit has at most n/2 rotations beside its swaps, and its particle number can still be checked.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from pl_fermijm.majorana.gaussian import orbital_rotation
from pl_fermijm.majorana.minors import feature_masks, mode_minors
from pl_fermijm.majorana.subsets import subsets, unique_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.design import Design
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.measured import measured
from pl_fermijm.plans.sample import parities
from pl_fermijm.plans.setting import FixedSetting

#: Each mode's partner. A mode that is its own partner is read as it is.
Pairing = dict[int, int]

#: The variance model is a determinant in which each occupation is wrong with this chance. It stands
#: for both the correlation of the state and the noise that post-selection lets through.
_BLUR = 0.03
#: The model's covariances come from this many of its outcomes, and this much of the mixed state.
_MODEL_SHOTS, _MIXED = 2000, 0.01
#: Shares and weights are fitted to each other in turn. The variance is flat near its least.
_ROUNDS = 3
#: Every setting keeps this fraction of an even share, in case the model is wrong.
_EVEN_SHARE = 0.05
_ROUNDING = 1e-9
_PAIRINGS_OF_FOUR = (((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2)))


@dataclass(frozen=True, eq=False)
class ShallowDesign(Design):
    """C ways to pair the modes up.

    Attributes:
        partners: shape (C, n).
        occupations: shape (n,), a determinant near the state.
    """

    scheme = "shallow"

    partners: np.ndarray
    occupations: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, terms: Terms, occupations: np.ndarray) -> "ShallowDesign | None":
        """The design for operators without constants, or None if such settings cannot read them."""
        if not np.isin(terms.degrees, (2, 4)).all() or (needs := _needs(terms)) is None:
            return None
        partners = _merged(needs, terms.n_modes)
        design = cls(partners, occupations, np.full(len(partners), 1 / len(partners)))
        for _ in range(_ROUNDS):
            settings = design.settings(terms, design.shares)
            deviations = np.sqrt([setting.predicted().sum() for setting in settings])
            deviations += _EVEN_SHARE * deviations.mean()
            design = replace(design, shares=deviations / deviations.sum())
        return design

    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        masks = feature_masks(terms.n_modes)
        # In these coordinates the variance is the squared norm, so the shortest solution is best.
        scales = [np.sqrt(m) * np.linalg.inv(r) for m, r in zip(shares, self._roots, strict=True)]
        bases = [Gaussian(_rotation(row)) for row in self.partners]
        parts = [measured([FixedSetting(basis, masks, np.eye(len(masks)), 1.0)]) for basis in bases]
        monomials, rows = unique_masks(np.vstack([part.monomials for part in (terms, *parts)]))
        wanted = np.zeros((len(monomials), terms.n_operators))
        wanted[rows[: len(terms)]] = terms.coefficients
        blocks = sparse.block_diag([p.coefficients @ s for p, s in zip(parts, scales, strict=True)])
        matrix = sparse.eye_array(len(monomials), format="csc")[:, rows[len(terms) :]] @ blocks
        solved = [lsqr(matrix, column, atol=1e-14, btol=1e-13)[0] for column in wanted.T]
        settings = []
        for c, own in enumerate(np.split(np.column_stack(solved), len(bases))):
            weights = scales[c] @ own
            settings.append(
                FixedSetting(bases[c], masks, weights, float(shares[c]), self._roots[c] @ weights)
            )
        return settings

    @cached_property
    def _roots(self) -> list[np.ndarray]:
        """For each setting, an R for which RᵀR is the model's covariance of the parities."""
        n, rng = len(self.occupations), np.random.default_rng(0)
        bits = self.occupations.astype(bool) ^ (rng.random((_MODEL_SHOTS, n)) < _BLUR)
        coins, roots = rng.random(bits.shape) < 0.5, []
        for row in self.partners:
            # A lone particle on a turned pair is found on either mode.
            outcomes = np.where(coins[:, np.minimum(row, np.arange(n))], bits, bits[:, row])
            covariance = np.atleast_2d(np.cov(parities(outcomes, feature_masks(n)).T))
            roots.append(np.linalg.cholesky(covariance + _MIXED * np.eye(len(covariance))).T)
        return roots


def _rotation(partners: np.ndarray) -> np.ndarray:
    unitary = np.eye(len(partners))
    for p, q in enumerate(partners):
        if p < q:
            unitary[np.ix_([p, q], [p, q])] = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
    return orbital_rotation(unitary)


def _needs(terms: Terms) -> list[Pairing] | None:
    """For each group of terms, largest first, how a setting must pair its modes to read it."""
    halves = terms.monomials.reshape(len(terms), -1, 2).sum(axis=2)
    _, groups = unique_masks(np.hstack([halves == 1, halves == 2]))
    needs: list[Pairing] = []
    for group in np.argsort(-np.bincount(groups, (terms.coefficients**2).sum(axis=1))):
        own = halves[groups == group][0]
        moved, counted = np.flatnonzero(own == 1).tolist(), np.flatnonzero(own == 2).tolist()
        if len(moved) == 2:
            needs.append({moved[0]: moved[1], moved[1]: moved[0]} | {r: r for r in counted})
        elif len(moved) == 4:
            found = list(_pairings(terms.select(groups == group), moved))
            if not found:
                return None
            needs += found
    return needs


def _pairings(terms: Terms, modes: list[int]) -> Iterator[Pairing]:
    """The fewest pairings of four modes whose products of hoppings add up to the terms."""
    wanted = np.zeros((16, terms.n_operators))
    wanted[terms.monomials[:, 1::2][:, modes] @ [8, 4, 2, 1]] = terms.coefficients
    for chosen in (*combinations(range(3), 1), *combinations(range(3), 2)):
        products = _hopping_products()[:, chosen]
        rest = wanted - products @ np.linalg.lstsq(products, wanted)[0]
        if np.linalg.norm(rest) <= _ROUNDING * np.linalg.norm(wanted):
            for pairs in (_PAIRINGS_OF_FOUR[k] for k in chosen):
                yield {modes[p]: modes[q] for pair in pairs for p, q in (pair, pair[::-1])}
            return


@cache
def _hopping_products() -> np.ndarray:
    """Shape (16, 3): each pairing's product, over the monomials with one Majorana of each mode."""
    rows = 2 * np.arange(4) + (np.arange(16)[:, None] >> np.arange(4)[::-1] & 1)
    columns = []
    for (p, q), (r, s) in _PAIRINGS_OF_FOUR:
        partners = np.empty(4, int)
        partners[[p, q, r, s]] = q, p, s, r
        feature = subsets(4, 2).tolist().index([p, r])
        columns.append(mode_minors(_rotation(partners), rows)[feature])
    return np.column_stack(columns)


def _merged(needs: list[Pairing], n_modes: int) -> np.ndarray:
    """The plain readout, and settings that each take every need that fits in with the others."""
    settings: list[Pairing] = []
    for need in needs:
        fitting = [own for own in settings if all(own.get(p, q) == q for p, q in need.items())]
        if fitting:
            max(fitting, key=lambda own: len(own.keys() & need.keys())).update(need)
        else:
            settings.append(dict(need))
    return np.array([[own.get(p, p) for p in range(n_modes)] for own in ({}, *settings)])
