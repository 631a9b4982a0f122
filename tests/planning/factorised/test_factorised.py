"""Factorised plans, on molecules small enough for dense oracles. The search's limit is lowered."""

import numpy as np
import openfermion as of
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf.tools import fcidump

import pl_fermijm as fjm
from pl_fermijm.planning.factorised import FactorisedDesign, compression, wick
from pl_fermijm.planning.factorised.factors import Contraction, Factors
from tests import free_fermions, oracle
from tests.large_checks import mean_of_circuits, past_the_search
from tests.molecules import Molecule, majorana_coefficients, molecule, syk


@pytest.fixture(autouse=True)
def no_search():
    with past_the_search():
        yield


def planned(observable, **options):
    plan = fjm.plan_measurement(observable, **options)
    assert isinstance(plan.designs[0], FactorisedDesign)
    return plan


def measured_matrix(plan):
    """The operator that a plan of fixed matchgate circuits measures, from its projectors."""
    n = len(plan.wires)
    outcomes = 2 * (np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1) - 1
    total = plan.terms.constants[0] * np.eye(2**n)
    for setting in plan.settings:
        values = (
            np.where(setting.parities, outcomes[:, None], 1).prod(axis=2) @ setting.weights[:, 0]
        )
        total = total + np.tensordot(values, oracle.outcome_projectors(setting.basis.rotation), 1)
    return total


def random_molecule(n, seed, restricted):
    """Majorana coefficients for random real integrals, with spins interleaved."""
    rng = np.random.default_rng(seed)
    same = np.arange(2 * n)[:, None] % 2 == np.arange(2 * n) % 2
    one, two = rng.normal(size=(2 * n,) * 2), rng.normal(size=(2 * n,) * 4)
    if restricted:
        two = np.kron(two[::2, ::2, ::2, ::2], np.ones((2,) * 4))
    for axes in [(1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)]:
        two = two + two.transpose(axes)
    two *= same * same[:, :, None, None]
    return majorana_coefficients((one + one.T) * same, two.transpose(0, 2, 3, 1) / 16)


@pytest.mark.parametrize("restricted", [True, False])
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32), scale=st.sampled_from([1.0, 1e-20, 1e6]))
def test_any_real_integrals_are_measured_exactly(restricted, seed, scale):
    coefficients = random_molecule(3, seed, restricted)
    plan = planned(fjm.MajoranaOperator(coefficients) * scale)
    assert not plan.framed and plan.n_circuits <= 3 * 6
    assert measured_matrix(plan) / scale == pytest.approx(oracle.matrix(coefficients, 6), abs=1e-7)


@pytest.mark.parametrize("scheme", ["auto", "tailored"])
def test_the_gates_measure_the_energy_far_from_the_reference(scheme):
    water = molecule("H2O")
    plan, preparation = (
        planned(water.interaction, scheme=scheme),
        free_fermions.scrambled(water.hf_state, 1),
    )
    expected = free_fermions.energy(water, free_fermions.covariance(preparation, 14))
    assert abs(expected - water.ground[0]) > 0.1
    assert mean_of_circuits(plan, preparation) == pytest.approx(expected, abs=1e-7)


def test_the_variance_is_far_below_that_of_moving_the_means_alone():
    """Double factorisation with the means moved has 1.39 on this Hartree-Fock state."""
    water = molecule("H2O")
    plan = planned(water.interaction)
    assert plan.n_circuits <= 2 * 14
    assert plan.variance(water.hf_state) < 0.3
    assert plan.variance(water.ground[1]) < 0.45


def test_spin_up_first_is_planned_as_well_as_interleaved():
    h4 = molecule("H4")
    blocked = of.reorder(of.get_fermion_operator(h4.interaction), of.up_then_down)
    plan = planned(fjm.MajoranaOperator.from_openfermion(blocked).to_pennylane())
    expected = planned(h4.interaction).variance(h4.hf_state)
    assert not plan.framed
    assert plan.variance(h4.hf_state.reshape(4, 2).T.ravel()) == pytest.approx(expected, rel=0.15)


