"""Spreading independent work over threads: whole preparations, or the circuits of one."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import config

#: Amplitudes in one piece of work: enough to pay for a thread, and few enough to notice Ctrl-C.
_PIECE = 2**18
#: Bytes of workspace past which no third thread is started.
_WORKSPACE = 2**26

_here = threading.local()


def thread_count() -> int:
    """The cores that this process may use, capped by NUMBA_NUM_THREADS and OMP_NUM_THREADS."""
    available = config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(available, int(cap)) if cap.isdecimal() and int(cap) > 0 else available


def side_by_side(function: Callable[..., Any], calls: Sequence[tuple], most: int = 1024) -> list:
    """function(*call) for each call, on at most ``most`` threads, which start none of their own."""
    threads = 1 if getattr(_here, "is_worker", False) else min(thread_count(), len(calls), most)
    if threads <= 1:
        return [function(*call) for call in calls]
    with ThreadPoolExecutor(threads, initializer=setattr, initargs=(_here, "is_worker", 1)) as pool:
        return list(pool.map(lambda call: function(*call), calls))


def in_pieces(
    task: Callable[[np.ndarray, np.ndarray], None], circuits: np.ndarray, shape: tuple[int, int]
) -> None:
    """Call task(some circuits, a workspace of this shape) until all the circuits are done."""
    step = max(1, _PIECE // shape[1])
    pieces = [(circuits[first : first + step],) for first in range(0, len(circuits), step)]
    most = max(2, _WORKSPACE // (8 * shape[0] * shape[1]))
    own = threading.local()

    def run(piece: np.ndarray) -> None:
        if not hasattr(own, "work"):
            own.work = np.empty(shape)
        task(piece, own.work)

    side_by_side(run, pieces, most)
