"""The rounds of one run, and its final energy."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from pennylane.devices import MCMConfig

from pl_fermijm.backends.braket.journal import holding_calls
from pl_fermijm.backends.braket.wallet import OverBudget
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.optimize.ansatz import Ansatz
from pl_fermijm.optimize.budget import Budget
from pl_fermijm.optimize.checkpoint import Checkpoint
from pl_fermijm.optimize.meter import Estimates, Meter, Order
from pl_fermijm.optimize.result import Round
from pl_fermijm.optimize.search import Allowance, Request
from pl_fermijm.optimize.state import State

#: A round's bits are in memory at once, so it has at most this many shots, or a twelfth of those
#: before it if that is more.
_LARGEST_ROUND, _LARGEST_PART = 20_000_000, 1 / 12
#: A call that costs too much is cut to this fraction of what should fit, since tasks have a fee.
_CUT = 0.9


@dataclass(eq=False)
class Loop:
    """Spends the budget on the state's search, and saves the state around every call."""

    ansatz: Ansatz
    device: JointDevice
    mcm_config: MCMConfig
    meter: Meter
    budget: Budget
    checkpoint: Checkpoint
    state: State

    @property
    def is_converged(self) -> bool:
        return self.state.search.excess < self.budget.tolerance

    @property
    def is_short_of_dollars(self) -> bool:
        """Whether the dollars that are left buy fewer shots than ``max_shots`` leaves."""
        state = self.state
        return self.budget.affordable(state.shots, state.dollars) < self.budget.most - state.shots

    def next_round(self) -> Round | None:
        """Measure and step, unless the budget is used up."""
        state, budget = self.state, self.budget
        if state.pending is None or state.shots + state.pending.shots > budget.most:
            left = budget.left_for_rounds(state.shots, state.dollars, self.meter.least_for_energy)
            self._book(self._round_within, left, self._final_reserve())
        order = state.pending
        if order is None or not order.derivatives.any():
            return None
        # A simulator's minutes or a retry can cost more than the price that was foreseen.
        with suppress(OverBudget), self._call(order) as estimates:
            jacobian = state.jacobian(self.ansatz)
            reading = self.meter.reading(order, estimates, state.position, jacobian, state.noise)
            if reading.shots:
                state.move(self.ansatz, state.search.step(reading))
            else:
                state.search.excess = 0.0  # Only a constant is measured with no shots.
            energy, excess = estimates[0][0], state.search.excess
            state.history.append(Round(state.x, energy, state.shots, state.dollars, excess))
            return state.history[-1]
        return None

    def final_energy(self) -> Estimate:
        """From fresh shots. If none can be paid for, the run goes back to its last energy."""
        state, least = self.state, self.meter.least_for_energy
        if state.energy is not None:
            return state.energy
        if state.pending is None or state.pending.derivatives.any():
            shots = self.budget.final_shots(state.shots, least, state.history[-1].energy)
            self._book(self._energy_within, shots, 0.0)
        if state.pending is not None:
            with suppress(OverBudget), self._call(state.pending) as estimates:
                state.energy = estimates[0][0]
        return state.energy or self._last_energy()

    def refusal(self) -> ValueError:
        """The error for a budget that does not pay for a start."""
        shots = least = self.meter.least_for_energy
        while (order := self._round_within(shots)) is None:
            shots += least
        if (needed := self.budget.least_total(shots, least)) > self.budget.most:
            return ValueError(
                f"max_shots={self.budget.most:,} is too small: the shortest run of this circuit on "
                f"this device takes {needed:,} shots, with its final energy. Raise max_shots."
            )
        dollars = self.budget.price(self.meter.sums(order)) * needed / order.shots
        return ValueError(
            f"max_dollars leaves ${self.budget.dollars_left:,.2f}, which is too small: the "
            f"shortest run of this circuit costs about ${dollars:,.2f}. Raise max_dollars."
        )

    def _book(self, within: Callable[[int], Order | None], shots: int, reserve: float) -> None:
        """Make the largest order that both limits allow the pending one, if there is any."""
        self.state.pending, dollars_left = None, self.budget.dollars_left - reserve
        while dollars_left >= 0 and (order := within(shots)) is not None:
            dollars = self.budget.price(self.meter.sums(order))
            if dollars <= dollars_left:
                self.state.pending, self.state.pending_dollars = order, dollars
                return
            shots = int(_CUT * order.shots * dollars_left / dollars)

    def _round_within(self, shots: int) -> Order | None:
        state, least_for_energy = self.state, self.meter.least_for_energy
        jacobian = state.jacobian(self.ansatz)
        variances, least = self.meter.costs(jacobian, state.noise)
        tolerance = self.budget.tolerance
        allowance = Allowance(state.shots, shots, tolerance, variances, least, least_for_energy)
        if (request := state.search.request(allowance)) is None:
            return None
        largest = max(_LARGEST_ROUND, _LARGEST_PART * state.shots)
        if (cut := largest / (request.derivatives.sum() + request.energy)) < 1:
            request = Request(
                cut * request.derivatives, max(cut * request.energy, least_for_energy)
            )
        return self.meter.order(request, jacobian, state.noise, shots)

    def _energy_within(self, shots: int) -> Order | None:
        if shots < self.meter.least_for_energy:
            return None
        return Order(np.zeros(len(self.ansatz.angles), int), shots)

    def _final_reserve(self) -> float:
        """The dollars of the smallest final energy."""
        if np.isinf(self.budget.dollars_left):
            return 0.0
        order = Order(np.zeros(len(self.ansatz.angles), int), self.meter.least_for_energy)
        return self.budget.price(self.meter.sums(order))

    def _last_energy(self) -> Estimate:
        """The last round measured the energy at the point before its step, with fresh shots."""
        history = self.state.history
        self.state.x = history[-2].x if len(history) > 1 else self.state.x0
        self.state.search.excess = history[-2].excess if len(history) > 1 else np.inf
        return history[-1].energy

    @contextmanager
    def _call(self, order: Order) -> Iterator[Estimates]:
        """Run the order. A journal keeps its shots until what follows from them is saved."""
        state, before = self.state, self.budget.dollars_spent
        self.checkpoint.save(state)
        seed = int(np.random.default_rng([state.seed, state.calls]).integers(2**63))
        with holding_calls():
            with warnings.catch_warnings():
                # What a device's shot units leave over stays in the budget for later rounds.
                warnings.filterwarnings("ignore", message=".* shots are left unspent")
                sums = self.meter.sums(order)
                estimates = self.device.reseeded(seed).estimate_sums(sums, self.mcm_config)
            state.calls, state.pending = state.calls + 1, None
            state.shots += sum(estimate.shots for estimate, _ in estimates)
            # Tasks that an earlier process paid for are in the price and not in the device's sum.
            state.dollars += max(state.pending_dollars, self.budget.dollars_spent - before)
            yield estimates
            self.checkpoint.save(state)
