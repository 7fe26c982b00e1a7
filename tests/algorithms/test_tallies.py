"""Credit for operators, against a worked example."""

import numpy as np
import pytest

from apmode.algorithms.plus import tallies


def test_surviving_children_share_the_credit_by_the_roots_of_their_margins():
    points = np.array([[0, 1, -9, -0.04, 0.84, 2], [1, 0, -9, 1, 0, 2]], np.float32)
    violation, tags, kept = np.array([0, 0, 1, 0, 0, 0.0]), np.array([0, 3, 0]), np.array([0, 3, 4])
    found = tallies.with_credit(np.ones((2, 2, 2)), 0.5, points, violation, tags, kept)
    assert found - 0.5 == pytest.approx(np.array([[[2, 0], [0.7, 0]], [[0, 1], [0, 1.3]]]))
