"""All that a call's calibration consists of, as the arrays that a run carries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from pl_fermijm.execution.experiment import Bits, Run
from pl_fermijm.execution.schedule import Schedule
from pl_fermijm.mitigation.calibrated.estimator import Estimator
from pl_fermijm.mitigation.calibrated.interpolation import STEP, Node
from pl_fermijm.mitigation.calibrated.memory import Measurement
from pl_fermijm.mitigation.calibrated.readings import Expected, Reading
from pl_fermijm.mitigation.selection import Selection

#: Of the arrays' layout. Journals hold them, and a later release may have to read those.
VERSION = 1
_PLAIN = ("key", "sent", "steps", "points", "multiples", "in_noise", "new_shots", "paid")


@dataclass(frozen=True, eq=False)
class Ledger:
    """For E states and J calibration circuits, or nodes, that one plan of C settings measures.

    Attributes:
        key, sent: what ``Memory`` knows the circuit by, and when the call was sent.
        steps: shape (J, D), each node's steps from the twin along each angle.
        points, multiples, in_noise: as in ``Estimator``.
        new_shots: shape (J,), those of this call. The nodes that have any are run in this order.
        paid: shape (E,), each estimate's part of all the family's shots.
        selections, expected: for each setting.
        remembered: by the index of a node, its reading in earlier calls.
    """

    key: int
    sent: float
    steps: np.ndarray
    points: np.ndarray
    multiples: np.ndarray
    in_noise: np.ndarray
    new_shots: np.ndarray
    paid: np.ndarray
    selections: Sequence[Selection]
    expected: Sequence[Expected]
    remembered: Mapping[int, Reading]

    def node(self, index: int) -> Node:
        return tuple((k, step) for k, step in enumerate(self.steps[index].tolist()) if step)

    def measurements(self, run: Run, bits: Bits) -> dict[int, Measurement]:
        """By the index of a node, what the run's jobs after its first have measured."""
        found = {}
        indices = np.flatnonzero(self.new_shots).tolist()
        for j, drawn, own in zip(indices, run.schedules[1:], bits[1:], strict=True):
            reading = self._reading(drawn, own, j)
            found[j] = Measurement(self.node(j), self.sent, int(self.new_shots[j]), reading)
        return found

    def estimator(
        self, runs: Sequence[Run], bits: Sequence[Bits], new: Mapping[int, Measurement]
    ) -> Estimator:
        """Of the states, each of which is the first job of a run."""
        pairs = zip(runs, bits, strict=True)
        states = [self._reading(run.schedules[0], own[0]) for run, own in pairs]
        nodes: list[list[Reading]] = [[] for _ in self.steps]
        for j, reading in [*self.remembered.items(), *((j, new[j].reading) for j in new)]:
            nodes[j].append(reading)
        return Estimator(
            states=Reading.stacked(states),
            nodes=Reading.stacked([Reading.pooled(readings) for readings in nodes]),
            state_points=self.points,
            node_points=STEP * self.steps,
            multiples=self.multiples,
            noiseless=np.stack([each.values for each in self.expected], axis=1),
            signals=np.stack([each.signals for each in self.expected], axis=1),
            in_noise=self.in_noise,
        )

    def _reading(
        self, drawn: Schedule, bits: Sequence[np.ndarray], node: int | None = None
    ) -> Reading:
        readings = []
        for c, sample in enumerate(drawn.collect(bits)):
            expected = self.expected[c]
            probe = () if node is None else (expected.probes[node], expected.offsets[node])
            readings.append(Reading.of(drawn.plan.settings[c], self.selections[c], sample, *probe))
        return Reading.stacked(readings)

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {name: np.asarray(getattr(self, name)) for name in _PLAIN}
        arrays |= {"version": np.array(VERSION), "remembered": np.array([*self.remembered], int)}
        for c, (selection, expected) in enumerate(zip(self.selections, self.expected, strict=True)):
            arrays[f"setting{c}_rules"] = selection.rules
            arrays |= {f"setting{c}_{name}": value for name, value in expected._asdict().items()}
        earlier = Reading.stacked(list(self.remembered.values()))
        arrays |= {
            f"remembered_{part.name}": getattr(earlier, part.name) for part in fields(Reading)
        }
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Ledger":
        if (version := arrays["version"].item()) != VERSION:
            raise ValueError(
                f"This calibration has format version {version}, and this release reads version "
                f"{VERSION}. Use the release that started the call."
            )
        settings = [f"setting{c}_" for c in range(len(arrays["in_noise"]))]
        earlier = Reading(*(arrays[f"remembered_{part.name}"] for part in fields(Reading)))
        return cls(
            key=arrays["key"].item(),
            sent=arrays["sent"].item(),
            steps=arrays["steps"],
            points=arrays["points"],
            multiples=arrays["multiples"],
            in_noise=arrays["in_noise"],
            new_shots=arrays["new_shots"],
            paid=arrays["paid"],
            selections=[Selection(arrays[prefix + "rules"]) for prefix in settings],
            expected=[Expected(*(arrays[p + name] for name in Expected._fields)) for p in settings],
            remembered={j: earlier[k] for k, j in enumerate(arrays["remembered"].tolist())},
        )
