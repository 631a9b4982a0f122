"""Error bars against the true errors of repeated estimates, on exact ground states.

python -m benchmarks.error_bars
"""

import numpy as np

import pl_fermijm as fjm
from benchmarks.arguments import is_tiny
from tests.cases import hamiltonian, prepared
from tests.molecules import molecule

RUNS = 400
CASES = [
    *((name, shots, {}) for name in ("H2", "H4", "LiH") for shots in (2_000, 20_000)),
    ("H4", 20_000, {"scheme": "randomized", "max_circuits": 100}),
]


def row(name, shots, options, runs):
    energy, state = molecule(name).ground
    run = fjm.estimate(prepared(state, hamiltonian(name), shots), **options)
    results = [run() for _ in range(runs)]
    errors = np.array([abs(result.value - energy) for result in results])
    bars = np.array([result.std_error for result in results])
    ratio = np.sqrt(np.mean(bars**2) / np.mean(errors**2))
    label = "randomized, 100 frames" if options else "default"
    rates = f"{np.mean(errors > 2 * bars):.1%} | {np.mean(errors > 3 * bars):.1%}"
    return f"| {name}, {label} | {shots:,} | {ratio:.2f} | {rates} |"


def main():
    cases, runs = (CASES[:1], 10) if is_tiny(__doc__) else (CASES, RUNS)
    print(f"| {runs} runs each | shots | rms bar / rms error | past 2 bars | past 3 bars |")
    print("|---|---|---|---|---|")
    for case in cases:
        print(row(*case, runs), flush=True)
    print("| a normal distribution | | 1.00 | 4.6% | 0.3% |")


if __name__ == "__main__":
    main()
