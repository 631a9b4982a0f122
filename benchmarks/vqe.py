"""Whole VQEs: true error against total shots, for minimize and for other optimisers.

python -m benchmarks.vqe [--tiny] [--cache FOLDER]
"""

import argparse
import pickle
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.vqe_parts import ours, problems
from benchmarks.vqe_parts.landscape import Landscape
from benchmarks.vqe_parts.noise import MEASUREMENTS
from benchmarks.vqe_parts.ours import TOLERANCE
from benchmarks.vqe_parts.peers import PEERS, Trial
from pl_fermijm.targets.target import as_target

TARGETS = {"Forte": "ionq-forte", "Cepheus": "rigetti-cepheus"}
BUDGETS = 10 ** np.arange(5, 8.1, 0.5)


class Study:
    """The measurements of one problem, each made once."""

    def __init__(self, name, build, tiny, cache):
        self.name, self.problem, self.tiny, self.cache = name, build(), tiny, cache
        self.is_molecule = not self.problem.spread
        # A random start may end in another minimum, which would rule a mean.
        self.average = np.mean if self.is_molecule else np.median
        self._kept = {}

    def kept(self, key, compute):
        path = self.cache and self.cache / f"{self.name} {key}.pickle"
        if key not in self._kept:
            is_saved = path and path.exists()
            self._kept[key] = pickle.loads(path.read_bytes()) if is_saved else compute()
            if path and not is_saved:
                path.write_bytes(pickle.dumps(self._kept[key]))
        return self._kept[key]

    @cached_property
    def landscape(self):
        return Landscape(self.problem)

    def noise(self, measurement):
        measure = MEASUREMENTS[measurement]
        return self.kept(measurement, lambda: measure(self.problem, self.landscape))

    def runs(self, count, target=None, max_shots=None):
        def run(seed):
            return self.kept(
                f"run {target} {max_shots} {seed}",
                lambda: ours.on_device(self.problem, self.landscape, seed, target, max_shots),
            )

        return [run(seed) for seed in range(1 if self.tiny else count)]

    def budgeted_runs(self, count):
        return self.runs(count, max_shots=self.problem.max_shots)

    def modelled(self):
        """For each budget and seed: the error, that to the nearest minimum, and converged."""

        def run(budget, seed):
            x, converged = ours.on_model(self.problem, landscape, self.noise("joint"), seed, budget)
            error = landscape.errors(x[None])[0]
            return error, error - landscape.error_below(x) if converged else np.nan, converged

        landscape = self.landscape
        return self.kept(
            "model", lambda: np.array([[run(b, s) for s in range(12)] for b in BUDGETS])
        )

    def our_curve(self):
        if not self.is_molecule:
            return np.column_stack([BUDGETS, np.median(self.modelled()[:, :, 0], axis=1)])
        runs = self.runs(10)
        first_round = max(run.path[0, 0] for run in runs)
        shots = np.geomspace(first_round, np.mean([run.shots for run in runs]), 25)
        errors = np.mean([np.interp(shots, *run.path.T) for run in runs], axis=0)
        errors[-1] = np.mean([run.error for run in runs])
        return np.column_stack([shots, errors])

    def peer_curve(self, peer, measurement):
        """The lowest error of any setting within each number of shots."""

        def points():
            seeds, steps = (3, 128) if self.is_molecule else (12, 512)
            sizes = 10.0 ** np.arange(3, 10 if self.is_molecule else 8)
            if self.tiny:
                seeds, steps, sizes = 1, 8, sizes[:2]
            noise = self.noise(measurement)
            return list(
                PEERS[peer](Trial(self.problem, self.landscape, noise, seeds, sizes, steps))
            )

        found = self.kept(f"{peer} {measurement}", points)
        curve = np.array(sorted((shots, self.average(errors)) for shots, errors in found))
        return curve[curve[:, 1] <= np.fmin.accumulate(curve[:, 1])]

    def peer_curves(self):
        peers = [peer for peer in PEERS if peer != "excitationsolve" or find_spec(peer)]
        return {(peer, how): self.peer_curve(peer, how) for peer in peers for how in MEASUREMENTS}


