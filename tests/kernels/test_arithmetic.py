"""Kernels against plain oracles, and against themselves uncompiled."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from apmode.algorithms import affinity
from apmode.algorithms.plus import tallies
from apmode.compiled import vector
from apmode.compiled.jit import vector_kernel
from apmode.compiled.random import next_bits
from apmode.data import lookup
from apmode.models import distances, factor
from apmode.pareto import staircase


@pytest.mark.parametrize("n", [1, 2, 3, 8, 9, 31, 100])
@pytest.mark.parametrize("scale", [0, 1e-22, 1e-6, 1, 1e17])
@pytest.mark.parametrize("has_ties", [False, True])
def test_the_median_similarity_is_exact(n, scale, has_ties):
    points = np.random.default_rng(n).random((n, 2)) * 3
    S = affinity.similarities((points.round() if has_ties else points) * scale)[0]
    assert affinity.median(S) == np.median(S[:, :n].astype(float))


@pytest.mark.parametrize("shape", [(1, 1, 4), (5, 40, 8), (70, 9, 20)])
def test_distances(shape):
    rng = np.random.default_rng(0)
    queries, centres = rng.random((shape[0], shape[2])), rng.random((shape[1], shape[2]))
    blocks = distances.city_blocks(queries.astype(np.float32), centres.T.astype(np.float32, order="C"))
    assert np.allclose(blocks, cdist(queries, centres, "cityblock"), atol=1e-5)
    distances.cubes(products := queries @ centres.T, (queries**2).sum(axis=1), (centres**2).sum(axis=1))
    assert np.allclose(products, cdist(queries, centres) ** 3 + (queries @ centres.T) ** 2)
    twice = np.vstack((centres, centres))  # The first of equals wins.
    assert distances.nearest(queries, twice).tolist() == cdist(queries, centres).argmin(axis=1).tolist()


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("levels", [3, 12, 10**6])
def test_the_sweep_finds_each_point_of_the_front_once(m, levels):
    F = np.random.default_rng(levels).random((600, m))
    F = (levels * F / F.sum(axis=1, keepdims=True) ** 0.9).round()
    F = F[F[:, 0].argsort()]
    front = {tuple(point) for point in F if not ((point >= F).all(axis=1) & (point > F).any(axis=1)).any()}
    assert sorted(map(tuple, F[staircase.sweep(F)])) == sorted(front)


def test_the_sweep_gives_up_before_it_takes_quadratic_time():
    line = np.arange(5000.0)
    assert not len(staircase.sweep(np.column_stack((line, -line, line))))


@pytest.mark.parametrize("n", [1, 7, 8, 13, 40])
def test_the_factors_give_the_inverse(n):
    root = np.random.default_rng(n).normal(size=(n, n))
    A = root @ root.T + np.eye(n)
    pivots = factor.invert_factors(W := A.copy())
    assert np.allclose(W.T @ (W / pivots[:, None]), np.linalg.inv(A))


def test_the_stream_is_splitmix64():
    stream = np.array([1234567], np.uint64)
    assert [next_bits(stream) for _ in range(3)] == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_equal_rows_are_found():
    rows = np.random.default_rng(0).integers(4, size=(200, 3)).astype(float)
    found, count = lookup.find_rows(
        np.zeros((128, 2), np.int64), np.empty((64, 3)), 0, rows, rows.view(np.int64), lookup.MERGE
    )
    first_seen = {}
    assert found.tolist() == [first_seen.setdefault(tuple(row), len(first_seen)) for row in rows]
    assert count == len(first_seen)


def test_minus_zero_is_found_as_zero():
    rows, stored = np.array([[-0.0, 1], [0, 1], [0, -1]]), np.empty((3, 2))
    found, _ = lookup.find_rows(np.zeros((8, 2), np.int64), stored, 0, rows, rows.view(np.int64), lookup.MERGE)
    assert found.tolist() == [0, 0, 1] and not np.signbit(stored[0, 0])


def test_surviving_children_share_the_credit_by_the_roots_of_their_margins():
    points = np.array([[0, 1, -9, -0.04, 0.84, 2], [1, 0, -9, 1, 0, 2]], np.float32)
    violation, tags, kept = np.array([0, 0, 1, 0, 0, 0.0]), np.array([0, 3, 0]), np.array([0, 3, 4])
    found = tallies.with_credit(np.ones((2, 2, 2)), 0.5, points, violation, tags, kept)
    assert found - 0.5 == pytest.approx(np.array([[[2, 0], [0.7, 0]], [[0, 1], [0, 1.3]]]))


def test_a_vector_kernel_neither_reorders_nor_fuses():
    @vector_kernel
    def sums(values):
        total = np.float32(0)
        for i in range(values.shape[1]):
            total += values[0, i] * values[1, i]
        return total, vector.positive_sum(values, 0)

    values = np.random.default_rng(0).normal(size=(2, 800)).astype(np.float32)
    total, positive = sums(values)
    assert total == (values[0] * values[1]).cumsum()[-1]
    assert positive == pytest.approx(math.fsum(values[0][values[0] > 0]), rel=1e-6)
