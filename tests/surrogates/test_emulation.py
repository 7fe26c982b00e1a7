"""The emulators' models and their tests of themselves, on functions that are known."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from apmode.models.emulation.anova import Anova
from apmode.models.emulation.basis import basis
from apmode.models.emulation.effort import MOST_CURVED, Effort, affordable
from apmode.models.emulation.emulator import Emulator
from apmode.models.emulation.product import Product
from apmode.models.emulation.scales import Scale
from apmode.models.emulation.spread import nearest_gaps, spread
from apmode.models.emulation.trend import Trend

NUMBERS, WITH_CHOICE = np.zeros(3, np.int64), np.array([0, 0, 3])
UNSEEN = np.random.default_rng(99).random((400, 3))


def option(X):
    return np.array([1.0, 3.0, 2.0])[(3 * X[:, 2]).astype(int)]


def emulated(X, y, is_noisy=False):
    return Emulator(X, NUMBERS, y, spread(X, NUMBERS, 200), UNSEEN[:64], Effort(200, 50, 20), is_noisy)


def crowded(draw):
    """Thirty points all over, and five near-twins of each of the first ten."""
    X = draw.random((30, 3))
    return np.vstack([X, X[:10].repeat(5, axis=0) + 1e-3 * draw.random((50, 3))])


def test_the_basis_has_mean_zero_and_variance_one():
    values = basis((np.arange(2000)[:, None] + 0.5) / 2000, NUMBERS[:1])[0]
    assert values.mean(axis=0) == pytest.approx(0, abs=1e-3)
    assert values.var(axis=0) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        (Trend, lambda X: 3 * X[:, 0] - 4 * X[:, 1] ** 2 + option(X)),
        (Anova, lambda X: np.sin(6 * X[:, 0]) + option(X) * X[:, 1]),
        (Product, lambda X: np.exp(2 * X[:, 0]) / (1 + X[:, 1]) * option(X)),
    ],
)
def test_a_model_learns_its_kind_of_function_and_varies_it_as_it_predicts(kind, function):
    X = np.random.default_rng(0).random((60, 3))
    model = kind(X, WITH_CHOICE, function(X), 50, 30)
    assert np.std(model.predict(UNSEEN)[0] - function(UNSEEN)) < 0.05 * function(UNSEEN).std()

    changes = [(np.array(columns), UNSEEN[::-1, columns]) for columns in ([0], [2], [1, 2])]
    for (columns, new), means in zip(changes, model.varied(UNSEEN, changes), strict=True):
        changed = UNSEEN.copy()
        changed[:, columns] = new
        assert means == pytest.approx(model.predict(changed)[0], abs=1e-6)


def test_near_twins_share_a_leader():
    points = spread(crowded(np.random.default_rng(0)), NUMBERS, 200)
    leaders = points.leaders[np.argsort(points.order)]
    assert sorted(points.order) == list(range(80))
    assert 10 <= points.n_apart <= 30
    assert (leaders[30:] == leaders[:10].repeat(5)).all()


def test_gaps_are_distances_and_options_are_equally_far_apart():
    assert nearest_gaps(UNSEEN[:9], UNSEEN[9:], NUMBERS) == pytest.approx(cdist(UNSEEN[:9], UNSEEN[9:]).min(axis=1))
    near, far = nearest_gaps(np.array([[0, 0, 0.5], [0, 0, 0.9]]), np.array([[0, 0, 0.1]]), WITH_CHOICE)
    assert near == far > 0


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
        held.append(np.mean(np.abs(emulator.scale.forward(y[80:]) - means) <= widths))
    assert 0.8 <= np.mean(held) <= 0.97


def test_a_long_tail_is_judged_on_a_log_scale():
    X = np.random.default_rng(1).random((40, 3))
    emulator = emulated(X, np.exp(20 * X[:, 0] + 8 * X[:, 1]))
    assert emulator.has_long_tail
    assert emulator.scale.is_log
    assert emulator.quality > 0.9


@pytest.mark.parametrize("y", [[1e-300, 3e-300, 9e-299], [-5.0, 0, 1e6], [-1e200, -3e201, 0]])
def test_scales_can_be_undone(y):
    for scale in Scale.plain(y := np.array(y)), Scale.logarithmic(y):
        assert scale.backward(scale.forward(y)) == pytest.approx(y, rel=1e-9, abs=0)


def test_effort_keeps_within_the_work_allowed():
    efforts = [affordable(work, 300, 20, False) for work in (0.1, 0.5, 3, 100)]
    assert efforts[0].steps < efforts[1].steps < efforts[3].steps
    assert all(effort.work(20) <= work for effort, work in zip(efforts, (0.1, 0.5, 3, 100), strict=True))
    assert not affordable(100, 300, MOST_CURVED + 1, False).steps
