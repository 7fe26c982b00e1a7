"""Part and Select, against a plain version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import apmode

grids = arrays(float, st.tuples(st.integers(1, 40), st.integers(2, 5)), elements=st.integers(0, 4))


def plain_part_and_select(points, k):
    cells = [np.arange(len(points))]
    while len(cells) < k:
        cell = cells.pop(int(np.argmax([np.ptp(points[cell], axis=0).max() for cell in cells])))
        values = points[cell, np.ptp(points[cell], axis=0).argmax()]
        is_lower = values <= (values.min() + values.max()) / 2
        cells += [cell[is_lower], cell[~is_lower]]
    centres = [(points[cell].min(axis=0) + points[cell].max(axis=0)) / 2 for cell in cells]
    return sorted(
        cell[((points[cell] - at) ** 2).sum(axis=1).argmin()] for cell, at in zip(cells, centres, strict=True)
    )


@given(st.integers(1, 60), st.integers(1, 4), st.integers(0, 1000), st.data())
def test_part_and_select_agrees_with_a_plain_version(n, m, seed, data):
    points = np.random.default_rng(seed).integers(0, 2**30, (n, m)) * 2.0 ** np.arange(m)
    k = data.draw(st.integers(1, n))
    assert apmode.part_and_select(points, k).tolist() == plain_part_and_select(points, k)


@given(grids, st.data())
def test_part_and_select_returns_k_different_rows_among_equal_points(points, data):
    k = data.draw(st.integers(1, len(points)))
    chosen = apmode.part_and_select(points, k)
    assert len(set(chosen)) == k
    assert len(np.unique(points[chosen], axis=0)) == min(k, len(np.unique(points, axis=0)))


def test_part_and_select_refuses_too_many():
    with pytest.raises(apmode.InputError, match="3 of 2"):
        apmode.part_and_select([[0], [1]], 3)
