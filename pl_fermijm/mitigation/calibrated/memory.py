"""Calibration shots that later calls may use too, until the machine may have drifted."""

from dataclasses import dataclass
from threading import Lock

from cachetools import LRUCache

from pl_fermijm.mitigation.calibrated.interpolation import Node
from pl_fermijm.mitigation.calibrated.readings import Reading

#: A call uses the calibration of calls that were sent at most this many seconds before it.
#: Providers calibrate their machines again every few hours, and the errors drift in between.
EXPIRY_SECONDS = 30 * 60
#: A gradient that inserts a gate for each angle has as many circuits to remember.
_MOST_CIRCUITS = 256


@dataclass(frozen=True, eq=False)
class Measurement:
    """One call's shots on one calibration circuit, with a reading for each setting."""

    node: Node
    sent: float
    shots: int
    reading: Reading


class Memory:
    """The measurements of one backend, by a key that stands for a circuit's gates and its plan."""

    def __init__(self) -> None:
        self._known: LRUCache = LRUCache(_MOST_CIRCUITS)

    def recall(self, key: int, call: bytes, now: float) -> dict[Node, list[Measurement]]:
        """Those that have not expired, but for a call with the same seed, and so the same shots."""
        found: dict[Node, list[Measurement]] = {}
        with _lock:
            for (source, _), measurement in self._known.get(key, {}).items():
                if source != call and 0 <= now - measurement.sent <= EXPIRY_SECONDS:
                    found.setdefault(measurement.node, []).append(measurement)
        return found

    def keep(self, key: int, call: bytes, measurements: list[Measurement]) -> None:
        """Note a call's measurements, once however often they are given, and forget old ones."""
        with _lock:
            known = self._known.get(key, {}) | {(call, each.node): each for each in measurements}
            oldest = max((each.sent for each in known.values()), default=0.0) - EXPIRY_SECONDS
            self._known[key] = {name: each for name, each in known.items() if each.sent >= oldest}


_lock = Lock()
