"""The determinant of lowest energy and its orbitals.

A *sector* is given as the q = ±1 of any determinant with the wanted electrons of each spin. Without
one, all particle numbers compete.
"""

import numpy as np
from scipy.optimize import minimize

from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.operators.fragments import CayleyStep, Fragments
from pl_fermijm.planning.tailored.operators.symmetry import Symmetry

#: Energies closer than this count as equal. The Hamiltonian has norm 1 and seven digits.
_GAIN = 1e-7


def mean_field(
    algebra: Algebra, hamiltonian: np.ndarray, sector: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A rotation, and each mode's q = ±1 after it, with as few unpaired electrons as can be.

    The given orbitals are kept unless those of the quadratic part lead to a lower energy.
    """
    eigenbasis = algebra.symmetry.eigenbasis(algebra.matrix(algebra.lift(hamiltonian)[0]))
    energy, *given = _descend(algebra, hamiltonian, np.eye(2 * algebra.n_modes), sector)
    other_energy, *other = _descend(algebra, hamiltonian, eigenbasis, sector)
    # Two descents to one minimum differ by more than rounding, so the other must clearly win.
    rotation, signs = other if other_energy < energy - 100 * _GAIN else given
    return rotation, signs


def diagonal_part(
    algebra: Algebra, hamiltonian: np.ndarray, rotation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of q_i, and of q_i q_j as an upper triangle, after a rotation."""
    n, pooled = algebra.n_modes, algebra.columns(rotation, algebra.n_features).T @ hamiltonian
    weights = algebra.pooling[:, : algebra.n_features] @ pooled
    couplings = np.zeros((n, n))
    couplings[*subsets(n, 2).T] = weights[n:]
    return weights[:n], couplings


def lowest_filling(
    algebra: Algebra,
    hamiltonian: np.ndarray,
    rotation: np.ndarray,
    sector: np.ndarray | None,
    low_spin: bool,
) -> np.ndarray:
    """The q = ±1 of a determinant in these orbitals that no move of a few electrons lowers."""
    n, partners = algebra.n_modes, algebra.symmetry.partners
    fields, couplings = diagonal_part(algebra, hamiltonian, rotation)
    moves, signs, most_unpaired = _moves(partners), np.where(fields > 0, -1.0, 1.0), 1
    if sector is not None:
        signs = _paired_up(sector, algebra.symmetry)
        most_unpaired = np.sum(signs != signs[partners]) // 2
    by_spin = np.equal.outer(algebra.symmetry.spins, [0, 1])
    for _ in range(4 * n):  # Each move lowers the energy, so the bound is only a safeguard.
        trials = signs * moves
        if sector is not None:
            trials = trials[(trials @ by_spin == sector @ by_spin).all(axis=1)]
        if low_spin:
            trials = trials[(trials != trials[:, partners]).sum(axis=1) <= 2 * most_unpaired]
        energies = ((trials @ couplings + fields) * trials).sum(axis=1)
        # The first of equals, so that rounding error does not choose.
        best = np.argmax(energies < energies.min() + _GAIN)
        if best == 0:
            break
        signs = trials[best]
    return signs


def _paired_up(signs: np.ndarray, symmetry: Symmetry) -> np.ndarray:
    """The same electrons of each spin, with both spins filling the fullest orbitals first."""
    order = np.lexsort((symmetry.orbitals, -signs - signs[symmetry.partners]))
    paired = np.empty(len(signs))
    for spin in (0, 1):
        modes = order[symmetry.spins[order] == spin]
        paired[modes] = np.sort(signs[modes])[::-1]
    return paired


def _moves(partners: np.ndarray) -> np.ndarray:
    """Sign patterns that flip up to two modes or orbitals. The first flips nothing."""
    single = np.eye(len(partners), dtype=bool)
    steps = np.vstack([np.zeros_like(single[:1]), single, single | single[partners]])
    return 1.0 - 2.0 * np.unique((steps[:, None] ^ steps).reshape(-1, len(partners)), axis=0)


def _descend(
    algebra: Algebra, hamiltonian: np.ndarray, rotation: np.ndarray, sector: np.ndarray | None
) -> tuple[float, np.ndarray, np.ndarray]:
    best = (np.inf, rotation, np.zeros(algebra.n_modes))
    for _ in range(tuning.MEAN_FIELD_SWEEPS):
        signs = lowest_filling(algebra, hamiltonian, rotation, sector, low_spin=True)
        energy, rotation = _relax(algebra, hamiltonian, rotation, signs)
        if energy > best[0] - _GAIN:
            break
        best = (energy, rotation, signs)
    return best


def _relax(
    algebra: Algebra, hamiltonian: np.ndarray, rotation: np.ndarray, signs: np.ndarray
) -> tuple[float, np.ndarray]:
    """The energy and the orbitals of the best determinant with this filling."""
    features = np.concatenate([signs, signs[subsets(len(signs), 2)].prod(axis=1)])
    weights = (features @ algebra.pooling)[None, None, : algebra.n_features]

    def energy(angles: np.ndarray) -> tuple[float, np.ndarray]:
        turn = CayleyStep(algebra, rotation[None], angles[None])
        moments = Fragments(algebra, turn.rotations, weights)
        gradient = turn.pull_back(moments.pull_back(hamiltonian[None, None])[0])
        return moments.operators[0, 0] @ hamiltonian, gradient[0]

    # Converged well past what a model of variances needs, so that equal minima compare as equal.
    options = {"maxiter": 200, "gtol": 1e-5, "ftol": 1e-12}
    start = np.zeros(algebra.n_angles)
    result = minimize(energy, start, jac=True, method="L-BFGS-B", options=options)
    return result.fun, CayleyStep(algebra, rotation[None], result.x[None]).rotations[0]
