"""All that a run knows, and how it begins."""

from dataclasses import dataclass, field

import numpy as np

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
#: A slope under this fraction of the largest curvature is the rounding error of a zero.
_ROUNDING = 1e-9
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
        descent = Descent.start(np.count_nonzero(scales))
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
        is_lost = isinstance(self.search, Newton) and self.search.is_lost
        if is_lost or (scales > _SCALE_DRIFT * self.scales).any():
            self.scales = np.maximum(self.scales, scales)
            self.search = Descent.start(np.count_nonzero(self.scales))

    def _consult_model(self, ansatz: Ansatz, shots: int) -> None:
        moving = ansatz.moving
        slopes, angles = ansatz.jacobian[moving], ansatz.angles[moving]
        places = [ansatz.places[row] for row in moving]
        expansion = expand(ansatz.gates, places, ansatz.measurement.obs)
        if expansion is None:
            return
        self.origin = self.x - np.linalg.lstsq(slopes, angles, rcond=None)[0]
        reaches_zero = np.allclose(slopes @ (self.x - self.origin), angles, atol=1e-6)
        jacobian = self.jacobian(ansatz)[moving]
        gradient, hessian = expansion.gradient @ jacobian, jacobian.T @ expansion.hessian @ jacobian
        gradient[np.abs(gradient) <= _ROUNDING * np.abs(hessian).max()] = 0
        if not (reaches_zero and gradient.any() and ansatz.is_linear_to(self.origin)):
            return
        model = Model(gradient, hessian, expansion.active @ (jacobian != 0))
        curvatures = np.hypot(np.diag(expansion.hessian), 2 * expansion.gradient)
        variances = _VARIANCE_FACTOR * curvatures**2 + expansion.gradient @ expansion.gradient
        self.noise.variances[moving] = variances
        # The model is blind to what idle angles can gain. The descent is not, if it is affordable.
        cost = noise_cost((np.sqrt(variances) @ np.abs(jacobian)) ** 2, model.curvatures)
        prefers_descent = not model.active.all() and _DESCENT_FACTOR * cost < model.gain * shots
        if Newton.suits(model, self.position) and not prefers_descent:
            self.search = Newton.start(model, self.position)
