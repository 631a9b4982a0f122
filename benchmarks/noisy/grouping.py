"""PennyLane's qubit-wise groups as a scheme, and their zero-noise extrapolation.

As a scheme, grouping gets this package's compiler, calibration, post-selection and split of the
shots, and the Hamiltonian without the terms that the ansatz cannot reach.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pennylane as qp

from benchmarks.noisy.replay import replay_device
from pl_fermijm.backends.emulator.simulate import probabilities
from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.mitigation.sectors import basis_bits
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.strategies import STRATEGIES
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.plans.basis import Local
from pl_fermijm.plans.batch import Batch
from pl_fermijm.plans.sample import parities
from pl_fermijm.plans.setting import FixedSetting


class Groups(Design):
    scheme = "grouping"

    def __init__(self, terms):
        x, z, _ = to_paulis(terms.monomials)
        letters = np.array(list("IXZY"))[x + 2 * z]
        words = [qp.pauli.string_to_pauli_word("".join(row)) for row in letters]
        self._groups = [list(group) for group in qp.pauli.compute_partition_indices(words)]
        self.shares = np.full(len(self._groups), 1 / len(self._groups))

    def settings(self, terms, shares):
        x, z, signs = to_paulis(terms.monomials)
        weights = terms.coefficients * (signs * (-1.0) ** (x | z).sum(axis=1))[:, None]
        settings = []
        for group, share in zip(self._groups, shares, strict=True):
            along_x, along_y = (x & ~z)[group].any(axis=0), (x & z)[group].any(axis=0)
            axes = np.column_stack([along_x, along_y, ~along_x & ~along_y]).astype(float)
            settings.append(FixedSetting(Local(axes), (x | z)[group], weights[group], share))
        return settings


class Grouping(Strategy):
    uses_matchgates = False

    def propose(self, problem):
        yield Proposal(problem, (Groups(problem.varying),))


STRATEGIES["grouping"] = Grouping()


def inverse(gate):
    if gate.name == "gpi2":
        return gate._replace(angles=(gate.angles[0] + math.pi,))
    if gate.name in ("gpi", "cz"):
        return gate
    return gate._replace(angles=(-gate.angles[0], *gate.angles[1:]))


def folded(circuit, scale):
    """U (U†U)ᵏ, as fold_global makes it, but of native gates, which no compiler then cancels."""
    undone = tuple(map(inverse, reversed(circuit.gates)))
    return replace(circuit, parts=(circuit.gates + (undone + circuit.gates) * (scale // 2),))


@cache
def scaled_energies(case, target):
    """The constant term, and at noise scales 1, 3 and 5 the exact energy and √(variance·shots)."""
    device = replay_device(case.wires, target, scheme="grouping", mitigate=True)
    tape = qp.tape.QuantumScript(case.ansatz(case.best), [qp.expval(case.hamiltonian)], shots=1)
    _, _, (experiment,) = device.prepare([tape], None)
    plan, compiler = experiment.plan, device.backend.compiler
    batches = [Batch(setting.basis, np.ones(1, int)) for setting in plan.fixed]
    circuits = compiler.circuits(tape.operations, plan.wires, batches)
    (constant,) = plan.terms.constants
    energies, deviations = np.full(3, constant), np.zeros(3)
    for setting, (circuit,) in zip(plan.fixed, circuits, strict=True):
        values = parities(basis_bits(len(plan.wires)), setting.parities) @ setting.weights[:, 0]
        for k, scale in enumerate((1, 3, 5)):
            chances = probabilities(folded(circuit, scale), compiler.target)
            energies[k] += chances @ values
            deviations[k] += np.sqrt(chances @ (values - chances @ values) ** 2)
    return constant, energies, deviations


def extrapolated_error(case, target, shots):
    """The least root mean square error of five extrapolations, with the best split of the shots."""
    constant, energies, deviations = scaled_energies(case, target)
    linear = partial(qp.noise.poly_extrapolate, order=1)
    exponential = partial(qp.noise.exponential_extrapolate, asymptote=constant)
    rules = [(qp.noise.richardson_extrapolate, 3)]
    rules += [(rule, count) for rule in (linear, exponential) for count in (2, 3)]
    errors = []
    for rule, count in rules:
        scales, own, step = np.array([1.0, 3.0, 5.0])[:count], energies[:count], 1e-6
        value = rule(scales, own)
        slopes = [(rule(scales, own + step * row) - value) / step for row in np.eye(count)]
        spread = np.abs(slopes) @ deviations[:count] / np.sqrt(shots)
        errors.append(np.hypot(value - case.least_energy, spread))
    return min(errors)
