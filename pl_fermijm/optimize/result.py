"""What ``minimize`` returns."""

from dataclasses import dataclass
from typing import Any

from pl_fermijm.estimation.estimate import Estimate


@dataclass(frozen=True, eq=False)
class Round:
    """One call of the device, and the step after it.

    Attributes:
        x: the parameters after the step.
        energy: a rough estimate from before the step, which shows the progress.
        shots: all that the run has spent so far.
        dollars: the same at list prices on fermijm.braket, and 0 on other devices.
        excess: the estimated energy at ``x`` above the minimum, or infinity while it is unknown.
    """

    x: Any
    energy: Estimate
    shots: int
    dollars: float
    excess: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The end of a run.

    Attributes:
        x: the best parameters, in the form of ``x0``.
        energy: at ``x``, from shots that had no part in choosing it.
        shots: all that the run spent, those of ``energy`` included.
        converged: whether ``excess`` is under the tolerance.
        history: a ``Round`` for each step.
        excess: the estimated energy at ``x`` above the minimum that the run has found.
        dollars: what the run cost at list prices on fermijm.braket, and 0 on other devices.
        message: why the run ended.
    """

    x: Any
    energy: Estimate
    shots: int
    converged: bool
    history: tuple[Round, ...]
    excess: float
    dollars: float
    message: str

    def __repr__(self) -> str:
        cost = f"{self.shots:,} shots in all"
        if self.dollars:
            cost += f" for ${self.dollars:,.2f}"
        energy = f"{self.energy.value:.5f} ± {self.energy.std_error:.2g}"
        return f"<Result: energy {energy}, {len(self.history)} rounds, {cost}. {self.message}>"
