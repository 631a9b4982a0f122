"""Variance × total shots beside other ways to measure, on the same states and in the same run.

Divide a figure by the square of a standard error to get the shots that it takes. Figures are
exact unless marked. Each peer's fragments are checked to add up to the Hamiltonian. The section
"ground" also writes docs/images/shots.png.

    python -m benchmarks.shots                    # all but Tequila's and Hadfield's
    python -m benchmarks.shots --only spins
    python -m benchmarks.shots --tequila          # in about half an hour more
    python -m benchmarks.shots --hadfield FOLDER  # Hamiltonians of charleshadfield/variances
    python -m benchmarks.shots --tiny             # a few rows, and no image
"""

import argparse
import time
import warnings
from itertools import islice
from pathlib import Path

import numpy as np

import pl_fermijm as fjm
from benchmarks import tequila_peer
from benchmarks.peers import cases, plot, qubit_cases
from benchmarks.peers.methods import double_factorisation, qubit_wise, sorted_insertion
from benchmarks.peers.tables import Cost, mean_and_error, number, print_table
from tests import oracle
from tests.cases import prepared
from tests.molecules import ONE_ANGSTROM_SET, molecule

UNIT = "variance × shots in Ha² (circuits)"
#: The estimates that confirm a plan's exact variance, and the shots of each.
REPEATS, SHOTS = 200, 10_000
#: Past this many terms² × amplitudes, a twirled plan's variance is sampled, with these shots.
EXACT_WORK, TWIRLED_SHOTS = 2e9, 20_000
GROUPS = tuple(f"PennyLane's groups, {how}" for how in ("equal shots", "weighted", "best split"))
PLOTTED = {
    "PennyLane's grouping": GROUPS[0],
    "double factorisation": "double factorisation, best split",
    "sorted insertion": "sorted insertion, best split",
    "pl_fermijm": "pl_fermijm",
}


def ours(problem, state, **options):
    plan = fjm.plan_measurement(problem.observable, wire_order=range(problem.n), **options)
    return Cost(plan.variance(state), plan.n_circuits)


def twirled(problem, state, scheme):
    """With a frame for each shot, so that the circuits are as many as the shots."""
    if len(problem.paulis) ** 2 * len(state) < EXACT_WORK:
        return Cost(ours(problem, state, scheme=scheme).variance)
    result = fjm.estimate(prepared(state, problem.observable, TWIRLED_SHOTS), scheme=scheme)()
    return Cost(result.std_error**2 * result.shots, mark="†")


def repeated(problem, state, **options):
    """The true errors and the error bars of repeated estimates on fermijm.qubit."""
    results = fjm.estimate(prepared(state, problem.observable, [SHOTS] * REPEATS), **options)()
    values, bars = np.array([(result.value, result.std_error) for result in results]).T
    return values - problem.energy(state), bars


def sampled(problem, state):
    errors, bars = repeated(problem, state)
    return {
        "sampled: mean square error × shots": mean_and_error(errors**2 * SHOTS),
        "sampled: mean error in mHa": mean_and_error(errors * 1e3),
        "sampled: errors within two error bars": f"{np.mean(abs(errors) < 2 * bars):.0%}",
    }


def ground_column(name):
    mol, problem = cases.one_angstrom(name)
    state = mol.ground[1]
    return {
        "pl_fermijm": ours(problem, state),
        **sampled(problem, state),
        "pl_fermijm, given the exact state as `reference`": ours(problem, state, reference=state),
        '`scheme="pauli"`': ours(problem, state, scheme="pauli"),
        **dict(zip(GROUPS, qubit_wise(problem, state), strict=True)),
        "sorted insertion, best split": sorted_insertion(problem, state),
        "double factorisation, best split": double_factorisation(problem, mol, state),
        '`scheme="randomized"`': twirled(problem, state, "randomized"),
        '`scheme="turan"`': twirled(problem, state, "turan"),
    }


def ground(names=ONE_ANGSTROM_SET, draw=True):
    columns = [ground_column(name) for name in names]
    print_table(
        f"The 1 Å set on the exact ground state: {UNIT}",
        ["", *names],
        [[row, *(column[row] for column in columns)] for row in columns[0]],
        f"The sampled rows are of {REPEATS} estimates with {SHOTS:,} shots each on fermijm.qubit, "
        "with default options, ± one standard error. PennyLane's groups are qubit-wise, in the "
        "better of two wire orders: spins interleaved, or spin-up first. Weighted shots follow "
        "each group's Σ|c|. A best split takes the exact state's variances. The two randomised "
        f"schemes have a frame for each shot. †From the std_error of {TWIRLED_SHOTS:,} shots.",
    )
    if draw:
        curves = {label: [c[row].variance for c in columns] for label, row in PLOTTED.items()}
        plot.draw(names, curves)


def compare(title, rows, unit=UNIT):
    header = ["", "pl_fermijm", *GROUPS[:2], "sorted insertion, best split"]
    header += ["gain over equal shots", "gain over weighted"]
    print_table(f"{title}: {unit}", header, [_compared(*case) for case in rows])


