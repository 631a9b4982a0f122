"""The variance model: what covariance some Pauli words are expected to have.

It mixes three states: a low state of the Hamiltonian or the reference, the same after each qubit
is partly depolarised, and the maximally mixed state. The last two keep a plan from leaning on
what is special to the first. A wrong model costs shots, and never adds bias.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pl_fermijm.majorana.subsets import rank
from pl_fermijm.planning.pauli.ground import correlated, ground_state
from pl_fermijm.planning.pauli.state import SparseState
from pl_fermijm.planning.pauli.symmetries import anticommute, symmetries_of
from pl_fermijm.planning.pauli.words import COMPONENT, IDENTITY, LETTERS, PauliSum, X, Z
from pl_fermijm.planning.references import (
    InitialState,
    Moments,
    Occupations,
    Reference,
    StateVector,
)

#: The weight of the depolarised state, and what it keeps of each qubit's Bloch vector. It stands
#: for the shifted states of a gradient. Halving or doubling the weight moves variances by 5%.
_DEPOLARISED, _KEPT = 0.05, 0.6
#: The state has at most so many basis states, and fewer where words × states would pass _WORK.
_MOST_STATES, _LEAST_STATES, _WORK = 256, 8, 1_000_000
#: A reference needs no search, so it may keep this many times as many basis states.
_REFERENCE_FACTOR = 4


@dataclass(frozen=True, eq=False)
class Model:
    """A state with its hedges.

    Attributes:
        frame: the basis whose outcomes the state's bits are.
        mixed: the weight of the maximally mixed state.
        symmetries: shape (S, n), words. The state is mixed with its images under them.
    """

    state: SparseState
    frame: np.ndarray
    mixed: float
    symmetries: np.ndarray

    @classmethod
    def maximally_mixed(cls, n_qubits: int) -> "Model":
        state = SparseState.pure(np.zeros((1, n_qubits), bool), np.ones(1))
        return cls(state, np.full(n_qubits, Z, np.uint8), 1.0, np.zeros((0, n_qubits), np.uint8))

    @classmethod
    def of(cls, hamiltonian: PauliSum, frame: np.ndarray, reference: Reference | None) -> "Model":
        """The reference, or the ground state as sought in the basis ``frame``, not yet hedged."""
        size = int(np.clip(_WORK // len(hamiltonian), _LEAST_STATES, _MOST_STATES))
        if reference is None or isinstance(reference, InitialState):
            # A search may break a symmetry, as in a magnet, which the ground state does not.
            symmetries = symmetries_of(hamiltonian.words)
            if reference is not None and reference.conserved:
                state = correlated(hamiltonian, reference.values > 0.5, size)
                return cls(state, np.full_like(frame, Z), 0.0, symmetries)
            turned = PauliSum(_in_frame(hamiltonian.words, frame), hamiltonian.coefficients)
            return cls(ground_state(turned, size), frame, 0.0, symmetries)
        if isinstance(reference, StateVector):
            state = _largest_part(reference, _REFERENCE_FACTOR * size)
        else:
            # A VQE that starts from these occupations will correlate them.
            state = correlated(hamiltonian, _occupations(reference) > 0.5, size)
        return cls(state, np.full_like(frame, Z), 0.0, hamiltonian.words[:0])

    @cached_property
    def leading(self) -> "Model":
        """The state's likeliest basis state, where a VQE starts."""
        return Model(self.state.largest(1), self.frame, 0.0, self.symmetries[:0])

    def with_odds(self, odds: float) -> "Model":
        """The model in which the maximally mixed state has these odds against the others."""
        return replace(self, mixed=odds / (1 + odds))

    @property
    def odds(self) -> float:
        return self.mixed / max(1 - self.mixed, 1e-9)

    def covariance(self, words: np.ndarray) -> np.ndarray:
        """The hedged covariance matrix of some words."""
        if self.mixed == 1:
            return np.eye(len(words))
        means, products = self._purified.moments(self._extended(words))
        # Depolarising damps a word once for each of its letters, and PQ acts where P and Q differ.
        acting = (words != IDENTITY).astype(np.float32)
        letters = (words[:, :, None] == LETTERS).reshape(len(words), -1).astype(np.float32)
        weights = acting.sum(axis=1)
        differing = weights[:, None] + weights - acting @ acting.T - letters @ letters.T
        damping = _KEPT ** np.arange(words.shape[1] + 1)
        damped = means * damping[weights.astype(int)]
        blurred = products * damping[differing.astype(int)] - np.outer(damped, damped)
        sharp = products - np.outer(means, means)
        covariance = (1 - self.mixed) * ((1 - _DEPOLARISED) * sharp + _DEPOLARISED * blurred)
        return covariance + self.mixed * np.eye(len(words))

    def variance(self, paulis: PauliSum) -> float:
        """The summed variance of operators of any length, without the depolarised state."""
        total = self.mixed * float((paulis.coefficients**2).sum())
        if self.mixed < 1 and len(paulis):
            words = self._extended(paulis.words)
            for column in paulis.coefficients.T:
                total += (1 - self.mixed) * self._purified.variance(words, column)
        return total

    def deviations(self, words: np.ndarray) -> np.ndarray:
        """Each word's standard deviation, as if the state's basis states did not interfere."""
        means = self._purified.diagonal_means(self._extended(words))
        return np.sqrt(1 - (1 - self.mixed) * (1 - _DEPOLARISED) * means**2)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "bits": self.state.bits,
            "amplitudes": np.stack([self.state.amplitudes.real, self.state.amplitudes.imag]),
            "branches": self.state.branches,
            "frame": self.frame,
            "symmetries": self.symmetries,
            "mixed": np.array(self.mixed),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Model":
        bits, (real, imaginary) = arrays["bits"].astype(bool), arrays["amplitudes"]
        amplitudes = real + 1j * imaginary if imaginary.any() else real
        if not (
            bits.shape == (len(amplitudes), len(arrays["frame"]))
            and arrays["branches"].shape == amplitudes.shape
            and arrays["symmetries"].shape[1:] == arrays["frame"].shape
            and np.isin(arrays["frame"], LETTERS).all()
            and abs(np.linalg.norm(amplitudes) - 1) < 1e-6
            and 0 < arrays["mixed"] <= 1
        ):
            raise ValueError("the model state of its Pauli settings is not a state")
        state = SparseState(bits, amplitudes, arrays["branches"])
        return cls(state, arrays["frame"], float(arrays["mixed"]), arrays["symmetries"])

    @cached_property
    def _purified(self) -> SparseState:
        """The state with one more qubit in |0⟩ for each symmetry."""
        bits = np.pad(self.state.bits, ((0, 0), (0, len(self.symmetries))))
        return replace(self.state, bits=bits)

    def _extended(self, words: np.ndarray) -> np.ndarray:
        """The words in the frame, where each also flips the qubits of the symmetries it breaks.

        A product of words that breaks a symmetry then has the mean 0, as it has in the mixture.
        """
        broken = X * anticommute(words, self.symmetries)
        return np.hstack([_in_frame(words, self.frame), broken.astype(np.uint8)])


def _in_frame(words: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """The words after the cyclic turn X → Y → Z of each qubit that makes the frame all Z."""
    if (frame == Z).all():
        return words
    turned = LETTERS[(COMPONENT[words] + COMPONENT[Z] - COMPONENT[frame]) % 3]
    return np.where(words == IDENTITY, words, turned)


def _largest_part(reference: StateVector, size: int) -> SparseState:
    flat = reference.amplitudes.ravel()
    largest = np.argsort(-np.round(np.abs(flat), 10), kind="stable")[:size]
    indices, branches = np.divmod(largest, reference.amplitudes.shape[1])
    bits = indices[:, None] >> np.arange(reference.n_modes)[::-1] & 1
    return SparseState(bits.astype(bool), flat[largest], branches).largest(size)


def _occupations(reference: Occupations | Moments) -> np.ndarray:
    if isinstance(reference, Occupations):
        return reference.values
    size = 2 * reference.n_modes
    return (1 + reference.quadratic[rank(np.arange(size).reshape(-1, 2), size)]) / 2
