"""The variance model: a covariance matrix G of all the operators of a class.

It mixes a correlated state with a Gaussian one whose occupations are pulled toward ½. The second
keeps a design from leaning on what is special to the first, such as its particle number.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pl_fermijm.majorana.gaussian import (
    antisymmetric,
    bit_actions,
    bit_signs,
    mode_values,
    product_covariance,
    rotate_state,
    state_covariance,
)
from pl_fermijm.majorana.subsets import rank, subsets
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import Moments, Occupations, Reference, StateVector
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.state.determinants import (
    Expansion,
    add_covariance,
    capacity,
    correlate,
    to_string,
)
from pl_fermijm.planning.tailored.state.mean_field import diagonal_part, lowest_filling, mean_field
from pl_fermijm.planning.tailored.state.wick import gaussian_covariance

#: From this dimension on, products with the covariance matrix dominate the time of a search, and
#: single precision halves them.
_SINGLE_PRECISION = 1500


@dataclass(frozen=True, eq=False)
class Model:
    """The covariance matrix (d, d) of the operators written after the rotation ``orbitals``."""

    orbitals: np.ndarray
    covariance: np.ndarray

    def apply(self, operators: np.ndarray) -> np.ndarray:
        """G h for operators of shape (..., d)."""
        flat = operators.reshape(-1, operators.shape[-1]).astype(self.covariance.dtype, copy=False)
        return (flat @ self.covariance).reshape(operators.shape).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class _Guess:
    """Each mode's ⟨q⟩ after a rotation, and correlated states with the weight that they all get."""

    orbitals: np.ndarray
    means: np.ndarray
    states: tuple[Expansion, ...] = ()
    trust: float = 1.0


def build_model(
    algebra: Algebra,
    hamiltonian: np.ndarray,
    reference: Reference | None,
    shrinkage: tuning.Shrinkage,
) -> Model:
    """The model for a reference, or for the ground state of ``hamiltonian`` without one."""
    guess = _guess(algebra, hamiltonian, reference)
    trust = guess.trust * (1 - shrinkage.gaussian) if guess.states else 0.0
    floors = tuning.LEAST_EXCITATION * _softness(algebra, hamiltonian, guess)
    # The probability that a mode differs from the leading determinant, raised by the blur.
    blur = 1 + (tuning.BLUR - 1) * trust
    excited = np.minimum(0.5, blur * (1 - np.abs(guess.means)) / 2 + floors)
    means = np.sign(guess.means) * (1 - 2 * excited)
    covariance = (1 - trust) * gaussian_covariance(algebra, means)
    for state in guess.states:
        add_covariance(covariance, algebra, state, trust / len(guess.states))
    turned = algebra.rotated(hamiltonian, guess.orbitals)
    mixed = shrinkage.mixed * (turned @ covariance @ turned) / (turned @ turned)
    covariance[np.diag_indices_from(covariance)] += max(tuning.LEAST_MIXED, mixed)
    small = algebra.dimension < _SINGLE_PRECISION
    return Model(guess.orbitals, covariance if small else covariance.astype(np.float32))


def one_body_covariance(reference: Reference) -> np.ndarray:
    """The reference's matrix ⟨γ_ab⟩, made that of a state where noise took it too far."""
    n = reference.n_modes
    if isinstance(reference, Occupations):
        return product_covariance(np.clip(2 * reference.values - 1, -1, 1))
    if isinstance(reference, StateVector):
        return state_covariance(reference.amplitudes)
    left, values, right = np.linalg.svd(antisymmetric(subsets(2 * n, 2), reference.quadratic, n))
    margin = min(1.0, _typical(reference.quadratic_errors))
    return left * np.minimum(values, 1 - margin) @ right


def _typical(errors: np.ndarray | None) -> float:
    return 0.0 if errors is None else float(np.sqrt(np.mean(errors**2)))


def _softness(algebra: Algebra, hamiltonian: np.ndarray, guess: _Guess) -> np.ndarray:
    """How readily each mode is excited, up to 1: a core orbital stays full in any useful state."""
    fields, couplings = diagonal_part(algebra, hamiltonian, guess.orbitals)
    gaps = np.abs(fields + (couplings + couplings.T) @ guess.means) + 1e-9  # Never zero.
    return np.minimum(1.0, np.median(gaps) / gaps) ** 2


