"""Turns a search's request into circuits, and their estimates into a reading."""

from dataclasses import dataclass

import numpy as np
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.shifted import marked
from pl_fermijm.estimation.estimate import Estimate, pooling_variance
from pl_fermijm.execution.weighted_sum import WeightedSum
from pl_fermijm.optimize.ansatz import Ansatz
from pl_fermijm.optimize.derivatives import Rule, rules_for
from pl_fermijm.optimize.search import Reading, Request

#: Where a device would run a circuit for one shot, a tape gets this many for each circuit and this
#: many in all. With fewer, neither the plan's shares nor the error bars hold.
_SHOTS_A_CIRCUIT, _SHOTS_A_TAPE = 4, 32
#: The weight that earlier shots keep in a variance from round to round, as the state changes.
_FORGETTING = 0.7
#: An estimate whose shots all agree is still given this variance, so that it can be divided by.
_LEAST_VARIANCE = 1e-30

Estimates = list[tuple[Estimate, list[Estimate]]]


@dataclass(frozen=True, eq=False)
class Order:
    """The whole shots of one call: for the derivative in each angle, and for the energy."""

    derivatives: np.ndarray
    energy: int

    @property
    def shots(self) -> int:
        return int(self.derivatives.sum()) + self.energy


@dataclass(eq=False)
class Noise:
    """Each angle's variance times shots, and the shots that it rests on, 0 for a guess."""

    variances: np.ndarray
    shots: np.ndarray

    def update(self, row: int, estimate: Estimate) -> None:
        """Pool the variances, because one from few shots would bias a mean that it weighs."""
        shots = max(estimate.shots, 1)
        self.shots[row] = _FORGETTING * self.shots[row] + shots
        measured = max(pooling_variance(estimate) * shots, _LEAST_VARIANCE)
        self.variances[row] += (measured - self.variances[row]) * shots / self.shots[row]


class Meter:
    """The circuits of an ansatz on a device.

    A ``jacobian`` below holds the angles' derivatives in a search's coordinates.

    Attributes:
        least_for_energy: the fewest shots for one tape.
    """

    def __init__(self, ansatz: Ansatz, device: JointDevice) -> None:
        self._ansatz = ansatz
        tape = self._tape(ansatz.gates)
        # Wires that the device lacks are refused here, as in a call of the QNode.
        device.preprocess_transforms()([tape])
        self.least_for_energy = device.least_shots(tape)
        if device.backend.least_shots(1) == 1:
            self.least_for_energy = max(_SHOTS_A_CIRCUIT * self.least_for_energy, _SHOTS_A_TAPE)
        self._rules = rules_for(ansatz, tape, device)
        self._least = self.least_for_energy * np.array([len(rule.shifts) for rule in self._rules])

    def costs(self, jacobian: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Each coordinate's variance times shots, and its fewest shots."""
        variances = (np.sqrt(noise.variances) @ np.abs(jacobian)) ** 2
        # An angle that serves several coordinates is paid for by all of them together.
        serves = jacobian != 0
        least = np.ceil(self._least / np.maximum(serves.sum(axis=1), 1)) @ serves
        return np.maximum(variances, _LEAST_VARIANCE), np.maximum(least, 1)

    def order(
        self, request: Request, jacobian: np.ndarray, noise: Noise, most: int
    ) -> Order | None:
        """The request in whole shots for each angle, or None if that takes over ``most``."""
        weights = np.abs(jacobian) * np.sqrt(noise.variances)[:, None]
        wishes = weights @ (request.derivatives / np.maximum(weights.sum(axis=0), _LEAST_VARIANCE))
        least, energy = np.where(wishes > 0, self._least, 0), int(request.energy)
        if least.sum() + energy > most:
            return None
        extra = np.maximum(wishes - least, 0)
        spare = np.clip(wishes.sum(), least.sum(), most - energy) - least.sum()
        return Order((least + extra * spare / (extra.sum() or 1)).astype(int), energy)

    def sums(self, order: Order) -> list[WeightedSum]:
        """The energy, and then each derivative that has shots."""
        gates, least = self._ansatz.gates, self.least_for_energy
        sums = [WeightedSum([self._tape(gates)], [1.0], order.energy)]
        for row in np.flatnonzero(order.derivatives):
            rule, place = self._rules[row], self._ansatz.places[row]
            tapes = [self._shifted_tape(rule, place, shift) for shift in rule.shifts.tolist()]
            shots = int(order.derivatives[row])
            sums.append(WeightedSum(tapes, rule.slopes.tolist(), shots, least))
        return sums

    def reading(
        self,
        order: Order,
        estimates: Estimates,
        position: np.ndarray,
        jacobian: np.ndarray,
        noise: Noise,
    ) -> Reading:
        """What the estimates of ``sums(order)`` say. The noise takes in their error bars."""
        energy = estimates[0][0]
        slopes, slope_variances, bends, bend_variances = np.zeros((4, len(self._rules)))
        rows = np.flatnonzero(order.derivatives)
        for row, (slope, terms) in zip(rows.tolist(), estimates[1:], strict=True):
            noise.update(row, slope)
            slopes[row] = slope.value
            slope_variances[row] = noise.variances[row] / max(slope.shots, 1)
            weights = np.append(self._rules[row].bends, -self._rules[row].bends.sum())
            bends[row] = weights @ [each.value for each in (*terms, energy)]
            bend_variances[row] = weights**2 @ [each.std_error**2 for each in (*terms, energy)]
        skipped = np.where((order.derivatives == 0) @ (jacobian != 0), np.inf, _LEAST_VARIANCE)
        return Reading(
            position=position,
            shots=sum(estimate.shots for estimate, _ in estimates),
            gradient=slopes @ jacobian,
            gradient_variances=slope_variances @ jacobian**2 + skipped,
            curvatures=bends @ jacobian**2,
            curvature_variances=bend_variances @ jacobian**4 + skipped,
            energy=energy.value,
            energy_variance=energy.std_error**2 + _LEAST_VARIANCE,
        )

    def _shifted_tape(self, rule: Rule, place: int, shift: float) -> QuantumScript:
        """It asks the device for a plan that suits the shifted state."""
        gates = self._ansatz.gates
        tape = self._tape([*gates[:place], *rule.shifted(gates[place], shift), *gates[place + 1 :]])
        return marked(tape, gates[place], shift, phased=rule.has_phase)

    def _tape(self, gates: list[Operator]) -> QuantumScript:
        return QuantumScript(gates, [self._ansatz.measurement], shots=1, trainable_params=[])