def test_orbitals_that_are_not_hartree_focks_cost_no_more():
    h4 = molecule("H4")
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    two_body = np.einsum("pqrs,pa,qb,rc,sd", h4.two_body, turn, turn, turn, turn, optimize=True)
    turned = Molecule(h4.core, turn.T @ h4.one_body @ turn, two_body, h4.electrons)
    expected = planned(h4.interaction).variance(h4.ground[1])
    assert planned(turned.interaction).variance(turned.ground[1]) < 1.2 * expected


def test_a_file_is_planned_for_its_own_electrons(tmp_path):
    h4, path = molecule("H4"), str(tmp_path / "FCIDUMP")
    fcidump.from_integrals(path, h4.one_body, h4.two_body, 4, nelec=2, nuc=h4.core)
    cation = fjm.read_fcidump(path)
    own, neutral = planned(cation), planned(cation, reference=h4.hf_state)
    assert own.variance(cation.hf_state) < 0.7 * neutral.variance(cation.hf_state)
    assert neutral.variance(h4.hf_state) < 0.7 * own.variance(h4.hf_state)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("flaw", ["unfinished fit", "penalty on the spin"])
def test_what_the_factors_miss_is_still_measured(flaw, monkeypatch):
    h3 = molecule("H3", spin=1)
    operator = fjm.MajoranaOperator(h3.coefficients)
    if flaw == "unfinished fit":
        monkeypatch.setattr(compression, "_MOST_EXACT_ROUNDS", 0)
        monkeypatch.setattr(compression, "_GROWTH", 0.1)
    else:
        operator += fjm.MajoranaOperator.from_pennylane(qp.qchem.spin2(3, 6))
    plan, state = planned(operator, scheme="tailored"), h3.ground[1]
    assert len(plan.settings) > len(plan.designs[0].shares)

    @qp.set_shots(400_000)
    @qp.qnode(qp.device("fermijm.qubit", wires=6))
    def energy():
        qp.StatePrep(state, range(6))
        return qp.expval(operator.to_pennylane())

    exact = oracle.expectation(oracle.matrix(operator.terms, 6), state)
    result = fjm.estimate(energy, plan=plan, seed=5)()
    assert abs(result.value - exact) < 5 * np.sqrt(plan.variance(state) / 400_000)


@pytest.mark.filterwarnings("ignore")
def test_what_a_cut_off_leaves_takes_few_shots_and_fits_max_circuits(monkeypatch):
    monkeypatch.setattr("pl_fermijm.planning.frames._MOST_TABLE_MODES", 0)
    h4 = molecule("H4")
    whole = planned(h4.interaction, scheme="tailored", max_circuits=16)
    nudged = fjm.MajoranaOperator(h4.coefficients) + fjm.MajoranaOperator({(0, 2, 4, 6): 1e-5})
    plan = planned(nudged, scheme="tailored", max_circuits=16)
    (rest,) = plan.framed
    assert plan.n_circuits == 16 and rest.ensemble.scheme == "shadows" and len(rest.terms) == 1
    assert plan.variance(h4.hf_state) < 1.1 * whole.variance(h4.hf_state)


def h4_energy(device, *others):
    h4 = molecule("H4")
    hamiltonian = fjm.MajoranaOperator.from_openfermion(h4.interaction).to_pennylane()

    @qp.set_shots(20_000)
    @qp.qnode(device)
    def energy():
        qp.BasisState(h4.hf_state, range(8))
        return [qp.expval(observable) for observable in (hamiltonian, *others)]

    exact = free_fermions.energy(
        h4, free_fermions.covariance([qp.BasisState(h4.hf_state, range(8))], 8)
    )
    return energy, exact


def test_a_saved_plan_runs_quotes_and_compiles(tmp_path):
    h4 = molecule("H4")
    plan = planned(h4.interaction)
    plan.save(tmp_path / "h4.fjm")
    loaded = fjm.load(tmp_path / "h4.fjm")
    assert loaded.variance(h4.hf_state) == plan.variance(h4.hf_state)
    energy, exact = h4_energy(free_fermions.FreeFermionDevice(8, seed=3))
    (result,) = fjm.estimate(energy, plan=loaded)()
    error = np.sqrt(plan.variance(h4.hf_state) / 20_000)
    assert abs(result.value - exact) < 5 * error
    assert result.std_error == pytest.approx(error, rel=0.15)
    bill = fjm.quote(energy, plan=loaded, target="ionq-forte")()
    assert bill.circuits >= plan.n_circuits and 0 < bill.shots <= 20_000


