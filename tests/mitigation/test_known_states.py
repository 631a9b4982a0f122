"""What is proved or computed about a circuit without running it, against state vectors."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pl_fermijm.circuits.measurement import batch_circuits
from pl_fermijm.majorana.gaussian import orbital_rotation
from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.majorana.operator import as_terms
from pl_fermijm.mitigation.determinants import Determinants, gaussian_parities, simulate
from pl_fermijm.mitigation.selection import Symmetries
from pl_fermijm.mitigation.support import Support
from pl_fermijm.mitigation.template import Template
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.batch import Batch
from tests import oracle
from tests.cases import to_pennylane

WIRES = tuple(range(5))
BITS = np.arange(32)[:, None] >> np.arange(5)[::-1] & 1
KINDS = [qp.X, qp.CNOT, qp.Toffoli, qp.RY, qp.RZ, qp.Hadamard, qp.IsingXX, qp.SWAP]
KINDS += [qp.SingleExcitation, qp.DoubleExcitation, qp.DoubleExcitationPlus] * 2
quick = settings(max_examples=15, deadline=None, derandomize=True)


def random_gates(rng):
    gates = [qp.BasisState(rng.permutation([1, 1, 0, 0, 0]), WIRES)]
    for kind in rng.choice(KINDS, 3):
        wires = rng.permutation(5)[: kind.num_wires].tolist()
        gates.append(kind(*rng.normal(size=kind.num_params), wires=wires))
    if rng.random() < 0.3:
        gates.append(qp.FermionicDoubleExcitation(rng.normal(), [0, 1], [2, 3, 4]))
    return gates


def random_bases(rng, n):
    """A full rotation, one that mixes two modes and makes a hole, and two without gates."""
    unitary = np.eye(n)
    unitary[:2, :2] = [[0.6, 0.8], [-0.8, 0.6]]
    block = orbital_rotation(unitary[rng.permutation(n)])
    block[-1] *= -1
    axes = rng.normal(size=(n, 3))
    axes[:3] = [[0, 0, 1], [0, 0, -1], [0, 0, 1]]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    full = oracle.random_rotation(n, int(rng.integers(100)))
    return [Gaussian(full), Gaussian(block), Gaussian(np.eye(2 * n)), Local(axes)]


def run(gates, measurement):
    tape = qp.tape.QuantumScript(gates, [measurement])
    return qp.execute([tape], qp.device("default.qubit", wires=WIRES))[0]


def chances(gates, basis):
    ((turns, readout),) = batch_circuits(Batch(basis, np.ones(1, int)), WIRES[: basis.n_modes])
    return run([*gates, *turns], qp.probs(readout))


@quick
@given(st.integers(0, 10**6))
def test_parities_of_determinants_with_a_wire_traced_out(seed):
    rng = np.random.default_rng(seed)
    gates, masks = random_gates(rng), feature_masks(4)
    state = Determinants.of(simulate(gates), WIRES[:4])
    products = np.where(masks, 2 * BITS[::2, None, :4] - 1, 1).prod(axis=2)
    for basis in random_bases(rng, 4):
        if isinstance(basis, Gaussian):
            (found,) = gaussian_parities([state], basis.rotation, masks)
        else:
            found = state.local_parities(basis.axes, masks)
        assert np.allclose(found, chances(gates, basis) @ products)
    columns = state.columns()
    assert np.allclose(columns @ columns.conj().T, run(gates, qp.density_matrix(WIRES[:4])))


@quick
@given(st.integers(0, 10**6))
def test_post_selection_never_drops_a_noiseless_shot(seed):
    rng = np.random.default_rng(seed)
    gates = random_gates(rng)
    symmetries = Symmetries.of(Template.of(gates, compiled=False).generic, WIRES, WIRES)
    for basis in random_bases(rng, 5):
        assert chances(gates, basis) @ symmetries.after(basis).passes(BITS) == pytest.approx(1)


@quick
@given(st.integers(0, 10**6))
def test_a_restricted_operator_keeps_its_mean(seed):
    gates = random_gates(np.random.default_rng(seed))
    observable = to_pennylane(oracle.random_coefficients(5, (1, 2, 3, 4), seed, 40))
    support = Support.of(Template.of(gates, compiled=False).generic, WIRES)
    terms = support.restricted(as_terms(observable, WIRES)[0])
    pairs = zip(terms.monomials, terms.coefficients[:, 0], strict=True)
    restricted = oracle.matrix({tuple(np.flatnonzero(row)): value for row, value in pairs}, 5)
    state = run(gates, qp.state())
    assert np.vdot(state, restricted @ state) == pytest.approx(run(gates, qp.expval(observable)))


def test_post_selection_keeps_just_the_two_determinants_of_an_excitation():
    gates = [qp.BasisState(np.array([1, 1, 0, 0, 1]), WIRES), qp.DoubleExcitation(0.3, range(4))]
    passed = Symmetries.of(gates, WIRES, WIRES).after(Gaussian(np.eye(10))).passes(BITS)
    assert BITS[passed].tolist() == [[0, 0, 1, 1, 1], [1, 1, 0, 0, 1]]


def test_particles_are_counted_through_the_cnots_of_another_mapping():
    encode = [qp.CNOT([k, k + 1]) for k in range(4)]
    gates = [qp.X(0), qp.X(1), qp.SingleExcitation(0.4, [0, 2]), qp.SingleExcitation(0.3, [2, 4])]
    assert Symmetries.of([*gates, *encode, *encode[::-1]], WIRES, WIRES).sector.counts[0] == 2
    assert not Symmetries.of([*gates, *encode], WIRES, WIRES).sector.sets.all(axis=1).any()


def test_a_state_of_many_determinants_is_given_up():
    assert len(simulate([qp.Hadamard(wire) for wire in range(6)])) == 64
    assert simulate([qp.Hadamard(wire) for wire in range(60)]) is None
