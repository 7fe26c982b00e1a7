"""The emulators' tests of themselves, on functions that are known."""

import numpy as np
import pytest

from apmode.analysis.explaining.cross_validation import MOST_CURVED, Columns, Effort, affordable, logarithmic, spread
from apmode.analysis.explaining.emulator import Emulator
from apmode.models.product import proportional

UNSEEN = np.random.default_rng(99).random((400, 3))


def emulated(X, y, is_noisy=False):
    columns = Columns(np.arange(3), np.ones(3, bool), np.ones(3))
    return Emulator(X, columns, y, spread(X, 200), UNSEEN[:64], Effort(200, 50, 20), is_noisy)


def crowded(draw):
    """Thirty points all over, and five near-twins of each of the first ten."""
    X = draw.random((30, 3))
    return np.vstack([X, X[:10].repeat(5, axis=0) + 1e-3 * draw.random((50, 3))])


def test_near_twins_share_a_leader():
    points = spread(crowded(np.random.default_rng(0)), 200)
    leaders = points.leaders[np.argsort(points.order)]
    assert sorted(points.order) == list(range(80))
    assert 10 <= points.n_apart <= 30
    assert (leaders[30:] == leaders[:10].repeat(5)).all()


@pytest.mark.parametrize("seed", range(3))
def test_near_twins_do_not_make_a_random_function_look_predictable(seed):
    draw = np.random.default_rng(seed)
    X, y = crowded(draw), draw.normal(size=30)
    assert emulated(X, np.r_[y, y[:10].repeat(5)]).quality < 0.3


@pytest.mark.parametrize("noise", [0, 0.2])
def test_intervals_hold_far_from_a_crowd(noise):
    held = []
    for draw in map(np.random.default_rng, range(4)):
        X = np.vstack([crowded(draw), UNSEEN])
        y = np.sqrt(X[:, 0] + X[:, 1] ** 2) + np.abs(X[:, 2] - X[:, 0]) + noise * draw.normal(size=len(X))
        emulator = emulated(X[:80], y[:80], is_noisy=bool(noise))
        means, widths = emulator.predict(UNSEEN)
        held.append(np.mean(np.abs(emulator.transform.forward(y[80:]) - means) <= widths))
    assert 0.8 <= np.mean(held) <= 0.97


def test_a_long_tail_is_judged_on_a_log_scale():
    X = np.random.default_rng(1).random((40, 3))
    emulator = emulated(X, np.exp(20 * X[:, 0] + 8 * X[:, 1]))
    assert emulator.has_long_tail
    assert np.diff(emulator.transform.forward(np.exp([20, 24, 28])), 2) == pytest.approx(0, abs=0.01)
    assert emulator.quality > 0.9


@pytest.mark.parametrize("y", [[1e-300, 3e-300, 9e-299], [-5.0, 0, 1e6], [-1e200, -3e201, 0]])
def test_transforms_can_be_undone(y):
    y = np.array(y)
    for transform in proportional(y), logarithmic(y, y):
        assert transform.backward(transform.forward(y)) == pytest.approx(y, rel=1e-9, abs=0)


def test_effort_keeps_within_the_work_allowed():
    efforts = [affordable(work, 300, 20, False) for work in (0.1, 0.5, 3, 100)]
    assert efforts[0].steps < efforts[1].steps < efforts[3].steps
    assert all(effort.work(20) <= work for effort, work in zip(efforts, (0.1, 0.5, 3, 100), strict=True))
    assert not affordable(100, 300, MOST_CURVED + 1, False).steps
