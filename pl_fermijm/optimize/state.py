"""All that a run knows, and how it begins."""

from dataclasses import dataclass, field, replace

import numpy as np

from pl_fermijm.circuits.shifts import is_excitation
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.optimize.ansatz import Ansatz
from pl_fermijm.optimize.descent import Descent, noise_cost
from pl_fermijm.optimize.expansion import expand
from pl_fermijm.optimize.meter import Noise, Order
from pl_fermijm.optimize.model import Model
from pl_fermijm.optimize.newton import Newton
from pl_fermijm.optimize.result import Round
from pl_fermijm.optimize.search import Search

#: A derivative's variance is at least its curvature squared, and about this many times as much.
_VARIANCE_FACTOR = 3.0
#: The descent ends at about ten times its noise cost above the minimum, so it is worth its shots
#: only if that is under half of the gain.
_DESCENT_FACTOR = 20.0
#: Under this fraction, a number that comes from finite differences is taken for zero.
_SMALL = 1e-6
#: The coordinates are drawn again once a parameter turns its gates this many times faster.
_SCALE_DRIFT = 2.0


@dataclass(eq=False)
class State:
    """A checkpoint saves this.

    The search's coordinates are ``(x − origin) · scales``, for the parameters with a scale.

    Attributes:
        seed, calls: each call's seed comes from the first and its number.
        pending: the call that was begun and has not been taken in, and ``pending_dollars`` its
            price. A new process repeats it exactly, so that a journal can recognise it.
        energy: the final estimate, once there is one for ``x``.
    """

    x0: np.ndarray
    x: np.ndarray
    origin: np.ndarray
    scales: np.ndarray
    search: Search
    noise: Noise
    seed: int
    calls: int = 0
    shots: int = 0
    dollars: float = 0.0
    history: list[Round] = field(default_factory=list)
    pending: Order | None = None
    pending_dollars: float = 0.0
    energy: Estimate | None = None

    @classmethod
    def start(cls, ansatz: Ansatz, seed: int, shots: int) -> "State":
        """With Newton's method where the model holds, and else with the descent.

        Args:
            shots: the most that the run may spend.
        """
        scales, angles = np.linalg.norm(ansatz.turns, axis=0), len(ansatz.angles)
        descent = Descent.start(int(np.count_nonzero(scales)))
        noise = Noise(np.ones(angles), np.zeros(angles))
        state = cls(ansatz.x, ansatz.x, ansatz.x, scales, descent, noise, seed)
        state._consult_model(ansatz, shots)
        return state

    @property
    def position(self) -> np.ndarray:
        return ((self.x - self.origin) * self.scales)[self.scales > 0]

    def jacobian(self, ansatz: Ansatz) -> np.ndarray:
        """The angles' derivatives in the search's coordinates."""
        return ansatz.jacobian[:, self.scales > 0] / self.scales[self.scales > 0]

    def move(self, ansatz: Ansatz, step: np.ndarray) -> None:
        """Take a step of the search, and begin a descent if the search cannot go on from there."""
        change = np.zeros(len(self.x))
        change[self.scales > 0] = step / self.scales[self.scales > 0]
        ansatz.move_by(change)
        self.x, self.energy = ansatz.x, None
        scales = np.linalg.norm(ansatz.turns, axis=0)
        if isinstance(self.search, Newton):
            is_lost = self.search.is_lost
        else:
            is_lost = bool((scales > _SCALE_DRIFT * self.scales).any())
        if is_lost:
            self.scales = np.maximum(self.scales, scales)
            self.search = Descent.start(int(np.count_nonzero(self.scales)))

    def _consult_model(self, ansatz: Ansatz, shots: int) -> None:
        moving = ansatz.moving
        slopes, angles = ansatz.jacobian[moving], ansatz.angles[moving]
        places = [ansatz.places[row] for row in moving]
        expansion = expand(ansatz.gates, places, ansatz.measurement.obs)
        if expansion is None:
            return
        origin = self.x - np.linalg.lstsq(slopes, angles, rcond=None)[0]
        if not np.allclose(slopes @ (self.x - origin), angles, atol=_SMALL):
            return
        # A unit is now a radian of the state itself, however many gates share the parameter.
        lengths = np.sqrt(np.abs(np.diag(slopes.T @ expansion.overlaps @ slopes)))
        active = lengths > _SMALL * self.scales
        near = replace(self, origin=origin, scales=np.where(active, lengths, self.scales))
        jacobian = near.jacobian(ansatz)[moving]
        overlaps = jacobian.T @ expansion.overlaps @ jacobian
        is_independent = np.allclose(overlaps, np.eye(len(overlaps)), atol=_SMALL)
        if not (is_independent or all(is_excitation(ansatz.gates[place]) for place in places)):
            return
        gradient, hessian = expansion.gradient @ jacobian, jacobian.T @ expansion.hessian @ jacobian
        gradient[np.abs(gradient) <= _SMALL * np.abs(hessian).max()] = 0
        if not (gradient.any() and ansatz.is_linear_to(origin)):
            return
        model = Model(gradient, hessian, active[self.scales > 0])
        curvatures = np.hypot(np.diag(expansion.hessian), 2 * expansion.gradient)
        variances = _VARIANCE_FACTOR * curvatures**2 + gradient @ gradient
        self.noise.variances[moving] = variances
        if _prefers_newton(model, near.position, np.sqrt(variances) @ np.abs(jacobian), shots):
            self.origin, self.scales = origin, near.scales
            self.search = Newton.start(model, self.position)


def _prefers_newton(model: Model, position: np.ndarray, deviations: np.ndarray, shots: int) -> bool:
    """The model is blind to what idle angles can gain. The descent is not, if it is affordable."""
    if not Newton.suits(model, position):
        return False
    descent_loss = _DESCENT_FACTOR * noise_cost(deviations**2, model.curvatures) / shots
    return bool(model.active.all() or descent_loss > model.gain)
