"""From what is known of the state to a guess at it: orbitals, and determinants in them."""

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
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.state.determinants import (
    Expansion,
    capacity,
    correlate,
    to_string,
)
from pl_fermijm.planning.tailored.state.mean_field import lowest_filling, mean_field


@dataclass(frozen=True, eq=False)
class Guess:
    """Each mode's ⟨q⟩ after a rotation, and correlated states with the weight that they all get."""

    orbitals: np.ndarray
    means: np.ndarray
    states: tuple[Expansion, ...] = ()
    trust: float = 1.0


def guess_state(algebra: Algebra, hamiltonian: np.ndarray, reference: Reference | None) -> Guess:
    """The guess for a reference, or for the ground state of ``hamiltonian`` without one."""
    if reference is None:
        return ground_state(algebra, hamiltonian, None)[0]
    if isinstance(reference, Occupations):
        return _from_occupations(algebra, hamiltonian, reference.values)
    covariance = one_body_covariance(reference)
    orbitals = algebra.symmetry.eigenbasis(covariance)
    means = mode_values(orbitals @ covariance @ orbitals.T)
    if isinstance(reference, StateVector):
        return _from_state(algebra, Guess(orbitals, means), reference.amplitudes)
    return _from_moments(algebra, Guess(orbitals, means), reference)


def ground_state(
    algebra: Algebra, hamiltonian: np.ndarray, sector: np.ndarray | None
) -> tuple[Guess, np.ndarray]:
    """The correlated low-spin determinant, beside a high-spin one where that ends lower.

    The second result is the low-spin determinant's q = ±1.
    """
    orbitals, signs = mean_field(algebra, hamiltonian, sector)
    turned = algebra.rotated(hamiltonian, orbitals)
    energy, state = correlate(algebra, turned, to_string(signs))
    states = [state]
    unpaired = lowest_filling(algebra, hamiltonian, orbitals, sector, low_spin=False)
    if np.any(unpaired != signs):
        rival_energy, rival = correlate(algebra, turned, to_string(unpaired))
        if rival_energy < energy - 1e-6:  # Lower by more than the Hamiltonian's seven digits blur.
            states.append(rival)
    means = np.mean([state.means(algebra.n_modes) for state in states], axis=0)
    return Guess(orbitals, means, tuple(states)), signs


def _from_occupations(algebra: Algebra, hamiltonian: np.ndarray, values: np.ndarray) -> Guess:
    """A determinant is correlated, as a VQE will do. Fractions are taken as they are."""
    identity, means = np.eye(2 * algebra.n_modes), 2 * values - 1
    if np.any(np.abs(means) < 1 - 1e-9):  # Not 0 or 1, even allowing for rounding.
        return Guess(identity, means)
    state = correlate(algebra, hamiltonian, to_string(means))[1]
    return Guess(identity, state.means(algebra.n_modes), (state,))


def _from_state(algebra: Algebra, natural: Guess, amplitudes: np.ndarray) -> Guess:
    """The largest determinants in the natural orbitals, trusted as far as they hold the state."""
    flat = rotate_state(natural.orbitals, amplitudes).T.ravel()
    state = Expansion(np.arange(len(flat)), flat).largest(capacity(algebra))
    kept = np.linalg.norm(flat[state.strings]) ** 2
    return Guess(natural.orbitals, natural.means, (state,), kept**2)


def _from_moments(algebra: Algebra, natural: Guess, moments: Moments) -> Guess:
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
    return Guess(natural.orbitals, natural.means, (state,), max(0.0, 1 - 2 * mismatch))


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
