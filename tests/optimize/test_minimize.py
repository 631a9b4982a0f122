"""Whole runs of minimize on simulators."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest
from tqdm import tqdm

import pl_fermijm as fjm
from tests.optimize.problems import Problem, chain, ground_energy, one_double, singles_doubles

TOLERANCE = 1.6e-3
#: The excess of a converged run is a sum of squared Gaussians whose mean is under the tolerance.
#: With one angle, which is the worst case, it passes this bound in under one run of 400.
BOUND = 9 * TOLERANCE


def assert_solved(problem, result, bound=BOUND):
    assert result.converged
    assert problem.energy(result.x) - ground_energy(problem.hamiltonian) < bound
    assert abs(result.energy.value - problem.energy(result.x)) < 5 * result.energy.std_error


@pytest.mark.parametrize(
    ("bond", "shots", "ansatz_error"), [(1, 120_000, 1e-4), (1.8, 400_000, 3e-3)]
)
def test_h4_reaches_chemical_accuracy(bond, shots, ansatz_error):
    problem, x0 = singles_doubles(4, bond)
    qnode = problem.qnode()
    with qp.Tracker(qnode.device) as tracker:
        result = fjm.minimize(qnode, x0, max_shots=shots, seed=1)
    assert result.shots == tracker.totals["shots"] <= shots
    assert tracker.totals["batches"] == len(result.history) + 1
    # A dozen angles share the excess, so it lies within 5 standard deviations at 3 times its mean.
    excess = problem.energy(result.x) - ground_energy(problem.hamiltonian) - ansatz_error
    assert excess < 3 * TOLERANCE
    assert abs(result.energy.value - problem.energy(result.x)) < 5 * result.energy.std_error


@pytest.mark.filterwarnings("error::UserWarning")
def test_only_several_broken_bonds_get_a_warning_of_hidden_energy():
    assert fjm.minimize(one_double(bond=2.5).qnode(), 0.0, seed=17).converged

    def two_bonds(x):
        qp.BasisState(np.array([1, 0, 1, 0]), range(4))
        qp.SingleExcitation(x[0], [0, 1])
        qp.SingleExcitation(x[1], [2, 3])

    # Each angle's minimum is at arctan 3.
    hamiltonian = sum(0.1 * qp.Z(wire) + 0.3 * qp.X(wire) @ qp.X(wire + 1) for wire in (0, 2))
    with pytest.warns(UserWarning, match="several times the estimate"):
        fjm.minimize(Problem(two_bonds, hamiltonian, 4).qnode(), np.zeros(2), seed=17)


def test_the_estimated_excess_is_honest_and_the_energy_unbiased():
    problem, runs = one_double(), 60
    results = [fjm.minimize(problem.qnode(), 0.0, seed=seed) for seed in range(runs)]
    energies = np.array([problem.energy(result.x) for result in results])
    excesses = energies - ground_energy(problem.hamiltonian)
    assert all(result.converged for result in results)
    # One squared Gaussian has a deviation of √2 times its mean. To pass twice the tolerance in
    # under a tenth of the runs, that mean must be well under the tolerance: we aim at 0.4 of it.
    assert excesses.mean() < 0.4 * TOLERANCE * (1 + 4 * np.sqrt(2 / runs))
    assert np.mean(excesses < 2 * TOLERANCE) >= 0.9
    errors = [
        (r.energy.value - e) / r.energy.std_error for r, e in zip(results, energies, strict=True)
    ]
    assert abs(np.mean(errors)) < 5 / np.sqrt(runs)


def test_zero_tolerance_spends_the_budget_and_the_error_keeps_falling():
    problem, x0 = singles_doubles(2)
    result = fjm.minimize(problem.qnode(), x0, tolerance=0, max_shots=300_000, seed=2)
    assert (result.shots, result.converged) == (300_000, False)
    # The loss is σ² / (2 h N), with σ² under 2 and h about 0.8.
    assert problem.energy(result.x) - ground_energy(problem.hamiltonian) < 25 * 1.25 / 200_000
    assert [each.shots for each in result.history] == sorted({r.shots for r in result.history})
    assert np.array_equal(result.history[-1].x, result.x)


def test_signs_and_values_come_from_the_shots():
    """The machine has a stray rotation, which turns the best angle's sign round."""

    class Miscalibrated(qp.devices.DefaultQubit):
        def execute(self, circuits, execution_config=None):
            def stray(gate):
                if isinstance(gate, qp.DoubleExcitation):
                    return qp.DoubleExcitation(-gate.data[0], gate.wires)
                return gate

            tapes = [t.copy(operations=list(map(stray, t.operations))) for t in circuits]
            return super().execute(tapes, execution_config)

    problem = one_double()
    plain = fjm.minimize(problem.qnode(), 0.0, seed=3)
    turned = fjm.minimize(problem.qnode(Miscalibrated(wires=4, seed=3)), 0.0, seed=3)
    assert abs(plain.x) > 0.2
    assert turned.x == pytest.approx(-plain.x, abs=0.25)


