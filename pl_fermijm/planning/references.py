"""What a user knows of the state to be measured. A poor reference costs shots, never accuracy."""

from dataclasses import dataclass
from math import comb, isqrt

import numpy as np


@dataclass(frozen=True, eq=False)
class Occupations:
    """Each mode's mean occupation, shape (n,), between 0 and 1."""

    values: np.ndarray

    def __post_init__(self) -> None:
        values = _freeze(self, "values", float)
        # The margin allows for rounding error in occupations that were computed.
        if values.ndim != 1 or not values.size or np.any(np.abs(values - 0.5) > 0.5 + 1e-9):
            raise ValueError(
                f"Reference occupations must be one number from 0 to 1 for each mode, got {values}."
            )

    @property
    def n_modes(self) -> int:
        return len(self.values)


@dataclass(frozen=True, eq=False)
class InitialState(Occupations):
    """The determinant that a circuit starts from. Its later gates may lead far away from it.

    Attributes:
        conserved: whether those gates are known to keep the number of electrons.
    """

    conserved: bool = True


@dataclass(frozen=True, eq=False)
class StateVector:
    """The state ρ ∝ Σ_m |ψ_m⟩⟨ψ_m| of the columns of ``amplitudes``, shape (2ⁿ, m).

    Mode 0 is the most significant bit. A flat array is one column. The amplitudes are normalised.
    """

    amplitudes: np.ndarray

    def __post_init__(self) -> None:
        amplitudes = _freeze(self, "amplitudes", complex)
        if amplitudes.ndim not in (1, 2) or len(amplitudes) < 2 or len(amplitudes).bit_count() != 1:
            raise ValueError(
                f"A reference state of n modes needs 2**n amplitudes, got shape {amplitudes.shape}."
            )
        if not amplitudes.any():
            raise ValueError("The reference state is zero. Pass a state with a positive norm.")
        columns = amplitudes.reshape(len(amplitudes), -1)
        object.__setattr__(self, "amplitudes", columns / np.linalg.norm(columns))

    @property
    def n_modes(self) -> int:
        return len(self.amplitudes).bit_length() - 1


@dataclass(frozen=True, eq=False)
class Moments:
    """Estimates of ⟨γ_S⟩, which may be noisy and need not belong to any state.

    Attributes:
        quadratic: one for each row of ``subsets(2n, 2)``.
        quartic: one for each row of ``subsets(2n, 4)``, or None.
        quadratic_errors: the standard errors of ``quadratic``. None stands for exact values.
        quartic_errors: likewise for ``quartic``.
    """

    quadratic: np.ndarray
    quartic: np.ndarray | None = None
    quadratic_errors: np.ndarray | None = None
    quartic_errors: np.ndarray | None = None

    def __post_init__(self) -> None:
        _freeze(self, "quadratic", float)
        for name, degree in _MOMENT_DEGREES.items():
            if getattr(self, name) is None:
                continue
            values, count = _freeze(self, name, float), comb(2 * self.n_modes, degree)
            if values.shape != (count,):
                raise ValueError(
                    f"The reference's {name} must hold one number for each monomial of degree "
                    f"{degree}: {count} for {self.n_modes} modes, got shape {values.shape}."
                )
            if name.endswith("errors") and np.any(values < 0):
                raise ValueError(f"The reference's {name} must not be negative.")

    @property
    def n_modes(self) -> int:
        # Solves C(2n, 2) = size for n.
        return max(1, (1 + isqrt(1 + 8 * self.quadratic.size)) // 4)


Reference = Occupations | StateVector | Moments

_MOMENT_DEGREES = {"quadratic": 2, "quartic": 4, "quadratic_errors": 2, "quartic_errors": 4}


def _freeze(reference: Reference, name: str, dtype: type) -> np.ndarray:
    """Replace a field by a read-only copy, so that the caller's array may change."""
    given = np.asarray(getattr(reference, name))
    if dtype is float and np.iscomplexobj(given) and given.imag.any():
        raise ValueError(f"The reference's {name} must be real, got complex numbers.")
    values: np.ndarray = np.array(given.real if dtype is float else given, dtype)
    if not np.isfinite(values).all():
        raise ValueError(f"The reference's {name} must be finite, got NaN or infinity.")
    values.flags.writeable = False
    object.__setattr__(reference, name, values)
    return values