def test_one_body_operators_share_the_hamiltonians_circuits():
    energy, exact = h4_energy(
        qp.device("lightning.qubit", wires=8, seed=4), qp.qchem.particle_number(8)
    )
    total, number = fjm.estimate(energy)()
    assert total.circuits == planned(molecule("H4").interaction).n_circuits
    assert abs(total.value - exact) < 5 * total.std_error < 0.02
    assert abs(number.value - 4) <= 5 * number.std_error + 1e-9 < 0.05


def test_adaptive_shares_follow_a_state_that_the_model_did_not_expect():
    h4, excited = molecule("H4"), np.array([0, 1, 1, 0, 1, 0, 0, 1])
    hamiltonian = fjm.MajoranaOperator.from_openfermion(h4.interaction).to_pennylane()

    @qp.set_shots(100_000)
    @qp.qnode(qp.device("lightning.qubit", wires=8, seed=6))
    def energy():
        qp.BasisState(excited, range(8))
        return qp.expval(hamiltonian)

    plan = planned(h4.interaction)
    run = fjm.estimate(energy, plan=plan, reference="adaptive")
    first, second = run(), run()
    assert first.std_error**2 * 100_000 == pytest.approx(plan.variance(excited), rel=0.05)
    assert second.std_error < 0.95 * first.std_error


def test_max_circuits_is_kept_down_to_the_number_that_the_refusal_names():
    lih = molecule("LiH").interaction
    with pytest.raises(ValueError, match=r"needs at least (\d+) circuits") as refusal:
        fjm.plan_measurement(lih, scheme="tailored", max_circuits=4)
    least = int(str(refusal.value).partition("at least ")[2].split()[0])
    plan = planned(lih, scheme="tailored", max_circuits=least)
    assert plan.n_circuits <= least and not plan.framed


def chain_of_hops(n):
    """Quartic terms that do not commute, on n modes."""
    return fjm.MajoranaOperator({tuple(range(j, j + 4)): 1.0 for j in range(2 * n - 3)})


@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (chain_of_hops(66), "at most 64 qubits, and this one has 66"),
        (chain_of_hops(7), "odd number of qubits"),
        (fjm.MajoranaOperator(syk(16)), "do not have that form"),
    ],
)
def test_refusals_name_their_cause(operator, cause):
    with pytest.raises(ValueError, match=cause):
        fjm.plan_measurement(operator, scheme="tailored")


@pytest.mark.parametrize("spins", [1, 2])
def test_gradients_are_those_of_finite_differences(spins):
    rng = np.random.default_rng(spins)

    def symmetric(*shape):
        matrices = rng.normal(size=shape)
        return matrices + matrices.mT

    blocks = 2 * spins - 1
    couplings, change = symmetric(2, blocks, 2, 3, 3)
    couplings[1::2], change[1::2] = rng.normal(size=(2, spins - 1, 2, 3, 3))
    orbitals, angles = np.linalg.qr(rng.normal(size=(spins, 2, 3, 3)))[0], rng.normal(size=(3, 3))
    start = Factors(orbitals, couplings, rng.normal(size=(spins, 2, 3)))
    step = Factors(orbitals @ (angles - angles.T), change, rng.normal(size=(spins, 2, 3)))
    state, target, weights = symmetric(2, 3, 3) / 10, symmetric(2, 3, 3), symmetric(blocks, 6, 6)

    def of_tensor(factors):
        contraction = Contraction.of(factors)
        return (weights * contraction.tensor()).sum(), contraction.gradient(weights)

    for function in (of_tensor, lambda factors: wick.total_deviation(factors, state, target, 0.1)):
        ahead, behind = (
            function(Factors(*(x + size * dx for x, dx in zip(start, step, strict=True))))[0]
            for size in (1e-6, -1e-6)
        )
        slope = sum(map(np.vdot, function(start)[1], step))
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-4)
