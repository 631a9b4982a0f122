"""What produced a record, which decides what it may be added to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

#: Angles this close prepare the same state, to well within any device's precision.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Provenance:
    """The preparation that was measured, and the runs that measured it.

    Attributes:
        circuit: a digest of the preparation's gates and wires.
        parameters: the preparation's numbers, or projections of the larger arrays among them.
        runs: a name for the random frames of each run in the record.
    """

    circuit: str
    parameters: tuple[float, ...]
    runs: tuple[str, ...]

    def __add__(self, other: "Provenance") -> "Provenance":
        alike = (self.circuit, len(self.parameters)) == (other.circuit, len(other.parameters))
        if not (alike and np.allclose(self.parameters, other.parameters, rtol=0, atol=_TOLERANCE)):
            raise ValueError(
                "Records of different circuits or parameters do not add, as their states differ. "
                "Take each record's estimates, and combine those."
            )
        if set(self.runs) & set(other.runs):
            raise ValueError(
                "These records share a run, or frames drawn from the same seed, and counting those "
                "twice would give too small an error bar. Measure again with another seed, or none."
            )
        return replace(self, runs=self.runs + other.runs)

    def to_header(self) -> dict[str, Any]:
        return {"circuit": self.circuit, "parameters": self.parameters, "runs": self.runs}

    @classmethod
    def from_header(cls, header: dict[str, Any]) -> "Provenance":
        return cls(header["circuit"], tuple(header["parameters"]), tuple(header["runs"]))
