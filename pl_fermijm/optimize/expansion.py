"""The energy to second order in the gates' angles, about the circuit's reference determinant.

With every angle at zero the circuit makes one determinant, and with one or two excitations or
Pauli rotations switched on it makes one other. So the gradient and the Hessian there are matrix
elements of H between determinants, whose number is the square of the number of gates. No state is
simulated.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence

from pl_fermijm.circuits.shifts import excited_wires, is_excitation

#: A fixed gate on more wires is taken apart, since its matrix is large.
_MOST_MATRIX_WIRES = 4
#: The determinants of more moving gates than this would take minutes and gigabytes.
_MOST_GATES = 3000


class Expansion(NamedTuple):
    """The energy's derivatives in the moving gates' angles.

    Attributes:
        overlaps: of the state's derivatives, without their part along the reference. They are
            scaled to 1 for an excitation that acts on the reference.
    """

    gradient: np.ndarray
    hessian: np.ndarray
    overlaps: np.ndarray


@dataclass(eq=False)
class _Determinants:
    """Basis states with an amplitude each. The bits have a row for each, and a column a wire."""

    bits: np.ndarray
    amplitudes: np.ndarray

    def __getitem__(self, rows: Any) -> "_Determinants":
        return _Determinants(self.bits[rows], self.amplitudes[rows])


@qp.QueuingManager.stop_recording()
def expand(
    gates: Sequence[Operator], moving: Sequence[int], observable: Operator
) -> Expansion | None:
    """None if a fixed gate, or a moving one's derivative, makes a superposition.

    Args:
        moving: the positions of the gates whose angles vary, in ascending order.
    """
    sentence, count = observable.pauli_rep, len(moving)
    if sentence is None or count > _MOST_GATES:
        return None
    wires = qp.wires.Wires.all_wires([*(gate.wires for gate in gates), observable.wires])
    # The rows are the reference, its first derivatives, and then its second derivatives.
    later, earlier = np.tril_indices(count)
    size = 1 + count + len(later)
    states = _Determinants(np.zeros((size, len(wires)), bool), np.zeros(size, complex))
    states.amplitudes[0] = 1
    numbers = {place: number for number, place in enumerate(moving)}
    for place, gate in enumerate(gates):
        if place not in numbers:
            if not _apply(gate, states, wires):
                return None
            continue
        number = numbers[place]
        differentiate = _excite if is_excitation(gate) else _rotate
        if not differentiate(gate, states[:1], states[1 + number : 2 + number], wires):
            return None
        first = 1 + count + number * (number + 1) // 2
        differentiate(gate, states[1 : 2 + number], states[first : first + number + 1], wires)

    words = _words_by_flips(sentence, wires)
    firsts, seconds = states[1 : 1 + count], states[1 + count :]
    gradient = 2 * _elements(words, states[np.zeros(count, int)], firsts).real
    hessian = np.zeros((count, count))
    hessian[later, earlier] = hessian[earlier, later] = 2 * np.real(
        _elements(words, firsts[later], firsts[earlier])
        + _elements(words, states[np.zeros(len(later), int)], seconds)
    )
    labels = np.unique(states.bits[: 1 + count], axis=0, return_inverse=True)[1].ravel()
    amplitudes = 2 * firsts.amplitudes * (labels[1:] != labels[0])
    overlaps = np.outer(amplitudes.conj(), amplitudes).real * (labels[1:, None] == labels[1:])
    return Expansion(gradient, hessian, overlaps)


def _excite(
    gate: Operator, states: _Determinants, result: _Determinants, wires: qp.wires.Wires
) -> bool:
    """Write the excitation's derivative at an angle of zero, applied to the states."""
    turned = wires.indices(excited_wires(gate))
    pattern = np.arange(len(turned)) >= len(turned) // 2
    own = states.bits[:, turned]
    factors = ((own == pattern).all(axis=1).astype(int) - (own != pattern).all(axis=1)) / 2
    if isinstance(gate, qp.FermionicSingleExcitation | qp.FermionicDoubleExcitation):
        between = [column for column in wires.indices(gate.wires) if column not in turned]
        factors *= (-1) ** states.bits[:, between].sum(axis=1)
    if isinstance(gate, qp.FermionicSingleExcitation):
        factors *= -1  # It turns the other way than SingleExcitation does.
    result.bits[:], result.amplitudes[:] = states.bits, factors * states.amplitudes
    result.bits[:, turned] = ~own
    return True


def _rotate(
    gate: Operator, states: _Determinants, result: _Determinants, wires: qp.wires.Wires
) -> bool:
    """The same for exp(iθG), if all the words of G flip the same wires."""
    generator = gate.generator().pauli_rep if gate.has_generator else None
    if generator is None or len(words := _words_by_flips(generator, wires)) != 1:
        return False
    ((flips, (signs, coefficients)),) = words.items()
    result.bits[:] = states.bits ^ np.frombuffer(flips, bool)
    result.amplitudes[:] = 1j * states.amplitudes * ((-1) ** (states.bits @ signs.T) @ coefficients)
    return True


def _apply(gate: Operator, states: _Determinants, wires: qp.wires.Wires) -> bool:
    """Apply a fixed gate in place, or say that it makes a superposition."""
    if isinstance(gate, qp.GlobalPhase | qp.Barrier | qp.Identity):
        return True
    if not gate.has_matrix or len(gate.wires) > _MOST_MATRIX_WIRES:
        parts = gate.decomposition() if gate.has_decomposition else None
        return parts is not None and all(_apply(part, states, wires) for part in parts)
    matrix = np.asarray(gate.matrix())
    images = np.abs(matrix).argmax(axis=0)
    phases = matrix[images, np.arange(len(matrix))]
    columns, places = wires.indices(gate.wires), 1 << np.arange(len(gate.wires))[::-1]
    indices = states.bits[:, columns] @ places
    states.amplitudes *= phases[indices]
    states.bits[:, columns] = images[indices, None] & places
    return bool(np.allclose(np.abs(phases), 1, rtol=0, atol=1e-9))


_Words = dict[bytes, tuple[np.ndarray, np.ndarray]]


def _words_by_flips(sentence: PauliSentence, wires: qp.wires.Wires) -> _Words:
    """For each set of flipped wires, the Z masks and the coefficients of its words as X·Z."""
    groups = defaultdict(list)
    for word, coefficient in sentence.items():
        letters = np.array([word[wire] for wire in wires])
        flips, signs = np.isin(letters, ["X", "Y"]), np.isin(letters, ["Y", "Z"])
        groups[flips.tobytes()].append((signs, complex(coefficient) * 1j ** (flips & signs).sum()))
    return {
        flips: (np.array([signs for signs, _ in group], int), np.array([c for _, c in group]))
        for flips, group in groups.items()
    }


def _elements(words: _Words, bras: _Determinants, kets: _Determinants) -> np.ndarray:
    """⟨bra|H|ket⟩, row by row."""
    factors, flips = bras.amplitudes.conj() * kets.amplitudes, bras.bits ^ kets.bits
    elements = np.zeros(len(factors), complex)
    for row in np.flatnonzero(factors):
        if group := words.get(flips[row].tobytes()):
            signs, coefficients = group
            elements[row] = (-1) ** (signs @ kets.bits[row]) @ coefficients
    return factors * elements
