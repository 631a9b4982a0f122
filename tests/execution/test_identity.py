"""Identities stay as they were released, and tell apart what differs."""

from dataclasses import fields

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pl_fermijm.execution.identity import Fingerprint, call_identity
from pl_fermijm.planning.options import Options

OTHER_OPTIONS = {
    "scheme": "turan",
    "reference": [1, 0],
    "max_circuits": 5,
    "wire_order": [1, 0],
    "mapping": "parity",
    "mitigate": True,
}


def identity(observable, angle=0.3, **options):
    tape = qp.tape.QuantumScript([qp.RY(angle, 0)], [qp.expval(observable)], shots=100)
    return call_identity([tape], Options().updated(**options))


def test_every_option_but_the_seed_enters_a_calls_identity():
    assert {field.name for field in fields(Options)} == {*OTHER_OPTIONS, "plan", "seed"}
    digests = {identity(qp.Z(0), **{name: value}).digest for name, value in OTHER_OPTIONS.items()}
    digests |= {identity(qp.Z(0), seed=seed).digest for seed in (None, 1)}
    assert len(digests) == len(OTHER_OPTIONS) + 1


@given(st.permutations(range(3)), st.integers(0, 2), st.floats(1e-4, 10))
def test_a_sum_is_known_in_any_order_and_by_each_coefficient(order, changed, change):
    weights, words = np.array([0.5, -0.2, 0.1]), [qp.Z(0), qp.X(0) @ qp.X(1), qp.Z(1)]
    saved = identity(qp.dot(weights, words)).to_json()
    assert identity(qp.dot(weights[order] + 1e-12, [words[k] for k in order])).matches(saved)
    assert not identity(qp.dot(weights, words), angle=0.3 + change).matches(saved)
    weights[changed] += change
    assert not identity(qp.dot(weights, words)).matches(saved)


@pytest.mark.parametrize("other", [[[0, 2], [2, 0]], [[1, 0], [0, 1]], [[0, 1j], [-1j, 0]]])
def test_a_sparse_matrix_is_known_by_its_entries(other):
    def of(matrix):
        return Fingerprint.of(
            qp.SparseHamiltonian(sparse.csr_matrix(np.array(matrix, complex)), [0])
        )

    saved = of([[0, 1], [1, 0]]).to_json()
    assert of([[0, 1], [1, 0]]).matches(saved)
    assert not of(other).matches(saved)
