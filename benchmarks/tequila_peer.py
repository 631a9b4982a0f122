"""Tequila's iterative coefficient splitting (ICS) and fluid fragments, beside ours.

Both run as shipped in tequila-basic, with a CISD reference, on one thread and for at most ten
minutes of CPU time a molecule. After a time-out, a method is not tried on larger molecules.
The whole takes about half an hour, on Linux or macOS.

    python -m benchmarks.tequila_peer
"""

import argparse
import os
import pickle
import signal
import subprocess
import sys
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from tempfile import TemporaryDirectory

import pl_fermijm as fjm
from benchmarks.peers.fragments import Fragments, best_variance, pauli_sum, split_variance
from benchmarks.peers.tables import Cost, print_table
from tests.molecules import molecule

MOLECULES = ("H4", "LiH", "BeH2", "H2O")
METHODS = {"ics": "ICS", "fff-lr": "fluid fragments (Full)"}
ROWS = ("its own split", "best split", "CPU seconds")
LIMIT = 600


def run_worker(method, mol, limit):
    """The method's Pauli sums, its shares of the shots and its CPU time, or None past the limit."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[1])}
    environment |= {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
    problem = method, mol.interaction, sum(mol.electrons), limit
    with TemporaryDirectory() as folder:
        Path(folder, "problem.pickle").write_bytes(pickle.dumps(problem))
        command = [sys.executable, "-m", "benchmarks.peers.tequila_worker"]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode == -signal.SIGPROF:
            return None
        if done.returncode:
            raise RuntimeError(f"Tequila's {method} ended with {done.returncode}:\n{done.stderr}")
        return pickle.loads(Path(folder, "fragments.pickle").read_bytes())


def theirs(method, names, limit):
    """The cells of ROWS for each molecule."""
    for done, name in enumerate(names):
        mol = molecule(name)
        if (result := run_worker(method, mol, limit)) is None:
            yield "–", "–", f"over {limit}"
            yield from [("–", "–", "not tried")] * (len(names) - done - 1)
            return
        groups, shares, seconds = result
        fragments = Fragments.of_paulis(groups, pauli_sum(mol.interaction))
        deviations = fragments.deviations(mol.ground[1])
        own, best = split_variance(deviations, shares), best_variance(deviations)
        yield Cost(own, len(fragments)), Cost(best, len(fragments)), f"{seconds:.0f}"


def ours(name):
    mol = molecule(name)
    hamiltonian, start = mol.interaction, time.process_time()
    plan = fjm.plan_measurement(hamiltonian)
    seconds = time.process_time() - start
    return Cost(plan.variance(mol.ground[1]), plan.n_circuits), f"{seconds:.1f}"


def main(names=MOLECULES, limit=LIMIT):
    try:
        release = version("tequila-basic")
    except PackageNotFoundError:
        print("\nTequila is skipped: it is not installed. Run pip install tequila-basic==1.9.12.")
        return
    costs, seconds = zip(*map(ours, names), strict=True)
    rows = [["pl_fermijm", *costs], ["pl_fermijm, CPU seconds", *seconds]]
    for method, label in METHODS.items():
        columns = []
        for name, cells in zip(names, theirs(method, names, limit), strict=True):
            print(f"{label}, {name}:", *cells, sep="  ", file=sys.stderr, flush=True)
            columns.append(cells)
        rows += [[f"{label}, {row}", *cells] for row, *cells in zip(ROWS, *columns, strict=True)]
    print_table(
        f"Tequila {release} on the exact ground state: variance × shots in Ha² (circuits)",
        ["", *names],
        rows,
        "Tequila's own split of the shots comes from CISD, and the best from the exact state.",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tiny", action="store_true", help="only check that the benchmark runs")
    if parser.parse_args().tiny:
        main(["H2"], limit=10)
    else:
        main()
