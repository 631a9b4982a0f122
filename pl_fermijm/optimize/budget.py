"""How many shots a run has left, under ``max_shots`` and the device's ``max_dollars``."""

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.quoting import price
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.execution.weighted_sum import WeightedSum

#: A run with no limit of its own ends here, because some minima are too flat ever to be confirmed.
DEFAULT_MAX_SHOTS = 100_000_000
#: The final energy's share of the shots. A larger one would cost more in excess than it gains in
#: the error bar, and the user can always measure again.
_FINAL_SHARE = 0.08
#: A run that was cheap may spend this many on its final energy all the same.
_SMALL_FINAL = 2000


class Budget:
    """The limits of one call of ``minimize``.

    Attributes:
        most: the most shots for the whole run.
    """

    def __init__(self, device: JointDevice, tolerance: Any, max_shots: Any) -> None:
        if not _is_number(tolerance) or tolerance < 0:
            raise ValueError(f"tolerance must be an energy from 0 up, but is {tolerance!r}.")
        if max_shots is not None and not (_is_number(max_shots) and max_shots == int(max_shots)):
            raise ValueError(f"max_shots must be a whole number or None, but is {max_shots!r}.")
        self._device, self.tolerance = device, float(tolerance)
        self.has_max_shots = max_shots is not None
        self.most = int(max_shots) if self.has_max_shots else DEFAULT_MAX_SHOTS
        if self.has_max_shots or np.isfinite(self.dollars_left):
            return
        if not tolerance:
            raise ValueError(
                "tolerance=0 spends the whole budget, and there is none. Pass max_shots too."
            )
        if self._charges:
            warnings.warn(
                f"This run is billed, and may take up to {self.most:,} shots. To limit its cost, "
                "pass max_shots, or give the device max_dollars.",
                stacklevel=3,
            )

    @property
    def _charges(self) -> bool:
        return hasattr(self._device, "dollars")

    @property
    def dollars_spent(self) -> float:
        """By the device, over all its calls."""
        return getattr(self._device, "dollars", 0.0)

    @property
    def dollars_left(self) -> float:
        cap = getattr(self._device, "max_dollars", None)
        return np.inf if cap is None else cap - self.dollars_spent

    def price(self, sums: Sequence[WeightedSum]) -> float:
        """The dollars of a call, where the device charges any."""
        return price(self._device, sums).dollars if self._charges else 0.0

    def affordable(self, shots: int, dollars: float) -> float:
        """The shots that the remaining dollars buy, if these earlier ones show their price."""
        compiler = self._device.backend.compiler
        listed = compiler.target.shot_dollars if compiler else 0.0
        dollars_a_shot = max(dollars / max(shots, 1), listed)
        return self.dollars_left / dollars_a_shot if dollars_a_shot else np.inf

    def left_for_rounds(self, spent: int, dollars: float, least_final: int) -> int:
        """What remains after these shots and dollars, once the final energy has its share."""
        total = min(self.most, spent + self.affordable(spent, dollars))
        return max(int(total) - spent - max(int(_FINAL_SHARE * total), least_final), 0)

    def least_total(self, first_round: int, least_final: int) -> int:
        """The smallest ``max_shots`` that leaves this many for the first round."""
        return max(first_round + least_final, int(first_round / (1 - _FINAL_SHARE)) + 1)

    def final_shots(self, spent: int, least: int, energy: Estimate) -> int:
        """Its share, or fewer if they give an error bar of half the tolerance.

        Args:
            energy: the last round's, which shows the variance.
        """
        left = self.most - spent
        if self.has_max_shots and not self.tolerance:
            return left
        shots = max(_FINAL_SHARE / (1 - _FINAL_SHARE) * spent, _SMALL_FINAL)
        if self.tolerance and energy.std_error:
            shots = min(shots, energy.shots * (2 * energy.std_error / self.tolerance) ** 2)
        return min(max(int(shots), least), left)


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
    )
