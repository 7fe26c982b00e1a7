"""Estimates against known truths."""

import numpy as np
import pytest

from apmode.analysis.display import with_error
from apmode.models.processes import Output
from apmode.models.smoothing import Draws, Smoother, distinct


def smoothed(X, y):
    first, designs = distinct(X)
    smoother = Smoother(Draws(X[first], np.arange(X.shape[1]), designs), [Output(y)], 128)
    return smoother.values[designs, 0], smoother.errors[designs, 0]


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_a_smooth_output_is_known_far_better_than_by_its_draws_and_the_best_are_not_flattered():
    draw = np.random.default_rng(0)
    X = draw.random((600, 3))
    truth = np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2]
    values, errors = smoothed(X, truth + 0.3 * draw.normal(size=600))
    assert rms(values - truth) < 0.08
    assert 0.5 < rms((values - truth) / errors) < 1.5
    assert abs((truth - values)[values.argsort()[:30]].mean()) < 0.1


def test_where_no_smooth_model_fits_the_repeats_own_means_count():
    draw = np.random.default_rng(1)
    X, truth = draw.random((150, 2)).repeat(4, axis=0), draw.normal(size=150).repeat(4)
    values, errors = smoothed(X, truth + 0.2 * draw.normal(size=600))
    assert rms(values - truth) < 0.125  # A mean of four has the error 0.1.
    assert 0.75 < rms((values - truth) / errors) < 1.3


def test_noise_that_grows_with_the_value_leaves_small_values_sharp():
    draw = np.random.default_rng(2)
    X = draw.random((900, 2))
    truth = np.exp(5 * X[:, 0] + X[:, 1])
    values, errors = smoothed(X, truth * (1 + 0.1 * draw.normal(size=900)))
    small = truth < 4
    assert rms((values / truth - 1)[small]) < 0.07  # A draw has the error 0.1.
    assert rms((values - truth) / errors) < 2


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_penalties_are_kept_as_they_are_and_spoil_nothing_in_any_unit(unit):
    draw = np.random.default_rng(3)
    X = draw.random((200, 1))
    is_penalty = X[:, 0] < 0.2
    values, _ = smoothed(X, unit * np.where(is_penalty, 1e6, X[:, 0] + 0.1 * draw.normal(size=200)))
    assert (values[is_penalty] == unit * 1e6).all()
    assert rms((values / unit - X[:, 0])[~is_penalty]) < 0.03


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(1.23456, 0.0456, "1.235 ± 0.046"), (12345.6, 234.0, "12350 ± 230"), (2.5, 0.0, "2.5 ± 0")],
)
def test_a_value_is_shown_to_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text
