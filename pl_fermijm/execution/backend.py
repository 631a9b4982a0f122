"""What a joint-measurement device needs from whatever runs its circuits."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.devices import Device, MCMConfig, Tracker
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_fermijm.plans.batch import Batch, ShotUnit, default_frames


@dataclass(frozen=True, eq=False)
class Job:
    """One state preparation and the circuits that measure it.

    Attributes:
        operations: the preparation, with plain NumPy parameters and no broadcasting. It may touch
            wires that are not measured.
        wires: the measured wires in Jordan-Wigner order, so mode j is ``wires[j]``.
    """

    operations: tuple[Operator, ...]
    wires: tuple[Any, ...]
    batches: tuple[Batch, ...]


@dataclass(frozen=True)
class Demand:
    """One estimate's shot budget, the circuits that it cannot do without, and those it can use."""

    shots: int
    least_circuits: int
    most_circuits: int


class Backend(ABC):
    """Runs the circuits of one call: a value, or all the shifted tapes of a gradient."""

    #: True where a frame costs no more than a shot, so that every shot gets its own by default.
    free_frames = False
    #: A PennyLane device that differentiates exact (shots=None) tapes, if there is one.
    device: Device | None = None
    #: True where ``run`` goes through ``device``, whose tracker then counts by itself.
    tracks_itself = False
    #: How the call in progress treats mid-circuit measurements.
    mid_circuit = MCMConfig()
    #: Keeps tailored designs for other processes, where a rerun must send the same circuits.
    designs: MutableMapping[str, dict[str, np.ndarray]] | None = None

    @cached_property
    def tracker(self) -> Tracker:
        """Shared by all devices on this backend. Unused where there is a ``device``."""
        return Tracker()

    def frames(self, n_modes: int) -> int | None:
        """The frames of one estimate where ``max_circuits`` is not given. None is one a shot."""
        return None if self.free_frames else default_frames(n_modes)

    def shot_unit(self, demands: Sequence[Demand]) -> ShotUnit:
        """The shot counts on offer to the circuits of a call with these demands."""
        return ShotUnit()

    @contextmanager
    def call(self, tapes: Sequence[QuantumScript], settings: bytes, seed: int) -> Iterator[int]:
        """Span one call, from before its frames are drawn until its results are assembled.

        Yields the seed to draw the frames with. A backend that resumes an unfinished call, known
        by its tapes and the digest of its options, yields that call's seed instead of the new one.
        """
        yield seed

    @abstractmethod
    def run(
        self, jobs: Sequence[Job], tapes: Sequence[QuantumScript]
    ) -> tuple[list[list[np.ndarray]], list[Any]]:
        """The bits of each batch of each job, and PennyLane's usual result for each plain tape.

        The plain tapes hold what is not measured jointly, such as ``probs`` or ``sample``.
        """
