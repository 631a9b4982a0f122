"""The paper's measurement as published: Turán rotations, and one minor for each monomial.

A rotation reads γ_S from its best mode set R as e_S = sign(det O_{R,S}) x_S q_R, or flips a coin
where all its minors vanish. With η_S the mean over rotations of |det O_{R,S}|, γ̂_S = e_S/η_S.
"""

from math import comb

import numpy as np

from pl_fermijm.majorana.minors import mode_minors
from pl_fermijm.majorana.subsets import by_size, rank, subsets, to_masks, unique_masks
from pl_fermijm.plans.ensembles.rotation_set import RotationSet, monomials_to_check, remembered
from pl_fermijm.plans.ensembles.turan_matrices import partition_rotation, quadratic_rotations
from pl_fermijm.plans.sample import Draws

#: A smaller minor is a rounded zero.
_VANISHING = 1e-9


class TuranEnsemble(RotationSet):
    """A choice also holds the salt from which that circuit's coins follow."""

    scheme = "turan"
    binary = True

    @classmethod
    def seeing(cls, n_modes: int, degree: int, wanted: np.ndarray | None = None) -> RotationSet:
        """The two explicit rotations for degree 2. Above it, over 2·degree random partitions."""
        if degree == 2:
            return cls(quadratic_rotations(n_modes))
        rng = np.random.default_rng([0, n_modes, degree])
        unseen = [rows for _, _, rows in by_size(monomials_to_check(n_modes, degree, wanted))]
        rotations: list[np.ndarray] = []
        while unseen or len(rotations) <= 2 * degree:
            rotations.append(partition_rotation(n_modes, degree, rng))
            unseen = [rows[best_minors(rotations[-1], rows)["minor"] == 0] for rows in unseen]
            unseen = [rows for rows in unseen if len(rows)]
        return cls(np.array(rotations))

    def choose(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.hstack([super().choose(count, rng), rng.integers(2**63, size=(count, 1))])

    @remembered
    def _best(self, rows: np.ndarray, index: int) -> np.ndarray:
        return best_minors(self.rotations[index], rows)

    @remembered
    def _sharpness(self, rows: np.ndarray) -> np.ndarray:
        minors = [self._best(rows, index)["minor"] for index in range(len(self.rotations))]
        return np.abs(minors).mean(axis=0)

    def _table(self, rows: np.ndarray, index: int) -> np.ndarray:
        best = self._best(rows, index)
        table = np.zeros((comb(self.n_modes, rows.shape[1] // 2), len(rows)))
        table[best["modes"], np.arange(len(rows))] = np.sign(best["minor"]) / self._sharpness(rows)
        return table

    def offsets(self, monomials: np.ndarray, draws: Draws) -> np.ndarray:
        """The coins. They follow from the salt and S alone, so every query sees the same ones."""
        offsets = np.zeros((len(draws), len(monomials)))
        for _, positions, rows in by_size(monomials):
            unseen = self._best(rows, int(draws.choices[0, 0]))["minor"] == 0
            coins = _coin_sums(draws.choices[:, 1], rows[unseen], draws.shots)
            offsets[:, positions[unseen]] = coins / self._sharpness(rows)[unseen]
        return offsets

    def pair_weights(
        self, monomials: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        # A coin adds to the square of its own estimate, and to no product of two.
        weights = super().pair_weights(monomials, first, second)
        return np.where(first == second, self.sharpness(monomials)[first] ** -2, weights)


def best_minors(rotation: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each row S, the rank of its best mode set and that minor, which is 0 if S is unseen."""
    n, k = len(rotation) // 2, rows.shape[1] // 2
    best = np.zeros(len(rows), [("modes", np.intp), ("minor", float)])
    # A mode can only contribute if both its rows reach into S, and few of these sparse rows do.
    reached = to_masks(rows, 2 * n).astype(np.float32) @ (rotation != 0).T.astype(np.float32) > 0
    patterns, which = unique_masks(reached[:, 0::2] & reached[:, 1::2])
    order = np.argsort(which, kind="stable")
    edges = np.searchsorted(which[order], np.arange(len(patterns) + 1))
    for index in np.flatnonzero(patterns.sum(axis=1) >= k):
        group, modes = order[edges[index] : edges[index + 1]], np.flatnonzero(patterns[index])
        minors = mode_minors(rotation[np.repeat(patterns[index], 2)], rows[group])
        # The slope breaks ties the same way on every machine, as saved records need.
        winner = (np.abs(minors) * (1 - 1e-10 * np.arange(len(minors))[:, None])).argmax(axis=0)
        best["modes"][group] = rank(modes[subsets(len(modes), k)], n)[winner]
        best["minor"][group] = minors[winner, np.arange(len(group))]
    best["minor"][np.abs(best["minor"]) < _VANISHING] = 0
    return best


def _coin_sums(salts: np.ndarray, rows: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """The sum of one fair ±1 for each shot, for each circuit and each row."""
    names = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        names = _scramble(names + column.astype(np.uint64))
    heads = np.zeros((len(salts), len(rows)))
    for word in range(0, shots.max(), 64):
        live = np.flatnonzero(shots > word)
        coins = _scramble(
            _scramble(salts[live].astype(np.uint64) + np.uint64(word))[:, None] ^ names
        )
        spare = np.maximum(word + 64 - shots[live], 0).astype(np.uint64)
        heads[live] += np.bitwise_count(coins >> spare[:, None])
    return 2 * heads - shots[:, None]


def _scramble(values: np.ndarray) -> np.ndarray:
    """One step of SplitMix64: a counter-based generator, which NumPy does not offer on arrays."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