def _compared(label, problem, state, options=None):
    cost, groups = ours(problem, state, **options or {}), qubit_wise(problem, state)[:2]
    gains = [number(g.variance / cost.variance) if cost.variance > 1e-12 else "∞" for g in groups]
    return [label, cost, *groups, sorted_insertion(problem, state), *gains]


def states():
    compare("Other states, with the default plan for the molecule at 1 Å", cases.other_states())
    compare("Stretched bonds and open shells, on the exact ground state", cases.other_molecules())


def hadfield(folder):
    compare("Hadfield's Hamiltonians, on the exact ground state", cases.hadfield(folder))


def models():
    title = "Fermionic models, on the ground state unless named, and Hubbard at U/t = 4"
    compare(title, cases.models(), "variance × shots (circuits)")


def against_grouping(title, rows):
    header = ["", "qubits", "words", "settings", "pl_fermijm", GROUPS[0]]
    header += ["ratio: ground", "worst shifted", "random", "CPU seconds"]
    print_table(
        f"{title}: variance × shots on the ground state (circuits)",
        header,
        [_against_grouping(*case) for case in rows],
        "A ratio is our shots over those of grouping, for the same error on the same state.",
    )


def _against_grouping(label, problem, ground):
    observable, start = problem.observable, time.process_time()
    plan = fjm.plan_measurement(observable, wire_order=range(problem.n))
    seconds = time.process_time() - start
    states = [ground, *qubit_cases.shifted_states(problem, ground)]
    states.append(oracle.random_state(problem.n, seed=0))
    mine = [Cost(plan.variance(state), plan.n_circuits) for state in states]
    theirs = [qubit_wise(problem, state)[0] for state in states]
    first, *shifted, random = (a.variance / b.variance for a, b in zip(mine, theirs, strict=True))
    settings = " and ".join(design.scheme for design in plan.designs)
    sizes, ratios = [problem.n, len(problem.paulis)], map(number, (first, max(shifted), random))
    return [label, *sizes, settings, mine[0], theirs[0], *ratios, f"{seconds:.1f}"]


def mappings():
    against_grouping("Mappings and tapering", qubit_cases.mappings())


def spins():
    against_grouping("Spin models", qubit_cases.spin_models())


def penalties():
    against_grouping("Molecules at 1 Å with a penalty", qubit_cases.penalties())


def random_sums():
    against_grouping("Random Pauli sums", qubit_cases.random_sums())


def circuits(name="LiH", limits=(None, 16, 12, 10, 8, 6, 4, 2)):
    problem, state = cases.molecular(name), molecule(name).ground[1]
    rows = []
    for limit in limits:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "max_circuits|On a random state")
            plan = fjm.plan_measurement(problem.observable, max_circuits=limit)
            errors = repeated(problem, state, plan=plan)[0] * 1e3
        rows.append([limit or "default", plan.n_circuits, plan.n_frames])
        rows[-1] += ["–" if plan.framed else number(plan.variance(state))]
        rows[-1] += [number(np.sqrt(np.mean(errors**2))), mean_and_error(errors)]
    header = ["`max_circuits`", "circuits", "of them with a frame", "variance × shots in Ha²"]
    groups = qubit_wise(problem, state)[0]
    print_table(
        f"Circuits against error, for {name} on the exact ground state",
        [*header, "rms error in mHa", "mean error in mHa"],
        rows,
        f"The errors are of {REPEATS} estimates with {SHOTS:,} shots each on fermijm.qubit. Frames "
        "that are reused leave an error that no shots remove, so such a plan has no variance × "
        f"shots. PennyLane's {groups.circuits} groups, with as many shots in all, have an rms "
        f"error of {number(np.sqrt(groups.variance / SHOTS) * 1e3)} mHa.",
    )


def tiny():
    ground(["H2"], draw=False)
    compare("Other states of H2", cases.other_states(["H2"]))
    against_grouping("H2 in each mapping", qubit_cases.mappings(["H2"]))
    against_grouping("A random Pauli sum", islice(qubit_cases.random_sums(), 1))
    circuits("H2", (None, 2))


SECTIONS = {
    section.__name__: section
    for section in (ground, states, models, mappings, spins, penalties, random_sums, circuits)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="*", choices=SECTIONS, default=SECTIONS, help="sections")
    parser.add_argument("--tequila", action="store_true", help="run Tequila's methods too")
    parser.add_argument("--hadfield", type=Path, metavar="FOLDER", help="and these Hamiltonians")
    parser.add_argument("--tiny", action="store_true", help="only check that the benchmark runs")
    arguments = parser.parse_args()
    if arguments.tiny:
        tiny()
        return
    for name in arguments.only:
        SECTIONS[name]()
    if arguments.hadfield:
        hadfield(arguments.hadfield)
    if arguments.tequila:
        tequila_peer.main()


if __name__ == "__main__":
    main()
