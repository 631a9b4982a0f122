"""The speed and memory of fermijm.qubit, beside PennyLane on lightning.qubit in the same run.

The molecule is LiH at 1 Å in STO-3G from qp.qchem, on 12 qubits, and the state is AllSinglesDoubles
at its optimum. Times are the best of a few whole calls, after a first one that plans and compiles.

    python -m benchmarks.speed
"""

import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from math import ceil

import numpy as np
import pennylane as qp
from scipy.optimize import minimize
from scipy.stats import ortho_group

import pl_fermijm as fjm
from benchmarks.arguments import is_tiny
from pl_fermijm.backends.sampler.threads import thread_count
from pl_fermijm.circuits.measurement import batch_circuits
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.batch import Batch

ERROR = 1.6e-3
TINY = "--tiny" in sys.argv
ATOMS, WIRES, ELECTRONS = (["H", "H"], 4, 2) if TINY else (["Li", "H"], 12, 4)
MANY_WIRES = 8 if TINY else 20
SINGLES, DOUBLES = qp.qchem.excitations(ELECTRONS, WIRES)


@dataclass(frozen=True)
class Seconds:
    wall: float
    cpu: float

    def __mul__(self, factor):
        return Seconds(self.wall * factor, self.cpu * factor)


def timed(call, repeats=3):
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        call()
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return Seconds(*np.min(runs, axis=0).tolist())


@cache
def hamiltonian():
    """LiH, with PennyLane's qubit-wise groups already found."""
    molecule = qp.qchem.Molecule(ATOMS, np.array([[0, 0, 0], [0, 0, 1.0]]), unit="angstrom")
    coefficients, words = qp.qchem.molecular_hamiltonian(molecule)[0].terms()
    return qp.dot([float(value) for value in coefficients], words, grouping_type="qwc")


def ansatz(angles):
    hf_state = qp.qchem.hf_state(ELECTRONS, WIRES)
    qp.AllSinglesDoubles(angles, range(WIRES), hf_state, SINGLES, DOUBLES)


def energy(device, shots, **options):
    operator = hamiltonian()

    @qp.set_shots(shots)
    @qp.qnode(qp.device(device, wires=WIRES, **options))
    def circuit(angles):
        ansatz(angles)
        return qp.expval(operator)

    return circuit


@cache
def optimum():
    """The angles of least energy, and their state."""
    exact = energy("lightning.qubit", None)
    angles = minimize(
        lambda x: float(exact(x)),
        np.zeros(len(SINGLES) + len(DOUBLES)),
        jac=lambda x: qp.grad(exact)(qp.numpy.array(x)),
        method="L-BFGS-B",
        tol=1e-7,
    ).x
    tape = qp.tape.make_qscript(lambda: (ansatz(angles), qp.state()))()
    return angles, qp.execute([tape], qp.device("lightning.qubit", wires=WIRES))[0]


@cache
def shots_per_group():
    """PennyLane gives every group the QNode's shots. These make the standard error ERROR."""
    state, (coefficients, words), variance = optimum()[1], hamiltonian().terms(), 0.0
    for group in hamiltonian().grouping_indices:
        part = qp.dot([coefficients[i] for i in group], [words[i] for i in group])
        image = part.pauli_rep.dot(state, range(WIRES)).ravel()
        variance += np.vdot(image, image).real - np.vdot(state, image).real ** 2
    return ceil(variance / ERROR**2)


@cache
def grouped_energy_seconds():
    """One of PennyLane's grouped LiH energies to a standard error of 1.6 mHa: ``.wall``, ``.cpu``.

    This is the faster of lightning's own grouping and that of ``split_non_commuting``.
    """
    angles, grouped = optimum()[0], energy("lightning.qubit", shots_per_group())
    routes = (grouped, qp.transforms.split_non_commuting(grouped))
    return min((timed(lambda r=route: r(angles), 2) for route in routes), key=lambda t: t.cpu)


def row(label, ours, peer):
    ratios = f"{peer.wall / ours.wall:.0f} | {peer.cpu / ours.cpu:.0f}"
    return f"| {label} | {ours.wall:.3g} | {peer.wall:.3g} | {ratios} |"


