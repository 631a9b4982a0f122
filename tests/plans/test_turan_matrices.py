from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_fermijm.plans.ensembles.turan_matrices import (
    block_sizes,
    lower_flat,
    partition_rotation,
    quadratic_rotations,
    sparse_matching,
)

PRINTED_FIRST = [
    [1, 1, 0, 0, 0, 0],
    [0, 0, 1, -1, 0, 0],
    [1, -1, 0, 0, 0, 0],
    [0, 0, 0, 0, 1, 1],
    [0, 0, 1, 1, 0, 0],
    [0, 0, 0, 0, 1, -1],
]
PRINTED_SECOND = [
    [0, 0, 1, 0, 1, 0],
    [1, 0, 0, 0, 0, 1],
    [0, 0, 1, 0, -1, 0],
    [0, 1, 0, 1, 0, 0],
    [1, 0, 0, 0, 0, -1],
    [0, 1, 0, -1, 0, 0],
]


def minors(rotation, degree):
    """|det O_{R,S}|, shape (mode sets, monomials), by NumPy's determinant."""
    n = len(rotation) // 2
    modes = np.array(list(combinations(range(n), degree // 2)))
    rows = np.concatenate([2 * modes, 2 * modes + 1], axis=1)
    columns = np.array(list(combinations(range(2 * n), degree)))
    return np.abs(np.linalg.det(rotation[rows[:, None, :, None], columns[None, :, None, :]]))


def test_lower_flat_matrices_exist_for_every_order():
    for order in range(1, 70):
        block = lower_flat(order)
        np.testing.assert_allclose(block @ block.T, np.eye(order), atol=1e-12)
        assert np.abs(block).min() >= 1 / (2 * np.sqrt(order))


@given(st.integers(1, 400))
def test_the_matching_is_perfect_and_joins_every_two_blocks(n):
    sizes, matching = block_sizes(n), sparse_matching(n)
    ell = len(sizes) - 1
    assert ell * (ell + 1) <= sizes.sum() == 2 * n < (ell + 1) * (ell + 2)
    assert np.ptp(sizes) <= 1
    assert sorted(matching.ravel()) == list(range(2 * n))
    colours = np.repeat(np.arange(ell + 1), sizes)
    assert {tuple(edge) for edge in colours[matching]} >= set(combinations(range(ell + 1), 2))


@pytest.mark.parametrize("n", range(1, 67))
def test_two_matrices_see_every_pair_with_sharpness_of_order_root_n(n):
    rotations = quadratic_rotations(n)
    np.testing.assert_allclose(rotations @ rotations.mT, [np.eye(2 * n)] * 2, atol=1e-12)
    products = rotations[:, 0::2, :, None] * rotations[:, 1::2, None, :]
    best = np.abs(products - products.mT).max(axis=(0, 1))[np.triu_indices(2 * n, 1)]
    assert best.min() >= 1 / (4 * block_sizes(n).max())
    assert best.min() >= 0.125 / np.sqrt(n)


def test_the_papers_example_on_three_modes():
    first, second = quadratic_rotations(3)
    assert (sparse_matching(3) + 1).tolist() == [[1, 3], [2, 5], [4, 6]]
    np.testing.assert_allclose(np.sqrt(2) * second, PRINTED_SECOND, atol=1e-12)
    # The printed O1 has rows 2 and 5 exchanged, against P_π D and against its own O2 = O1 P_σ.
    np.testing.assert_allclose(np.sqrt(2) * first[[0, 4, 2, 3, 1, 5]], PRINTED_FIRST, atol=1e-12)

    listed = [
        ["13 14 23 24", "15 16 25 26", "35 36 45 46"],
        ["13 15 36 56", "23 25 34 45", "12 14 26 46"],
    ]
    names = [f"{a}{b}" for a, b in combinations(range(1, 7), 2)]
    for rotation, by_mode in zip((first, second), listed, strict=True):
        expected = [[0.5 * (name in seen.split()) for name in names] for seen in by_mode]
        np.testing.assert_allclose(minors(rotation, 2), expected, atol=1e-12)


@pytest.mark.parametrize("n", [6, 7, 8, 9])
def test_a_partition_sees_every_monomial_that_it_separates(n):
    rotation = partition_rotation(n, 4, np.random.default_rng(n))
    together = np.abs(rotation).T @ np.abs(rotation) > 1e-9
    separated = [together[np.ix_(s, s)].sum() == 4 for s in combinations(range(2 * n), 4)]
    assert sum(separated) == np.prod(block_sizes(n))
    assert minors(rotation, 4).max(axis=0)[separated].min() >= (4 * block_sizes(n).max()) ** -2.0


@pytest.mark.parametrize(
    ("n", "degree"), [(n, 2 * k) for n in range(1, 8) for k in range(1, n + 1)]
)
def test_repeated_draws_cover_every_monomial(n, degree):
    rng = np.random.default_rng(100 * n + degree)
    best = 0.0
    for _ in range(25):
        rotation = partition_rotation(n, degree, rng)
        np.testing.assert_allclose(rotation @ rotation.T, np.eye(2 * n), atol=1e-12)
        best = np.maximum(best, minors(rotation, degree).max(axis=0))
    assert best.min() > 0.01


@pytest.mark.parametrize("degree", [0, 3, 8])
def test_an_impossible_degree_is_refused(degree):
    with pytest.raises(ValueError, match="degree must be even and from 2 to 6"):
        partition_rotation(3, degree, np.random.default_rng(0))


@pytest.mark.parametrize("build", [lower_flat, quadratic_rotations])
def test_an_empty_system_is_refused(build):
    with pytest.raises(ValueError, match="must be at least 1, got 0"):
        build(0)
