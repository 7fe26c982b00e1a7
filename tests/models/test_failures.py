"""The chance of failure, against planted regions."""

import numpy as np
import pytest

from apmode.models.failures import classify_failures
from apmode.models.processes import Processes

each_seed = pytest.mark.parametrize("seed", range(3))


def chances_to_fail(X, failed, unseen):
    Y = np.where(failed, np.nan, 0.0)[:, None]
    model = Processes([None], classify_failures(X, Y, failed, np.arange(X.shape[1])))
    return -np.expm1(-model.posterior(unseen).failure)


@each_seed
def test_it_is_sure_far_from_an_edge_on_either_side(seed):
    X, unseen = np.split(np.random.default_rng(seed).random((2000, 4)), [60])
    depth = unseen[:, :2].sum(axis=1) - 1
    chances = chances_to_fail(X, X[:, :2].sum(axis=1) > 1, unseen)
    assert np.mean((chances > 0.5) == (depth > 0)) > 0.88
    assert chances[depth > 0.5].mean() > 0.97 and chances[depth < -0.5].mean() < 0.03


@each_seed
def test_it_finds_a_hole(seed):
    X = np.random.default_rng(seed).random((80, 2))
    inside, outside = chances_to_fail(X, np.hypot(*(X - 0.45).T) < 0.28, np.array([[0.45, 0.45], [0.9, 0.9]]))
    assert inside > 0.9 and outside < 0.1


@each_seed
def test_failures_by_chance_rule_out_little(seed):
    draw = np.random.default_rng(seed)
    X, unseen = np.split(draw.random((600, 4)), [100])
    assert np.mean(chances_to_fail(X, draw.random(100) < 0.15, unseen) > 0.8) < 0.1


def test_there_is_no_model_without_failures_or_where_it_would_drown_the_constraints():
    X, Y = np.random.default_rng(0).random((2, 9, 2))
    assert classify_failures(X, Y, np.zeros(9, bool), np.arange(2)) is None
    assert classify_failures(X, Y, np.ones(9, bool), np.arange(2)) is None
