import math
import sys

import pytest

from apmode import indicators

LARGEST = sys.float_info.max


@pytest.mark.parametrize("n_objectives", [2, 3, 4, 5])
def test_the_hypervolume_is_right_or_infinite(n_objectives):
    rest = [3] * (n_objectives - 2)
    points = [(-LARGEST, 3.5, *rest), (1, 2, *rest), (2, 0, *rest)]
    assert indicators.hypervolume(points, 4) == pytest.approx(LARGEST / 2)
    assert indicators.hypervolume(points, 9) == math.inf


def test_a_partial_product_may_overflow():
    points = [(-2e200, -1e200, -1e-200), (-1e200, -2e200, -1e-200)]
    assert indicators.hypervolume(points, 0) == pytest.approx(3e200)


def test_distances_whose_squares_overflow():
    far, near = [(3e300, 4e300), (0, 0)], [(0, 0)]
    assert indicators.gd(far, near) == indicators.igd(near, far) == pytest.approx(2.5e300)
    assert indicators.igd_plus(far[:1], near) == pytest.approx(5e300)
    assert indicators.igd([(LARGEST, LARGEST), (3, 4)], near) == 5
    assert indicators.spacing([(0, 0), (0, 0), (LARGEST, 0)]) == pytest.approx(LARGEST / math.sqrt(3))
