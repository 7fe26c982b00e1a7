import numpy as np
import pytest
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD
from pymoo.indicators.igd_plus import IGDPlus
from pymoo.indicators.spacing import SpacingIndicator

import apmode
from apmode.pareto.indicators import gd, hypervolume, igd, igd_plus, spacing

STAIRS = [(1, 3), (2, 2), (3, 1)]


@pytest.mark.parametrize(
    ("points", "volume"), [(STAIRS, 6), ([*STAIRS, (0, 5), (4, 0), (2, 2)], 6), ([(5, 5)], 0), ([], 0)]
)
def test_hypervolume_by_hand(points, volume):
    found = hypervolume(points, (4, 4))
    assert (found, found.reference, found.exact) == (volume, (4, 4), True)


def test_maximised_objectives():
    assert hypervolume([(1, 1), (2, 2), (3, 3)], (0, 4), maximise=[True, False]) == 6
    assert hypervolume([(0, 0), (10, 10)], maximise=[True, False]).reference == (-1, 11)
    assert igd_plus([(0, 3)], [(1, 1)], maximise=True) == 1
    assert hypervolume([[1], [3]], 0, maximise=True) == 3


@pytest.mark.parametrize("m", [3, 4, 5])
def test_hypervolume_agrees_with_counting_cells(m):
    points = np.random.default_rng(m).integers(0, 6, (12, m))
    cells = np.indices([6] * m).reshape(m, -1).T
    assert hypervolume(points, 6) == (cells[:, None] >= points).all(axis=2).any(axis=1).sum()


def test_a_costly_hypervolume_is_approximated_and_says_so():
    points = np.random.default_rng(0).dirichlet(np.ones(8), 70) * np.arange(1, 9)
    reference = np.arange(1, 9)
    found = hypervolume(points, reference)
    assert not found.exact and "approximate" in repr(found)
    assert found == pytest.approx(hypervolume(points, reference, exact=True), rel=0.01)


def test_distances_by_hand():
    points, front = [(0, 4), (3, 0)], [(0, 0), (0, 1), (0, 2)]
    assert (gd(points, front), gd(points, front, form="rss")) == pytest.approx((2.5, 13**0.5 / 2))
    assert (igd(points, front), igd(points, front, form="rss")) == pytest.approx((8 / 3, 22**0.5 / 3))
    assert spacing([(0, 0), (1, 1), (3, 4)]) == pytest.approx(3**0.5)  # Nearest distances 2, 2 and 5.


def test_distances_agree_with_pymoo():
    points, front = np.split(np.random.default_rng(0).random((90, 3)), [30])
    for ours, theirs in ((gd, GD), (igd, IGD), (igd_plus, IGDPlus)):
        assert ours(points, front) == pytest.approx(theirs(front)(points))
    assert spacing(points) == pytest.approx(SpacingIndicator()(points) * (30 / 29) ** 0.5)  # pymoo divides by n.


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hypervolume(STAIRS, (4, 4, 4)), "each of the 2 objectives"),
        (lambda: hypervolume([(np.nan, 1)], (4, 4)), "NaN"),
        (lambda: gd(STAIRS, [(1, 2, 3)]), "2 objectives, but the front has 3"),
        (lambda: igd(STAIRS, STAIRS, form="rms"), "'rss'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(apmode.InputError, match=message):
        call()
