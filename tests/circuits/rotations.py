"""Rotations with the structures that plans have."""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import ortho_group, unitary_group

from pl_fermijm.plans.basis import Gaussian, three_axis
from pl_fermijm.plans.batch import Batch


def of_orbitals(unitary):
    return np.kron(unitary.real, np.eye(2)) + np.kron(unitary.imag, [[0, -1], [1, 0]])


def molecular(n_orbitals, seed, real=True, interleaved=True):
    """blockdiag(up, down) · P, where P sorts the modes by spin."""
    group = ortho_group if real else unitary_group
    blocks = block_diag(*(group.rvs(n_orbitals, random_state=seed + k) for k in (0, 1000)))
    modes = np.arange(2 * n_orbitals)
    order = np.r_[modes[0::2], modes[1::2]] if interleaved else modes
    return of_orbitals(blocks @ np.eye(2 * n_orbitals)[order])


def signed_permutation(n, seed):
    rng = np.random.default_rng(seed)
    return np.eye(2 * n)[rng.permutation(2 * n)] * rng.choice([-1, 1], 2 * n)


def batch_of(rotation, shots, frames=None, flips=None, n=None):
    """A batch after a rotation, or for None after the three-axis basis change of n qubits."""
    basis = three_axis(n) if rotation is None else Gaussian(rotation)
    return Batch(basis, shots, frames, flips)
