"""A weighted sum of estimates with one budget: a value, or a derivative's shifted circuits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.estimation.estimate import Estimate, shared_variance
from pl_fermijm.execution.schedule import apportion


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """Σ_i weights[i] · (the result of tapes[i]), from ``shots`` shots in all.

    Attributes:
        least: the fewest shots that any tape gets.
        deviations: how one shot's standard deviations compare between the tapes, if that is known.
    """

    tapes: Sequence[QuantumScript]
    weights: Sequence[float]
    shots: int
    least: int = 1
    deviations: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.shots < self.least * len(self.tapes):
            raise ValueError(
                f"{self.shots} shots are too few for {len(self.tapes)} estimates of at least "
                f"{self.least} each. Raise the shots."
            )

    def budgeted(self) -> list[QuantumScript]:
        """The tapes with the shots that give the sum its least variance: ∝ |weight| · deviation."""
        shares = np.abs(np.array(self.weights, float))
        if self.deviations is not None:
            shares *= self.deviations
        if not shares.any():
            shares += 1
        counts = apportion(self.shots, shares, np.full(len(shares), self.least)).tolist()
        # tape.copy would copy the observable, which then has to be read again for each tape.
        return [
            QuantumScript(tape.operations, tape.measurements, count, trainable_params=[])
            for tape, count in zip(self.tapes, counts, strict=True)
        ]

    def combine(self, estimates: Sequence[Estimate]) -> Estimate:
        """The sum, from an estimate for each tape. Errors that those share add up, or cancel."""
        variance = 0.0
        shared: dict[str, np.ndarray] = {}
        for weight, estimate in zip(self.weights, estimates, strict=True):
            own = estimate.std_error**2 - shared_variance(estimate)
            variance += weight**2 * max(own, 0.0)
            for source, part in estimate._shared.items():
                shared[source] = shared.get(source, 0.0) + weight * part
        variance += sum(part @ part for part in shared.values())
        return Estimate(
            value=float(np.dot(self.weights, [estimate.value for estimate in estimates])),
            std_error=float(np.sqrt(variance)),
            shots=sum(estimate.shots for estimate in estimates),
            circuits=sum(estimate.circuits for estimate in estimates),
            _shared=shared,
            _reuse=max(estimate._reuse for estimate in estimates),
        )
