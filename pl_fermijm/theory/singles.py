"""The parent of the single Majoranas. On an outcome axis, index 0 is +1 and 1 is −1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pl_fermijm.theory.checks import MOST_MODES, ROUNDING, index_set, real_array, whole
from pl_fermijm.theory.dense import check_dense, linear_matrices, sign_strings


def singles_compatible(sharpness: ArrayLike) -> bool:
    """Whether the measurements (1 ± η_j γ_j)/2 have a parent, which is when Σ η_j² ≤ 1.

    Args:
        sharpness: each η_j, from 0 to 1.

    >>> singles_compatible([0.8, 0.6]), singles_compatible([0.8, 0.7])
    (True, False)
    """
    values = real_array("sharpness", sharpness)
    if values.ndim != 1 or ((values < 0) | (values > 1)).any():
        raise ValueError(f"sharpness must be a list of numbers from 0 to 1, got {values}.")
    return bool(values @ values <= 1 + ROUNDING)


@dataclass(frozen=True, eq=False)
class SingleMajoranaPOVM:
    """G(e) = (1 + Σ_j e_j η_j γ_j)/4ⁿ, the parent of the 2n measurements (1 ± η_j γ_j)/2.

    To perform it, apply a uniformly random frame x, then ``rotation``, and measure γ_0, which is
    X on the first wire. With the result q, e_j = q·x_j. Where Σ η_j² is under 1, keep q with
    probability ``visibility`` and toss a coin otherwise.

    >>> SingleMajoranaPOVM.uniform(2).sharpness
    array([0.5, 0.5, 0.5, 0.5])

    Attributes:
        sharpness: η, shape (2n,).
    """

    sharpness: np.ndarray

    def __post_init__(self) -> None:
        values = real_array("sharpness", self.sharpness)
        if not singles_compatible(values):
            raise ValueError(
                "No parent measurement exists: the squared sharpnesses must sum to at most 1,"
                f" got {values @ values:.6g}. Divide them by {np.linalg.norm(values):.6g}."
            )
        if len(values) % 2 or not len(values):
            raise ValueError(f"sharpness must have two entries for each mode, got {len(values)}.")
        object.__setattr__(self, "sharpness", values)

    @classmethod
    def uniform(cls, n_modes: int) -> "SingleMajoranaPOVM":
        """The optimal parent with equal sharpnesses, 1/√(2n)."""
        size = 2 * whole("n_modes", n_modes, 1, MOST_MODES)
        return cls(np.full(size, size**-0.5))

    @property
    def n_modes(self) -> int:
        return len(self.sharpness) // 2

    @property
    def visibility(self) -> float:
        """‖η‖, which is 1 for an optimal parent."""
        return min(float(np.linalg.norm(self.sharpness)), 1.0)

    @property
    def rotation(self) -> np.ndarray:
        """An orthogonal matrix whose first row is η/‖η‖."""
        basis, length = np.linalg.qr(self.sharpness[:, None], mode="complete")
        return basis.T * np.copysign(1, length[0, 0])

    def effects(self) -> np.ndarray:
        """Every G(e), shape (4ⁿ, 2ⁿ, 2ⁿ), in the order of ``itertools.product``, for n up to 6."""
        n = self.n_modes
        return self.marginal(*range(2 * n)).reshape(4**n, 2**n, 2**n)

    def marginal(self, *indices: int) -> np.ndarray:
        """The joint POVM of the outcomes e_j at these ascending indices, one axis for each."""
        n, count = self.n_modes, len(indices)
        check_dense(n, count)
        signs = np.zeros((2**count, 2 * n))
        signs[:, list(index_set("indices", indices, 2 * n))] = sign_strings(count)
        effects = (np.eye(2**n) + linear_matrices(signs * self.sharpness)) / 2**count
        return effects.reshape((2,) * count + effects.shape[1:])
