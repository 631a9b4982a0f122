"""Gates, dollars and error under noise on the nominal targets, beside PennyLane.

The molecules are H2, H4 and LiH at 1 Å in STO-3G, with spins interleaved. The ansatz is the
Hartree-Fock state and the largest double excitations of the full-CI state: one for H2, and four
for the others. Nothing here runs on real hardware.

    python -m benchmarks.hardware
"""

import warnings
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import ceil

import numpy as np
import pennylane as qp

import pl_fermijm as fjm
from pl_fermijm.backends.emulator.simulate import probabilities
from pl_fermijm.backends.packing import TaskLimits, choose_unit, pack
from pl_fermijm.circuits.measurement import measurement_circuit
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.execution.backend import Demand
from pl_fermijm.execution.schedule import schedule
from pl_fermijm.mitigation.twin import twin_of
from pl_fermijm.plans.batch import Batch
from pl_fermijm.targets.target import NOMINAL
from tests.cases import hamiltonian
from tests.molecules import molecule

ERROR = 1.6e-3
DOUBLES = {"H2": 1, "H4": 4, "LiH": 4}
#: Standard errors under noise are given for these shots, and biases are measured with more.
SHOTS, BIAS_SHOTS = 100_000, 4_000_000


@cache
def ansatz(name):
    mol = molecule(name)
    n, state, places = mol.n_modes, mol.ground[1], 2 ** np.arange(mol.n_modes)[::-1]
    start = mol.hf_state @ places
    _, doubles = qp.qchem.excitations(sum(mol.electrons), n)
    ratios = np.array([state[start ^ places[wires].sum()] / state[start] for wires in doubles])
    largest = sorted(np.argsort(-abs(ratios).round(9), kind="stable")[: DOUBLES[name]])
    excitations = [qp.DoubleExcitation(-2 * np.arctan(ratios[k]), doubles[k]) for k in largest]
    return (qp.BasisState(mol.hf_state, range(n)), *excitations)


@cache
def plan(name):
    return fjm.plan_measurement(hamiltonian(name))


@cache
def groups(name):
    """Each qubit-wise group's basis change, and its value on each bit string."""
    n, (coefficients, words) = molecule(name).n_modes, hamiltonian(name).terms()
    signs = 1 - 2 * (np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1)
    result = []
    for members in qp.pauli.compute_partition_indices(words):
        paulis = [next(iter(words[k].pauli_rep)) for k in members]
        letters = {wire: letter for word in paulis for wire, letter in word.items()}
        turns = [g for w, p in letters.items() for g in getattr(qp, p)(w).diagonalizing_gates()]
        products = np.array([signs[:, list(word)].prod(axis=1) for word in paulis])
        result.append((turns, np.array([coefficients[k] for k in members]) @ products))
    return result


def count_and_depth(pairs):
    reached = Counter()
    for p, q in pairs:
        reached[p] = reached[q] = 1 + max(reached[p], reached[q])
    return len(pairs), max(reached.values(), default=0)


