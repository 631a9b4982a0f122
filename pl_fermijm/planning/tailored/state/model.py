"""The variance model: a covariance matrix G of all the operators of a class.

It mixes a correlated state with a Gaussian one whose occupations are pulled toward ½. The second
keeps a design from leaning on what is special to the first, such as its particle number.
"""

from dataclasses import dataclass

import numpy as np

from pl_fermijm.majorana.gaussian import mode_values, product_covariance
from pl_fermijm.planning.references import InitialState, Reference
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.state.determinants import Expansion, add_covariance
from pl_fermijm.planning.tailored.state.guesses import Guess, ground_state, guess_state
from pl_fermijm.planning.tailored.state.mean_field import diagonal_part
from pl_fermijm.planning.tailored.state.wick import gaussian_covariance

#: From this dimension on, products with the covariance matrix dominate the time of a search, and
#: single precision halves them.
_SINGLE_PRECISION = 1500
#: The operator has norm 1 and is rounded to seven digits, so less than this may be zero.
_SEVEN_DIGITS = 1e-6


@dataclass(frozen=True, eq=False)
class Model:
    """The covariance matrix (d, d) of the operators written after the rotation ``orbitals``."""

    orbitals: np.ndarray
    covariance: np.ndarray

    def apply(self, operators: np.ndarray) -> np.ndarray:
        """G h for operators of shape (..., d)."""
        flat = operators.reshape(-1, operators.shape[-1]).astype(self.covariance.dtype, copy=False)
        return (flat @ self.covariance).reshape(operators.shape).astype(float, copy=False)

    def variance(self, algebra: Algebra, operator: np.ndarray) -> float:
        """That of one operator, which is written in the given modes."""
        turned = algebra.rotated(operator, self.orbitals)
        return float(turned @ self.covariance @ turned)


def build_model(
    algebra: Algebra,
    hamiltonian: np.ndarray,
    reference: Reference | None,
    shrinkage: tuning.Shrinkage,
) -> Model:
    """The model for a reference, or for the ground state of ``hamiltonian`` without one."""
    if isinstance(reference, InitialState):
        model = _circuit_model(algebra, hamiltonian, reference, shrinkage)
    else:
        model = _model(
            algebra, hamiltonian, guess_state(algebra, hamiltonian, reference), shrinkage
        )
    if algebra.dimension < _SINGLE_PRECISION:
        return model
    return Model(model.orbitals, model.covariance.astype(np.float32))


def _circuit_model(
    algebra: Algebra, operator: np.ndarray, initial: InitialState, shrinkage: tuning.Shrinkage
) -> Model:
    """The model for a circuit that starts from a determinant.

    It is that of the operator's ground state among the electrons that the circuit can reach, unless
    there is a sign that the circuit does not aim at that state. It is then that of the start.
    """
    signs, identity = 2 * initial.values - 1, np.eye(2 * algebra.n_modes)
    sector = signs if initial.conserved and algebra.symmetry.conserving else None
    guess, filling = ground_state(algebra, operator, sector)
    ground = _model(algebra, operator, guess, shrinkage)
    occupations = (
        1 + mode_values(guess.orbitals.T @ product_covariance(filling) @ guess.orbitals)
    ) / 2
    if np.abs(occupations - initial.values).max() < tuning.SAME_OCCUPATION:
        return ground  # It starts from the mean field, which a VQE goes on to correlate.
    couplings = diagonal_part(algebra, operator, identity)[1]
    quartic = operator[len(algebra.singles) :]
    if len(quartic) and np.sum(couplings**2) > quartic @ quartic - _SEVEN_DIGITS:
        return ground  # Only densities interact: a lattice's start only places the electrons.
    blurred = signs * (1 - 2 * tuning.START_EXCITATION)
    start = _model(algebra, operator, Guess(identity, blurred, (Expansion.of(signs),)), shrinkage)
    if algebra.symmetry.conserving and couplings.min() < -_SEVEN_DIGITS:
        return start  # Electrons repel, so this is no Hamiltonian: its ground state is no guide.
    if not initial.conserved:
        return ground
    # In the mean field's own orbitals, another determinant is an excited state that is meant.
    excited = np.abs(occupations - occupations.round()).max() < tuning.SAME_OCCUPATION
    # A localised start is far noisier than the ground state. For a force it is the other way round.
    quieter = start.variance(algebra, operator) < ground.variance(algebra, operator)
    return start if excited or quieter else ground


def _model(
    algebra: Algebra, hamiltonian: np.ndarray, guess: Guess, shrinkage: tuning.Shrinkage
) -> Model:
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
    return Model(guess.orbitals, covariance)


def _softness(algebra: Algebra, hamiltonian: np.ndarray, guess: Guess) -> np.ndarray:
    """How readily each mode is excited, up to 1: a core orbital stays full in any useful state."""
    fields, couplings = diagonal_part(algebra, hamiltonian, guess.orbitals)
    gaps = np.abs(fields + (couplings + couplings.T) @ guess.means) + 1e-9  # Never zero.
    return np.minimum(1.0, np.median(gaps) / gaps) ** 2
