"""The variances of a problem's energy and derivatives at its minimum, for each way to measure."""

from dataclasses import dataclass

import numpy as np
import pennylane as qp
from scipy.sparse import csr_array

from pl_fermijm.optimize.meter import Meter, Order

#: The shots behind each variance of the joint measurement, which is then known to about 5%.
SHOTS = 4000


@dataclass
class Noise:
    """Each variance is times the shots that it rests on. The arrays have an entry for each angle.

    Attributes:
        shifted: of the energy with that angle shifted.
        derivatives: of its derivative, with the shots of that derivative's circuits.
        gradient: the same with the shots of the whole gradient, shared as ``qp.grad`` shares them.
        circuits: the shifted circuits of the derivative.
        groups: the circuits of one energy.
    """

    energy: float
    shifted: np.ndarray
    derivatives: np.ndarray
    gradient: np.ndarray
    circuits: np.ndarray
    groups: int


def joint(problem, landscape):
    """From the error bars of fermijm.qubit. A gradient's shots are shared in the best way."""
    ansatz, device = landscape.ansatz, qp.device("fermijm.qubit", wires=problem.wires, seed=0)
    ansatz.move_to(landscape.x)
    sums = Meter(ansatz, device).sums(Order(SHOTS * ansatz.jacobian.any(axis=1), 5 * SHOTS))
    (energy, _), *slopes = device.estimate_sums(sums)
    derivatives = np.array([_variance(slope) for slope, _ in slopes])
    return Noise(
        energy=_variance(energy),
        shifted=np.array([np.mean(list(map(_variance, terms))) for _, terms in slopes]),
        derivatives=derivatives,
        gradient=np.sqrt(derivatives) * np.sqrt(derivatives).sum(),
        circuits=np.array([len(terms) for _, terms in slopes]),
        groups=energy.circuits,
    )


def _variance(estimate):
    return estimate.std_error**2 * estimate.shots


def grouping(problem, landscape):
    """Exactly, for PennyLane's shift rules and qubit-wise groups, all with equal shots."""
    coefficients, words = problem.hamiltonian.terms()
    groups = [
        [(coefficients[i], *words[i].pauli_rep) for i in group]
        for group in qp.pauli.compute_partition_indices(words, "qwc")
    ]
    ansatz, angles = landscape.ansatz, landscape.angles(landscape.x)
    rules = [qp.gradients.generate_shift_rule(ansatz.frequencies[row]) for row in ansatz.moving]
    moves = [
        shift * unit
        for rule, unit in zip(rules, np.eye(len(rules)), strict=True)
        for _, shift in rule
    ]
    states = landscape.states(angles + np.array([0 * angles, *moves]))
    squares, means = 0, 0
    for group in groups:
        columns = _columns(group, landscape.basis, problem.wires)
        squares = squares + columns.T @ columns
        means = means + _means(states, columns[landscape.basis]) ** 2
    energy, *variances = len(groups) * (_means(states, squares) - means)
    circuits = np.array([len(rule) for rule in rules])
    parts = np.split(np.array(variances), np.cumsum(circuits)[:-1])
    one_shot_each = np.array(
        [rule[:, 0] ** 2 @ own for rule, own in zip(rules, parts, strict=True)]
    )
    return Noise(
        energy=energy,
        shifted=np.array([own.mean() for own in parts]),
        derivatives=one_shot_each * circuits,
        gradient=one_shot_each * circuits.sum(),
        circuits=circuits,
        groups=len(groups),
    )


def _columns(group, basis, wires):
    """The columns for these basis states of a real sum of (coefficient, word)."""
    rows, values = [], []
    for coefficient, word in group:
        flips = sum(1 << wires - 1 - wire for wire, letter in word.items() if letter != "Z")
        signs = sum(1 << wires - 1 - wire for wire, letter in word.items() if letter != "X")
        factor = np.real(coefficient * 1j ** (flips & signs).bit_count())
        rows.append(basis ^ flips)
        values.append(factor * (-1.0) ** np.bitwise_count(basis & signs))
    places = np.concatenate(rows), np.tile(np.arange(len(basis)), len(group))
    return csr_array((np.concatenate(values), places), shape=(2**wires, len(basis)))


def _means(states, matrix):
    return np.einsum("ij,ji->i", states.conj(), matrix @ states.T).real


MEASUREMENTS = {"grouping": grouping, "joint": joint}
