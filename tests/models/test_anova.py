"""The ANOVA kernels and the product model, on functions that are known."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from apmode import Choice
from apmode.models.anova import Anova, AnovaProcess, Trend, TrendProcess, basis
from apmode.models.product import Linearised, Product, proportional
from apmode.problem.problem import Problem

FEATURES = Problem.define([(0, 1), (0, 1), Choice(["a", "b", "c"])]).space.features
FACTORS = np.array([0, 1, 2, 2, 2])
UNSEEN = np.random.default_rng(99).random((400, 3))


def option(U):
    return np.array([1.0, 3.0, 2.0])[(3 * U[:, 2]).astype(int)]


def test_the_basis_has_mean_zero_and_variance_one():
    values = basis((np.arange(2000)[:, None] + 0.5) / 2000, np.array([1]))[0]
    assert values.mean(axis=0) == pytest.approx(0, abs=1e-3)
    assert values.var(axis=0) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("kernel", "X"),
    [
        (Trend(FACTORS), FEATURES(UNSEEN[:8])),
        (Anova(FACTORS), FEATURES(UNSEEN[:8])),
        (Linearised(np.array([1, 1])), np.random.default_rng(0).normal(size=(8, 52))),
    ],
)
def test_a_kernels_gradient_agrees_with_finite_differences(kernel, X):
    draw = np.random.default_rng(0)
    theta = draw.normal(0, 0.5, len(kernel.prior_mode))
    dK = np.cov(draw.normal(size=(8, 8)))
    expected = approx_fprime(theta, lambda own: np.vdot(dK, kernel.gram(own, X)[0]), 1e-6)
    assert kernel.gram(theta, X)[1](dK) == pytest.approx(expected, rel=1e-4, abs=1e-6)
    assert kernel.variance(theta, X) == pytest.approx(kernel.covariance(theta, X, X).diagonal())


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        (TrendProcess, lambda U: 3 * U[:, 0] - 4 * U[:, 1] ** 2 + option(U)),
        (AnovaProcess, lambda U: np.sin(6 * U[:, 0]) + option(U) * U[:, 1]),
        (Product, lambda U: np.exp(2 * U[:, 0]) / (1 + U[:, 1]) * option(U)),
    ],
)
def test_a_model_learns_its_kind_of_function_and_varies_it_as_it_predicts(kind, function):
    U = np.random.default_rng(0).random((60, 3))
    transform = proportional(function(U))
    model = kind(FACTORS, transform, FEATURES(U), function(U), 50, 30)
    A = FEATURES(UNSEEN)
    assert np.std(transform.backward(model.predict(A)[0]) - function(UNSEEN)) < 0.05 * function(UNSEEN).std()

    changes = [(np.array(columns), A[::-1, columns]) for columns in ([0], [2, 3, 4], [1, 2, 3, 4])]
    for (columns, new), means in zip(changes, model.varied(A, changes), strict=True):
        changed = A.copy()
        changed[:, columns] = new
        assert means == pytest.approx(model.predict(changed)[0], abs=1e-6)
