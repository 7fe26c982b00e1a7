"""The Gaussian process, against scikit-learn, dense formulas and finite differences."""

import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from apmode.models import likelihood
from apmode.models.covariance import CONSTANT, TERMS, Covariance, Pairs
from apmode.models.gaussian_process import GaussianProcess, Tuning, tune
from apmode.models.warping import N_WARPS, Warp

RNG = np.random.default_rng(0)
X, UNSEEN = RNG.random((25, 4)), RNG.random((200, 4))
APART, GROUPED = np.arange(4), np.array([0, 1, 1, 2])
either_grouping = pytest.mark.parametrize("groups", [APART, GROUPED], ids=["apart", "grouped"])


def some_parameters(groups, count=2):
    return np.random.default_rng(1).normal(-1, 1, (count, groups.max() + 1 + len(TERMS) + 1))


def differences(function, parameters, step=1e-6):
    """The function gives a value for each row."""
    nudges = step * np.eye(parameters.shape[1])
    return np.transpose([(function(parameters + nudge) - function(parameters - nudge)) / 2 / step for nudge in nudges])


def fitted(points, y):
    Y, groups, are_limits = y[:, None], np.arange(points.shape[1]), np.zeros(1, bool)
    return GaussianProcess(points, Y, groups, are_limits, tune(points, Y, groups, are_limits))


def test_with_the_matern_term_alone_it_is_scikit_learns():
    lengths, variance, noise, y = np.array([0.5, 1, 2, 0.7]), 1.7, 1e-3, np.sin(3 * X).sum(axis=1)
    row = np.log([*(4 / lengths**2), variance, *[1e-300] * (len(TERMS) - 1), noise])
    tuning = Tuning(np.tile(row, (N_WARPS, 1)), np.array([0]), len(X))
    ours = GaussianProcess(X, y[:, None], APART, np.zeros(1, bool), tuning)
    kernel = variance * kernels.Matern(lengths, nu=2.5) + CONSTANT
    theirs = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(X, ours.warp.forward(y[None])[0])
    assert np.vstack(ours.predict(UNSEEN)) == pytest.approx(np.array(theirs.predict(UNSEEN, return_std=True)), abs=1e-5)


@either_grouping
def test_the_three_forms_of_the_covariance_agree_and_are_positive(groups):
    parameters = some_parameters(groups)
    covariance = Covariance.of(parameters, groups)
    matrices = covariance.between(X, X)
    assert Pairs(X, groups).matrices(parameters) == pytest.approx(matrices)
    assert covariance.at(X) == pytest.approx(np.einsum("kii->ki", matrices))
    assert np.linalg.eigvalsh(covariance.between(UNSEEN, UNSEEN)).min() > -1e-9


@either_grouping
def test_the_slopes_are_the_finite_differences(groups):
    parameters, pairs, pull = (
        some_parameters(groups),
        Pairs(X, groups),
        np.random.default_rng(2).normal(size=(2, 25, 25)),
    )
    expected = differences(lambda rows: (pull * pairs.matrices(rows)).sum(axis=(1, 2)), parameters)
    pairs.matrices(parameters)
    assert pairs.slopes(pull) == pytest.approx(expected[:, :-1], rel=1e-5, abs=1e-6)


def test_a_step_of_the_climb_goes_uphill_in_every_parameter():
    parameters, targets = some_parameters(GROUPED), np.sin(5 * X[:, :2].T)
    slopes = differences(lambda rows: likelihood.climb(X, GROUPED, targets, rows, 0)[1], parameters)
    moved, _ = likelihood.climb(X, GROUPED, targets, parameters, 1)
    assert np.sign(moved - parameters).tolist() == np.sign(slopes).tolist()


def test_the_likelihood_is_the_normal_density():
    covariance, y = Covariance.of(some_parameters(APART, 1), APART), np.sin(5 * X[:, 0])
    dense = covariance.between(X, X)[0] + covariance.noise[0] * np.eye(len(X))
    roots, coefficients, log_likelihood = likelihood.solve(covariance.between(X, X), covariance.noise, y[None])
    assert roots[0].T @ roots[0] == pytest.approx(np.linalg.inv(dense), abs=1e-6)
    assert coefficients[0] == pytest.approx(np.linalg.solve(dense, y), abs=1e-6)
    density = stats.multivariate_normal(cov=dense).logpdf(y)
    assert log_likelihood[0] - len(X) / 2 * np.log(2 * np.pi) == pytest.approx(density)


def test_an_unknown_value_is_as_good_as_left_out():
    Y, are_limits = np.sin(3 * X).sum(axis=1, keepdims=True), np.zeros(1, bool)
    tuning, holed = tune(X, Y, APART, are_limits), np.where(np.arange(25)[:, None] < 20, Y, np.nan)
    with_holes, without = (GaussianProcess(X[:n], holed[:n], APART, are_limits, tuning) for n in (25, 20))
    assert np.array(with_holes.predict(UNSEEN)) == pytest.approx(np.array(without.predict(UNSEEN)), abs=1e-5)


def test_warps_keep_the_order_and_can_be_undone():
    Y = np.exp(np.linspace(-3, 9, 30))[None]
    warp, repeated = Warp.each(Y, np.zeros(1, bool)), np.tile(Y, (N_WARPS, 1))
    warped = warp.forward(repeated)
    assert (np.diff(warped) > 0).all() and warp.backward(warped) == pytest.approx(repeated)
    slopes = (warp.forward(repeated + 1e-4) - warp.forward(repeated - 1e-4)) / 2e-4
    assert np.exp(warp.log_slope(repeated, np.ones((1, 1)))) == pytest.approx(slopes, rel=1e-3)


@pytest.mark.parametrize(
    "function",
    [
        lambda X: ((X - 0.3) ** 2).sum(axis=1),
        lambda X: np.exp(8 * X[:, 0]),
        lambda X: np.sin(6 * X[:, 1]) + X[:, 2],
        lambda X: 1e200 * X[:, 0] * X[:, 1],
    ],
    ids=["a bowl", "heavy-tailed", "wavy", "huge"],
)
def test_it_learns_from_25_points_and_knows_its_errors(function):
    model = fitted(X, function(X))
    mean, deviation = model.predict(UNSEEN)
    errors = np.abs(mean - model.warp.forward(function(UNSEEN)[None]))
    assert np.median(errors) < 0.05 and np.mean(errors < 3 * deviation) > 0.85


def test_it_finds_the_variable_that_matters():
    *others, strongest = np.sort(weights := fitted(X, np.sin(4 * X[:, 2])).covariance.weights[0])
    assert weights[2] == strongest > 10 * max(others)


@pytest.mark.parametrize("points", [X, X[:1], X[[0] * 5]], ids=["many", "one", "repeated"])
def test_a_constant_is_predicted(points):
    model = fitted(points, np.full(len(points), 7.0))
    assert model.warp.backward(model.predict(UNSEEN)[0]) == pytest.approx(np.full((1, len(UNSEEN)), 7))
