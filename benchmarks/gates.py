"""Two-qubit gates on the nominal targets, beside PennyLane's own decomposition and routing.

Nothing here runs on real hardware.

    python -m benchmarks.gates [--tiny]
"""

import argparse
import time
from dataclasses import replace
from itertools import chain

import numpy as np
import pennylane as qp

import pl_fermijm as fjm
from pl_fermijm.circuits.measurement import batch_circuits
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.lattice import lattice_of
from pl_fermijm.plans.batch import Batch
from pl_fermijm.targets.chain import choose_chain
from pl_fermijm.targets.target import NOMINAL
from tests.cases import to_pennylane
from tests.molecules import molecule

TARGETS = [replace(NOMINAL[name], max_gates=None) for name in NOMINAL if name != "iqm-emerald"]
#: The bond length in ångström, and the number of double excitations.
MOLECULES = {"H2": (1.0, 1), "H4": (1.0, 4), "LiH": (1.6, 4)}
#: Each of the two-qubit gates among these is one native gate.
PENNYLANE_GATES = {"CNOT", "CY", "CZ", "RX", "RY", "RZ", "GlobalPhase"}


def largest_doubles(name):
    """The Hartree-Fock state and the largest double excitations of the full-CI state."""
    bond, count = MOLECULES[name]
    mol = molecule(name, bond)
    n, state = mol.n_modes, mol.ground[1]
    values = 2 ** np.arange(n)[::-1]
    start = mol.hf_state @ values
    _, doubles = qp.qchem.excitations(sum(mol.electrons), n)
    ratios = np.array([state[start ^ values[wires].sum()] / state[start] for wires in doubles])
    largest = sorted(np.argsort(-abs(ratios).round(9), kind="stable")[:count])
    excitations = [qp.DoubleExcitation(-2 * np.arctan(ratios[k]), doubles[k]) for k in largest]
    return [qp.BasisState(mol.hf_state, range(n)), *excitations], n


def templates():
    """PennyLane's templates on eight wires, at random angles."""
    angles = np.random.default_rng(0).normal
    state, wires = qp.qchem.hf_state(4, 8), range(8)
    singles, doubles = qp.qchem.excitations(4, 8)
    every = qp.AllSinglesDoubles(angles(size=26), wires, state, singles, doubles)
    yield "H4, `AllSinglesDoubles`", [every], 8
    yield "H4, `GateFabric`, 2 layers", [qp.GateFabric(angles(size=(2, 3, 2)), wires, state)], 8
    layers = qp.StronglyEntanglingLayers(angles(size=(3, 8, 3)), wires)
    yield "8 wires, `StronglyEntanglingLayers`, 3 layers", [layers], 8


def by_pennylane(operations, n, target):
    """``decompose``, ``transpile`` onto the same qubits and edges as ours, and ``compile``."""
    tape = qp.tape.QuantumScript(operations, [qp.probs(range(n))])
    (tape,), _ = qp.transforms.decompose(tape, gate_set=PENNYLANE_GATES)
    if not target.all_to_all:
        neighbours = lattice_of(target, choose_chain(target, n)).neighbours
        edges = [(p, q) for p in range(n) for q in neighbours[p]]
        tape = tape.copy(operations=[op for op in tape.operations if op.name != "GlobalPhase"])
        (tape,), _ = qp.transforms.transpile(tape, edges)
        (tape,), _ = qp.transforms.decompose(tape, gate_set=PENNYLANE_GATES)
    (tape,), _ = qp.compile(tape, basis_set=PENNYLANE_GATES)
    return sum(len(op.wires) == 2 for op in tape.operations)


def two_qubit_gates(circuit):
    return sum(len(gate.qubits) == 2 for gate in circuit.gates)


def ansatz_row(label, operations, n):
    cells, seconds = [], []
    for target in TARGETS:
        compiler, start = Compiler(target), time.process_time()
        ours = compiler.sampled(qp.tape.QuantumScript(operations, [qp.probs(range(n))]))
        seconds.append(time.process_time() - start)
        unitary = two_qubit_gates(compiler.unitary(operations, range(n)))
        cells.append(f"{two_qubit_gates(ours)} / {unitary} / {by_pennylane(operations, n, target)}")
    return label, *cells, f"{max(seconds):.2f}"


def measured_rows(name):
    """The largest circuit of the tailored plan, without and with an orbital rotation."""
    operations, n = largest_doubles(name)
    hamiltonian = to_pennylane(molecule(name, MOLECULES[name][0]).coefficients)
    plan = fjm.plan_measurement(hamiltonian, scheme="tailored")
    batches = [Batch(setting.basis, np.ones(1, int)) for setting in plan.fixed]
    turns = [qp.OrbitalRotation(0.1, range(k, k + 4)) for k in range(0, n - 2, 2)]
    for label, ansatz in ((name, operations), (f"{name}, orbitals rotated", operations + turns)):
        cells = []
        for target in TARGETS:
            compiled = Compiler(target).circuits(ansatz, range(n), batches)
            counts = [two_qubit_gates(circuit) for (circuit,) in compiled]
            ((network, _),) = batch_circuits(batches[np.argmax(counts)], range(n))
            cells.append(f"{max(counts)} / {by_pennylane([*ansatz, *network], n, target)}")
        yield label, *cells


def print_table(caption, header, rows):
    print(f"\n{caption}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(row) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="H2 alone")
    tiny = parser.parse_args().tiny
    names = ["H2"] if tiny else list(MOLECULES)
    ansatzes = [(f"{name}, largest doubles", *largest_doubles(name)) for name in names]
    if not tiny:
        ansatzes += templates()
    machines = [target.name for target in TARGETS]
    print_table(
        "The ansatz alone: compiled for its starting state / as a unitary / by PennyLane.",
        ("ansatz", *machines, "CPU seconds"),
        (ansatz_row(*ansatz) for ansatz in ansatzes),
    )
    print_table(
        "The largest doubles and the largest setting of the tailored plan: ours / by PennyLane.",
        ("ansatz", *machines),
        (row for name in names for row in measured_rows(name)),
    )


if __name__ == "__main__":
    main()
