"""A new strategy or mitigation method is one class and one line, as the architecture page says."""

from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.mitigation.method import Mitigation, Values, plain_run, plain_values
from pl_fermijm.mitigation.methods import METHODS
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.strategies import STRATEGIES
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.plans.basis import Local
from pl_fermijm.plans.setting import FixedSetting
from tests.cases import assert_within, prepared, random_case


class Careless(Design):
    """Reads each qubit along X, with weights that have nothing to do with the observable."""

    scheme, shares = "careless", np.ones(1)

    def settings(self, terms, shares):
        n = terms.n_modes
        basis, weights = Local(np.tile([1.0, 0, 0], (n, 1))), np.ones((n, terms.n_operators))
        return [FixedSetting(basis, np.eye(n, dtype=bool), weights, shares[0])]


class CarelessStrategy(Strategy):
    def propose(self, problem):
        yield Proposal(problem, (Careless(),))


@pytest.mark.parametrize("device", ["fermijm.qubit", "lightning.qubit"])
def test_a_strategy_with_wrong_weights_runs_and_adds_no_bias(device, monkeypatch, tmp_path):
    monkeypatch.setitem(STRATEGIES, "careless", CarelessStrategy())
    observable, state = qp.Z(0) + qp.X(0) @ qp.X(1), np.full(4, 0.5)
    fjm.plan_measurement(observable, scheme="careless").save(tmp_path / "plan")
    monkeypatch.delitem(STRATEGIES, "careless")

    plan = fjm.load(tmp_path / "plan")
    assert plan.scheme == "careless" and len(plan.fixed) == 1
    result = fjm.estimate(prepared(state, observable, 50_000, device, seed=1), plan=plan, seed=1)()
    # Without the subtraction the value would be off by 2.
    assert 5 * np.sqrt(plan.variance(state) / 50_000 + plan.frame_variance) < 1
    assert_within(result.value, 1, plan.variance(state) / 50_000 + plan.frame_variance)


class Halves(Mitigation):
    """Runs each experiment twice on half the shots, and adds 10 to the mean of the two."""

    name, circuits_a_setting = "halves", 2

    def expand(self, experiments, unit, rng):
        runs = []
        for experiment in experiments:
            half = replace(experiment, shots=experiment.shots // 2)
            first, second = plain_run(half, unit, rng), plain_run(half, unit, rng)
            schedules, jobs = first.schedules + second.schedules, first.jobs + second.jobs
            runs.append(replace(first, method=self.name, schedules=schedules, jobs=jobs))
        return runs

    def combine(self, runs, bits, errors):
        values = []
        for run, own in zip(runs, bits, strict=True):
            first, second = (
                plain_values(replace(run, schedules=(drawn,)), [part], errors=True)
                for drawn, part in zip(run.schedules, own, strict=True)
            )
            mean = (first.means + second.means) / 2
            values.append(Values(mean + 10, (first.variances + second.variances) / 4))
        return values


def test_a_mitigation_method_expands_and_combines(monkeypatch):
    monkeypatch.setitem(METHODS, "halves", Halves)
    observable, state, value = random_case(2, (2, 4), seed=2)
    plan = fjm.plan_measurement(observable)
    result = fjm.estimate(prepared(state, observable, 20_000, seed=2), mitigate="halves")()
    assert (result.shots, result.circuits) == (20_000, 2 * plan.n_circuits)
    assert_within(result.value, value + 10, plan.variance(state) / 20_000)
