"""Estimates from fewer shots than a plan has settings, as ``ShotAdaptiveOptimizer`` asks for.

Each shot draws setting c with its share m_c as the chance, and reads the value f. It estimates

    Σ_d μ_d + (f − μ_c) / m_c,

which is unbiased for any centres μ that do not depend on that shot. Its variance is the plan's if
each centre is its setting's mean. So a centre is the mean of the *other* shots of the same state,
over all entries of a shot vector. Where there is none, it comes from earlier calls, or at
first from the determinant that the circuit starts from.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from cachetools import LRUCache
from pennylane.operation import Operator

from pl_fermijm.circuits.initial_state import initial_state
from pl_fermijm.estimation.estimate import Estimate, shot_values
from pl_fermijm.execution.experiment import Bits, Experiment, Job, Run
from pl_fermijm.execution.schedule import Schedule, draws_for
from pl_fermijm.majorana.gaussian import gaussian_moments, product_covariance
from pl_fermijm.majorana.mappings import decoded_bits
from pl_fermijm.majorana.subsets import by_size
from pl_fermijm.plans.basis import Local
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import FixedSetting

#: The least weight of a new call in the remembered centres, which must follow a moving state.
_LEAST_WEIGHT = 0.05


class RandomSettings:
    """Runs the experiments that have ``entries``, and remembers the centres of their plans."""

    name = "random settings"

    def __init__(self) -> None:
        # For each plan, the centres (C, K), and how many calls have seen each setting.
        self._memory: LRUCache[Plan, tuple[np.ndarray, np.ndarray]] = LRUCache(16)

    def expand(self, experiment: Experiment, rng: np.random.Generator) -> Run:
        """One job for all entries, with one circuit for each fixed setting that was drawn."""
        plan = experiment.plan
        counts = rng.multinomial(experiment.shots, plan.shares / plan.shares.sum())
        drawn = np.flatnonzero(counts)
        used = replace(plan, settings=tuple(plan.settings[index] for index in drawn))
        frames = experiment.default_frames or experiment.shots
        schedule = Schedule(used, draws_for(plan, counts, rng, frames))
        centres, visits = self._remembered(plan, experiment.operations)
        constants = {
            "drawn": drawn,
            "centres": centres.copy(),
            "entries": np.array(experiment.entries),
            # A device may return its shots sorted, so they are dealt out at random.
            "order": rng.permutation(experiment.shots),
            "least_variances": _least_variances(plan, known=(counts > 1) | (visits > 0)),
        }
        job = Job(experiment.operations, plan.wires, tuple(schedule.batches()))
        return Run(self.name, (schedule,), (job,), constants)

    def combine(self, run: Run, bits: Bits, plan: Plan) -> list[list[Estimate]]:
        """For each entry, an estimate of each operator of ``plan``."""
        (schedule,), constants = run.schedules, run.constants
        used, drawn = schedule.plan, constants["drawn"]
        values = list(map(shot_values, used.settings, schedule.collect(bits[0])))
        # Shots that share a frame are not independent, so a framed setting keeps the centre 0.
        fixed = dict(zip(drawn.tolist(), values[: len(used.fixed)], strict=False))
        centres = constants["centres"].copy()
        for index, own in fixed.items():
            centres[index] = own.mean(axis=0)
        estimates = []
        for index, setting, own in zip(drawn, used.settings, values, strict=True):
            left_out = constants["centres"][index]
            if index in fixed and len(own) > 1:
                left_out = (own.sum(axis=0) - own) / (len(own) - 1)
            others = used.terms.constants + centres.sum(axis=0) - centres[index]
            estimates.append(others + left_out + (own - left_out) / setting.share)
        self._remember(plan, fixed)
        return _by_entry(np.concatenate(estimates)[constants["order"]], run)

    def _remembered(
        self, plan: Plan, operations: Sequence[Operator] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        if plan not in self._memory:
            centres = np.zeros((len(plan.settings), plan.terms.n_operators))
            if (initial := initial_state(operations, plan.wires)) is not None:
                outcomes = 2 * decoded_bits(initial.values, plan.decoded_mapping) - 1
                for index, setting in enumerate(plan.fixed):
                    centres[index] = _parity_means(setting, outcomes) @ setting.weights
            self._memory[plan] = centres, np.zeros(len(centres))
        return self._memory[plan]

    def _remember(self, plan: Plan, values: dict[int, np.ndarray]) -> None:
        centres, visits = self._remembered(plan)
        for index, own in values.items():
            # A run from a journal may be of an earlier plan, with other settings.
            if index < len(plan.fixed):
                visits[index] += 1
                weight = max(1 / visits[index], _LEAST_WEIGHT)
                centres[index] += weight * (own.mean(axis=0) - centres[index])


def _parity_means(setting: FixedSetting, outcomes: np.ndarray) -> np.ndarray:
    """Each ⟨q_R⟩ of a setting, in the determinant that has these q before the basis change."""
    if isinstance(setting.basis, Local):
        return np.where(setting.parities, setting.basis.axes[:, 2] * outcomes, 1).prod(axis=1)
    rotation, means = setting.basis.rotation, np.empty(len(setting.parities))
    covariance = rotation @ product_covariance(outcomes) @ rotation.T
    for _, positions, rows in by_size(setting.parities.repeat(2, axis=1)):
        means[positions] = gaussian_moments(covariance, rows)
    return means


def _least_variances(plan: Plan, known: np.ndarray) -> np.ndarray:
    """What one shot's variance owes to centres that nothing is known of, at the most."""
    total = np.zeros(plan.terms.n_operators)
    for setting, is_known in zip(plan.fixed, known, strict=False):
        if not is_known:
            total += np.abs(setting.weights).sum(axis=0) ** 2 / setting.share
    return total + plan.predicted()


def _by_entry(estimates: np.ndarray, run: Run) -> list[list[Estimate]]:
    """All shots together give the error bar of one. It never falls under the prediction."""
    seen = estimates.var(axis=0, ddof=1) if len(estimates) > 1 else 0.0
    deviations = np.sqrt(np.maximum(seen, run.constants["least_variances"]))
    results = []
    for start, stop in pairwise(np.append(0, run.constants["entries"].cumsum()).tolist()):
        shots = stop - start
        pairs = zip(estimates[start:stop].mean(axis=0), deviations / shots**0.5, strict=True)
        circuits = min(shots, run.circuits)
        results.append(
            [Estimate(float(mean), float(error), shots, circuits) for mean, error in pairs]
        )
    return results
