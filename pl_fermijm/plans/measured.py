"""The operators that fixed settings measure, computed from their bases and weights alone."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pl_fermijm.majorana.jordan_wigner import from_paulis
from pl_fermijm.majorana.minors import mode_minors
from pl_fermijm.majorana.subsets import rank, subsets, to_rows
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.setting import FixedSetting

#: A minor or a component of an axis below this is a zero with a rounding error.
_ZERO = 1e-15
#: The entries of the matrices over pairs that are held at once: 128 MB.
_ENTRIES_AT_ONCE = 2**24

#: A rotation, the modes of some parities as index rows, and their weights.
_Reading = tuple[np.ndarray, np.ndarray, np.ndarray]


def measured(settings: Sequence[FixedSetting]) -> Terms:
    """The K operators whose expectations the settings' estimates add up to."""
    n_modes, n_operators = settings[0].shape
    parts = [Terms(np.zeros((0, 2 * n_modes), bool), np.zeros((0, n_operators)))]
    parts += [_words(s.basis, s) for s in settings if isinstance(s.basis, Local)]
    if singles := _readings(settings, 1):
        parts.append(_quadratic(singles))
    if doubles := _readings(settings, 2):
        parts.append(_quartic(doubles))
    return Terms.total(parts)


def _readings(settings: Sequence[FixedSetting], size: int) -> list[_Reading]:
    """The parities of this many modes that have a weight, for each Gaussian setting with any."""
    readings = []
    for setting in settings:
        used = (setting.parities.sum(axis=1) == size) & setting.weights.any(axis=1)
        if isinstance(setting.basis, Gaussian) and used.any():
            modes = to_rows(setting.parities[used], size)
            readings.append((setting.basis.rotation, modes, setting.weights[used]))
    return readings


def _quadratic(readings: list[_Reading]) -> Terms:
    """After a rotation, q_i is Σ_p d_ip γ_p over the pairs p of Majoranas."""
    size = len(readings[0][0])
    pairs = subsets(size, 2)
    coefficients = np.zeros((len(pairs), readings[0][2].shape[1]))
    for rotation, modes, weights in readings:
        coefficients += mode_minors(rotation, pairs)[modes[:, 0]].T @ weights
    return Terms.from_rows(size // 2, (pairs, coefficients))


def _quartic(readings: list[_Reading]) -> Terms:
    """Σ w_ij q_i q_j is Σ G_pr γ_p γ_r with G = dᵀ w d. Pairs that overlap cancel in the sum."""
    size, n_operators = len(readings[0][0]), readings[0][2].shape[1]
    pairs = subsets(size, 2)
    reached = [np.abs(mode_minors(rotation, pairs)).max(axis=0) for rotation, _, _ in readings]
    pairs = pairs[np.max(reached, axis=0) > _ZERO]
    quartets, gather = _products(pairs, size)
    coefficients = np.empty((len(quartets), n_operators))
    step = max(1, _ENTRIES_AT_ONCE // len(pairs) ** 2)
    for start in range(0, n_operators, step):
        count = min(step, n_operators - start)
        matrices = np.zeros((count, len(pairs), len(pairs)))
        for rotation, modes, weights in readings:
            couplings = np.zeros((size // 2, size // 2, count))
            np.add.at(couplings, tuple(modes.T), weights[:, start : start + count])
            minors = mode_minors(rotation, pairs)
            matrices += minors.T @ (np.moveaxis(couplings, 2, 0) @ minors)
        coefficients[:, start : start + count] = (
            gather @ (matrices + matrices.mT).reshape(count, -1).T
        )
    return Terms.from_rows(size // 2, (quartets, coefficients))


def _products(pairs: np.ndarray, size: int) -> tuple[np.ndarray, sparse.csr_array]:
    """The monomials ±γ_p γ_r of disjoint pairs p < r, and the matrix that sums G into them."""
    first, second = np.triu_indices(len(pairs), 1)
    left, right = pairs[first][:, :, None], pairs[second][:, None, :]
    disjoint = (left != right).all(axis=(1, 2))
    signs = (-1.0) ** (left > right).sum(axis=(1, 2))[disjoint]
    first, second = first[disjoint], second[disjoint]
    rows = np.sort(np.hstack([pairs[first], pairs[second]]), axis=1)
    _, distinct, positions = np.unique(rank(rows, size), return_index=True, return_inverse=True)
    shape = len(distinct), len(pairs) ** 2
    return rows[distinct], sparse.csr_array(
        (signs, (positions, first * len(pairs) + second)), shape
    )


def _words(basis: Local, setting: FixedSetting) -> Terms:
    """Multiply out each parity's product of axes. Letters 0 to 3 are I, X, Y and Z."""
    sources = np.arange(len(setting.parities))
    letters, factors = np.zeros(setting.parities.shape, np.int8), np.ones(len(sources))
    for qubit, axis in enumerate(basis.axes):
        components = np.flatnonzero(np.abs(axis) > _ZERO)
        copies = np.where(setting.parities[sources, qubit], len(components), 1)
        rows = np.arange(len(sources)).repeat(copies)
        sources, letters, factors = sources[rows], letters[rows], factors[rows]
        read = setting.parities[sources, qubit]
        chosen = np.resize(components, read.sum())
        letters[read, qubit] = chosen + 1
        factors[read] *= -axis[chosen]
    monomials, signs = from_paulis((letters == 1) | (letters == 2), letters >= 2)
    return Terms(monomials, setting.weights[sources] * (factors * signs)[:, None])
