"""What a design does to a state, from sparse Jordan-Wigner matrices and the definitions alone."""

from functools import cache, partial, reduce

import numpy as np
from scipy import sparse

from pl_fermijm.majorana.terms import Terms
from tests import molecules, oracle


def terms_of(n, *operators):
    return Terms(*molecules.as_arrays(n, *operators)).merged()


def molecule_terms(name, **options):
    molecule = molecules.molecule(name, **options)
    return terms_of(molecule.n_modes, molecule.coefficients)


@cache
def gammas(n):
    words = ("Z" * (i // 2) + "XY"[i % 2] + "I" * (n - i // 2 - 1) for i in range(2 * n))
    factors = ([sparse.csr_array(oracle.PAULI[letter]) for letter in word] for word in words)
    return [
        sparse.csr_array(reduce(partial(sparse.kron, format="csr"), matrices))
        for matrices in factors
    ]


def apply_terms(terms, state, operator=0):
    total = 0 * state
    for mask, value in zip(terms.monomials, terms.coefficients[:, operator], strict=True):
        indices = np.flatnonzero(mask)
        image = reduce(lambda ket, i: gammas(terms.n_modes)[i] @ ket, indices[::-1], state)
        total = total + value * 1j ** (len(indices) * (len(indices) - 1) // 2) * image
    return total


def apply_setting(rotation, weights, state):
    """(Σ w_i q_i + Σ w_ij q_i q_j) · state."""
    n = len(rotation) // 2

    def images(ket):
        return np.array([gamma @ ket for gamma in gammas(n)])

    def q(j, ket):
        return 1j * rotation[2 * j] @ images(rotation[2 * j + 1] @ images(ket))

    couplings = np.zeros((n, n))
    couplings[np.triu_indices(n, 1)] = weights[n:]
    inner = np.outer(weights[:n], state) + couplings @ [q(j, state) for j in range(n)]
    return sum(q(j, ket) for j, ket in enumerate(inner))


def apply_design(design, weights, state, operator=0):
    """Each setting's operator, applied to the state."""
    pairs = zip(design.rotations, weights[:, :, operator], strict=True)
    return np.array([apply_setting(*pair, state) for pair in pairs]).reshape(-1, len(state))


def variance(design, terms, state):
    """Variance times total shots of the settings."""
    images = apply_design(design, design.weights(terms), state)
    each = (np.abs(images) ** 2).sum(axis=1) - (images @ state.conj()).real ** 2
    return (each / design.shares).sum()


def assert_measures(design, weights, terms):
    """The settings add up to the operators, as their action on a random state shows."""
    state = oracle.random_state(terms.n_modes, seed=7)
    for operator in range(terms.n_operators):
        wanted = apply_terms(terms, state, operator)
        got = apply_design(design, weights, state, operator).sum(axis=0)
        assert np.linalg.norm(got - wanted) <= 1e-9 * np.linalg.norm(wanted)


def assert_spans(design, terms):
    assert design.remainder_share == 0.0
    assert_measures(design, design.weights(terms), terms)


def ground_state(terms, particles=None):
    size = 2**terms.n_modes
    matrix = apply_terms(terms, sparse.eye_array(size, format="csr")).toarray()
    kept = np.bitwise_count(np.arange(size)) == particles if particles else np.full(size, True)
    return np.eye(size)[:, kept] @ np.linalg.eigh(matrix[np.ix_(kept, kept)])[1][:, 0]


def grouped_variance(terms, state):
    """The same figure for PennyLane's qubit-wise groups with equal shots."""
    import pennylane as qp

    from pl_fermijm.majorana.jordan_wigner import to_paulis

    x, z, _ = to_paulis(terms.monomials)
    letters = np.array(list("IXZY"))[x + 2 * z]
    words = [qp.pauli.PauliWord(dict(enumerate(row.tolist()))).operation() for row in letters]
    groups = qp.pauli.compute_partition_indices(words)
    images = np.array([apply_terms(terms.select(np.array(group)), state) for group in groups])
    return len(groups) * ((np.abs(images) ** 2).sum() - ((images @ state.conj()).real ** 2).sum())