def hardware_efficient(x):
    for wire in range(2):
        qp.RY(x[0, wire], wire)
    qp.CNOT([0, 1])
    qp.RY(x[1, 0], 0)  # x[1, 1] is never used.


def shared(x):
    qp.Hadamard(0)
    qp.Hadamard(1)
    qp.IsingZZ(2 * x[0], [0, 1])
    qp.RX(x[1], 0)
    qp.RX(x[1], 1)


ISING = -0.3 * (qp.Z(0) @ qp.Z(1) + qp.X(0) + qp.X(1))


@pytest.mark.parametrize(
    ("problem", "x0"),
    [
        (Problem(hardware_efficient, ISING, 2), [[0.3, -0.2], [0.1, 7.0]]),
        (Problem(shared, ISING, 2), [0.1, 0.4]),
        (Problem(lambda x: qp.RY(x[0], 0), 0.2 * qp.Z(0), 1), [0]),
    ],
    ids=["a matrix", "shared angles", "a hilltop"],
)
def test_any_ansatz_works_from_measured_curvatures(problem, x0):
    result = fjm.minimize(problem.qnode(), x0, tolerance=4e-3, seed=4)
    assert result.x.shape == np.shape(x0)
    assert_solved(problem, result, 9 * 4e-3)


@pytest.mark.parametrize(
    ("angle", "x0"), [(lambda x: x, 2.9), (lambda x: x**2, 0.0), (lambda x: 40 * x - 1, 0.0)]
)
def test_far_starts_and_functions_of_x(angle, x0):
    problem = one_double(angle)
    assert_solved(problem, fjm.minimize(problem.qnode(), x0, seed=5))


def test_single_precision_and_a_nonlinear_angle_in_jax():
    jnp = pytest.importorskip("jax.numpy")
    problem = one_double(jnp.tanh)
    result = fjm.minimize(problem.qnode(), jnp.array(0.0, "float32"), seed=16)
    assert result.converged
    assert one_double(np.tanh).energy(float(result.x)) - ground_energy(problem.hamiltonian) < BOUND


def test_uccsd_and_pytorch():
    torch = pytest.importorskip("torch")
    singles, doubles = qp.qchem.excitations_to_wires(*qp.qchem.excitations(2, 4))

    def ansatz(x):
        qp.UCCSD(x, range(4), singles, doubles, qp.qchem.hf_state(2, 4))

    problem = Problem(ansatz, chain(2), 4)
    qnode = qp.QNode(lambda x: problem.circuit(torch.mul(x, 1)), problem.qnode().device)
    result = fjm.minimize(qnode, torch.zeros(3, requires_grad=True), seed=6)
    assert isinstance(result.x, torch.Tensor)
    assert result.converged
    assert problem.energy(result.x.numpy()) - ground_energy(problem.hamiltonian) < BOUND


def test_tapered_operators_on_another_device():
    hamiltonian = chain(2)
    symmetries = qp.symmetry_generators(hamiltonian)
    x_ops = qp.paulix_ops(symmetries, 4)
    taper = symmetries, x_ops, qp.qchem.optimal_sector(hamiltonian, symmetries, 2)

    start = qp.qchem.taper_hf(*taper, 2, 4)
    double = qp.taper_operation(qp.DoubleExcitation, *taper, range(4), op_wires=range(4))

    def ansatz(x):
        qp.BasisState(start, [0])
        double(x[0])

    problem = Problem(ansatz, qp.taper(hamiltonian, *taper), 1)
    result = fjm.minimize(problem.qnode(qp.device("default.qubit", seed=7)), [0.0], seed=7)
    assert_solved(problem, result)
    assert len(result.history) < 12  # The descent would take more.


