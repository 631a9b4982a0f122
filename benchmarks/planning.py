"""The time and memory of planning, what a warm start saves, and what a circuit's start gains.

Each molecule is planned in a process of its own. Memory is that whole process's peak.

    python -m benchmarks.planning [--tiny]
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pennylane as qp

import pl_fermijm as fjm
from benchmarks.arguments import is_tiny
from benchmarks.speed import grouped_energy_seconds
from tests.cases import to_pennylane
from tests.molecules import molecule

MOLECULES = ("H4", "H6", "LiH", "H2O", "NH3", "H8", "N2", "H10")


def timed_plan(name, bond=1.0, **options):
    operator = fjm.MajoranaOperator(molecule(name, bond).coefficients)
    start = time.process_time()
    plan = fjm.plan_measurement(operator, **options)
    return plan, time.process_time() - start


def cost_row(name):
    plan, seconds = timed_plan(name)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    return f"| {name} | {len(plan.wires)} | {plan.n_circuits} | {seconds:.1f} | {gigabytes:.2f} |"


def cost_row_apart(name):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(cost_row, name).result()


def warm_start_row(name):
    first, _ = timed_plan(name)
    state, cells = molecule(name, 1.1).ground[1], []
    for options in ({}, {"plan": first}):
        plan, seconds = timed_plan(name, 1.1, **options)
        cells += [f"{seconds:.1f}", f"{plan.variance(state):.3g}"]
    return f"| {name} | {' | '.join(cells)} |"


def start_row(label, observable, start, state):
    """The exact variance in a state, without and with a circuit that begins at ``start``."""
    wires = range(len(start))
    tape = qp.tape.QuantumScript([qp.BasisState(start, wires)], [qp.expval(observable)], shots=100)
    (experiment,) = qp.device("fermijm.qubit", wires=wires).prepare([tape], None)[2]
    alone, informed = (
        fjm.plan_measurement(observable).variance(state),
        experiment.plan.variance(state),
    )
    return f"| {label} | {alone:.3g} | {informed:.3g} | {alone / informed:,.1f} |"


def molecule_case(name, **options):
    given = molecule(name, **options)
    return to_pennylane(given.coefficients), given.hf_state, given.ground[1]


def cation(symbols, coordinates):
    return qp.qchem.molecular_hamiltonian(qp.qchem.Molecule(symbols, coordinates, charge=1))[0]


def two_electron_case(observable, hamiltonian):
    """The observable, the Hartree-Fock start and the Hamiltonian's two-electron ground state."""
    n = len(hamiltonian.wires)
    pairs = np.flatnonzero(np.bitwise_count(np.arange(2**n)) == 2)
    state = np.zeros(2**n, complex)
    state[pairs] = np.linalg.eigh(qp.matrix(hamiltonian, range(n))[np.ix_(pairs, pairs)])[1][:, 0]
    return observable, qp.qchem.hf_state(2, n), state


def start_rows(tiny):
    helium_hydride = cation(["He", "H"], np.array([[0, 0, 0], [0, 0, 1.756]]))
    yield start_row("HeH⁺", *two_electron_case(helium_hydride, helium_hydride))
    if tiny:
        return
    yield start_row("H4", *molecule_case("H4"))
    yield start_row("H4⁺, doublet", *molecule_case("H4", charge=1, spin=1))
    yield start_row("H4, triplet", *molecule_case("H4", spin=2))
    yield start_row("LiH⁺, doublet", *molecule_case("LiH", charge=1, spin=1))
    place = np.array([[0.028, 0.054, 0], [0.986, 1.610, 0], [1.855, 0.002, 0]])
    step = 0.005 * (np.arange(9).reshape(3, 3) == 1)
    behind, middle, ahead = (cation(["H"] * 3, place + sign * step) for sign in (-1, 0, 1))
    yield start_row("a force on H3⁺", *two_electron_case(100 * (ahead - behind), middle))


def main(tiny=False):
    print("| molecule | qubits | circuits | CPU s | GB |\n|---|---|---|---|---|")
    if tiny:
        print(cost_row("H2"))
    else:
        for name in MOLECULES:
            print(cost_row_apart(name), flush=True)
        peer = grouped_energy_seconds().cpu
        print(f"\nOne of PennyLane's grouped LiH energies to 1.6 mHa takes {peer:.2f} CPU seconds.")
    print("\n| from 1.0 Å to 1.1 Å | cold, s | variance × shots | warm, s | variance × shots |")
    print("|---|---|---|---|---|")
    print(*map(warm_start_row, ["H2"] if tiny else ["LiH", "H2O"]), sep="\n")
    print("\n| variance × shots | the operator alone | with the circuit's start | gain |")
    print("|---|---|---|---|")
    print(*start_rows(tiny), sep="\n")


if __name__ == "__main__":
    main(is_tiny(__doc__))
