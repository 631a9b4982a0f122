"""What a plan passes on, when it is reused, refitted or the start of another."""

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.majorana.operator import as_terms
from pl_fermijm.planning.cache import PlanCache
from pl_fermijm.planning.options import Options
from pl_fermijm.plans.basis import Local
from pl_fermijm.plans.sample import Sample
from tests.cases import assert_within, hamiltonian, prepared
from tests.molecules import molecule

#: Too few circuits for H2's five bases, so that frames take some words.
FEW = {"scheme": "pauli", "max_circuits": 4}


@pytest.mark.filterwarnings("ignore:.*(max_circuits|grouping)")
def test_the_frames_of_a_pauli_plan_serve_another_observable():
    plan, (energy, ground) = fjm.plan_measurement(hamiltonian("H2"), **FEW), molecule("H2").ground
    qnode = prepared(ground, 2 * hamiltonian("H2"), 4000)
    result = fjm.estimate(qnode, plan=plan, max_circuits=4000, seed=1)()
    assert_within(result.value, 2 * energy, 4 * plan.variance(ground) / 4000)


@pytest.mark.filterwarnings("ignore:.*(max_circuits|grouping)")
def test_a_pauli_plan_gains_no_matchgates_as_it_adapts():
    cache, request = PlanCache(Options(reference="adaptive", **FEW)), as_terms(hamiltonian("H2"))
    first, bits = cache.plan(*request), np.random.default_rng(0).integers(0, 2, (200, 4))
    cache.observe(first, [Sample.unframed(bits)] * len(first.settings))
    cache.advance()
    second = cache.plan(*request)
    assert second is not first
    assert [setting.ensemble.scheme for setting in second.framed] == ["qubit"]


def test_a_pauli_plan_starts_a_pauli_plan():
    start = fjm.plan_measurement(hamiltonian("H2"), scheme="pauli")
    plan = fjm.plan_measurement(0.9 * hamiltonian("H2"), plan=start)
    assert {type(setting.basis) for setting in plan.settings} == {Local}


def test_starts_that_differ_only_in_max_circuits_each_pass_theirs_on():
    for limit in (20, 30):
        start = fjm.plan_measurement(hamiltonian("H2"), max_circuits=limit)
        assert fjm.plan_measurement(0.9 * hamiltonian("H2"), plan=start).max_circuits == limit


@pytest.mark.parametrize(
    ("scheme", "observable"), [("tailored", qp.Z(0) + qp.Z(2)), ("randomized", qp.X(0))]
)
def test_no_warm_start_is_advised_where_it_would_fail(scheme, observable):
    plan = fjm.plan_measurement(qp.Z(0) + qp.Z(1), scheme=scheme, wire_order=range(3))
    with pytest.raises(ValueError, match=r"make a new one with plan_measurement\(H\)"):
        fjm.estimate(prepared(np.eye(8)[0], observable, 100), plan=plan)()
