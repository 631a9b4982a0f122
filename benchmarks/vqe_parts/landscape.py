"""A problem's exact energies and gradients, fast enough to tune optimisers on.

Every gate of these circuits maps each basis state to itself and one other, so it is a short list
of rows, and the state is kept on the basis states that the circuit can reach.
"""

import numba
import numpy as np
import pennylane as qp
import scipy.optimize

from pl_fermijm.optimize.ansatz import Ansatz, with_angle

#: Where the start is random, the best minimum is sought from this many starts a radian apart.
STARTS = 200


class Landscape:
    """The energy above the best minimum. Every method takes a row for each point."""

    def __init__(self, problem):
        self.ansatz = ansatz = Ansatz(problem.qnode(), np.zeros(problem.size))
        self.jacobian = ansatz.jacobian[ansatz.moving]
        self._offsets = ansatz.angles[ansatz.moving]
        numbers = {ansatz.places[row]: number for number, row in enumerate(ansatz.moving)}
        gates = [
            (*_columns(part, problem.wires, place in numbers), numbers.get(place, -1))
            for place, gate in enumerate(ansatz.gates)
            for part in (gate.decomposition() if isinstance(gate, qp.BasisState) else [gate])
        ]
        self.basis, self._program = _compiled(gates, problem.wires)
        matrix = problem.hamiltonian.pauli_rep.to_mat(range(problem.wires), format="csr")
        self._matrix, self.best = matrix[self.basis][:, self.basis].toarray().real, 0.0
        starts = np.zeros((1, problem.size))
        if problem.spread:
            starts = [np.random.default_rng(k).normal(size=problem.size) for k in range(STARTS)]
        found = min(map(self.descend, starts), key=lambda result: result.fun)
        self.best, self.x = found.fun, found.x

    def descend(self, x):
        """The minimum that an exact optimiser reaches."""
        return scipy.optimize.minimize(
            lambda y: self.errors(y[None])[0], x, jac=lambda y: self.gradients(y[None])[0]
        )

    def error_below(self, x):
        """The error of the minimum below x, by steps too short to leap into another basin."""

        def gradient(y):
            return self.gradients(y[None])[0]

        return scipy.optimize.minimize(
            lambda y: self.errors(y[None])[0],
            x,
            method="trust-exact",
            jac=gradient,
            hess=lambda y: (self.gradients(y + 1e-6 * np.eye(len(y))) - gradient(y)) / 1e-6,
            options={"initial_trust_radius": 0.05, "max_trust_radius": 0.1, "gtol": 1e-5},
        ).fun

    def angles(self, points):
        return self._offsets + np.asarray(points) @ self.jacobian.T

    def states(self, angles):
        return _forward(angles, len(self.basis), *self._program)

    def errors(self, points):
        return self.errors_at(self.angles(points))

    def errors_at(self, angles):
        states = self.states(angles)
        return np.einsum("ij,ij->i", states.conj(), states @ self._matrix).real - self.best

    def gradients(self, points):
        angles = self.angles(points)
        states = self.states(angles)
        return _backward(angles, states, states @ self._matrix, *self._program) @ self.jacobian


def _columns(gate, wires, moving):
    """Each basis state's image and factor: under a fixed gate, or under twice the derivative."""
    if moving:
        matrix = (with_angle(gate, np.pi).matrix() - with_angle(gate, -np.pi).matrix()) / 2
    else:
        matrix = gate.matrix()
    shifts, places = wires - 1 - np.array(gate.wires), np.arange(len(gate.wires))[::-1]
    states = np.arange(2**wires)
    local = (states[:, None] >> shifts & 1) @ (1 << places)
    images = np.abs(matrix).argmax(axis=0)[local]
    flips = ((images ^ local)[:, None] >> places & 1) @ (1 << shifts)
    factors = np.round(matrix[images, local], 12)
    if not moving and not np.allclose(np.abs(factors), 1):  # A rotation by a fixed angle.
        return (*_columns(gate, wires, moving=True)[:2], float(gate.data[0]))
    return np.where(factors != 0, states ^ flips, states), factors, 0.0 if moving else np.nan


def _compiled(gates, wires):
    """The reachable basis states, and the gates as flat arrays over them."""
    now, rows = np.arange(2**wires) == 0, []
    ever = now.copy()
    for images, factors, angle, _ in gates:
        after = now[images] if np.isnan(angle) else now | now[images]
        rows.append(np.flatnonzero((now | after) & (factors != 0)))
        now, ever = after, ever | after
    index = np.cumsum(ever) - 1
    factors = np.concatenate([gate[1][own] for gate, own in zip(gates, rows, strict=True)])
    program = (
        np.cumsum([0, *map(len, rows)]),
        index[np.concatenate(rows)],
        index[np.concatenate([gate[0][own] for gate, own in zip(gates, rows, strict=True)])],
        factors if factors.imag.any() else np.ascontiguousarray(factors.real),
        np.array([gate[2] for gate in gates]),
        np.array([gate[3] for gate in gates]),
    )
    return np.flatnonzero(ever), program


@numba.njit
def _apply(state, before, rows, images, factors, angle, sign):
    """One gate in place, or with a sign of −1 its inverse. A permutation has no angle."""
    for k in range(len(rows)):
        before[k] = state[rows[k] if sign > 0 or not np.isnan(angle) else images[k]]
    if np.isnan(angle):
        for k in range(len(rows)):
            if sign > 0:
                state[images[k]] = factors[k] * before[k]
            else:
                state[rows[k]] = np.conj(factors[k]) * before[k]
        return
    cosine, sine = np.cos(angle / 2), sign * np.sin(angle / 2)
    for k in range(len(rows)):
        state[rows[k]] *= cosine
    for k in range(len(rows)):
        state[images[k]] += sine * factors[k] * before[k]


@numba.njit
def _forward(angles, size, bounds, rows, images, factors, fixed, numbers):
    states, scratch = np.zeros((len(angles), size), factors.dtype), np.empty(size, factors.dtype)
    for point in range(len(angles)):
        states[point, 0] = 1
        for gate in range(len(fixed)):
            own = slice(bounds[gate], bounds[gate + 1])
            angle = fixed[gate] if numbers[gate] < 0 else angles[point, numbers[gate]]
            _apply(states[point], scratch, rows[own], images[own], factors[own], angle, 1)
    return states


@numba.njit
def _backward(angles, states, costates, bounds, rows, images, factors, fixed, numbers):
    """The derivatives in the angles, by the adjoint method."""
    slopes, scratch = np.zeros(angles.shape), np.empty(states.shape[1], factors.dtype)
    for point in range(len(angles)):
        state, costate = states[point], costates[point]
        for gate in range(len(fixed) - 1, -1, -1):
            own, angle = slice(bounds[gate], bounds[gate + 1]), fixed[gate]
            if numbers[gate] >= 0:
                angle = angles[point, numbers[gate]]
                for k in range(bounds[gate], bounds[gate + 1]):
                    term = np.conj(costate[images[k]]) * factors[k] * state[rows[k]]
                    slopes[point, numbers[gate]] += term.real
            _apply(state, scratch, rows[own], images[own], factors[own], angle, -1)
            _apply(costate, scratch, rows[own], images[own], factors[own], angle, -1)
    return slopes
