"""An approximate ground state of a Pauli sum, by selected configuration interaction."""

import numpy as np
from scipy.linalg import eigh

from pl_fermijm.planning.pauli.state import Action, SparseState, keys_of, parities, sum_at
from pl_fermijm.planning.pauli.words import PauliSum, flips, signed

#: Descents of the diagonal energy from random basis states, and the most moves that they try.
_DESCENTS, _MOVES = 24, 600
#: So many of the lowest basis states are correlated a little, to this size, before any is chosen.
_RIVALS, _TRIAL_SIZE = 6, 32
#: Rivals within this fraction of the coefficients' norm of the lowest are mixed with it.
_DEGENERATE = 1e-3


def ground_state(hamiltonian: PauliSum, size: int) -> SparseState:
    """The lowest state that is found over all sectors, mixed with any that are as low.

    Args:
        hamiltonian: one operator.
        size: the most basis states in all.
    """
    search = _Search(hamiltonian)
    trials: list[tuple[float, SparseState]] = []
    for start in search.lowest_basis_states():
        key = keys_of(start[None])
        if not any(key in state.keys for _, state in trials):
            alone = SparseState.pure(start[None], np.ones(1))
            trials.append(search.grown(alone, min(size, _TRIAL_SIZE)))
    limit = min(energy for energy, _ in trials) + _DEGENERATE * np.linalg.norm(hamiltonian.sizes)
    lowest = [state for energy, state in trials if energy <= limit]
    each = max(size // len(lowest), 1)
    return SparseState.mixture([search.grown(state, each)[1] for state in lowest])


def correlated(hamiltonian: PauliSum, bits: np.ndarray, size: int) -> SparseState:
    """The low state that grows out of one basis state, and so has its symmetries."""
    return _Search(hamiltonian).grown(SparseState.pure(bits[None], np.ones(1)), size)[1]


class _Search:
    def __init__(self, hamiltonian: PauliSum):
        self._hamiltonian, self._action = hamiltonian, Action(hamiltonian)
        diagonal = hamiltonian.select(flips(hamiltonian.words).sum(axis=1) == 0)
        self._masks, self._fields = signed(diagonal.words), diagonal.coefficients[:, 0]

    def lowest_basis_states(self) -> np.ndarray:
        """A few basis states of low energy, the lowest first."""
        n, moves = self._hamiltonian.n_qubits, self._moves()
        effects = parities(self._masks, moves)
        bits = np.random.default_rng(0).random((_DESCENTS, n)) < 0.5
        bits[0] = False
        for _ in range(4 * n):
            energies = (parities(self._masks, bits).T * self._fields) @ effects
            best = np.round(energies, 9).argmin(axis=1)
            if not best.any():
                break
            bits ^= moves[best]
        # The neighbours of the best compete too: a singlet is no minimum beside its triplet.
        best_bits = bits[self._energies(bits).argmin()]
        bits = np.unique(np.vstack([bits, best_bits ^ moves]), axis=0)
        return bits[np.argsort(np.round(self._energies(bits), 9), kind="stable")[:_RIVALS]]

    def grown(self, state: SparseState, size: int) -> tuple[float, SparseState]:
        """The energy and the state after rounds that add the basis states of most weight."""
        state = state.largest(size)
        energy, state = self._lowest(state.bits)
        count = len(state)
        while count < size:
            count = min(size, 4 * count + 4)
            added = self._candidates(state, energy, count - len(state))
            if not len(added):
                break
            energy, state = self._lowest(np.vstack([state.bits, added]))
        return energy, state.largest(size)

    def _moves(self) -> np.ndarray:
        """Staying, then flipping one qubit, two neighbours, or what a large word flips."""
        single = np.eye(self._hamiltonian.n_qubits, dtype=bool)
        largest = np.argsort(-self._hamiltonian.sizes, kind="stable")[:_MOVES]
        moves = [np.zeros_like(single[:1]), single, single[1:] | single[:-1]]
        return np.unique(np.vstack([*moves, flips(self._hamiltonian.words[largest])]), axis=0)

    def _energies(self, bits: np.ndarray) -> np.ndarray:
        return self._fields @ parities(self._masks, bits)

    def _lowest(self, bits: np.ndarray) -> tuple[float, SparseState]:
        """The ground state within the span of these basis states."""
        keys = keys_of(bits)
        order = np.argsort(keys)
        ends = self._action.keys[:, None] ^ keys
        rows = order[np.searchsorted(keys[order], ends) % len(keys)]
        inside = keys[rows] == ends
        values = self._action.on(bits)
        matrix = np.zeros((len(bits), len(bits)), values.dtype)
        matrix[rows[inside], np.nonzero(inside)[1]] = values[inside]
        energies, vectors = eigh(matrix, subset_by_index=(0, 0))
        return float(energies[0]), SparseState.pure(bits, vectors[:, 0])

    def _candidates(self, state: SparseState, energy: float, count: int) -> np.ndarray:
        """The basis states outside the state that perturbation theory gives the most weight."""
        ends = (self._action.keys[:, None] ^ state.keys).ravel()
        keys, first, places = np.unique(ends, return_index=True, return_inverse=True)
        images = (self._action.on(state.bits) * state.amplitudes).ravel()
        couplings = np.round(np.abs(sum_at(places, images, len(keys))), 10)
        couplings[np.isin(keys, state.keys)] = 0.0
        # Energies cost more than couplings, so only the strongly coupled get one.
        strongest = np.argsort(-couplings, kind="stable")[: 4 * count]
        strongest = strongest[couplings[strongest] > 0]
        moves, starts = np.divmod(first[strongest], len(state))
        bits = self._action.moves[moves] ^ state.bits[starts]
        gaps = np.maximum(self._energies(bits) - energy, 0.0)
        weights = couplings[strongest] / (gaps + couplings[strongest])
        return bits[np.argsort(-np.round(weights, 8), kind="stable")[:count]]
