"""Total error against dollars under noise, beside PennyLane's grouping, and a whole VQE.

Everything runs on the emulator's noise model of the nominal targets, and nothing on hardware.

    python -m benchmarks.hardware [--tiny]
"""

import argparse
import warnings
from functools import cache

import numpy as np

import pl_fermijm as fjm
from benchmarks.noisy.cases import MOLECULES, case
from benchmarks.noisy.grouping import extrapolated_error, scaled_energies
from benchmarks.noisy.replay import replay_device

TARGETS = {"Forte": "ionq-forte", "Cepheus": "rigetti-cepheus", "Garnet": "iqm-garnet"}
#: The runs at each budget, of this package's plan and of calibrated grouping.
RUNS = {10_000: (40, 25), 100_000: (100, 25), 1_000_000: (50, 25)}
VQE_RUNS = 10
VQE_STOPS = {"tolerance": {}, "budget": {"tolerance": 0, "max_shots": 100_000}}


@cache
def runs(name, target, shots, count, scheme="auto", quota=False):
    """The error in mHa, the error bar and the bill of independent mitigated energies."""
    problem, rows = case(name), []
    for seed in range(count):
        options = {"scheme": scheme, "mitigate": True, "seed": shots + seed}
        device = replay_device(problem.wires, target, quota, **options)
        result = fjm.estimate(problem.qnode(device, shots))(problem.best)
        error = result.value - problem.least_energy
        rows.append((1e3 * error, 1e3 * result.std_error, device.backend.dollars))
    return np.array(rows).T


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def bias_row(name, target, budgets):
    unmitigated = 1e3 * (scaled_energies(case(name), target)[1][0] - case(name).least_energy)
    bias = runs(name, target, max(budgets), 4, quota=True)[0].mean()
    cells = [f"{unmitigated:.0f}", f"{round(bias, 1) + 0:.1f}"]
    for shots in sorted(budgets)[-2:]:
        errors, bars, _ = runs(name, target, shots, budgets[shots][0])
        cells.append(f"{np.mean(abs(errors) < 2 * bars):.0%}")
    return cells


def error_row(name, target, budgets):
    columns = []
    for shots, (own, peer) in budgets.items():
        errors, _, dollars = runs(name, target, shots, own)
        grouped = runs(name, target, shots, peer, "grouping")[0]
        extrapolated = 1e3 * extrapolated_error(case(name), target, shots)
        figures = (f"{error:.1f}" for error in (rms(errors), rms(grouped), extrapolated))
        columns.append((f"{dollars.mean():,.0f}", *figures))
    return ["/".join(column) for column in zip(*columns, strict=True)]


def vqe_row(target, count, **limits):
    problem, rows = case("H2"), []
    for seed in range(count):
        device = replay_device(problem.wires, target, mitigate=True, seed=seed)
        result = fjm.minimize(problem.qnode(device, None), np.zeros(1), **limits)
        reached, energy = problem.energy(result.x), result.energy
        rows.append(
            (
                result.shots,
                device.backend.dollars,
                1e3 * (reached - problem.least_energy),
                1e3 * (energy.value - problem.least_energy),
                1e3 * energy.std_error,
            )
        )
    shots, dollars, excess, errors, bars = np.array(rows).T
    return [
        f"{shots.mean():,.0f}",
        f"{dollars.mean():,.0f}",
        f"{excess.mean():.2f}",
        f"{rms(errors):.1f}",
        f"{bars.mean():.1f}",
    ]


def print_table(caption, header, rows):
    print(f"\n{caption}\n")
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.hardware", description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="a quick run on H2 and one machine")
    names, targets, budgets, vqe_runs = list(MOLECULES), TARGETS, RUNS, VQE_RUNS
    if parser.parse_args().tiny:
        names, targets = ["H2"], {"Garnet": TARGETS["Garnet"]}
        budgets, vqe_runs = {10_000: (2, 2), 20_000: (2, 2)}, 1
    warnings.filterwarnings("ignore", ".*left unspent")
    pairs = [(name, machine, target) for name in names for machine, target in targets.items()]
    counts = [f"{shots:,}" for shots in budgets]
    print_table(
        f"Root mean square error in mHa, at {'/'.join(counts)} shots in all.",
        [
            "molecule",
            "machine",
            "dollars",
            "mitigate=True",
            "grouping, calibrated",
            "grouping, ZNE",
        ],
        ([name, machine, *error_row(name, target, budgets)] for name, machine, target in pairs),
    )
    print_table(
        "Bias in mHa, and the runs that lie within two error bars of the noiseless energy.",
        ["molecule", "machine", "grouping, unmitigated", "mitigate=True", *counts[-2:]],
        ([name, machine, *bias_row(name, target, budgets)] for name, machine, target in pairs),
    )
    print_table(
        "A whole H2 VQE from zero: means over the runs, and energies in mHa.",
        ["machine", "stop", "shots", "dollars", "excess", "energy's error", "error bar"],
        (
            [machine, stop, *vqe_row(target, vqe_runs, **limits)]
            for machine, target in targets.items()
            for stop, limits in VQE_STOPS.items()
        ),
    )


if __name__ == "__main__":
    main()
