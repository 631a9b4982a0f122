from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pl_fermijm as fjm
from pl_fermijm.majorana.jordan_wigner import from_paulis
from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.references import Moments, Occupations, StateVector
from pl_fermijm.planning.tailored import TailoredDesign, tailor
from pl_fermijm.planning.tailored.search.alignment import alignment
from pl_fermijm.planning.tailored.search.preconditioner import Preconditioner
from tests import oracle
from tests.molecules import majorana_coefficients, molecule
from tests.planning.tailored.checks import (
    apply_terms,
    assert_measures,
    assert_spans,
    ground_state,
    grouped_variance,
    molecule_terms,
    terms_of,
    variance,
)

#: Variances may exceed the figures written here by this factor, as a search's end varies with the
#: machine's arithmetic.
SLACK = 1.5


@pytest.fixture
def evaluations(monkeypatch):
    """A list that gains an entry whenever a search evaluates its cost."""
    calls, evaluate = [], Preconditioner.evaluate

    def counted(*args, **kwargs):
        calls.append(None)
        return evaluate(*args, **kwargs)

    monkeypatch.setattr(Preconditioner, "evaluate", counted)
    return calls


@cache
def planned(name, **options):
    terms = molecule_terms(name, **options)
    return tailor(terms), terms, molecule(name, **options).ground[1]


def reordered(name, order):
    one, two = molecule(name).tensors
    coefficients = majorana_coefficients(one[np.ix_(order, order)], two[np.ix_(*[order] * 4)])
    return terms_of(len(order), coefficients)


def test_the_molecules_ground_states_are_eigenstates():
    open_shell = molecule("H3", spin=1)
    energy, state = open_shell.ground
    np.testing.assert_allclose(
        oracle.matrix(open_shell.coefficients, 6) @ state, energy * state, atol=1e-7
    )


@pytest.mark.parametrize(("name", "figure"), [("H2", 0.00148), ("H4", 0.0586), ("LiH", 0.00674)])
def test_variance_and_circuits_on_the_one_angstrom_set(name, figure):
    design, terms, state = planned(name)
    orbitals = terms.n_modes // 2
    assert_spans(design, terms)
    assert len(design.shares) <= orbitals * (orbitals + 1) // 2 + 4
    assert variance(design, terms, state) < SLACK * figure


@pytest.mark.parametrize(
    ("name", "options", "figure"),
    [
        ("H4", {"bond": 2.5}, 0.0382),
        ("H3", {"spin": 1}, 0.0300),
        ("H4", {"spin": 2}, 0.161),
        ("H4", {"charge": 1, "spin": 1}, 0.203),
    ],
)
def test_beats_grouping_on_stretched_bonds_and_open_shells(name, options, figure):
    design, terms, state = planned(name, **options)
    assert variance(design, terms, state) < SLACK * figure < grouped_variance(terms, state) / 5


def test_beats_grouping_on_a_random_state():
    design, terms, _ = planned("H4")
    state = oracle.random_state(8, seed=3)
    assert variance(design, terms, state) < SLACK * 1.42 < grouped_variance(terms, state) / 8


@pytest.mark.parametrize("order", [[0, 2, 4, 6, 1, 3, 5, 7], [5, 0, 7, 2, 3, 6, 4, 1]])
def test_any_order_of_the_spin_orbitals_gives_two_real_blocks(order):
    terms = reordered("H4", order)
    design = tailor(terms)
    assert_spans(design, terms)
    assert design.variance(terms) < 1.2 * TailoredDesign.variance(*planned("H4")[:2])
    by_spin = np.argsort(np.array(order) % 2 != order[0] % 2, kind="stable")
    for rotation in design.rotations:
        if not np.array_equal(rotation, np.eye(16)):
            orbitals = rotation[0::2, 0::2]
            np.testing.assert_allclose(rotation, np.kron(orbitals, np.eye(2)), atol=1e-12)
            assert not orbitals[:4, by_spin[4:]].any()


def test_one_setting_is_exactly_the_identity():
    assert any(np.array_equal(rotation, np.eye(24)) for rotation in planned("LiH")[0].rotations)


def test_orbitals_far_from_hartree_fock_cost_little():
    given, turn = molecule("H4"), oracle.random_rotation(2, seed=1)
    two_body = np.einsum("pqrs,ap,bq,cr,ds->abcd", given.two_body, *[turn] * 4, optimize=True)
    turned = replace(given, one_body=turn @ given.one_body @ turn.T, two_body=two_body)
    terms = terms_of(8, turned.coefficients)
    assert variance(tailor(terms), terms, turned.ground[1]) < SLACK * 0.0560


