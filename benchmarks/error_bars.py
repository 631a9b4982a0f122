"""Error bars against the true errors of repeated estimates, at and near exact ground states.

python -m benchmarks.error_bars
"""

import numpy as np

import pl_fermijm as fjm
from benchmarks.arguments import is_tiny
from tests.cases import hamiltonian, prepared
from tests.molecules import molecule

RUNS = 400
#: Where a VQE that has reached chemical accuracy ends, in Ha above the ground state.
EXCESS = 1.3e-3
CASES = [
    *(
        (name, shots, excess, {})
        for name in ("H2", "H4", "LiH")
        for shots, excess in ((2_000, 0), (2_000, EXCESS), (20_000, EXCESS))
    ),
    ("H4", 20_000, 0, {"scheme": "randomized", "max_circuits": 100}),
]


def state_at(name, excess):
    """The ground state, turned towards its largest determinant until it has this excess."""
    energy, ground = molecule(name).ground
    largest = np.abs(ground).argmax()
    away = -ground * ground[largest].conj()
    away[largest] += 1
    away /= np.linalg.norm(away)
    matrix = hamiltonian(name).sparse_matrix(range(molecule(name).n_modes))
    weight = excess / (np.vdot(away, matrix @ away).real - energy)
    phase = abs(ground[largest]) / ground[largest]
    return energy + excess, np.sqrt(1 - weight) * phase * ground + np.sqrt(weight) * away


def row(name, shots, excess, options, runs):
    energy, state = state_at(name, excess)
    results = fjm.estimate(prepared(state, hamiltonian(name), [(shots, runs)]), **options)()
    errors = np.array([abs(result.value - energy) for result in results])
    bars = np.array([result.std_error for result in results])
    ratio = np.sqrt(np.mean(bars**2) / np.mean(errors**2))
    label = f"{name}, randomized in 100 frames" if options else name
    rates = f"{np.mean(errors > 2 * bars):.1%} | {np.mean(errors > 3 * bars):.1%}"
    return f"| {label} | {1000 * excess:g} | {shots:,} | {ratio:.2f} | {rates} |"


def main():
    cases, runs = (CASES[:1], 10) if is_tiny(__doc__) else (CASES, RUNS)
    print(
        f"| {runs} runs each | excess, mHa | shots | rms bar / rms error | past 2 bars | past 3 |"
    )
    print("|---|---|---|---|---|---|")
    for case in cases:
        print(row(*case, runs), flush=True)
    print("| a normal distribution | | | 1.00 | 4.6% | 0.3% |")


if __name__ == "__main__":
    main()
