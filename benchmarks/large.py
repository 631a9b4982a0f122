"""Plans for molecules of 36 to 64 qubits: their variance, circuits, time and memory.

Each molecule is planned in a process of its own, whose peak memory is given. Its circuits are then
run, gate by gate, on a free-fermion simulator that shares no code with the package.

    python -m benchmarks.large [FCIDUMP ...] [--only NAME ...] [--tiny]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pennylane as qp
from pyscf import ao2mo, gto, scf
from pyscf.tools import fcidump

import pl_fermijm as fjm
from tests import free_fermions
from tests.large_checks import mean_of_circuits, past_the_search
from tests.molecules import Molecule, geometry, molecule

#: Bent methanol beside three helium atoms has 32 orbitals in 6-31G, and no integral is zero.
DENSE = (
    "C 0 0 0; O 1.42 .03 .02; H 1.75 .92 .15; H -.36 -1.03 .06; H -.4 .55 .87; H -.39 .45 -.92; "
    "He 0 3 0; He 3 -2 1; He -1 -1 3"
)
MOLECULES = {
    "N2": ("N2 at 1.1 Å, 6-31G", geometry("N2", 1.1), "6-31g"),
    "H20": ("H20 chain, STO-3G", geometry("H20"), "sto-3g"),
    "H2O": ("H2O, cc-pVDZ", geometry("H2O"), "cc-pvdz"),
    "dense": ("CH3OH + 3 He, 6-31G", DENSE, "6-31g"),
}
BOTH_RUN = ("H4", "LiH", "H6", "BeH2", "H2O")


def read_by_pyscf(path):
    data = fcidump.read(str(path), verbose=False)
    electrons = (data["NELEC"] + data["MS2"]) // 2, (data["NELEC"] - data["MS2"]) // 2
    return Molecule(
        data["ECORE"], data["H1"], ao2mo.restore(1, data["H2"], data["NORB"]), electrons
    )


def double_factorisation(integrals, occupied):
    """Variance × shots and circuits of the usual ½ Σ λ L², with the means moved, on a determinant.

    Each λ(L − μ)²/2 is measured in the eigenbasis of L, the one-body rest in its own, and the shots
    are split in the best way. ``occupied`` has shape (2, N).
    """
    two, n = integrals.two_body, len(integrals.one_body)
    values, vectors = np.linalg.eigh(two.reshape(n * n, n * n))
    kept = np.abs(values) > 1e-10
    rest, total = integrals.one_body - np.einsum("prrq->pq", two) / 2, 0.0
    for value, matrix in zip(values[kept], vectors.T[kept].reshape(-1, n, n), strict=True):
        rest = rest + value * (occupied @ np.diag(matrix)).sum() * matrix
        second = fourth = 0.0
        for filled in occupied:
            hops = matrix[np.ix_(filled, ~filled)]
            turned = hops @ matrix[np.ix_(~filled, ~filled)] - matrix[np.ix_(filled, filled)] @ hops
            second += (hops**2).sum()
            fourth += (turned**2).sum() - 2 * ((hops @ hops.T) ** 2).sum()
        total += abs(value) / 2 * np.sqrt(max(fourth + 2 * second**2, 0))
    total += np.sqrt(sum((rest[np.ix_(filled, ~filled)] ** 2).sum() for filled in occupied))
    return total**2, kept.sum() + 1


def row(label, path, tiny):
    start = time.process_time()
    with past_the_search() if tiny else nullcontext():
        file = fjm.read_fcidump(path)
        plan = fjm.plan_measurement(file)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    integrals, preparation = read_by_pyscf(path), free_fermions.scrambled(file.hf_state, seed=0)
    exact = free_fermions.energy(integrals, free_fermions.covariance(preparation, file.n_qubits))
    error = abs(mean_of_circuits(plan, preparation) - exact)
    usual, circuits = double_factorisation(integrals, file.hf_state.reshape(-1, 2).T == 1)
    cells = [
        label,
        file.n_qubits,
        f"{len(plan.terms):,}",
        f"{plan.variance(file.hf_state):.3g} ({plan.n_circuits})",
        f"{usual:.3g} ({circuits})",
        f"{seconds:.0f}",
        f"{gigabytes:.1f}",
        f"{error:.0e}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def print_sizes(names, files, tiny):
    print(
        "| molecule | qubits | terms | this package | double factorisation, means moved "
        "| CPU s | GB | error of the gates, Ha |\n|---|---|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        cases = []
        for label, atoms, basis in names:
            cases.append((label, str(Path(folder, f"{len(cases)}.fcidump"))))
            field = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run(chkfile=None)
            fcidump.from_scf(field, cases[-1][1])
        for label, path in cases + [(Path(path).name, path) for path in files]:
            if tiny:
                print(row(label, path, tiny))
                continue
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(row, label, path, tiny).result(), flush=True)


def print_ratios(names):
    print(
        "| molecule | search, Hartree-Fock | factorised | ratio | search, ground state "
        "| factorised | ratio | circuits | CPU s |\n|---|---|---|---|---|---|---|---|---|"
    )
    for name in names:
        small, plans, seconds = molecule(name), [], []
        for context in (nullcontext(), past_the_search()):
            start = time.process_time()
            with context:
                plans.append(fjm.plan_measurement(small.interaction, scheme="tailored"))
            seconds.append(f"{time.process_time() - start:.1f}")
        cells = [name]
        for state in (small.hf_state, small.ground[1]):
            searched, factorised = (plan.variance(state) for plan in plans)
            cells += [f"{searched:.3g}", f"{factorised:.3g}", f"{factorised / searched:.1f}"]
        cells += [" and ".join(str(plan.n_circuits) for plan in plans), " and ".join(seconds)]
        print("| " + " | ".join(cells) + " |", flush=True)


def print_sampled(large, shots):
    """One whole estimate from a PennyLane operator, with the simulator as the device."""
    hamiltonian = fjm.MajoranaOperator.from_openfermion(large.interaction).to_pennylane()
    preparation = [qp.BasisState(large.hf_state, range(large.n_modes))]

    @qp.set_shots(shots)
    @qp.qnode(free_fermions.FreeFermionDevice(large.n_modes, seed=0))
    def energy():
        qp.BasisState(large.hf_state, range(large.n_modes))
        return qp.expval(hamiltonian)

    result = fjm.estimate(energy, seed=0)()
    exact = free_fermions.energy(large, free_fermions.covariance(preparation, large.n_modes))
    print(
        f"On {large.n_modes} qubits, {result.shots:,} shots in {result.circuits} circuits give "
        f"{result.value:.4f} ± {result.std_error:.4f} Ha. The exact energy is {exact:.4f} Ha."
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large", description=__doc__)
    parser.add_argument("files", nargs="*", help="FCIDUMP files of restricted orbitals to add")
    parser.add_argument("--only", nargs="+", choices=[*MOLECULES, "ratios", "sampled"])
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    arguments = parser.parse_args()
    if arguments.tiny:
        print_sizes([("H4", geometry("H4"), "sto-3g")], [], tiny=True)
        print_ratios(["H2"])
        print_sampled(molecule("H2"), 100)
        return
    parts = arguments.only or [*MOLECULES, "ratios", "sampled"]
    molecules = [MOLECULES[part] for part in parts if part in MOLECULES]
    if molecules or arguments.files:
        print_sizes(molecules, arguments.files, tiny=False)
    if "ratios" in parts:
        print()
        print_ratios(BOTH_RUN)
    if "sampled" in parts:
        print()
        print_sampled(molecule("N2", 1.1, basis="6-31g"), 20_000)


if __name__ == "__main__":
    main()
