"""From readings to mitigated values, and the errors that those values share.

In each setting, with A the state's reading, B_j that of calibration circuit j, T_j its noiseless
value, c_j its multiple and λ the damping, the estimate is

    Σ_j c_j T_j + (A − Σ_j c_j B_j) / λ.

Its error has independent sources: the shots of the state, the shots of each calibration circuit,
and the bias that the calibration leaves. All but the first are shared by the estimates of a call.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pl_fermijm.mitigation.calibrated import interpolation
from pl_fermijm.mitigation.calibrated.readings import Reading

#: A setting's damping leans on that of all settings as much as on this many shots of one parity.
_BORROWED_SHOTS = 100.0
#: The part of a value that no calibration circuit shows is damped by λ only roughly: coherences
#: differ from populations by about this fraction of 1 − λ.
_DAMPING_DOUBT = 0.25
#: The size of the errors is fitted to a few nodes, and the errors of many angles may add up.
#: With this factor, two error bars held in over 90% of trials on five kinds of noise.
_CAUTION = 1.5


@dataclass(frozen=True, eq=False)
class Estimator:
    """For E states, J calibration circuits, C settings and K operators.

    Attributes:
        states, nodes: readings with the leading axes (E, C) and (J, C). The twin is node 0.
        state_points, node_points: shapes (E, D) and (J, D).
        multiples: shape (E, J).
        noiseless: shape (J, C, K).
        signals: shape (J, C), the probes' noiseless values.
        in_noise: shape (C, K), the operators' values in pure noise.
    """

    states: Reading
    nodes: Reading
    state_points: np.ndarray
    node_points: np.ndarray
    multiples: np.ndarray
    noiseless: np.ndarray
    signals: np.ndarray
    in_noise: np.ndarray

    def values(self) -> np.ndarray:
        """Shape (E, K), without the operators' constants."""
        return self.multiples @ self.noiseless.sum(axis=1) + self._residuals.sum(axis=1)

    def own_variances(self) -> np.ndarray:
        """Shape (E, K), from each state's own shots."""
        return (self._gains**2 * self.states.variances[..., :-1]).sum(axis=1)

    def shared_errors(self, row: int) -> np.ndarray:
        """Shape (m, K): one estimate's multiples of m independent errors of variance 1."""
        parts = (self._calibration_errors(row), self._interpolation_errors(row), self._doubts[row])
        return np.vstack(parts)

    def warn_if_lost(self) -> None:
        shots = self.nodes.shots[..., 0]
        if (information := (shots * self.signals).sum()) < 1e-6:
            return
        damping = (shots * self.nodes.means[..., -1]).sum() / information
        error = np.sqrt((shots**2 * self.nodes.variances[..., -1]).sum()) / information
        # A handful of shots cannot show any signal, and their wide error bar says all there is.
        if damping < 3 * error and damping + 3 * error < 1:
            warnings.warn(
                f"The calibration finds {damping:.2g} ± {error:.2g} of the signal left, too little "
                "to undo the noise, so the mitigated value is unreliable. Raise the shots, or use "
                "a shorter circuit.",
                stacklevel=2,
            )

    @cached_property
    def _damping_slopes(self) -> np.ndarray:
        """Shape (C, J, C): each setting's damping is this sum of the probes' means."""
        shots = self.nodes.shots[..., 0]
        information = (shots * self.signals).sum(axis=0)
        if information.sum() < 1e-6:
            return np.zeros((shots.shape[1], *shots.shape))
        mixing = np.eye(len(information)) + _BORROWED_SHOTS / information.sum()
        return (mixing / (information + _BORROWED_SHOTS)[:, None])[:, None] * shots

    @cached_property
    def _damping_variances(self) -> np.ndarray:
        return np.tensordot(self._damping_slopes**2, self.nodes.variances[..., -1])

    @cached_property
    def _gains(self) -> np.ndarray:
        """Shape (C, 1): 1/λ, less the bias that inverting a noisy λ has."""
        if not self._damping_slopes.any():
            return np.ones((len(self._damping_slopes), 1))
        damping = np.tensordot(self._damping_slopes, self.nodes.means[..., -1])
        damping = np.maximum(damping, np.sqrt(self._damping_variances))
        return 1 / (damping + self._damping_variances / damping)[:, None]

    @cached_property
    def _residuals(self) -> np.ndarray:
        """Shape (E, C, K): (A − Σ c B)/λ."""
        predicted = np.tensordot(self.multiples, self.nodes.means[..., :-1], axes=1)
        return self._gains * (self.states.means[..., :-1] - predicted)

    def _calibration_errors(self, row: int) -> np.ndarray:
        """Two errors for each node and setting: the probe's, and the rest of an operator's."""
        probe = np.sqrt(self.nodes.variances[..., -1:])
        along = self.nodes.covariances[..., :-1] / np.where(probe > 0, probe, 1.0)
        apart = np.sqrt(np.maximum(self.nodes.variances[..., :-1] - along**2, 0.0))
        by_mean = -self.multiples[row][:, None, None] * self._gains
        by_probe = -np.tensordot(self._damping_slopes, self._gains * self._residuals[row], (0, 0))
        errors = np.array([by_mean * along + by_probe * probe, by_mean * apart])
        return errors.reshape(-1, errors.shape[-1])

    def _interpolation_errors(self, row: int) -> np.ndarray:
        sizes = _CAUTION * self._reach[row] * self._error_sizes
        return np.outer(self._unexplained_factor[row], sizes)

    @cached_property
    def _unexplained_factor(self) -> np.ndarray:
        covariance = interpolation.unexplained(self.state_points, self.node_points, self.multiples)
        variances, directions = np.linalg.eigh(covariance)
        return directions * np.sqrt(np.maximum(variances, 0.0))

    @cached_property
    def _error_sizes(self) -> np.ndarray:
        """Shape (K,): the size of the random function that stands for each operator's error."""
        measured, ideal = self.nodes.means[..., :-1], self.noiseless
        errors = self._gains * (measured - self.in_noise) - (ideal - self.in_noise)
        noise = self._gains**2 * self.nodes.variances[..., :-1]
        doubt = self._gains**2 * self._damping_variances[:, None]
        if len(errors) == 1:
            noise = noise[0] + doubt * (ideal[0] - self.in_noise) ** 2
            return np.sqrt(np.maximum((errors[0] ** 2 - noise).sum(axis=0), 0.0))
        differences = (errors[1:] - errors[0]).sum(axis=1)
        noise = (noise[1:] + noise[0] + doubt * (ideal[1:] - ideal[0]) ** 2).sum(axis=1)
        points, excess = self.node_points[1:], differences**2 - noise
        expected = 2 - 2 * interpolation.correlations(points, self.node_points[:1])
        is_check = np.count_nonzero(points, axis=1) > 1
        single = _fitted_square(excess[~is_check], expected[~is_check], noise[~is_check])
        # Noise can spare every single angle and strike their combinations, as dephasing does.
        joint = np.array([interpolation.joint_variance(p) for p in points[is_check]])[:, None]
        rest = excess[is_check] - single * np.maximum(expected[is_check] - joint, 0.0)
        return np.sqrt(np.maximum(single, _fitted_square(rest, joint, noise[is_check])))

    @cached_property
    def _doubts(self) -> np.ndarray:
        """Shape (E, C, K): how far each residual may be off for having the wrong damping."""
        noise = self.states.variances + np.tensordot(self.multiples**2, self.nodes.variances, 1)
        squares = np.maximum(self._residuals**2 - self._gains**2 * noise[..., :-1], 0.0)
        signals = self._gains * (self.states.means[..., :-1] - self.in_noise)
        fractions = _DAMPING_DOUBT * np.maximum(self._gains - 1, 0.0)
        seen = self._damping_scatter * self._reach[:, None, None]
        doubts = fractions**2 * squares + seen**2 * np.minimum(squares, signals**2)
        return np.sign(self._residuals) * np.sqrt(doubts)

    @cached_property
    def _damping_scatter(self) -> float:
        """The fraction by which the damping of a node typically differs from its setting's."""
        gains, signals = self._gains[:, 0], self.signals[1:]
        excess = (gains * self.nodes.means[1:, :, -1] - signals) ** 2
        excess -= gains**2 * (
            self.nodes.variances[1:, :, -1] + signals**2 * self._damping_variances
        )
        return float(np.sqrt(max(excess.sum(), 0.0) / max((signals**2).sum(), 1e-6)))

    @cached_property
    def _reach(self) -> np.ndarray:
        """Shape (E,): how many times more superposition a state has than any node, or 1.

        Dephasing grows with the number of gates that make a superposition.
        """
        states, nodes = (np.sin(points) ** 2 for points in (self.state_points, self.node_points))
        return np.maximum(states.sum(axis=1) / max(nodes.sum(axis=1).max(), 0.5), 1.0)


def _fitted_square(squares: np.ndarray, expected: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each column, the factor from the expected squares to those seen, or 0 without any."""
    if not len(squares):
        return np.zeros(squares.shape[1])
    weights = expected / np.maximum(noise, 1e-100)
    return np.maximum(np.average(squares / expected, axis=0, weights=weights), 0.0)
