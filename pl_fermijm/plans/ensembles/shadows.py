"""Fermionic classical shadows: a uniformly random signed permutation for each circuit.

The permutation pairs up the Majoranas, and the frame gives the signs. A shot sees γ_S when S is a
union of pairs, which happens with probability η² = C(n, k)/C(2n, 2k), and then gives ±1/η².
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from pl_fermijm.majorana.subsets import by_size, subsets, unique_masks
from pl_fermijm.majorana.terms import product_signs
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.ensembles.ensemble import Ensemble, best_sharpness
from pl_fermijm.plans.sample import CHUNK, Sample


@dataclass(frozen=True)
class ShadowEnsemble(Ensemble):
    """A choice lists the Majorana that each row of the rotation reads."""

    scheme = "shadows"
    binary = False
    n_modes: int

    def sharpness(self, monomials: np.ndarray) -> np.ndarray:
        return best_sharpness(self.n_modes, monomials)

    def estimate_bound(self, monomials: np.ndarray) -> np.ndarray:
        return self.sharpness(monomials) ** -2

    def choose(self, count: int, rng: np.random.Generator) -> np.ndarray:
        ordered = np.tile(np.arange(2 * self.n_modes, dtype=np.int16), (count, 1))
        return rng.permuted(ordered, axis=1)

    def accepts(self, choices: np.ndarray) -> bool:
        size = 2 * self.n_modes
        return choices.shape[1] == size and bool((np.sort(choices) == np.arange(size)).all())

    def basis(self, choice: np.ndarray) -> Gaussian:
        return Gaussian(np.eye(len(choice))[choice])

    def groups(self, choices: np.ndarray) -> list[np.ndarray]:
        return list(np.arange(len(choices))[:, None])

    def table(self, choice: np.ndarray, monomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, seen, modes, signs = _sightings(choice[None], monomials)
        # The first mode alone keeps the table from being empty where nothing is seen.
        mode_sets, where = unique_masks(np.vstack([modes, np.eye(1, self.n_modes, dtype=bool)]))
        table = np.zeros((len(mode_sets), len(monomials)))
        table[where[:-1], seen] = signs * self.estimate_bound(monomials)[seen]
        return mode_sets, table

    def block_sums(self, monomials: np.ndarray, sample: Sample, blocks: np.ndarray) -> np.ndarray:
        sums, step = np.zeros((blocks[-1] + 1, len(monomials))), max(1, CHUNK // len(monomials))
        for start in range(0, len(blocks), step):
            part = sample.select(np.arange(start, min(start + step, len(blocks))))
            circuits, seen, modes, signs = _sightings(part.draws.choices, monomials)
            if len(seen):
                mode_sets, where = unique_masks(modes)
                signs = signs * np.where(monomials[seen], part.draws.frames[circuits], 1).prod(1)
                values = signs * part.parity_sums(mode_sets)[circuits, where]
                np.add.at(sums, (blocks[start + circuits], seen), values)
        return sums * self.estimate_bound(monomials)

    def pair_weights(
        self, monomials: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """Both are seen when no pair leaves S∩T, S∖T, T∖S or the rest."""
        size, left, right = 2 * self.n_modes, monomials[first], monomials[second]
        pairings = np.array(
            [0.0 if m % 2 else float(prod(range(1, m, 2))) for m in range(size + 1)]
        )
        regions = (left & right, left & ~right, right & ~left, ~(left | right))
        both = (
            np.prod([pairings[region.sum(axis=1)] for region in regions], axis=0) / pairings[size]
        )
        scale = self.estimate_bound(monomials)
        return both * scale[first] * scale[second] * product_signs(left, right)


def _sightings(choices: np.ndarray, monomials: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each S that a circuit sees: the circuit, S's position, its modes and det O_{R,S}."""
    row_of = np.argsort(choices, axis=1)
    mode_of = np.ascontiguousarray((row_of // 2).T.astype(np.int16))
    found = []
    for degree, positions, rows in by_size(monomials):
        # Whole pairs cancel under exclusive or, which rules out most monomials at little cost.
        folded = np.zeros((len(rows), len(choices)), np.int16)
        for column in rows.T:
            folded ^= mode_of[column]
        seen, circuits = np.nonzero(folded == 0)
        read = row_of[circuits[:, None], rows[seen]]
        modes = np.zeros((len(read), choices.shape[1]), bool)
        np.put_along_axis(modes, read, True, axis=1)
        whole = (modes[:, 0::2] == modes[:, 1::2]).all(axis=1)
        earlier, later = subsets(degree, 2).T
        signs = 1 - 2 * ((read[whole][:, earlier] > read[whole][:, later]).sum(axis=1) % 2)
        found.append((circuits[whole], positions[seen[whole]], modes[whole, 0::2], signs))
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))
