"""Stated errors, and values that stray from their repeats."""

import numpy as np
import pytest

import apmode
from apmode.models.stray_draws import stray_draws

pytestmark = pytest.mark.filterwarnings("ignore:Read .* starting designs")


def result_of(rows, noisy=True):
    return apmode.Optimizer(
        {"a": (0, 1)}, objectives={"y": "max"}, noisy=noisy, budget=9, initial=rows, algorithm="nsga2"
    ).result()


def peak(a):
    return 10 - 8 * (a - 0.3) ** 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("precise", [{"y_stderr": 0.05}, {}])
def test_rough_results_that_are_high_by_luck_do_not_win(seed, precise):
    draw = np.random.default_rng(seed)
    rows = [{"a": a, "y": peak(a) + 0.05 * draw.normal()} | precise for a in np.linspace(0, 0.7, 8)]
    rows += [{"a": a, "y": peak(a) + 5, "y_stderr": 4} for a in (0.85, 0.95)]
    result = result_of(rows)
    assert abs(result.X[0, 0] - 0.3) < 0.15 and abs(result.F[0, 0] - 10) < 0.15


def test_repeats_are_weighed_by_their_precision():
    result = result_of([{"a": 0.5, "y": 10.0, "y_stderr": 0.1}, {"a": 0.5, "y": 10.5, "y_stderr": 0.2}])
    assert result.F[0, 0] == pytest.approx(10.1, abs=0.03)
    assert result.uncertainty[0, 0] == pytest.approx(125**-0.5, rel=0.2)


@pytest.mark.parametrize("slip", [98, 0.98, -9.8, 9800])
@pytest.mark.parametrize("others", [(9.7, 9.6), (9.7, 9.6, 9.75)])
def test_a_value_far_from_its_repeats_is_named_and_left_out(slip, others):
    draw = np.random.default_rng(0)
    rows = [{"a": 0.5, "y": y} for y in (slip, *others)]
    rows += [{"a": a, "y": peak(a) + 0.1 * draw.normal()} for a in draw.random(20)]
    with pytest.warns(UserWarning, match=f"Design 0 has y {slip}, but"):
        estimates = result_of(rows).record.estimates.Y[:, 0]
    assert (estimates[0], np.nanmax(estimates)) == pytest.approx((peak(0.5), 10), abs=0.2)


def test_without_noise_it_is_named_and_counts():
    with pytest.warns(UserWarning, match="Design 2 has y 503.*not noisy"):
        assert result_of([{"a": 0.5, "y": y} for y in (50.4, 49.1, 503, 50.2)], noisy=False).F[0, 0] == 503


@pytest.mark.parametrize("repeats", [2, 3, 6])
def test_ordinary_noise_has_no_strays(repeats):
    draw = np.random.default_rng(0)
    X, designs = draw.random((60, 2)), np.repeat(np.arange(60), repeats)
    level, noise = X[designs, 0], draw.normal(size=len(designs))
    for y in (
        level + 0.1 * noise,
        10 ** (4 * level) * (1 + 0.1 * noise),
        1.0 * (noise > 1.5),
        (3 * level + 0.2 * noise).round(),
    ):
        assert not stray_draws(X, designs, y).any()
