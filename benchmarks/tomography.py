"""The 2-RDM from one blind experiment: its error by scheme, and the cost of post-processing.

python -m benchmarks.tomography
"""

import time
import tracemalloc
from math import comb

import numpy as np
import pennylane as qp

import pl_fermijm as fjm
from benchmarks.arguments import is_tiny
from pl_fermijm.estimation import rdm
from pl_fermijm.estimation.provenance import Provenance
from pl_fermijm.majorana.dense import expectations
from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.terms import even_monomials
from pl_fermijm.plans.ensembles.randomized import RandomizedEnsemble
from pl_fermijm.plans.sample import Sample
from tests.cases import prepared
from tests.molecules import molecule

SHOTS = 20_000


def two_rdm(moments, n):
    return rdm.antisymmetriser(n, 2) @ rdm.ordered_elements(n, 2) @ np.append(1, moments)


def pauli_shadow(state, shots):
    """PennyLane's bits and recipes, in pieces, as it holds one state vector a shot."""
    wires, parts = range(len(state).bit_length() - 1), []
    for seed in range(shots // 1000):
        measurements = [qp.classical_shadow(wires, seed=seed)]
        tape = qp.tape.QuantumScript([qp.StatePrep(state, wires)], measurements, shots=1000)
        parts += qp.execute([tape], qp.device("default.qubit", seed=seed))
    return np.concatenate(parts, axis=1)


def shadow_moments(bits, recipes, monomials):
    x, z, signs = to_paulis(monomials)
    words = np.select([x & z, x, z], [1, 0, 2], -1)
    parts = np.array_split(words, 1 + len(words) // 50)
    return signs * np.concatenate(
        [qp.shadows.pauli_expval(bits, recipes, w).mean(0) for w in parts]
    )


def error_rows(name):
    state, n = molecule(name).ground[1], molecule(name).n_modes
    monomials = even_monomials(n, 4)
    exact = two_rdm(expectations(state[:, None], monomials), n)
    few = 4 * comb(2 * n, 4) // comb(n, 2)
    cases = [{"scheme": "randomized"}, {"scheme": "randomized", "max_circuits": few}]
    for options in [*cases, {"scheme": "turan"}, {"scheme": "shadows"}]:
        record = fjm.measure(prepared(state, qp.Z(0), SHOTS), **options)()
        choices = record._sample.draws.choices
        unitaries = len(np.unique(choices if record.scheme == "shadows" else choices[:, 0], axis=0))
        label = f'"{record.scheme}"' + (f", max_circuits={few}" if len(options) > 1 else "")
        yield row(name, label, record.rdm(2).ravel() - exact, f"{unitaries:,}", record.circuits)
    bits, recipes = pauli_shadow(state, SHOTS)
    wrong = two_rdm(shadow_moments(bits, recipes, monomials), n) - exact
    yield row(name, "PennyLane's Pauli shadows", wrong, "–", len(np.unique(recipes, axis=0)))


def row(name, label, wrong, unitaries, circuits):
    norm, worst = np.linalg.norm(wrong), np.abs(wrong).max()
    return f"| {name} | {label} | {norm:.2f} | {worst:.3f} | {unitaries} | {circuits:,} |"


def mixed_state_record(n, shots):
    """Uniform bits are the maximally mixed state's. The work does not depend on their values."""
    rng, ensemble = np.random.default_rng(0), RandomizedEnsemble.seeing(n, 4)
    draws = ensemble.draw(np.ones(shots, int), rng)
    sample = Sample(draws, rng.integers(0, 2, (shots, n), np.uint8))
    return fjm.Record(tuple(range(n)), 4, ensemble, sample, Provenance("mixed", (), ()))


def cost(call):
    """Seconds, and the peak of the memory that the call allocates, in MB."""
    tracemalloc.start()
    start = time.perf_counter()
    call()
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def post_processing_rows(n, budgets, words=100):
    monomials = even_monomials(n, 4)
    for shots in budgets:
        record = mixed_state_record(n, shots)
        seconds, memory = cost(lambda r=record: (r.rdm(2), r.rdm_error(2)))
        yield f"| `rdm(2)` and `rdm_error(2)` | {shots:,} | {seconds:.1f} | {memory:.0f} |"
    rng = np.random.default_rng(0)
    bits, recipes = (rng.integers(0, high, (budgets[0], n), np.int8) for high in (2, 3))
    seconds, memory = cost(lambda: shadow_moments(bits, recipes, rng.choice(monomials, words)))
    label = f"PennyLane's Pauli shadows, values only, scaled up from {words} words"
    yield f"| {label} | {budgets[0]:,} | {seconds * len(monomials) / words:.0f} | {memory:.0f} |"


def main():
    tiny = is_tiny(__doc__)
    names, modes, budgets = (["H2"], 4, [1000]) if tiny else (["H4", "LiH"], 16, [10**5, 10**6])
    print(f"| {SHOTS:,} shots | scheme | Frobenius error | worst element | unitaries | circuits |")
    print("|---|---|---|---|---|---|")
    print(*(line for name in names for line in error_rows(name)), sep="\n", flush=True)
    print(f"\n| 2-RDM of {modes} modes | shots | s | working memory, MB |\n|---|---|---|---|")
    print(*post_processing_rows(modes, budgets), sep="\n")


if __name__ == "__main__":
    main()
