"""The derivative in an excitation's angle from two circuits, where the general rule takes four.

An excitation turns two patterns of its wires into each other and leaves the others alone, so its
generator has the eigenvalues 1, −1 and 0. A phase on the patterns that it turns makes a gate with
only two eigenvalues, for which (E₊ − E₋) / (2 sin s) is the exact derivative at any shift s. That
is the excitation's derivative plus the phase's, and the phase's is zero if the circuit and the
observable are real.
"""

from collections.abc import Collection, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Channel, Operator
from pennylane.ops import Adjoint, Controlled

#: A smaller shift stays nearer the state that the plan suits, but divides by a smaller sine. The
#: variance is least between 0.8 and 1.1 for H4, LiH and H2O. At 1, the rule also beats four
#: circuits with equal shots where the variance does not depend on the state at all.
SHIFT = 1.0

#: An imaginary part below this fraction of the largest entry is rounding error.
_ROUNDING = 1e-12
#: A gate on more wires is judged by its decomposition, since its matrix is large.
_MOST_MATRIX_WIRES = 4

#: The two-qubit gates of an excitation and of its phase, by the number of excited wires, on a
#: machine that couples all pairs by ZZ rotations. Routing and Jordan-Wigner strings add more.
_EXCITATION_GATES, _PHASE_GATES = {2: 2, 4: 13}, {2: 1, 4: 11}
#: On a noisy machine the phase may add this fraction to a circuit's two-qubit gates, and so to its
#: bias. That is about what two circuits save in shots over four that share theirs by weight.
_MOST_ADDED_GATES = 0.1

_SINGLES = (qp.SingleExcitation, qp.FermionicSingleExcitation)
_DOUBLES = (qp.DoubleExcitation, qp.FermionicDoubleExcitation)
_ALWAYS_REAL = (*_SINGLES, *_DOUBLES, qp.OrbitalRotation, qp.RY, qp.X, qp.Z, qp.Hadamard)


def is_excitation(gate: Operator) -> bool:
    return isinstance(gate, _SINGLES + _DOUBLES)


def excited_wires(gate: Operator) -> tuple[Any, ...]:
    """The wires that an excitation empties, then those that it fills, without those between."""
    if isinstance(gate, qp.FermionicDoubleExcitation):
        first, second = gate.hyperparameters["wires1"], gate.hyperparameters["wires2"]
        return first[0], first[-1], second[0], second[-1]
    if isinstance(gate, qp.FermionicSingleExcitation):
        return gate.wires[0], gate.wires[-1]
    return tuple(gate.wires)


@qp.QueuingManager.stop_recording()
def shifted_excitation(gate: Operator, shift: float) -> list[Operator]:
    """The gates that replace an excitation in one circuit of the two-circuit rule.

    Args:
        gate: an excitation at the angle where the derivative is wanted.
        shift: s for E₊, and −s for E₋.

    Returns:
        The shifted excitation, then exp(−i s P / 2) up to a global phase, where P projects on the
        two patterns that it turns.
    """
    shifted = qp.ops.functions.bind_new_parameters(gate, [gate.data[0] + shift])
    wires = excited_wires(gate)
    if len(wires) == 2:
        return [shifted, qp.IsingZZ(-shift / 2, wires)]  # P = (1 − ZZ) / 2
    # P is the mean of the eight even products of Z, each with the sign that it has on |1100⟩.
    phase = [qp.MultiRZ(shift / 8, wires)]
    for first, second in combinations(range(4), 2):
        sign = 1 if (first < 2) == (second < 2) else -1
        phase.append(qp.IsingZZ(sign * shift / 8, [wires[first], wires[second]]))
    return [shifted, *phase]


def has_cheap_phase(gate: Operator, gates: Sequence[Operator]) -> bool:
    """Whether an excitation's phase adds few two-qubit gates to those of its circuit."""
    total = 0
    for other in gates:
        if is_excitation(other):
            total += _EXCITATION_GATES[len(excited_wires(other))]
        elif len(other.wires) > 1 and not isinstance(other, qp.BasisState | qp.Barrier):
            total += 1
    return _PHASE_GATES[len(excited_wires(gate))] <= _MOST_ADDED_GATES * total


def is_real_observable(observable: Operator | None) -> bool:
    """Whether its matrix is known to be real: no Pauli word has an odd number of Ys."""
    sentence = getattr(observable, "pauli_rep", None)
    if sentence is None:
        return False
    imaginary = [value for word, value in sentence.items() if list(word.values()).count("Y") % 2]
    if not imaginary:
        return True
    if any(qp.math.is_abstract(value) for value in sentence.values()):
        return False
    largest = max(abs(value) for value in sentence.values())
    return all(abs(value) <= _ROUNDING * largest for value in imaginary)


def is_real_circuit(gates: Sequence[Operator], moving: Collection[int] = ()) -> bool:
    """Whether each gate is known to be real, up to a global phase.

    Args:
        gates: the circuit, with its state preparation.
        moving: the positions of the gates whose angles vary. These must be real at every angle.
    """
    return all(_is_real(gate, place in moving) for place, gate in enumerate(gates))


def _is_real(gate: Operator, moving: bool) -> bool:
    if isinstance(gate, qp.BasisState | qp.GlobalPhase | qp.Barrier) or _is_always_real(gate):
        return True
    if isinstance(gate, Channel):
        return False
    known = not (moving and gate.data) and not any(map(qp.math.is_abstract, gate.data))
    if isinstance(gate, qp.StatePrep):
        return known and _has_one_phase(gate.data[0])
    if known and gate.has_matrix and len(gate.wires) <= _MOST_MATRIX_WIRES:
        return _has_one_phase(gate.matrix())
    if not gate.has_decomposition:
        return False
    with qp.QueuingManager.stop_recording():
        return all(_is_real(part, moving) for part in gate.decomposition())


def _is_always_real(gate: Operator) -> bool:
    while isinstance(gate, Adjoint | Controlled):
        gate = gate.base
    return isinstance(gate, _ALWAYS_REAL)


def _has_one_phase(array: Any) -> bool:
    """Whether the entries are real once a common phase is taken out."""
    if qp.math.get_interface(array) == "scipy":
        array = array.data
    entries = np.ravel(qp.math.unwrap([array])[0])
    largest = entries[np.abs(entries).argmax()]
    return bool(np.abs((entries / largest).imag).max() <= _ROUNDING)
