import numpy as np
import pytest

from apmode.data.observations import Observations
from apmode.problem.goals import Constraint, Goals, Objective

GOALS = Goals([Objective("cost"), Objective("payload", True)], [Constraint("stress", "<= 0", -np.inf, 0)])
RESULTS = [[1, 5, -0.2], [2, 6, 0.3]]


def seen(Y):
    n = len(Y)
    return Observations(np.arange(n), np.zeros((n, 1)), np.array(Y, float), np.zeros(n, bool)).without_placeholders(
        GOALS
    )


def test_placeholders_are_failures_that_keep_their_real_outputs():
    found = seen([*RESULTS, [3, 0, 1], [4, 0, 1], [5, 0, 1]])
    assert found.failed.tolist() == [False, False, True, True, True]
    assert found.Y[:2].tolist() == RESULTS and found.Y[2:, 0].tolist() == [3, 4, 5] and np.isnan(found.Y[2:, 1:]).all()


@pytest.mark.parametrize(
    "Y",
    [
        [*RESULTS, [3, 0, 1], [4, 0, 1]],
        [*RESULTS, *[[3, 0, -1]] * 5],
        [*[[3, 0, 1]] * 3, *[[1, 1, excess] for excess in (0.1, 0.2, 0.3, 0.4)]],
        [[3, 0, 1]] * 5,
    ],
    ids=["too few", "within the limit", "one value among many", "nothing else"],
)
def test_other_repeated_values_are_results(Y):
    found = seen(Y)
    assert not found.failed.any() and found.Y.tolist() == Y
