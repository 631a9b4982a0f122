"""Post-selection: the counts and parities that every shot of a setting has, unless noise struck."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.operation import Operator
from scipy.sparse.csgraph import connected_components

from pl_fermijm.mitigation.damping import Sector
from pl_fermijm.mitigation.sectors import basis_bits, definite_counts
from pl_fermijm.mitigation.support import Support, null_space, parity, reachable
from pl_fermijm.plans.basis import Basis, Gaussian

_ZERO = 1e-9
#: Pure noise is listed in full up to this many modes, and sampled with as many strings beyond.
_LISTED_MODES = 13
_FEWEST_NOISE_SHOTS = 64


@dataclass(frozen=True, eq=False)
class Selection:
    """Rules that a shot must keep.

    Attributes:
        rules: shape (G, n + 2). A row is a mask of modes, a count and a modulus: the ones on those
            modes must number the count, modulo the modulus.
    """

    rules: np.ndarray

    @classmethod
    def of(cls, masks: np.ndarray, counts: np.ndarray, modulus: int) -> "Selection":
        return cls(np.column_stack([masks, counts, np.full(len(masks), modulus)]).astype(int))

    def __and__(self, other: "Selection") -> "Selection":
        return Selection(np.vstack([self.rules, other.rules]))

    def passes(self, bits: np.ndarray) -> np.ndarray:
        masks, counts, moduli = self.rules[:, :-2], self.rules[:, -2], self.rules[:, -1]
        ones = bits.astype(np.float32) @ masks.T.astype(np.float32)
        return ((ones - counts) % moduli == 0).all(axis=1)

    def pure_noise(self) -> np.ndarray:
        """Uniformly random shots that pass, or all of them where too few do."""
        n = self.rules.shape[1] - 2
        if n <= _LISTED_MODES:
            bits = basis_bits(n)
            return bits[self.passes(bits)]
        bits = np.random.default_rng(0).integers(2, size=(2**_LISTED_MODES, n))
        for rules in (self.rules, self.rules[self.rules[:, -1] > 2]):
            if (passed := Selection(rules).passes(bits)).sum() >= _FEWEST_NOISE_SHOTS:
                return bits[passed]
        return bits


@dataclass(frozen=True, eq=False)
class Symmetries:
    """What a circuit's gates prove about the bits of the measured wires."""

    sector: Sector
    support: Support

    @classmethod
    def of(
        cls, gates: Sequence[Operator], wires: Sequence[Any], wire_order: Sequence[Any]
    ) -> "Symmetries":
        """With the counts of all particles, and of one spin in either usual layout of the spins."""
        places = np.array([wire_order.index(wire) for wire in wires])
        sets = np.array([places >= 0, places % 2 == 0, places < len(wire_order) // 2])
        counts = definite_counts(gates, wires, sets)
        if counts[0] is None and (strings := reachable(gates, wires)) is not None:
            found = sets.astype(int) @ strings.T
            counts = [int(row[0]) if (row == row[0]).all() else None for row in found]
        proven = [k for k, count in enumerate(counts) if count is not None]
        sector = Sector(sets[proven], np.array([counts[k] for k in proven], int))
        return cls(sector, Support.of(gates, wires))

    def after(self, basis: Basis) -> Selection:
        """The rules that can still be read after a basis change."""
        n, sector = basis.n_modes, self.sector.after(basis)
        if isinstance(basis, Gaussian):
            before, after, inverted = _blocks(basis.rotation)
        else:
            along_z = abs(basis.axes[:, 2]) > 1 - _ZERO
            before = after = np.eye(n, dtype=bool)[along_z]
            inverted = basis.axes[along_z, 2] < 0
        unions = null_space(parity(self.support.flips, before))
        odd = parity(unions, (parity(self.support.start[None], before) ^ inverted))[:, 0]
        parities = Selection.of(parity(unions, after.T), odd, 2)
        return Selection.of(sector.sets, sector.counts, n + 2) & parities


def _blocks(rotation: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sets of modes that a rotation mixes, their images, and whether their parities flip."""
    n = len(rotation) // 2
    joined = abs(rotation).reshape(n, 2, n, 2).max(axis=(1, 3)) > _ZERO
    count, labels = connected_components(joined.T @ joined, directed=False)
    before = labels == np.arange(count)[:, None]
    after = before @ joined.T
    determinants = [
        np.linalg.det(rotation[np.ix_(rows.repeat(2), columns.repeat(2))])
        for rows, columns in zip(after, before, strict=True)
    ]
    return before, after, np.array(determinants) < 0