def _guess(algebra: Algebra, hamiltonian: np.ndarray, reference: Reference | None) -> _Guess:
    if reference is None:
        return _ground_state(algebra, hamiltonian)
    if isinstance(reference, Occupations):
        return _from_occupations(algebra, hamiltonian, reference.values)
    covariance = one_body_covariance(reference)
    orbitals = algebra.symmetry.eigenbasis(covariance)
    means = mode_values(orbitals @ covariance @ orbitals.T)
    if isinstance(reference, StateVector):
        return _from_state(algebra, _Guess(orbitals, means), reference.amplitudes)
    return _from_moments(algebra, _Guess(orbitals, means), reference)


def _ground_state(algebra: Algebra, hamiltonian: np.ndarray) -> _Guess:
    """The correlated low-spin determinant, beside a high-spin one where that ends lower."""
    orbitals, signs = mean_field(algebra, hamiltonian)
    turned = algebra.rotated(hamiltonian, orbitals)
    energy, state = correlate(algebra, turned, to_string(signs))
    states = [state]
    unpaired = lowest_filling(algebra, hamiltonian, orbitals, low_spin=False)
    if np.any(unpaired != signs):
        rival_energy, rival = correlate(algebra, turned, to_string(unpaired))
        if rival_energy < energy - 1e-6:  # Lower by more than the Hamiltonian's seven digits blur.
            states.append(rival)
    means = np.mean([state.means(algebra.n_modes) for state in states], axis=0)
    return _Guess(orbitals, means, tuple(states))


def _from_occupations(algebra: Algebra, hamiltonian: np.ndarray, values: np.ndarray) -> _Guess:
    """A determinant is correlated, as a VQE will do. Fractions are taken as they are."""
    identity, means = np.eye(2 * algebra.n_modes), 2 * values - 1
    if np.any(np.abs(means) < 1 - 1e-9):  # Not 0 or 1, even allowing for rounding.
        return _Guess(identity, means)
    state = correlate(algebra, hamiltonian, to_string(means))[1]
    return _Guess(identity, state.means(algebra.n_modes), (state,))


def _from_state(algebra: Algebra, natural: _Guess, amplitudes: np.ndarray) -> _Guess:
    """The largest determinants in the natural orbitals, trusted as far as they hold the state."""
    flat = rotate_state(natural.orbitals, amplitudes).T.ravel()
    state = Expansion(np.arange(len(flat)), flat).largest(capacity(algebra))
    kept = np.linalg.norm(flat[state.strings]) ** 2
    return _Guess(natural.orbitals, natural.means, (state,), kept**2)


def _from_moments(algebra: Algebra, natural: _Guess, moments: Moments) -> _Guess:
    """Double excitations of the leading determinant, where moments stand out of the noise."""
    if moments.quartic is None:
        return natural
    values, noise = moments.quartic, _typical(moments.quartic_errors)
    n, string = algebra.n_modes, to_string(natural.means)
    quartic = Terms.from_rows(n, (algebra.quartets, values[rank(algebra.quartets, 2 * n), None]))
    turned = algebra.basis @ algebra.rotated(algebra.coordinates(quartic)[:, 0], natural.orbitals)
    x, z, phases = bit_actions(algebra.monomials)
    double = np.bitwise_count(x) == 4
    flips, places = np.unique(x[double], return_inverse=True)
    # ⟨b ⊕ x|ρ|b⟩ is the mean of ⟨γ_S⟩⟨b ⊕ x|γ_S|b⟩ over the 16 monomials that flip x.
    terms = (turned * phases * bit_signs(z, np.array(string)))[double] / 16
    coherences = sparse.coo_array((terms, (places,)), (len(flips),)).toarray()
    # A mean of 16 has a quarter of the noise, so this keeps what is two standard errors large.
    coherences[np.abs(coherences) < noise / 2] = 0.0
    leading = (1 + np.sqrt(max(0.0, 1 - 4 * np.linalg.norm(coherences) ** 2))) / 2
    state = Expansion(string ^ np.append(0, flips), np.append(leading, coherences))
    state = state.largest(capacity(algebra))
    mismatch = np.abs(state.means(n) - natural.means).max()
    return _Guess(natural.orbitals, natural.means, (state,), max(0.0, 1 - 2 * mismatch))