def shots_to_tolerance(curve):
    """Between the curve's points on logarithmic axes, or infinity if it never gets there."""
    shots, errors = np.log(np.maximum(curve[::-1], 1e-12)).T
    return np.exp(np.interp(np.log(TOLERANCE), errors, shots, left=np.inf))


def error_at(curve, shots):
    return np.exp(np.interp(np.log(shots), *np.log(np.maximum(curve, 1e-12)).T, left=np.inf))


def best_peer(study, measurement, score):
    """The lowest score of a peer's curve, and that peer."""
    curves = study.peer_curves().items()
    return min((score(curve), peer) for (peer, how), curve in curves if how == measurement)


def rounded(value):
    return f"{float(f'{value:.2g}'):,.0f}" if np.isfinite(value) else "never"


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def shots_row(study):
    runs = study.runs(10)
    bests = [best_peer(study, how, shots_to_tolerance) for how in ("joint", "grouping")]
    return (
        study.name,
        rounded(np.mean([run.shots for run in runs])),
        f"{1000 * np.mean([run.error for run in runs]):.2f}",
        *(f"{rounded(shots)} ({peer})" for shots, peer in bests),
    )


def budget_row(study):
    error = np.mean([run.error for run in study.budgeted_runs(10)])
    return study.name, f"{study.problem.max_shots:,}", f"{1000 * error:.2f}"


def dollars_row(study):
    cells, (peer_shots, _) = [study.name], best_peer(study, "joint", shots_to_tolerance)
    for target in TARGETS.values():
        cells.append(rounded(np.mean([run.dollars for run in study.runs(2, target)])))
        cells.append(rounded(peer_shots * as_target(target).shot_dollars))
    return cells


def others_row(study):
    cells = [study.name]
    for shots in (1e6, 1e7, 1e8):
        theirs, _ = best_peer(study, "joint", lambda curve, shots=shots: error_at(curve, shots))
        cells.append(f"{1000 * error_at(study.our_curve(), shots):.1f} / {1000 * theirs:.1f}")
    return *cells, ", ".join(f"{1000 * run.error:.1f}" for run in study.budgeted_runs(2))


def print_honesty(molecules, others):
    for study in molecules:
        runs = study.runs(10)
        errors = np.array([run.error for run in runs if run.converged])
        seconds = np.median([run.seconds for run in runs])
        good = f"{(errors < 2 * TOLERANCE).sum()} of {len(errors)} converged runs"
        print(f"{study.name}: {good} are within twice the tolerance; {seconds:.1f} s a run.")
    for study in others:
        *errors, converged = study.modelled().reshape(-1, 3).T
        best, nearest = ((each[converged > 0] < 2 * TOLERANCE).sum() for each in errors)
        print(
            f"{study.name}: of {converged.sum():.0f} converged runs, {nearest} are within twice "
            f"the tolerance of the minimum below them, and {best} of the best one."
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tiny", action="store_true", help="H2 alone, and no plot")
    parser.add_argument("--cache", type=Path, help="keeps each measurement for a later run")
    arguments = parser.parse_args()
    chosen = problems.TINY if arguments.tiny else problems.MOLECULES | problems.OTHERS
    studies = [Study(*item, arguments.tiny, arguments.cache) for item in chosen.items()]
    molecules = [study for study in studies if study.is_molecule]
    others = [study for study in studies if not study.is_molecule]
    if not find_spec("excitationsolve"):
        print("excitationsolve is not installed, and is left out.\n")

    peers = ["best peer on our measurement", "best peer on grouping"]
    table(["", "`minimize`", "its error (mHa)", *peers], map(shots_row, molecules))
    table(["", "`max_shots`", "error (mHa)"], map(budget_row, molecules))
    sides = [f"{name}, {side}" for name in TARGETS for side in ("`minimize`", "best peer")]
    table(["dollars", *sides], map(dollars_row, molecules))
    table(["shots", "10⁶", "10⁷", "10⁸", "10⁶ on `fermijm.qubit`"], map(others_row, others))
    print_honesty(molecules, others)
    if not arguments.tiny:
        from benchmarks.vqe_parts.plot import draw

        draw({study.name: (study.our_curve(), study.peer_curves()) for study in studies})


if __name__ == "__main__":
    main()