def fresh_frames(shots=50_000, peer_shots=200):
    """Our whole QNode call, against executing ready-made tapes of 200 gates of a measurement."""
    angles = optimum()[0]
    ours = energy("fermijm.qubit", shots, scheme="randomized", seed=0)
    ours(angles)
    tapes = []
    for seed in range(peer_shots):
        basis = Gaussian(ortho_group.rvs(2 * WIRES, random_state=seed))
        ((gates, _),) = batch_circuits(Batch(basis, np.ones(1, int)), range(WIRES))
        tapes.append(qp.tape.QuantumScript(gates[:200], [qp.sample(wires=range(WIRES))], shots=1))
    device = qp.device("lightning.qubit", wires=WIRES)
    peer = timed(lambda: qp.execute(tapes, device, diff_method=None)) * (shots / peer_shots)
    label = f"{shots:,} shots, a fresh frame each (peer: {peer_shots} tapes of 200 gates, scaled)"
    return row(label, timed(lambda: ours(angles)), peer)


def energy_and_gradient(peer_circuits=4):
    angles, state = optimum()
    shots = fjm.plan_measurement(hamiltonian()).shots_for(ERROR, state)
    ours = energy("fermijm.qubit", shots, seed=0)
    total = shots_per_group() * len(hamiltonian().grouping_indices)
    label = f"one energy to 1.6 mHa ({shots:,} shots; peer: {total:,})"
    yield row(label, timed(lambda: ours(angles), 7), grouped_energy_seconds())

    trainable = qp.numpy.array(angles)
    grouped = energy("lightning.qubit", shots_per_group())
    shifted, _ = qp.gradients.param_shift(qp.workflow.construct_tape(grouped, "user")(trainable))
    peer = timed(lambda: qp.execute(shifted[:peer_circuits], grouped.device, diff_method=None), 1)
    label = f"its gradient, {len(shifted)} shifted circuits (peer: {peer_circuits} of them, scaled)"
    gradient = timed(lambda: qp.grad(ours)(trainable), 2)
    yield row(label, gradient, peer * (len(shifted) / peer_circuits))


def run_chain(device, wires, shots, options):
    """A state with every amplitude in use, and the hopping along a chain."""
    hops = [p(j) @ p(j + 1) for j in range(wires - 1) for p in (qp.X, qp.Y)]

    @qp.set_shots(shots)
    @qp.qnode(qp.device(device, wires=wires, **options))
    def circuit():
        for j in range(wires):
            qp.RY(1 + j / wires, j)
        for j in range(wires - 1):
            qp.IsingXY(0.7, [j, j + 1])
        return qp.expval(qp.sum(*hops))

    circuit()


def peak_growth(device, shots, options):
    """The seconds of a 20-qubit call, and how many state vectors it adds to the peak memory."""
    import resource

    run_chain(device, 6, shots, options)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = timed(lambda: run_chain(device, MANY_WIRES, shots, options), 1).wall
    growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return seconds, growth * (1 if sys.platform == "darwin" else 1024) / (16 * 2**MANY_WIRES)


def twenty_qubits():
    """Each row runs in a process of its own, so that it has its own peak."""
    cases = {
        "lightning.qubit, grouped": ("lightning.qubit", 10_000, {}),
        "fermijm.qubit, tailored": ("fermijm.qubit", 10_000, {}),
        "fermijm.qubit, a fresh frame each": ("fermijm.qubit", 200, {"scheme": "randomized"}),
    }
    if TINY:
        yield f"| in this process | 200 | {peak_growth('fermijm.qubit', 200, {})[0]:.2f} | – | – |"
        return
    context, results = multiprocessing.get_context("forkserver"), []
    for label, case in cases.items():
        with ProcessPoolExecutor(1, context) as pool:
            results.append(pool.submit(peak_growth, *case).result())
        seconds, copies = results[-1]
        ratio = copies / results[0][1]
        yield f"| {label} | {case[1]:,} | {seconds:.2f} | {copies:.1f} | {ratio:.1f} |"


def main():
    is_tiny(__doc__)
    print(f"Threads: {thread_count()} of {os.cpu_count()} cores.\n")
    print("| LiH | fermijm.qubit, s | lightning.qubit, s | times faster | by CPU time |")
    print("|---|---|---|---|---|")
    print(fresh_frames(), *energy_and_gradient(), sep="\n", flush=True)
    print("\n| 20 qubits | shots | s | peak memory, in state vectors | against lightning.qubit |")
    print("|---|---|---|---|---|")
    print(*twenty_qubits(), sep="\n")


if __name__ == "__main__":
    main()
