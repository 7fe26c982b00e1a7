"""Credit for operators, against a worked example."""

import numpy as np
import pytest

from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.operator_selection import Tally, credit
from apmode.data.population import Population


def test_surviving_children_share_the_credit_by_the_roots_of_their_margins():
    F = np.array([[0, 1], [1, 0], [-9, -9], [-0.04, 1], [0.84, 0], [2, 2]])
    pool = Population(np.arange(6), np.zeros((6, 1)), F, violation=np.array([0, 0, 1, 0, 0, 0.0]))
    found = credit(pool, 3, kept=np.array([0, 3, 4]), frame=np.array([[0.0, 0], [1, 1]]))
    assert found == pytest.approx([0.7, 1.3, 0], abs=1e-5)


def test_shares_follow_the_credit_and_keep_their_floor():
    constants = Constants(operator_floor=0.1)
    operators = np.tile([0, 1, 2, -1], 2000)
    tally = Tally().add(operators, np.tile([3.0, 1, 0, 50], 2000), constants)
    assert tally.shares(3, constants) == pytest.approx([0.1 + 0.7 * 3 / 4, 0.1 + 0.7 / 4, 0.1], abs=1e-3)
