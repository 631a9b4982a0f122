"""minimize on fermijm.qubit, under a machine's limits, and on the peers' noise model."""

import time
from typing import NamedTuple

import numpy as np

import pl_fermijm as fjm
from pl_fermijm.backends.packing import TaskLimits, choose_unit, pack
from pl_fermijm.backends.sampler.backend import SamplerBackend
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.optimize.descent import Descent
from pl_fermijm.optimize.search import Allowance, Reading
from pl_fermijm.targets.target import as_target

TOLERANCE = 1.6e-3
#: What minimize gives a tape at least on a simulator, and leaves for its final energy.
LEAST_SHOTS, FINAL_SHARE = 32, 0.08


class Run(NamedTuple):
    """One VQE. ``path`` has a row of total shots and true error for each round."""

    shots: int
    error: float
    converged: bool
    seconds: float
    path: np.ndarray
    dollars: float


class LimitedBackend(SamplerBackend):
    """Noiseless shots within a machine's limits, and the bill for their tasks."""

    def __init__(self, wires, target):
        super().__init__(wires)
        self.limits, self.bill = TaskLimits.of(as_target(target)), 0.0

    def shot_unit(self, demands):
        return choose_unit(demands, self.limits)

    def least_shots(self, circuits):
        return max(circuits * self.limits.set_min_each, self.limits.min_shots)

    def run(self, call, jobs):
        shots = [int(n) for job in jobs for batch in job.batches for n in batch.shots]
        self.bill += self.limits.dollars(pack(shots, [0] * len(shots), self.limits))
        return super().run(call, jobs)


def on_device(problem, landscape, seed, target=None, max_shots=None):
    """With default options, on fermijm.qubit or within a target's limits."""
    device = None
    if target is not None:
        device = JointDevice(LimitedBackend(problem.wires, target), problem.wires)
    began = time.process_time()
    result = fjm.minimize(
        problem.qnode(device), problem.start(seed), max_shots=max_shots, seed=seed
    )
    seconds = time.process_time() - began
    errors = landscape.errors([each.x for each in result.history])
    path = np.column_stack([[each.shots for each in result.history], errors])
    dollars = device.backend.bill if device else 0.0
    return Run(result.shots, errors[-1], result.converged, seconds, path, dollars)


def on_model(problem, landscape, noise, seed, max_shots):
    """The descent of minimize with Gaussian noise: its x, and whether it says converged."""
    rng, scales = np.random.default_rng([seed, 1]), np.linalg.norm(landscape.jacobian, axis=0)
    jacobian, deviations = landscape.jacobian / scales, np.sqrt(noise.derivatives)
    weights = np.abs(jacobian) * deviations[:, None]
    least = LEAST_SHOTS * noise.circuits @ (jacobian != 0)
    search, x, spent = Descent.start(problem.size), problem.start(seed), 0
    while search.excess >= TOLERANCE:
        left = int((1 - FINAL_SHARE) * max_shots) - spent
        variances = weights.sum(axis=0) ** 2
        request = search.request(Allowance(spent, left, TOLERANCE, variances, least, LEAST_SHOTS))
        if request is None:
            break
        shots = weights @ (request.derivatives / weights.sum(axis=0))
        moves = np.vstack([np.zeros(len(shots)), np.eye(len(shots))])
        angles = landscape.angles(x) + np.vstack([moves, -moves[1:]])
        energy, ups, downs = np.split(landscape.errors_at(angles), [1, len(moves)])
        energy_variance, slope_variances = noise.energy / request.energy, noise.derivatives / shots
        energy = energy[0] + np.sqrt(energy_variance) * rng.normal()
        # The curvatures come from shifts of one radian, as in the two-circuit rule.
        factor, mean_variances = 1 / (1 - np.cos(1)), noise.shifted / shots
        means = (ups + downs) / 2 + np.sqrt(mean_variances) * rng.normal(size=len(shots))
        errors = np.sqrt(slope_variances) * rng.normal(size=len(shots))
        reading = Reading(
            position=x * scales,
            shots=round(shots.sum() + request.energy),
            gradient=landscape.gradients(x[None])[0] / scales + errors @ jacobian,
            gradient_variances=slope_variances @ jacobian**2,
            curvatures=factor * (means - energy) @ jacobian**2,
            curvature_variances=factor**2 * (mean_variances + energy_variance) @ jacobian**4,
            energy=energy,
            energy_variance=energy_variance,
        )
        x, spent = x + search.step(reading) / scales, spent + reading.shots
    return x, search.excess < TOLERANCE
