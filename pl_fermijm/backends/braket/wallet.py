"""Counts what a device has spent, and holds it under its cap."""

import threading
from collections.abc import Mapping
from math import fsum
from numbers import Real

_LOCK = threading.Lock()
#: Dollars. A cap that equals a quote must not fail on how the prices were summed.
_ROUNDING = 1e-9


class OverBudget(ValueError):
    """Tasks were not sent, because they would take a device over its ``max_dollars``."""


class Wallet:
    """Dollars for each task, by client token, so that a task sent again counts once."""

    def __init__(self, max_dollars: float | None) -> None:
        valid = isinstance(max_dollars, Real) and not isinstance(max_dollars, bool)
        if max_dollars is not None and not (valid and max_dollars >= 0):
            raise ValueError(
                f"max_dollars must be a number from 0 up, or None for no cap, not {max_dollars!r}."
            )
        self.max_dollars = max_dollars
        self._charges: dict[str, float] = {}

    @property
    def spent(self) -> float:
        with _LOCK:
            return fsum(self._charges.values())

    def reserve(self, charges: Mapping[str, float], purpose: str) -> None:
        """Takes on all of these charges, or none."""
        with _LOCK:
            spent = fsum(self._charges.values())
            new = fsum(dollars for token, dollars in charges.items() if token not in self._charges)
            if new and self.max_dollars is not None and spent + new > self.max_dollars + _ROUNDING:
                raise OverBudget(
                    f"{purpose} would cost ${new:,.2f} on top of the ${spent:,.2f} that this "
                    f"device has spent, which is over max_dollars={self.max_dollars}, so it "
                    "was not sent. Raise max_dollars or lower the shots."
                )
            self._charges.update(charges)

    def settle(self, token: str, dollars: float) -> None:
        """Corrects a charge, if it is this device's."""
        with _LOCK:
            if token in self._charges:
                self._charges[token] = dollars