def test_another_mapping():
    def ansatz(x):
        qp.BasisState(qp.qchem.hf_state(2, 4, basis="bravyi_kitaev"), range(4))
        qp.PauliRot(x, "YX", [0, 2])

    problem = Problem(ansatz, chain(2, mapping="bravyi_kitaev"), 4)
    assert_solved(problem, fjm.minimize(problem.qnode(), 0.0, mapping="bravyi_kitaev", seed=8))


def test_mitigation_counts_its_calibration():
    problem = one_double()
    device = qp.device("fermijm.emulator", wires=4, target="ionq-forte")
    with qp.Tracker(device) as tracker:
        result = fjm.minimize(problem.qnode(device), 0.0, max_shots=10_000, mitigate=True, seed=9)
    assert result.shots == tracker.totals["shots"] <= 10_000
    assert problem.energy(result.x) - ground_energy(problem.hamiltonian) < BOUND
    assert abs(result.energy.value - problem.energy(result.x)) < 5 * result.energy.std_error


def test_a_constant_needs_no_shots():
    problem = Problem(lambda x: qp.RY(x, 0), 2.5 * qp.I(0), 1)
    result = fjm.minimize(problem.qnode(), 0.3)
    assert (result.energy.value, result.shots, result.converged) == (2.5, 0, True)


def test_the_callback_sees_each_round_and_can_end_the_run():
    seen = []

    def callback(latest):
        seen.append(latest.shots)
        if len(seen) == 2:
            raise StopIteration

    result = fjm.minimize(one_double().qnode(), 0.0, tolerance=1e-6, callback=callback, seed=10)
    assert seen == [each.shots for each in result.history]
    assert result.shots == seen[1] + result.energy.shots
    assert not result.converged


def test_the_progress_bar_shows_shots_dollars_and_energy(monkeypatch, capsys):
    monkeypatch.setattr("pl_fermijm.optimize.minimize._QUIET_SECONDS", 0)
    monkeypatch.setattr("pl_fermijm.optimize.minimize.tqdm", partial(tqdm, disable=False))
    fjm.minimize(one_double().qnode(), 0.0, seed=11)
    last = capsys.readouterr().err.split("\r")[-1]
    assert all(word in last for word in ("shots", "$0.00", "energy -1."))


def test_a_run_with_no_limit_ends_with_a_warning(monkeypatch):
    monkeypatch.setattr("pl_fermijm.optimize.budget.DEFAULT_MAX_SHOTS", 3000)
    with pytest.warns(UserWarning, match="not converged.*max_shots"):
        result = fjm.minimize(one_double().qnode(), 0.0, tolerance=1e-7, seed=12)
    assert result.shots <= 3000


class Killed(Exception):
    pass


def kill_after(rounds):
    seen = []

    def callback(latest):
        seen.append(latest)
        if len(seen) == rounds:
            raise Killed

    return callback


@pytest.mark.parametrize("x0", [0.0, 2.9], ids=["Newton", "descent"])
def test_a_killed_run_goes_on_as_if_nothing_had_happened(x0, tmp_path):
    qnode, options = one_double().qnode(), {"tolerance": 0, "max_shots": 4000, "seed": 13}
    whole = fjm.minimize(qnode, x0, **options)
    options["checkpoint"] = tmp_path / "run.json"
    with qp.Tracker(qnode.device) as tracker:
        with pytest.raises(Killed):
            fjm.minimize(qnode, x0, callback=kill_after(3), **options)
        resumed, again = (fjm.minimize(qnode, x0, **options) for _ in range(2))
    assert tracker.totals["shots"] == whole.shots == 4000
    for result in (resumed, again):
        assert result.x == pytest.approx(whole.x, abs=1e-9)
        assert result.energy.value == pytest.approx(whole.energy.value, abs=1e-9)
        assert len(result.history) == len(whole.history)

    longer = fjm.minimize(qnode, x0, **options | {"max_shots": 12_000})
    assert longer.shots == 12_000
    assert len(longer.history) > len(whole.history)


@pytest.mark.parametrize(("name", "x0"), [("newton", 0.0), ("descent", 2.9)])
def test_a_checkpoint_of_version_1_goes_on(name, x0, tmp_path):
    """Each file is from a run of this problem that was killed after three rounds."""
    problem = Problem(lambda x: qp.RY(x, 0), 0.1 * qp.X(0) - 0.5 * qp.Z(0), 1)
    path = shutil.copy(Path(__file__).parent / "fixtures" / f"version1_{name}.json", tmp_path)
    saved = json.loads(Path(path).read_text())["state"]
    assert saved["search"]["class"].lower() == name
    result = fjm.minimize(problem.qnode(), x0, checkpoint=path)
    assert result.history[2].shots == saved["shots"]
    assert_solved(problem, result)


