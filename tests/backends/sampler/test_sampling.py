import os
import shutil
import subprocess
import sys
import threading
import tracemalloc
from functools import reduce
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm
from scipy.stats import ortho_group, unitary_group

from pl_fermijm.backends.sampler import compiled, sampling, threads
from pl_fermijm.backends.sampler.sampling import sample
from pl_fermijm.circuits.measurement import batch_circuits
from tests import oracle
from tests.circuits.rotations import batch_of

GRID = 2**17


class EvenlySpaced:
    """Stands in for a generator, so that a circuit's shots are a grid and its counts are exact."""

    def standard_exponential(self, size):
        return np.ones(size)

    def random(self, size):
        return np.zeros(size)


def orbital(unitary):
    return np.kron(unitary.real, np.eye(2)) + np.kron(unitary.imag, [[0, -1], [1, 0]])


def by_spin(n, seed, group):
    blocks = block_diag(*(group.rvs(n // 2, random_state=seed + spin) for spin in (0, 1)))
    return orbital(blocks @ np.eye(n)[np.r_[0:n:2, 1:n:2]])


def signs(shape, seed):
    return np.random.default_rng(seed).choice([-1, 1], shape)


def signed_permutation(n, seed):
    return np.random.default_rng(seed).permutation(np.eye(2 * n)) * signs(2 * n, seed)


def near(rotation, distance, seed):
    generator = np.random.default_rng(seed).normal(size=rotation.shape)
    return expm(distance * (generator - generator.T)) @ rotation


ROTATIONS = {
    "general": oracle.random_rotation,
    "identity": lambda n, seed: np.eye(2 * n),
    "reflection": lambda n, seed: np.diag([1.0] * (2 * n - 1) + [-1]),
    "permutation": signed_permutation,
    "orbital": lambda n, seed: orbital(unitary_group.rvs(n, random_state=seed).reshape(n, n)),
    "near identity": lambda n, seed: near(np.eye(2 * n), 10.0 ** -(seed % 17), seed),
    "near permutation": lambda n, seed: near(signed_permutation(n, seed), 1e-8, seed),
    "axes": lambda n, seed: None,
}


def projectors(rotation, frame, n):
    if rotation is not None:
        return oracle.outcome_projectors(rotation if frame is None else rotation * frame)
    axis = sum(oracle.PAULI[letter] for letter in "XYZ") / np.sqrt(3)
    halves = np.array([np.eye(2) + axis, np.eye(2) - axis]) / 2
    negated = [] if frame is None else np.flatnonzero(frame * np.prod(frame) < 0)
    pauli = oracle.monomial(negated, n)
    return pauli @ reduce(np.kron, [halves] * n) @ pauli


def reduced_state(state, modes):
    tensor = state.reshape((2,) * int(np.log2(len(state))))
    rows = np.moveaxis(tensor, modes, range(len(modes))).reshape(2 ** len(modes), -1)
    return rows @ rows.conj().T


def as_integers(bits):
    return bits @ (1 << np.arange(bits.shape[-1])[::-1])


def counts(bits):
    return np.bincount(as_integers(bits), minlength=2 ** bits.shape[1])


def assert_within_five_sigma(found, probabilities):
    """``probabilities`` has one row for each shot, or for each equal share of the shots."""
    probabilities = np.atleast_2d(probabilities).clip(0, 1)
    mean = found.sum() * probabilities.mean(axis=0)
    variance = found.sum() * (probabilities * (1 - probabilities)).mean(axis=0)
    assert (abs(found - mean) <= 5 * np.sqrt(variance) + 1e-6).all()


def assert_exact(state, modes, rotation, frame=None):
    """Each interval of an outcome, of which there is one a root, rounds by under one shot."""
    batch = batch_of(
        rotation, np.array([GRID]), None if frame is None else frame[None], n=len(modes)
    )
    (bits,) = sample(state, modes, [batch], EvenlySpaced())
    effects = projectors(rotation, frame, len(modes))
    expected = GRID * np.einsum("bij,ji->b", effects, reduced_state(state, modes)).real
    assert abs(counts(bits) - expected).max() <= 2 * (len(state) >> len(modes))


@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize("name", ROTATIONS)
@pytest.mark.parametrize("n", range(1, 7))
def test_probabilities_are_those_of_dense_matrices(n, name, framed):
    frame = signs(2 * n, n) if framed else None
    assert_exact(oracle.random_state(n, n), list(range(n)), ROTATIONS[name](n, n), frame)


@pytest.mark.parametrize("group", [ortho_group, unitary_group])
def test_rotations_of_each_spin_use_the_particle_number(group, monkeypatch):
    kinds, walk = [], sampling.walk
    monkeypatch.setattr(
        sampling, "walk", lambda kind, *rest: (kinds.append(kind), walk(kind, *rest))
    )
    assert_exact(oracle.random_state(6, 1), list(range(6)), by_spin(6, 2, group))
    assert kinds == [sampling.NUMBER]


@given(
    order=st.permutations(range(6)),
    n=st.integers(1, 5),
    name=st.sampled_from(list(ROTATIONS)),
    framed=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_any_wires_of_a_sparse_state(order, n, name, framed, seed):
    state = oracle.random_state(6, seed)
    state[abs(state) < np.sort(abs(state))[seed % 64]] = 0
    frame = signs(2 * n, seed) if framed else None
    assert_exact(state / np.linalg.norm(state), order[:n], ROTATIONS[name](n, seed), frame)


@pytest.mark.parametrize("name", ["general", "orbital", "permutation", "axes"])
def test_agrees_with_the_circuits_on_lightning(name):
    n, state = 9, oracle.random_state(9, 3)
    frames = None if name == "orbital" else signs((1, 2 * n), 4)
    flips = signs((1, n), 5) > 0
    batch = batch_of(ROTATIONS[name](n, 6), np.array([8 * GRID]), frames, flips, n)
    ((operations, readout),) = batch_circuits(batch, range(n))
    tape = qp.tape.QuantumScript([qp.StatePrep(state, range(n)), *operations], [qp.probs(readout)])
    (probabilities,) = qp.execute([tape], qp.device("lightning.qubit", wires=n))
    (bits,) = sample(state, range(n), [batch], EvenlySpaced())
    assert abs(counts(bits ^ flips) - len(bits) * probabilities).max() <= 2


@pytest.mark.parametrize("name", ["general", "axes"])
@pytest.mark.parametrize("shots", [1, 3])
def test_each_shot_has_its_own_circuits_frame(name, shots):
    state, rotation, pool = oracle.random_state(3, 7), ROTATIONS[name](3, 8), signs((4, 6), 9)
    which = np.random.default_rng(10).integers(4, size=30_000)
    batch = batch_of(rotation, np.full(len(which), shots), pool[which], n=pool.shape[1] // 2)
    (bits,) = sample(state, range(3), [batch], np.random.default_rng(11 + shots))
    for index, frame in enumerate(pool):
        probabilities = (projectors(rotation, frame, 3) @ state @ state.conj()).real
        assert_within_five_sigma(counts(bits[np.repeat(which, shots) == index]), probabilities)


def test_thousands_of_batches_of_mixed_kinds():
    state = oracle.random_state(3, 12)
    pool = [signed_permutation(3, seed) for seed in range(4)] + [None, ROTATIONS["orbital"](3, 0)]
    frames = [None, signs((1, 6), 13)] * 2 + [None, None]
    batches = [batch_of(pool[i % 6], np.ones(1, int), frames[i % 6], n=3) for i in range(18_000)]
    bits = sample(state, range(3), batches, np.random.default_rng(14))
    assert {(b.shape, b.dtype.name) for b in bits} == {((1, 3), "uint8")}
    for index, (rotation, frame) in enumerate(zip(pool, frames, strict=True)):
        effects = projectors(rotation, None if frame is None else frame[0], 3)
        found = counts(np.concatenate(bits[index::6]))
        assert_within_five_sigma(found, (effects @ state @ state.conj()).real)


@pytest.mark.parametrize("shots", [2, 60_000])
def test_consecutive_shots_are_independent(shots):
    state, rotation = oracle.random_state(2, 15), oracle.random_rotation(2, 16)
    circuits = 60_000 // shots
    batch = batch_of(rotation, np.full(circuits, shots), np.ones((circuits, 4)))
    (bits,) = sample(state, range(2), [batch], np.random.default_rng(shots))
    single = oracle.outcome_probabilities(rotation, state)
    for pairs in (bits.reshape(-1, 4), bits[:6000].reshape(-1, 4)):
        assert_within_five_sigma(counts(pairs), np.kron(single, single))


def test_threads_do_not_change_the_bits(monkeypatch):
    state, seen, walk = oracle.random_state(11, 17), set(), sampling.walk
    batches = [batch_of(oracle.random_rotation(11, 18), np.full(2000, 2), signs((2000, 22), 19))]
    monkeypatch.setattr(sampling, "walk", lambda *a: (seen.add(threading.get_ident()), walk(*a)))
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results += sample(state, range(11), batches, np.random.default_rng(20))
    assert len(seen) > 2
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(("setting", "count"), [("1", 1), ("3,2", 3), ("99", 8), ("", 8), ("0", 8)])
def test_thread_count_follows_the_environment(monkeypatch, setting, count):
    monkeypatch.setattr(threads.config, "NUMBA_NUM_THREADS", 8)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert threads.thread_count() == count


def test_twenty_qubits_give_the_certain_outcome_in_little_memory():
    """A rotation that only permutes and mixes filled modes, and empty ones, changes no bit."""
    state, filled = np.zeros(2**20, complex), np.arange(20) % 3 == 0
    state[as_integers(filled)] = 1
    mixing = block_diag(unitary_group.rvs(7, random_state=1), unitary_group.rvs(13, random_state=2))
    rotation = orbital(mixing @ np.eye(20)[np.argsort(~filled)])
    frames = signs((1, 40), 21)
    batches = [
        batch_of(rotation, np.array([50])),
        batch_of(rotation * frames, np.array([50]), frames),
    ]
    sample(state, range(20), [batch_of(np.eye(40), np.ones(1, int))], np.random.default_rng(0))
    tracemalloc.start()
    bits = sample(state, range(20), batches, np.random.default_rng(22))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (np.concatenate(bits) == (np.arange(20) < 7)).all()
    assert peak < 2 * state.nbytes


@pytest.mark.parametrize("value", [0.0, 2.0, np.nan])
def test_refuses_a_state_without_norm_one(value):
    with pytest.raises(ValueError, match="must have norm 1"):
        sample(
            np.array([value, 0]),
            [0],
            [batch_of(None, np.ones(1, int), n=1)],
            np.random.default_rng(0),
        )


@pytest.mark.parametrize(
    "batch",
    [batch_of(np.eye(6), np.ones(1, int)), batch_of(np.eye(4), np.ones(1, int), np.ones((1, 6)))],
)
def test_refuses_a_batch_of_another_size(batch):
    with pytest.raises(ValueError, match="2 modes"):
        sample(oracle.random_state(2, 0), [0, 1], [batch], np.random.default_rng(0))


@pytest.mark.parametrize("user_cache", [True, False])
def test_compiles_where_the_package_cannot_be_written(tmp_path, user_cache):
    """A file in place of a cache folder stops every user, root included."""
    shutil.copy(compiled.__file__, tmp_path)
    (tmp_path / "kernel.py").write_text("from compiled import entry\nf = entry(lambda x: x + 1)\n")
    (tmp_path / "__pycache__").touch()
    home = tmp_path / ("home" if user_cache else "__pycache__")
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    command = [sys.executable, "-c", "import kernel; print(kernel.f(1))"]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=120)
    assert output.strip() == b"2"
    assert any(Path(tmp_path).rglob("*.nbi")) == user_cache