def ours(operations, rotation, target):
    batch, wires = Batch(rotation, np.ones(1, int)), range(len(rotation) // 2)
    ((circuit,),) = Compiler(replace(target, max_gates=None)).circuits(operations, wires, [batch])
    return count_and_depth([gate.qubits for gate in circuit.gates if len(gate.qubits) == 2])


def generic(operations, rotation, target):
    """PennyLane's decomposition, peephole passes and routing. A CNOT is one native gate."""
    wires = range(len(rotation) // 2)
    network, _ = measurement_circuit(rotation, wires)
    tape = qp.tape.QuantumScript([*operations, *network], [qp.probs(wires)])
    gate_set = {"CNOT", "CY", "CZ", "RX", "RY", "RZ", "GlobalPhase"}
    (tape,), _ = qp.transforms.decompose(tape, gate_set=gate_set)
    if not target.all_to_all:
        tape = tape.copy(operations=[op for op in tape.operations if op.name != "GlobalPhase"])
        (tape,), _ = qp.transforms.transpile(tape, list(pairwise(wires)))
        (tape,), _ = qp.transforms.decompose(tape, gate_set=gate_set)
    (tape,), _ = qp.compile(tape, basis_set=gate_set)
    return count_and_depth([op.wires for op in tape.operations if len(op.wires) == 2])


def gate_rows():
    for name in DOUBLES:
        for target in NOMINAL.values():
            deepest = max(plan(name).rotations, key=lambda rotation: ours((), rotation, target))
            counts = [
                compiled(operations, deepest, target)
                for operations in ((), ansatz(name))
                for compiled in (ours, generic)
            ]
            tape = qp.tape.QuantumScript(ansatz(name), [qp.probs(plan(name).wires)])
            gates = Compiler(target).sampled(tape).gates
            counts.append(count_and_depth([g.qubits for g in gates if len(g.qubits) == 2]))
            yield name, target.name, *(f"{count} ({depth})" for count, depth in counts)


def bill(shots, target):
    terms = TaskLimits.of(target)
    tasks = pack([int(count) for count in shots], [1] * len(shots), terms)
    plural = "s" * (len(tasks) != 1)
    return f"${terms.dollars(tasks):,.2f} ({sum(shots):,} shots, {len(tasks):,} task{plural})"


def joint_shots(name, target):
    """Each circuit's shots, for the least budget whose exact error is small enough."""
    state, circuits = molecule(name).ground[1], plan(name).n_circuits
    budget = max(plan(name).shots_for(ERROR, state), circuits * target.min_shots)
    while True:
        grain = choose_unit([Demand(budget, circuits, circuits)], TaskLimits.of(target))
        run = schedule(plan(name), budget, np.random.default_rng(0), grain, None)
        fitted = replace(run.plan, shares=run.shots / run.total_shots)
        if fitted.variance(state) / run.total_shots <= ERROR**2:
            return run.shots.tolist()
        budget = ceil(1.03 * budget)


def variances(distributions, name):
    pairs = zip(distributions, groups(name), strict=True)
    return np.array([max(0, p @ values**2 - (p @ values) ** 2) for p, (_, values) in pairs])


def dollar_rows():
    for name in DOUBLES:
        wires, state = plan(name).wires, molecule(name).ground[1]
        tapes = [
            qp.tape.QuantumScript([qp.StatePrep(state, wires), *turns], [qp.probs(wires)])
            for turns, _ in groups(name)
        ]
        spread = variances(qp.execute(tapes, qp.device("lightning.qubit", wires=wires)), name)
        equal = np.full(len(spread), spread.sum() / ERROR**2)
        weighted = np.sqrt(spread) * np.sqrt(spread).sum() / ERROR**2
        for target in NOMINAL.values():
            unit = target.min_shots
            rounded = [
                np.ceil(shots / unit).clip(1).astype(int) * unit for shots in (equal, weighted)
            ]
            splits = [joint_shots(name, target), *(shots.tolist() for shots in rounded)]
            yield name, target.name, *(bill(shots, target) for shots in splits)


def grouped_under_noise(operations, name, target):
    """The exact noisy energy, and its variance times shots with the best split of the shots."""
    wires = plan(name).wires
    tapes = [qp.tape.QuantumScript([*operations, *t], [qp.probs(wires)]) for t, _ in groups(name)]
    noisy = [probabilities(Compiler(target).sampled(tape), target) for tape in tapes]
    energy = sum(p @ values for p, (_, values) in zip(noisy, groups(name), strict=True))
    return energy, np.sqrt(variances(noisy, name)).sum() ** 2


def qnode(operations, name, device):
    def energy():
        for op in operations:
            qp.apply(op)
        return qp.expval(hamiltonian(name))

    return qp.QNode(energy, device)


def noise_rows():
    for name in ("H2", "H4"):
        operations, wires = ansatz(name), plan(name).wires
        twin, _ = twin_of(operations, wires, compiled=True)
        exact, known = (
            qnode(ops, name, qp.device("lightning.qubit"))() for ops in (operations, twin)
        )
        for target in NOMINAL.values():
            device = qp.device("fermijm.emulator", wires=wires, target=target, seed=0)
            circuit = qp.set_shots(qnode(operations, name, device), BIAS_SHOTS)
            joint = [fjm.estimate(circuit, mitigate=flag)() for flag in (False, True)]
            cells = [(e.value - exact, e.std_error**2 * e.shots) for e in joint]
            (own, first), (other, second) = (
                grouped_under_noise(ops, name, target) for ops in (operations, twin)
            )
            cells += [(own - exact, first), (own - other + known - exact, 2 * (first + second))]
            yield (
                name,
                target.name,
                *(f"{1e3 * b:.1f} ± {1e3 * (v / SHOTS) ** 0.5:.1f}" for b, v in cells),
            )


def print_table(caption, header, rows):
    print(f"\n{caption}\n")
    for row in (("molecule", "target", *header), ["---"] * (len(header) + 2), *rows):
        print("| " + " | ".join(row) + " |", flush=True)


def main():
    warnings.filterwarnings("ignore", ".*left unspent")
    print_table(
        "Two-qubit gates (two-qubit depth) of the plan's largest circuit, compiled here and by "
        "PennyLane's decompose, transpile and compile. Grouping runs the ansatz alone.",
        ("measurement", "by PennyLane", "with the ansatz", "by PennyLane", "ansatz alone"),
        gate_rows(),
    )
    print_table(
        f"The bill for a standard error of {1e3 * ERROR} mHa on the exact ground state, without "
        "noise, within each target's shot limits. All columns use the same packing into tasks.",
        ("joint", "grouping, equal shots", "grouping, best split"),
        dollar_rows(),
    )
    print_table(
        f"Bias ± the standard error of {SHOTS:,} shots, in mHa, on the emulator. The joint biases "
        f"are sampled, to {(SHOTS / BIAS_SHOTS) ** 0.5:.2f} of that error. Grouping has the best "
        "split of the shots, and its offset is calibrated on the same twin circuit as ours.",
        ("joint", "joint, mitigated", "grouping", "grouping, less its offset"),
        noise_rows(),
    )


if __name__ == "__main__":
    main()
