"""Designs for a circuit's start, on exact states from PySCF and dense matrices."""

from dataclasses import replace

import numpy as np
import pytest

from pl_fermijm.planning.references import InitialState
from pl_fermijm.planning.tailored import tailor
from tests.molecules import hubbard, molecule
from tests.planning.tailored.checks import ground_state, molecule_terms, terms_of, variance

NEEL = [1, 0, 0, 1, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("name", "options", "figure"),
    [
        ("H3", {"charge": 1}, 0.0157),
        ("H4", {"charge": 1, "spin": 1}, 0.0665),
        ("H4", {"spin": 2}, 0.0241),
    ],
)
def test_ions_and_spin_states(name, options, figure):
    """Without the start, the figures are 0.21, 0.20 and 0.16."""
    given, terms = molecule(name, **options), molecule_terms(name, **options)
    design = tailor(terms, reference=InitialState(given.hf_state))
    assert variance(design, terms, given.ground[1]) < 1.5 * figure


def test_an_excited_determinant_is_taken_as_meant():
    """Without the start, the figure is 1.0."""
    terms, bits = molecule_terms("H4"), "10011100"
    design = tailor(terms, reference=InitialState(list(map(int, bits))))
    assert variance(design, terms, np.eye(256)[int(bits, 2)]) < 1.5 * 0.24


@pytest.mark.parametrize("initial", [InitialState([1, 1, 0, 0]), InitialState([1, 0, 0, 0], False)])
def test_the_usual_start_and_one_that_the_gates_may_leave_change_nothing(initial):
    terms = molecule_terms("H2")
    np.testing.assert_allclose(
        tailor(terms, reference=initial).rotations, tailor(terms).rotations, atol=1e-6
    )


@pytest.mark.parametrize("start", [NEEL, [1, 1, 1, 1, 0, 0, 0, 0]])
def test_a_start_in_localised_orbitals_still_plans_for_the_ground_state(start):
    """Without the start, the search ends at 0.039. Trusting the start costs over 0.2."""
    given = molecule("H4", 1.2)
    # The orbitals of a chain are near its standing waves, so this turn takes them to its atoms.
    turn = np.sqrt(0.4) * np.sin(np.outer(range(1, 5), range(1, 5)) * np.pi / 5)
    two_body = np.einsum("pqrs,ap,bq,cr,ds->abcd", given.two_body, *[turn] * 4, optimize=True)
    local = replace(given, one_body=turn @ given.one_body @ turn.T, two_body=two_body)
    terms, state = terms_of(8, local.coefficients), local.ground[1]
    informed = tailor(terms, reference=InitialState(start))
    assert variance(informed, terms, state) < 1.5 * 0.0597


@pytest.mark.parametrize("limit", [None, 20])
@pytest.mark.parametrize(("interaction", "factor"), [(4.0, 1.2), (-4.0, 2.0)])
def test_a_localised_hubbard_start_does_little_harm(limit, interaction, factor):
    """The attractive chain's search costs 1.4 times as much, and 4.4 if it trusts the start."""
    terms = terms_of(8, hubbard(4, interaction, periodic=False))
    state = ground_state(terms, particles=4)
    informed, plain = (
        tailor(terms, reference=reference, max_circuits=limit)
        for reference in (InitialState(NEEL), None)
    )
    assert variance(informed, terms, state) < factor * variance(plain, terms, state)
