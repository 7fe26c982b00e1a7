"""Compiled distances and factors, against SciPy and NumPy."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from apmode.models import distances, factor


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


@pytest.mark.parametrize("n", [1, 7, 8, 13, 40])
def test_the_factors_give_the_inverse(n):
    root = np.random.default_rng(n).normal(size=(n, n))
    A = root @ root.T + np.eye(n)
    pivots = factor.invert_factors(W := A.copy())
    assert np.allclose(W.T @ (W / pivots[:, None]), np.linalg.inv(A))
