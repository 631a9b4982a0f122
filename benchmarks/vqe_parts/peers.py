"""Other optimisers on the exact landscape with Gaussian noise, over grids of their settings.

Each yields points (total shots, the seeds' errors), from many settings and lengths of run. The
optimisers are the packages' own classes. Where their updates allow, all runs go side by side.
"""

from functools import partial
from itertools import product

import numpy as np
import pennylane as qp


class Trial:
    """One problem with one way to measure.

    Attributes:
        sizes: the shots of one step to try.
        steps: the most steps of a gradient method.
    """

    def __init__(self, problem, landscape, noise, seeds, sizes, steps):
        self.problem, self.landscape, self.noise = problem, landscape, noise
        self.seeds, self.sizes, self.steps = seeds, sizes, steps
        self.rng = np.random.default_rng(1)
        angles = landscape.angles(landscape.x) + 0.01 * landscape.jacobian.T
        #: The largest curvature of one parameter, which sets the scale of a step size.
        self.curvature = 2 * landscape.errors_at(angles).max() / 0.01**2

    def grid(self, *axes):
        """Starts, with a row for each seed of each setting, and a column for each axis."""
        settings = np.repeat(list(product(*axes)), self.seeds, axis=0)
        starts = [self.problem.start(row % self.seeds) for row in range(len(settings))]
        return qp.numpy.array(starts), *settings.T[:, :, None]

    def points(self, shots, x):
        errors = self.landscape.errors(x).reshape(-1, self.seeds)
        return zip(np.ravel(shots)[:: self.seeds], errors, strict=True)


def is_noted(step):
    """Runs are noted at lengths about 1.4 apart."""
    return step in {round(2 ** (k / 2)) for k in range(40)}


def _descend(trial, optimiser_for, rates):
    landscape = trial.landscape
    least = trial.noise.circuits.sum() * trial.noise.groups
    x, rates, shots = trial.grid(rates, np.unique(np.maximum(trial.sizes, least)))
    optimiser, deviations = optimiser_for(rates), np.sqrt(trial.noise.gradient / shots)
    for step in range(1, trial.steps + 1):
        noise = (deviations * trial.rng.normal(size=deviations.shape)) @ landscape.jacobian
        (x,) = optimiser.apply_grad((landscape.gradients(x) + noise,), (x,))
        if is_noted(step):
            yield from trial.points(step * shots, x)


def gradient_descent(trial):
    rates = 1.8 / trial.curvature / 2.5 ** np.arange(5)
    return _descend(trial, qp.GradientDescentOptimizer, rates)


def momentum(trial):
    for memory in (0.5, 0.9):
        rates = 1.8 / trial.curvature / 3.5 ** np.arange(5)
        yield from _descend(trial, partial(qp.MomentumOptimizer, momentum=memory), rates)


def adam(trial):
    return _descend(trial, qp.AdamOptimizer, 0.2 / 3 ** np.arange(5))


def spsa(trial):
    """PennyLane's gains and update. The two energies of a step are taken here, for all runs."""
    landscape, steps = trial.landscape, 4 * trial.steps
    norm = trial.curvature * np.sqrt(trial.problem.size)
    sizes = np.unique(np.maximum(trial.sizes[:-1:2] / 3, 2 * trial.noise.groups))
    x, gains, widths, shots = trial.grid(np.array([3, 10, 30]) / norm, [0.02, 0.1], sizes)
    optimiser = qp.SPSAOptimizer(steps)
    optimiser.a = gains
    for step in range(1, steps + 1):
        move = widths / step**optimiser.gamma * trial.rng.choice([-1, 1], size=x.shape)
        noise = np.sqrt(4 * trial.noise.energy / shots) * trial.rng.normal(size=shots.shape)
        rise = (landscape.errors(x + move) - landscape.errors(x - move))[:, None] + noise
        (x,) = optimiser.apply_grad((rise / (2 * move),), (x,))
        optimiser.k += 1
        if is_noted(step):
            yield from trial.points(step * shots, x)


class _ShotAdaptive(qp.ShotAdaptiveOptimizer):
    """Draws the mean and the variance of its single-shot gradients, instead of the shots.

    It is charged for the shots that it uses. PennyLane runs the largest count for every angle.
    """

    def __init__(self, trial, min_shots, fraction):
        super().__init__(min_shots, stepsize=fraction / trial.problem.lipschitz)
        self.trial, self.lipschitz, self.spent = trial, trial.problem.lipschitz, 0
        jacobian, costs = trial.landscape.jacobian, trial.noise.circuits * trial.noise.groups
        self._variances = (trial.noise.derivatives / costs) @ jacobian**2
        self._costs = costs @ (jacobian != 0)

    def compute_grad(self, objective_fn, args, kwargs):
        (shots,), rng = self.s, self.trial.rng
        self.spent += float(self._costs @ shots)
        gradient = self.trial.landscape.gradients(args[0][None])[0]
        gradient += np.sqrt(self._variances / shots) * rng.normal(size=len(shots))
        return [gradient], [self._variances * rng.chisquare(shots - 1) / (shots - 1)]


def shot_adaptive(trial):
    for min_shots, fraction in product((10, 3000), (0.5, 1.5)):
        runs = []
        for seed in range(min(trial.seeds, 2)):
            optimiser, noted = _ShotAdaptive(trial, min_shots, fraction), []
            x = qp.numpy.array(trial.problem.start(seed))
            for step in range(1, 2 * trial.steps + 1):
                x = optimiser.step(None, x)
                if is_noted(step):
                    noted.append((optimiser.spent, trial.landscape.errors(x[None])[0]))
            runs.append(noted)
        for shots, errors in np.transpose(runs, (1, 2, 0)):
            yield shots.mean(), errors


def excitation_solve(trial):
    """A sweep sets each parameter in turn to its best value. Shared angles must be alike."""
    from excitationsolve import ExcitationSolveScipy

    landscape, size = trial.landscape, trial.problem.size
    uses = np.count_nonzero(landscape.jacobian, axis=0)
    variances = trial.noise.shifted @ (landscape.jacobian != 0) / uses
    sweeps = int(np.clip(trial.steps / size, 2, 16))
    for shots in trial.sizes[1:] * 10:
        each, runs = max(shots / (4 * uses.sum()), trial.noise.groups), []
        for seed in range(min(trial.seeds, 2)):
            optimiser, noted = ExcitationSolveScipy(sweeps, tol=0, param_scaling=1), []

            def energy(x, optimiser=optimiser, each=each):
                deviation = np.sqrt(variances[len(optimiser.nfevs) % size] / each)
                return landscape.errors(x[None])[0] + deviation * trial.rng.normal()

            def note(x, optimiser=optimiser, each=each, noted=noted):
                noted.append((optimiser.nfevs[-1] * each, landscape.errors(x[None])[0]))

            optimiser.minimize(energy, trial.problem.start(seed), parameter_occ=uses, callback=note)
            runs.append(noted)
        for spent, errors in np.transpose(runs, (1, 2, 0)):
            yield spent.mean(), errors


PEERS = {
    "gradient descent": gradient_descent,
    "momentum": momentum,
    "Adam": adam,
    "SPSA": spsa,
    "ShotAdaptive": shot_adaptive,
    "excitationsolve": excitation_solve,
}