def refused(qnode, x0, match, error=ValueError, **options):
    with qp.Tracker(qnode.device) as tracker, pytest.raises(error, match=match) as caught:
        fjm.minimize(qnode, x0, **options)
    assert not tracker.totals
    return str(caught.value)


def test_a_checkpoint_of_another_problem_is_refused_and_kept(tmp_path):
    path, qnode = tmp_path / "run.json", one_double().qnode()
    fjm.minimize(qnode, 0.0, checkpoint=path, seed=14)
    saved = path.read_text()
    refused(one_double(bond=1.1).qnode(), 0.0, "its observable differs", checkpoint=path)
    refused(one_double(lambda x: 2 * x).qnode(), 0.0, "its circuit differs", checkpoint=path)
    refused(one_double().qnode("default.qubit"), 0.0, "its device differs", checkpoint=path)
    refused(qnode, 0.1, "its x0 differs", checkpoint=path)
    refused(qnode, 0.0, "already spent", checkpoint=path, max_shots=200)
    assert path.read_text() == saved

    path.write_text(json.dumps(json.loads(saved) | {"version": 2}))
    refused(qnode, 0.0, "format version 2", checkpoint=path)
    for text in (saved[:200], "[1]", "\x00"):
        path.write_text(text)
        refused(qnode, 0.0, "not a checkpoint", checkpoint=path)
        assert path.read_text() == text
    refused(qnode, 0.0, "folder that exists", checkpoint=tmp_path / "none" / "run.json")


@pytest.mark.parametrize("x0", [0.0, 2.9], ids=["Newton", "descent"])
def test_the_least_budget_is_named_and_is_enough(x0):
    qnode = one_double().qnode()
    message = refused(qnode, x0, "max_shots=50 is too small", max_shots=50)
    least = int(message.split("takes ")[1].split()[0].replace(",", ""))
    assert 0 < fjm.minimize(qnode, x0, max_shots=least, seed=15).shots <= least


def test_bad_arguments_are_refused_before_any_shot():
    qnode = one_double().qnode()
    refused(qnode, np.nan, "x0 has an entry that is not finite")
    refused(qnode, 1j, "real number", TypeError)
    refused(qnode, [np.zeros(2), np.zeros(3)], "one array", TypeError)
    refused(qnode, [0.1, 0.2], "broadcasts to 2")
    refused(qnode, 0.0, "tolerance must be", tolerance=-1)
    refused(qnode, 0.0, "Pass max_shots", tolerance=0)
    refused(qnode, 0.0, "whole number", max_shots=1000.5)
    refused(qnode, 0.0, "callback must be", TypeError, callback=3)
    refused(qnode, 0.0, "max_shots", TypeError, shots=100)
    refused(qnode, 0.0, "Unknown option 'stepsize'", TypeError, stepsize=0.1)
    with pytest.raises(TypeError, match="takes a QNode"):
        fjm.minimize(lambda x: x**2, 0.0)


@pytest.mark.parametrize(
    ("gate", "returned", "match"),
    [
        (lambda x: qp.RY(x, 0), lambda x: qp.probs(), "returns one qp.expval"),
        (lambda x: qp.RY(x, 0), lambda x: qp.var(qp.Z(0)), "returns one qp.expval"),
        (lambda x: qp.RY(x, 0), lambda x: [qp.expval(qp.Z(0)), qp.expval(qp.X(0))], "returns one"),
        (lambda x: qp.RY(x, 0), lambda x: qp.expval(x * qp.Z(0)), "observable depends on x"),
        (lambda x: qp.RY(0.1, 0), lambda x: qp.expval(qp.Z(0)), "No gate .* depends on x"),
        (lambda x: x and qp.RY(x, 0), lambda x: qp.expval(qp.Z(0)), "same gates for every x"),
        (lambda x: qp.BitFlip(x, 0), lambda x: qp.expval(qp.Z(0)), "BitFlip depends on x"),
    ],
)
def test_unfit_qnodes_are_refused_before_any_shot(gate, returned, match):
    @qp.qnode(qp.device("fermijm.qubit", wires=1))
    def qnode(x):
        gate(x)
        return returned(x)

    refused(qnode, 0.0, match)
