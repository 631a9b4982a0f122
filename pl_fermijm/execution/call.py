"""One call to a backend, such as a value or a gradient, and what comes back from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pennylane.devices import MCMConfig
from pennylane.tape import QuantumScript

from pl_fermijm.execution.experiment import Bits, Run
from pl_fermijm.planning.options import Options


@dataclass(frozen=True, eq=False)
class Call:
    """All that a backend may know of a call. Backends keep nothing of it between calls.

    Attributes:
        sources: the tapes as the device received them. With ``options`` and ``purpose``, they
            identify the call when it is repeated.
        plain: tapes for what is not measured jointly, such as ``probs`` or ``sample``.
        seed: of the frames, and of the shots on the package's own simulators.
        mcm_config: how mid-circuit measurements are treated.
        purpose: tells a record's call from an estimate's.
    """

    sources: tuple[QuantumScript, ...]
    plain: tuple[QuantumScript, ...]
    options: Options
    seed: int
    mcm_config: MCMConfig = field(default_factory=MCMConfig)
    purpose: str = ""


@dataclass(frozen=True, eq=False)
class Answer:
    """The run of each experiment, the bits of each run, and the result of each plain tape."""

    runs: Sequence[Run]
    bits: Sequence[Bits]
    results: Sequence[Any]

    @classmethod
    def of(
        cls, runs: Sequence[Run], bits: Sequence[Sequence[np.ndarray]], results: Sequence[Any]
    ) -> "Answer":
        """From the bits of all the runs' jobs, one job after another."""
        remaining = iter(bits)
        return cls(runs, [[next(remaining) for _ in run.jobs] for run in runs], results)
