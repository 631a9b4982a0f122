"""The model state: for each spin, the matrix Γ = ⟨Q⟩ of a mixed state of free fermions.

An orbital with Γ = +1 is full, and one with Γ = −1 is empty.
"""

import numpy as np

from pl_fermijm.planning.factorised.tensors import Tensors, all_blocks, coulomb, packing

#: The chance that an orbital at the Fermi level has the other occupation. On the ground states of
#: H2O, H8 and LiH, half of it costs up to 30% more shots, and twice it gains nothing.
_DEPLETION = 0.1
#: The same for the deepest core orbital. It keeps every covariance matrix invertible.
_LEAST_DEPLETION = 1e-4
#: Level-shifted steps of the self-consistent field. A rough determinant is model enough.
_FIELD_STEPS = 40
#: A move must gain this fraction of the largest coefficient, so that rounding cannot cycle.
_GAIN = 1e-9


def softened(tensors: Tensors, state: np.ndarray) -> np.ndarray:
    """The state with some chance of excitation, the more the nearer an orbital is to the gap.

    Planned for a bare determinant, the circuits would put large weights on whatever is sharp in
    it, and do badly in the correlated states near it.
    """
    levels, orbitals = np.linalg.eigh(_fock(tensors, state))
    ordered = np.sort(levels, axis=None)
    electrons = round(_electrons(state).sum())
    fermi_level = ordered[max(electrons - 1, 0) : electrons + 1].mean()
    distances = (levels - fermi_level) / _repulsion(tensors)
    depletion = np.maximum(_DEPLETION / (1 + distances**2), _LEAST_DEPLETION)
    shrink = orbitals * np.sqrt(1 - 2 * depletion)[:, None] @ orbitals.mT
    return shrink @ state @ shrink


def hartree_fock(tensors: Tensors) -> np.ndarray:
    """A determinant of low energy, with any number of electrons but at most one unpaired."""
    signs = _lowest_filling(tensors)
    state = signs[:, :, None] * np.eye(tensors.n_orbitals)
    # The filling is the answer in Hartree-Fock orbitals. In others, such as local ones, it relaxes.
    aufbau = -np.sort(-signs, axis=1)
    for _ in range(_FIELD_STEPS):
        orbitals = np.linalg.eigh(_fock(tensors, state) - _repulsion(tensors) / 2 * state)[1]
        state = orbitals * aufbau[:, None] @ orbitals.mT
    return state


def _lowest_filling(tensors: Tensors) -> np.ndarray:
    """Each q = ±1, shape (2, N): the best closed shells found, and then one more or one fewer."""
    n = tensors.n_orbitals
    diagonal = np.diagonal(packing(n).places)
    fields = tensors.one_body[:, diagonal]
    mixed = all_blocks(tensors.two_body)[1][np.ix_(diagonal, diagonal)]
    same = [
        np.einsum("ppqq->pq", tensor) - np.einsum("pqqp->pq", tensor)
        for tensor in _same_spin(tensors)
    ]
    shells = _descended(fields.sum(axis=0), same[0] + same[1] + mixed + mixed.T)
    signs = np.tile(shells, 2)
    couplings = np.block([[same[0], mixed], [mixed.T, same[1]]])
    changes = -2 * signs * (fields.ravel() + couplings @ signs)
    if changes.min() < 0:
        signs[changes.argmin()] *= -1
    return signs.reshape(2, n)


def _descended(fields: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """From all q = −1, the best flip of one or two at a time that lowers f·q + q·Jq/2."""
    couplings = couplings - np.diag(np.diagonal(couplings))
    signs, least = -np.ones(len(fields)), _GAIN * (abs(fields).max() + abs(couplings).max())
    while True:
        singles = -2 * signs * (fields + couplings @ signs)
        changes = singles[:, None] + singles + 4 * np.outer(signs, signs) * couplings
        np.fill_diagonal(changes, singles)
        if changes.min() >= -least:
            return signs
        signs[np.unique(divmod(changes.argmin(), len(signs)))] *= -1


def _fock(tensors: Tensors, state: np.ndarray) -> np.ndarray:
    """Each spin's mean field, as coefficients of Q. Its levels are half the orbital energies."""
    direct = packing(tensors.n_orbitals).unpack(tensors.one_body + coulomb(tensors.two_body, state))
    pairs = zip(_same_spin(tensors), state, strict=True)
    return direct - [np.einsum("pqrs,qr->ps", tensor, own) for tensor, own in pairs]


def _same_spin(tensors: Tensors) -> list[np.ndarray]:
    packed = packing(tensors.n_orbitals)
    return [packed.unpack_block(tensors.two_body[block]) for block in (0, -1)]


def _electrons(state: np.ndarray) -> np.ndarray:
    return (np.trace(state, axis1=1, axis2=2) + state.shape[1]) / 2


def _repulsion(tensors: Tensors) -> float:
    """Half the mean |(pp|qq)|: the scale of the interaction, in the units of ``_fock``."""
    diagonal = np.diagonal(packing(tensors.n_orbitals).places)
    mean = abs(all_blocks(tensors.two_body)[1][np.ix_(diagonal, diagonal)]).mean()
    return float(2 * mean or abs(tensors.two_body).max())
