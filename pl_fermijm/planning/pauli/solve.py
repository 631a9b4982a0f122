"""The best weights and shares for bases that read some words in common.

With A_c the words that basis c reads, Σ_c their covariance and m_c its share of the shots,

    M = Σ_c m_c A_c Σ_c⁻¹ A_cᵀ,    λ = M⁻¹ α,    w_c = m_c Σ_c⁻¹ A_cᵀ λ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from pl_fermijm.planning.pauli.model import Model
from pl_fermijm.planning.pauli.words import PackedWords

#: The most numbers in all covariances together, or in all weights, and the most words in a block.
_ENTRIES, _BLOCK = 1e7, 800
#: Up to this many words M is factorised. More take conjugate gradients, of so many steps in all.
_DENSE, _STEPS = 2000, 120
#: The shares are within a percent or two of their best variance after so many rounds.
_ROUNDS = 5
#: A basis keeps this fraction of the mean share within the rounds, so that M stays invertible.
_LEAST_DEVIATION = 1e-3


@dataclass(frozen=True, eq=False)
class Block:
    """Words that one basis reads: their places in the list of words, and their covariance."""

    basis: int
    rows: np.ndarray
    covariance: np.ndarray

    @cached_property
    def precision(self) -> np.ndarray:
        return np.linalg.inv(self.covariance)

    @cached_property
    def root(self) -> np.ndarray:
        """The matrix R for which |R w|² is the variance of one shot with the weights w."""
        return np.linalg.cholesky(self.covariance).T

    def variances(self, weights: np.ndarray) -> np.ndarray:
        """Of one shot, for each column of weights."""
        return (weights * (self.covariance @ weights)).sum(axis=0)


def blocks_for(words: np.ndarray, bases: np.ndarray, model: Model, n_operators: int) -> list[Block]:
    """What each basis reads. Every word that some basis can read is in one block or more.

    A basis reads all that it can. Where that is too much to solve for or to hold weights for, it
    reads the words that no earlier basis does, and of the others those that come first.
    """
    packed, each = PackedWords(words), _ENTRIES / len(bases)
    most = min(np.sqrt(each), each / n_operators)
    seen, blocks = np.zeros(len(words), bool), []
    for index, basis in enumerate(bases):
        rows = packed.read_by(basis)
        rows = rows[~seen[rows] | (np.arange(len(rows)) < most)]
        seen[rows] = True
        for part in np.array_split(rows, -(-len(rows) // _BLOCK)):
            blocks.append(Block(index, part, model.covariance(words[part])))
    return blocks


class Solver:
    """The solve for one list of words, each of which is in some block.

    Args:
        blocks: in the order of their bases, and at least one for each.
    """

    def __init__(self, words: np.ndarray, blocks: list[Block]):
        self.words, self.blocks, self.n_bases = words, blocks, blocks[-1].basis + 1
        sizes = [len(block.rows) for block in self.blocks]
        self._cuts = np.cumsum(sizes)[:-1]
        # A reading is one word in one block.
        self._rows = np.concatenate([block.rows for block in self.blocks])
        self._owners = np.repeat([block.basis for block in self.blocks], sizes)
        count = len(self._rows)
        self._gather = sparse.csr_array((np.ones(count), (self._rows, np.arange(count))))

    def weights(self, targets: np.ndarray, shares: np.ndarray) -> list[np.ndarray]:
        """Each block's weights, shape (F, K), which add up to the targets, shape (W, K)."""
        if len(self.words) <= _DENSE:
            multipliers = self._factorised(targets, shares)
        else:
            multipliers = self._iterated(targets, shares)
        portions = shares[self._owners, None]
        weights = portions * (self._precisions @ multipliers[self._rows])
        # Whatever the solve missed is divided by the shares, so the sum is exact in any case.
        missed = (targets - self._gather @ weights) / (self._gather @ portions)
        return np.split(weights + portions * missed[self._rows], self._cuts)

    def variances(self, weights: list[np.ndarray]) -> np.ndarray:
        """The variance of one shot in each basis, summed over the operators."""
        sums = [block.variances(w).sum() for block, w in zip(self.blocks, weights, strict=True)]
        return np.bincount([block.basis for block in self.blocks], sums, self.n_bases)

    def deviations(self, targets: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The standard deviation of one shot in each basis, with the best weights."""
        return np.sqrt(self.variances(self.weights(targets, shares)))

    @cached_property
    def _precisions(self) -> sparse.csr_array:
        sizes = np.array([len(block.rows) for block in self.blocks])
        starts = np.append(0, self._cuts)
        columns = [np.tile(np.arange(s, s + f), f) for s, f in zip(starts, sizes, strict=True)]
        values = np.concatenate([block.precision.ravel() for block in self.blocks])
        pointers = np.append(0, np.cumsum(np.repeat(sizes, sizes)))
        return sparse.csr_array((values, np.concatenate(columns), pointers))

    def _factorised(self, targets: np.ndarray, shares: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(self.words),) * 2)
        for block in self.blocks:
            matrix[np.ix_(block.rows, block.rows)] += shares[block.basis] * block.precision
        return cho_solve(cho_factor(matrix, overwrite_a=True, check_finite=False), targets)

    def _iterated(self, targets: np.ndarray, shares: np.ndarray) -> np.ndarray:
        portions, shape = shares[self._owners], (len(self.words),) * 2
        matrix = LinearOperator(
            shape, lambda v: self._gather @ (portions * (self._precisions @ v[self._rows]))
        )
        scaling = sparse.diags_array(1 / (self._gather @ (portions * self._precisions.diagonal())))
        multipliers = np.zeros_like(targets)
        # A few steps would do more harm than none, which leaves the division by the shares.
        if (steps := _STEPS // targets.shape[1]) >= 20:
            for k, target in enumerate(targets.T):
                multipliers[:, k] = cg(matrix, target, rtol=1e-4, maxiter=steps, M=scaling)[0]
        return multipliers


def best_shares(
    deviations: Callable[[np.ndarray], np.ndarray], shares: np.ndarray
) -> tuple[np.ndarray, float]:
    """The shares of least variance × shots from a first guess, and that variance.

    Args:
        deviations: gives each basis's standard deviation with the best weights for some shares.
    """
    for _ in range(_ROUNDS):
        found = deviations(shares)
        shares = found + _LEAST_DEVIATION * (found.mean() or 1.0)
        shares /= shares.sum()
    return shares, float(found.sum() ** 2)


def blended(model: np.ndarray, seen: np.ndarray, count: float) -> np.ndarray:
    """A sample covariance of ``count`` shots, shrunk toward the model's.

    The model keeps a tenth of the weight, since the state moves and rare outcomes go unseen, and
    more until there are some hundred shots and five for each word.
    """
    trust = 0.9 * count / (count + 100 + 5 * len(model))
    return trust * seen + (1 - trust) * model
