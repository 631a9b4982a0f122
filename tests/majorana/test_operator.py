import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.majorana.operator import MajoranaOperator, as_terms, from_terms
from tests import oracle

N = 3
indices = st.sets(st.integers(0, 2 * N - 1)).map(lambda s: tuple(sorted(s)))
numbers = st.complex_numbers(max_magnitude=4, allow_subnormal=False)
mappings = st.dictionaries(indices, numbers, max_size=6)


def dense(terms):
    return np.zeros((2**N, 2**N)) + oracle.matrix(terms, N)


@given(mappings, mappings, numbers)
def test_algebra_is_that_of_the_matrices(first, second, c):
    a, b, x, y = MajoranaOperator(first), MajoranaOperator(second), dense(first), dense(second)
    one = np.eye(2**N)
    for got, expected in [
        (a + b, x + y),
        (a - b, x - y),
        (a @ b, x @ y),
        (b * a, y @ x),
        (c * a, c * x),
        (np.complex128(c) * a, c * x),
        (a / 2j, x / 2j),
        (c - a, c * one - x),
        (a - c, x - c * one),
        (sum([a, b]) + c, x + y + c * one),
        (-a.adjoint(), -x.conj().T),
    ]:
        np.testing.assert_allclose(dense(got.terms), expected, atol=1e-12)


def test_terms_size_and_degree():
    op = MajoranaOperator({(0, 1, 2, 4): 2, (3,): 1j, (0, 1): 0, (): 1e-300})
    assert list(op.terms.items()) == [((), 1e-300), ((3,), 1j), ((0, 1, 2, 4), 2.0)]
    assert (op.n_modes, op.degree) == (3, 4)
    assert (op + MajoranaOperator({}, n_modes=5)).n_modes == 5
    assert ((op - op).terms, (op - op).degree) == ({}, 0)


def test_is_an_immutable_value():
    op = MajoranaOperator({(0, 1): 1.0})
    assert len({op, MajoranaOperator({(0, 1): 1}, n_modes=9), 2 * op}) == 2
    assert op != "op"
    assert pickle.loads(pickle.dumps(op)) == copy.deepcopy(op) == op
    with pytest.raises(TypeError):
        op.terms[0, 1] = 2
    with pytest.raises(AttributeError):
        op.n_modes = 4
    as_terms(op)[0].coefficients[:] = 7
    assert (op + 0).terms == {(0, 1): 1.0}


def test_repr_is_short():
    small = MajoranaOperator({(0, 1): 0.5, (2,): 1j}, n_modes=4)
    assert eval(repr(small)) == small
    large = MajoranaOperator(oracle.random_coefficients(4, [2, 4], 0))
    assert repr(large) == "<MajoranaOperator: 98 terms of degree up to 4, 4 modes>"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (({(1, 0): 1},), ValueError, "ascending"),
        (({(1, 1): 1},), ValueError, "ascending"),
        (({(-1,): 1},), ValueError, "non-negative"),
        (({3: 1},), TypeError, "tuple of integers"),
        (({(0.5,): 1},), TypeError, "tuple of integers"),
        (({(0,): "1"},), TypeError, "must be a number"),
        (({(0,): np.nan},), ValueError, "finite"),
        (({(4,): 1}, 2), ValueError, "at least 3"),
        (({(10**30,): 1},), ValueError, "at most 1024 modes"),
        (([(0, 1)],), TypeError, "must map"),
    ],
)
def test_bad_terms(arguments, error, message):
    with pytest.raises(error, match=message):
        MajoranaOperator(*arguments)


def test_bad_arithmetic():
    op = MajoranaOperator(oracle.random_coefficients(10, [4], 0))
    for other in ("1", np.ones(2), None):
        for name in ("__add__", "__sub__", "__rsub__", "__mul__", "__truediv__"):
            assert getattr(op, name)(other) is NotImplemented
    with pytest.raises(ZeroDivisionError):
        op / 0
    with pytest.raises(ValueError, match="a part of the operator"):
        op @ op


def test_terms_and_back():
    op = MajoranaOperator({(): 1, (0, 3): 1e-30, (0, 1, 2, 3): 2}, n_modes=3)
    terms, order = as_terms(op)
    assert (order, terms.n_modes, terms.n_operators) == ((0, 1, 2), 3, 1)
    assert terms.fingerprint == terms.merged().fingerprint
    assert from_terms(terms) == op
    for wires in (("b", "a"), (5, 4, 3, 2)):
        terms, order = as_terms(op, list(wires))
        assert (order, terms.n_modes, from_terms(terms)) == (wires, len(wires), op)
    with pytest.raises(ValueError, match="mode 1, but wire_order has only 1"):
        as_terms(op, ["a"])


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_hermiticity_is_judged_by_relative_size(scale):
    rounded = scale * MajoranaOperator({(0, 1): 1 + 1e-7j, (0, 2): 1e-8j})
    assert from_terms(as_terms(rounded)[0]).terms == {(0, 1): scale}
    with pytest.raises(ValueError, match=r"not Hermitian.*\(0, 2\)"):
        as_terms(scale * MajoranaOperator({(): 1e6, (0, 1): 1, (0, 2): 1e-4j}))
