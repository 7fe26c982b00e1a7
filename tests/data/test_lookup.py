"""Finding equal rows by hashing."""

import numpy as np

from apmode.data import lookup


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
