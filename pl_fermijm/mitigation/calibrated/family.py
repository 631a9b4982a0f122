"""The experiments of a call that differ only in their angles, and so share their calibration."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from pennylane.operation import Operator

from pl_fermijm.execution.experiment import Experiment, Part
from pl_fermijm.mitigation.calibrated.budget import Wishes
from pl_fermijm.mitigation.calibrated.interpolation import Node, point_of
from pl_fermijm.mitigation.determinants import Determinants, simulate
from pl_fermijm.mitigation.selection import Selection, Symmetries
from pl_fermijm.mitigation.template import Template
from pl_fermijm.mitigation.twin import NUDGE
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import FixedSetting

#: A circuit that lacks this many operations already has nothing in common with its twin.
_MOST_MISSING = 8


@dataclass(frozen=True, eq=False)
class Family:
    """Experiments with one plan, and the template of each."""

    experiments: Sequence[Experiment]
    templates: Sequence[Template]
    _amplitudes: dict[Node, dict[frozenset, complex]] = field(default_factory=dict, init=False)

    @property
    def plan(self) -> Plan:
        return self.experiments[0].plan

    @property
    def template(self) -> Template:
        return self.templates[0]

    @cached_property
    def twin_angles(self) -> np.ndarray:
        """The multiples of π nearest to the usual angles, or zeros if they leave no determinant."""
        usual = np.median([template.angles for template in self.templates], axis=0)
        nearest = math.pi * np.round(usual / math.pi)
        if nearest.any() and len(simulate(self.template.calibration(nearest)) or ()) != 1:
            return np.zeros(len(nearest))
        return nearest

    @cached_property
    def key(self) -> int:
        """Equal for families whose nodes are the same circuits, read with the same weights."""
        return hash((self.template.key, tuple(self.twin_angles), plan_digest(self.plan)))

    @cached_property
    def wishes(self) -> Wishes:
        angles = np.array([template.angles for template in self.templates])
        offsets = (angles - self.twin_angles) * self.template.frequencies
        # An operation that the template lacks counts as a quarter turn that no node follows.
        missing = sum(slot.is_missing for slot in self.template.slots)
        lacking = np.full((len(angles), min(missing, _MOST_MISSING)), math.pi / 2)
        return Wishes(np.hstack([offsets, lacking]), self.template.phases, self._sums())

    def _sums(self) -> np.ndarray:
        """A sum's shots are split as its weights are, so the shots stand in for the weights."""
        total = sum(experiment.shots for experiment in self.experiments)
        rows: dict[int, np.ndarray] = {}
        for index, experiment in enumerate(self.experiments):
            part = experiment.part or Part(-1 - index, 1.0)
            row = rows.setdefault(part.sum_index, np.zeros(len(self.experiments)))
            row[index] = math.copysign(experiment.shots / total, part.weight)
        return np.array(list(rows.values()))

    @cached_property
    def selections(self) -> list[Selection]:
        """The rules of each setting that the states and the nodes all keep."""
        plan, n = self.plan, len(self.plan.wires)
        symmetries = Symmetries.of(self.template.generic, plan.wires, plan.wire_order)
        nothing = Selection(np.zeros((0, n + 2), int))
        return [
            symmetries.after(setting.basis) if isinstance(setting, FixedSetting) else nothing
            for setting in plan.settings
        ]

    def gates(self, node: Node) -> tuple[Operator, ...]:
        """A node's circuit, just beside its angles, where no compiler drops or shortens a gate."""
        return self.template.calibration(self._angles(node) + NUDGE)

    def is_cheap(self, node: Node) -> bool:
        """Whether a node's noiseless state has few enough determinants to be known."""
        return bool(self._simulated(node))

    def state(self, node: Node) -> Determinants:
        """The noiseless state of a node that is cheap."""
        return Determinants.of(self._simulated(node), self.plan.wires)

    def _simulated(self, node: Node) -> dict[frozenset, complex]:
        if node not in self._amplitudes:
            self._amplitudes[node] = simulate(self.template.calibration(self._angles(node))) or {}
        return self._amplitudes[node]

    def _angles(self, node: Node) -> np.ndarray:
        return self.twin_angles + point_of(node, len(self.twin_angles)) / self.template.frequencies


@lru_cache(maxsize=64)
def plan_digest(plan: Plan) -> bytes:
    """Equal for plans with the same wires, bases and weights."""
    header, groups = plan.encoded()
    digest = hashlib.sha256(repr(header).encode())
    for group in groups.values():
        for array in group.values():
            digest.update(np.asarray(array).tobytes())
    return digest.digest()