def test_energy_number_spin_and_one_qubit_share_the_settings():
    raising = np.kron(np.eye(3), [[0, 1], [0, 0]])
    spins = [(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag([0.5, -0.5] * 3)]
    square = sum(s @ s for s in spins), sum(np.einsum("ps,qr->pqrs", s, s) for s in spins)
    number = {(2 * j, 2 * j + 1): 0.5 for j in range(6)}
    terms = terms_of(
        6,
        molecule("H3", spin=1).coefficients,
        number,
        majorana_coefficients(*square),
        {(0, 1): -1.0},
    )
    assert_spans(tailor(terms), terms)


@pytest.mark.parametrize("limit", [1, 2, 4, 5, 8])
def test_max_circuits_holds_and_adds_no_bias(limit):
    terms = molecule_terms("H4")
    design = tailor(terms, max_circuits=limit)
    weights = design.weights(terms)
    assert_measures(design, weights, design.measured(weights))
    if design.remainder_share:
        assert len(design.shares) <= max(0, limit - max(2, limit // 4))
    else:
        assert len(design.shares) <= limit
        assert_spans(design, terms)
    assert limit < 8 or not design.remainder_share


def test_a_symmetry_broken_by_a_cut_off_leaves_a_small_remainder():
    coefficients = dict(molecule("H4").coefficients)
    coefficients[0, 2, 5, 9] = 3e-8
    terms = terms_of(8, coefficients)
    design = tailor(terms)
    assert 0 < design.remainder_share < 0.01
    assert variance(design, terms, molecule("H4").ground[1]) < SLACK * 0.0587


def test_single_precision_coefficients_leave_no_remainder():
    terms = molecule_terms("H4")
    design = tailor(Terms(terms.monomials, terms.coefficients.astype(np.float32).astype(float)))
    assert design.remainder_share == 0.0
    assert len(design.shares) <= 14


def test_the_hamiltonian_sets_the_reference_even_when_it_comes_second():
    hamiltonian = molecule("H2")
    terms = terms_of(4, {(2 * j, 2 * j + 1): 0.5 for j in range(4)}, hamiltonian.coefficients)
    assert variance(tailor(terms), molecule_terms("H2"), hamiltonian.ground[1]) < SLACK * 0.00228


def test_a_warm_start_follows_new_signs_and_order_of_the_orbitals(evaluations):
    given, turn = molecule("H4", bond=1.1), np.eye(4)[[1, 0, 3, 2]] * [1, -1, -1, -1]
    two_body = np.einsum("pqrs,ap,bq,cr,ds->abcd", given.two_body, *[turn] * 4, optimize=True)
    terms = terms_of(
        8, replace(given, one_body=turn @ given.one_body @ turn.T, two_body=two_body).coefficients
    )
    start = planned("H4")[0]
    evaluations.clear()
    design = tailor(terms, start=start)
    warm = len(evaluations)
    cold = tailor(terms)
    assert warm < 0.6 * (len(evaluations) - warm)
    assert_spans(design, terms)
    assert design.variance(terms) < 1.2 * cold.variance(terms)
    assert len(design.shares) == len(start.shares)
    algebra, new = design.space, design.anchor
    aligned = algebra.rotated(new, alignment(algebra, start.anchor, new))
    assert new @ start.anchor < 0.9 < 0.99 < aligned @ start.anchor


def test_a_plan_warm_starts_the_next_geometry(evaluations):
    near = molecule("H4", 1.04)
    first = fjm.plan_measurement(fjm.MajoranaOperator(molecule("H4").coefficients))
    evaluations.clear()
    warm = fjm.plan_measurement(fjm.MajoranaOperator(near.coefficients), plan=first)
    steps = len(evaluations)
    cold = tailor(molecule_terms("H4", bond=1.04))
    assert 0 < steps < 0.6 * (len(evaluations) - steps)
    assert warm.n_circuits == first.n_circuits
    state = near.ground[1]
    assert warm.variance(state) < 1.2 * variance(cold, molecule_terms("H4", bond=1.04), state)


def test_the_plan_depends_on_neither_scale_nor_rounding_error():
    design, terms, _ = planned("H4")
    noise = 1 + 1e-15 * np.random.default_rng(0).normal(size=terms.coefficients.shape)
    again = tailor(Terms(terms.monomials, 1e-170 * noise * terms.coefficients))
    np.testing.assert_allclose(again.rotations, design.rotations, atol=1e-10)


@pytest.mark.parametrize("kind", ["occupations", "state", "purification", "moments", "one-body"])
def test_a_reference_tells_the_planner_of_a_cation(kind):
    design, terms, state = planned("H3", charge=1)
    rng = np.random.default_rng(5)

    def noisy(degree):
        rows = subsets(12, degree)
        monomials = Terms.from_rows(6, (rows, np.ones((len(rows), 1))))
        images = [apply_terms(monomials.select(slice(i, i + 1)), state) for i in range(len(rows))]
        return (images @ state).real + 0.01 * rng.normal(size=len(rows))

    reference = {
        "occupations": lambda: Occupations([1, 1, 0, 0, 0, 0]),
        "state": lambda: StateVector(state),
        "purification": lambda: StateVector(np.outer(state, [3, 4j])),
        "moments": lambda: Moments(noisy(2), noisy(4), np.full(66, 0.01), np.full(495, 0.01)),
        "one-body": lambda: Moments(noisy(2)),
    }[kind]()
    informed = tailor(terms, reference=reference)
    assert_spans(informed, terms)
    gain = {"one-body": 1.5, "moments": 2, "occupations": 3}.get(kind, 8)
    assert gain * variance(informed, terms, state) < variance(design, terms, state)


def test_the_usual_benchmark_file_with_spins_in_blocks(shared_data):
    lines = (shared_data / "hadfield" / "H2_6-31G_8qubits.txt").read_text().split()
    letters = np.array([list(word) for word in lines[0::2]])
    monomials, signs = from_paulis(np.isin(letters, ["X", "Y"]), np.isin(letters, ["Z", "Y"]))
    values = signs * [complex(value).real for value in lines[1::2]]
    terms = Terms(monomials, values[:, None]).select(monomials.any(axis=1)).merged()
    state = ground_state(terms)
    assert variance(tailor(terms), terms, state) < 4.5 / 20
