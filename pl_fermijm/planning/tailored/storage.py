"""A design as plain arrays, for files.

| name | shape | holds |
|---|---|---|
| spins, partners | (n,) | the symmetry's labels |
| kind | (3,) | real, spin-free, and the class's top degree, which is 0 for a list of monomials |
| quartets | (T, 4) | that list's quartic monomials |
| bases | (C, 2n, 2n) | the rotations, before their rows are sorted by spin |
| shares | (C + 1,) | the settings' shares, then the remainder's |
| feature_counts | (C,) | the order of each setting's covariance matrix |
| covariances | flat | their upper triangles, row by row |
| anchor | flat | the direction of the first operator, over the monomials of the class |
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pl_fermijm.majorana.subsets import rank
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.operators.limits import check_algebra, check_modes
from pl_fermijm.planning.tailored.operators.space import Space
from pl_fermijm.planning.tailored.operators.symmetry import Symmetry

#: The number of axes of each array.
_INTEGERS = {"spins": 1, "partners": 1, "kind": 1, "quartets": 2, "feature_counts": 1}
_FLOATS = {"bases": 3, "shares": 1, "covariances": 1, "anchor": 1}


def to_arrays(
    space: Space, bases: np.ndarray, covariances: tuple, shares: np.ndarray, anchor: np.ndarray
) -> dict[str, np.ndarray]:
    """A design's fields as arrays. The last of the ``shares`` is the remainder's."""
    symmetry, degree, quartets = space.symmetry, 0, space.quartets
    if isinstance(space, Algebra):
        # An algebra's monomials follow from its symmetry and its degree.
        degree, quartets = 4 if len(quartets) else 2, quartets[:0]
    triangles = [matrix[np.triu_indices(len(matrix))] for matrix in covariances]
    return {
        "spins": symmetry.spins.astype(np.int64),
        "partners": symmetry.partners.astype(np.int64),
        "kind": np.array([symmetry.real, symmetry.spin_free, degree], np.int64),
        "quartets": quartets.astype(np.int64),
        "bases": bases.copy(),
        "shares": shares,
        "feature_counts": np.array([len(matrix) for matrix in covariances], np.int64),
        "covariances": np.concatenate([np.zeros(0), *triangles]),
        "anchor": space.basis @ anchor,
    }


def from_arrays(saved: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """A design's fields by name, checked to within the rounding error that planning leaves."""
    for name, axes in (_INTEGERS | _FLOATS).items():
        _require(name in saved, f"{name} is missing")
        array, kinds = np.asarray(saved[name]), "iu" if name in _INTEGERS else "f"
        fits = array.ndim == axes and array.dtype.kind in kinds
        _require(fits, f"{name} has the wrong type or shape")
        _require(np.isfinite(array).all(), f"{name} is not finite")
    space, shares, counts = _space(saved), np.array(saved["shares"], float), saved["feature_counts"]
    bases, size = np.array(saved["bases"], float), 2 * space.n_modes
    _require(bases.shape == (len(counts), size, size), "bases has the wrong shape")
    _require(np.allclose(bases @ bases.mT, np.eye(size), 0, 1e-10), "a rotation is not orthogonal")
    _require(len(shares) == len(counts) + 1, "shares has the wrong length")
    _require(shares.min() >= 0 and abs(shares.sum() - 1) < 1e-9, "the shares do not sum to 1")
    _require(np.isin(counts, [space.n_linear, space.n_features]).all(), "a feature count is wrong")
    _require(all(map(space.holds, bases, counts)), "a rotation breaks the symmetry")
    _require(len(saved["anchor"]) == len(space.monomials), "anchor has the wrong length")
    return {
        "space": space,
        "bases": bases,
        "covariances": _covariances(saved["covariances"], counts),
        "shares": shares[:-1],
        "remainder_share": float(shares[-1]),
        "anchor": space.basis.T @ saved["anchor"],
    }


def _space(saved: Mapping[str, np.ndarray]) -> Space:
    _require(len(saved["kind"]) == 3 and saved["kind"][2] in (0, 2, 4), "kind is unknown")
    real, spin_free, degree = saved["kind"]
    spins, partners = np.array(saved["spins"], np.intp), np.array(saved["partners"], np.intp)
    quartets = np.array(saved["quartets"], np.intp)
    check_modes(len(spins), degree == 4 or len(quartets) > 0)
    try:
        symmetry = Symmetry(spins, bool(real), partners, bool(spin_free))
    except ValueError as error:
        raise _damaged("its symmetry is inconsistent") from error
    if degree:
        check_algebra(symmetry, degree == 4)
        return Algebra.of(symmetry, degree == 4)
    steps = np.diff(quartets, axis=1, prepend=-1, append=2 * len(spins))
    ascending = quartets.shape[1] == 4 and np.all(steps > 0)
    _require(ascending, "a monomial is not ascending or out of range")
    _require(np.all(np.diff(rank(quartets, 2 * len(spins))) > 0), "the monomials are not in order")
    return Space.of_monomials(symmetry, quartets)


def _covariances(flat: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, ...]:
    lengths = counts * (counts + 1) // 2
    _require(len(flat) == lengths.sum(), "covariances has the wrong length")
    matrices = tuple(np.zeros((count, count)) for count in counts)
    for matrix, triangle in zip(matrices, np.split(flat, np.cumsum(lengths))[:-1], strict=True):
        matrix[np.triu_indices(len(matrix))] = matrix.T[np.triu_indices(len(matrix))] = triangle
        _require(np.linalg.eigvalsh(matrix)[0] > 0, "a covariance matrix is not positive")
    return matrices


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise _damaged(fault)


def _damaged(fault: str) -> ValueError:
    return ValueError(f"The saved tailored design is damaged: {fault}. Plan it again.")
