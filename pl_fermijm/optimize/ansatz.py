"""A QNode as a list of gates whose angles are functions of x, and one observable."""

from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from pl_fermijm.mitigation.twin import with_angles
from pl_fermijm.optimize import tracing

#: The gates that vary are found by a second trace, about this far from the start.
_PROBE = 0.01
#: The steps of finite differences, for angles in double and in single precision.
_DOUBLE_DIFFERENCE, _SINGLE_DIFFERENCE = 1e-6, 1e-3
#: The Jacobian is kept while it predicts the angles to this fraction of their change.
_STRAIGHT = 1e-3
#: A parameter that moves no gate at the start, as x does in x², starts this far off instead.
_NUDGE = 0.1
#: A step that is still out of an angle's domain at a millionth of its length is not taken.
_MOST_HALVINGS = 20


class Ansatz:
    """The circuit at the point ``x``.

    Attributes:
        x: the parameters, as a flat vector.
        gates: the circuit, in which every gate that varies has one angle.
        places: the positions of the gates that have one angle. The arrays below follow these.
        frequencies: those of the energy in each angle.
        angles: their values at ``x``.
        jacobian: their derivatives in ``x``.
    """

    def __init__(self, qnode: qp.QNode, x0: Any) -> None:
        self.x, self._tracer = _flat(x0), tracing.Tracer(qnode, x0)
        self._wobble = np.random.default_rng(0).uniform(0.5, 1, len(self.x))
        tape, other = (self._tracer.tape(x) for x in (self.x, self.x + _PROBE * self._wobble))
        (self.measurement,) = tape.measurements
        if not tracing.has_same_data(self.measurement.obs, other.measurements[0].obs):
            raise ValueError(
                "The observable depends on x, and minimize varies only the circuit. Build the "
                "observable outside the QNode, and call minimize once for each one."
            )
        self._recipe = tracing.recipe_for(tape.operations, other.operations)
        self.gates = list(tracing.taken_apart(tape.operations, self._recipe))
        spectra = [tracing.frequencies(gate) for gate in self.gates]
        self.places = [place for place, spectrum in enumerate(spectra) if spectrum]
        self.frequencies = [spectrum for spectrum in spectra if spectrum]
        numbers = [self.as_given(self.x), *(self.gates[place].data[0] for place in self.places)]
        is_single = any("float32" in str(getattr(number, "dtype", "")) for number in numbers)
        self._difference = _SINGLE_DIFFERENCE if is_single else _DOUBLE_DIFFERENCE
        angles = self.angles_at(self.x)
        if not np.isfinite(angles).all():
            raise ValueError("A gate's angle is not finite at x0. Start from another point.")
        self._settle(self.x, angles, self._differentiated(self.x, angles))
        self._leave_flat_start()
        if not self.jacobian.any():
            raise ValueError(
                "No gate of the QNode depends on x, so there is nothing to minimize. The QNode "
                "must take the parameters as its first argument and use them as angles."
            )

    def as_given(self, x: np.ndarray) -> Any:
        """A flat vector in the form of ``x0``."""
        return self._tracer.parameters(x)

    @property
    def turns(self) -> np.ndarray:
        """The radians of each angle's fastest sinusoid, for a unit change in each parameter."""
        return self.jacobian * np.array([max(each) for each in self.frequencies])[:, None]

    @property
    def moving(self) -> np.ndarray:
        """The indices of the angles that vary."""
        return np.flatnonzero(self.jacobian.any(axis=1))

    def move_by(self, step: np.ndarray) -> None:
        """Take the step, or as much of it as keeps the angles finite and near their forecast."""
        for _ in range(_MOST_HALVINGS):
            angles = self.angles_at(self.x + step)
            forecast = np.linalg.norm(self.jacobian @ step)
            if np.linalg.norm(angles - self.angles) <= 2 * forecast + _NUDGE:
                self.move_to(self.x + step, angles)
                return
            step = step / 2

    def move_to(self, x: np.ndarray, angles: np.ndarray | None = None) -> None:
        angles = self.angles_at(x) if angles is None else angles
        jacobian = self.jacobian if self._predicts(x, angles) else self._differentiated(x, angles)
        self._settle(x, angles, jacobian)

    def is_linear_to(self, x: np.ndarray) -> bool:
        """Whether the Jacobian gives the angles at x, and at a point some way off it."""
        points = (x, x + self._wobble / np.abs(self.jacobian).max())
        return all(self._predicts(point, self.angles_at(point)) for point in points)

    def angles_at(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            gates = list(tracing.taken_apart(self._tracer.operations(x), self._recipe))
        tracing.require_same_gates(gates, self.gates)
        for place in set(range(len(gates))) - set(self.places):
            gate = gates[place]
            if not (tracing.has_same_data(gate, self.gates[place]) or gate.name == "GlobalPhase"):
                raise ValueError(
                    f"The gate {gate.name} is constant near x0 but changes with x further off. "
                    "Write it with rotations that have one angle each."
                )
        return np.array([np.asarray(gates[place].data[0]).item() for place in self.places], float)

    def _predicts(self, x: np.ndarray, angles: np.ndarray) -> bool:
        change = self.jacobian @ (x - self.x)
        allowed = _STRAIGHT * (np.abs(change).max() + _STRAIGHT)
        return bool((np.abs(self.angles + change - angles) <= allowed).all())

    def _differentiated(self, x: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """By forward differences, or backward ones at the edge of an angle's domain."""
        step, columns = self._difference, []
        for shift in step * np.eye(len(x)):
            column = (self.angles_at(x + shift) - angles) / step
            if not np.isfinite(column).all():
                column = (angles - self.angles_at(x - shift)) / step
            columns.append(np.nan_to_num(column))
        return np.array(columns).T

    def _settle(self, x: np.ndarray, angles: np.ndarray, jacobian: np.ndarray) -> None:
        self.x, self.angles, self.jacobian = x, angles, jacobian
        for place, angle in zip(self.places, angles.tolist(), strict=True):
            self.gates[place] = with_angle(self.gates[place], angle)

    def _leave_flat_start(self) -> None:
        """Nudge the parameters whose effect on the gates is far larger a little way off."""
        slopes = np.abs(self.jacobian).sum(axis=0)
        is_flat = slopes < _PROBE
        if not is_flat.any():
            return
        x = self.x + _NUDGE * self._wobble * is_flat
        angles = self.angles_at(x)
        if np.isfinite(angles).all():
            is_flat &= np.abs(self._differentiated(x, angles)).sum(axis=0) > 10 * slopes
            if is_flat.any():
                self.move_to(self.x + _NUDGE * self._wobble * is_flat)


@qp.QueuingManager.stop_recording()
def with_angle(gate: Operator, angle: float) -> Operator:
    return with_angles(gate, [angle])


def _flat(x0: Any) -> np.ndarray:
    try:
        x = np.asarray(x0.detach() if hasattr(x0, "detach") else x0)
    except (TypeError, ValueError):
        x = np.array(None)
    if x.dtype.kind not in "iuf" or not x.size:
        raise TypeError(
            f"x0 must be a real number or an array of them, but is {x0!r}. Put all the parameters "
            "in one array, and split it inside the QNode."
        )
    if not np.isfinite(x).all():
        raise ValueError("x0 has an entry that is not finite (NaN or infinity). Start from zeros.")
    return np.array(x, float).ravel()
