"""The one Gaussian process, against scikit-learn, finite differences and refitting."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as theirs

from apmode.models.gaussian_process import NOISY, GaussianProcess
from apmode.models.kernels import ARD, CONSTANT, Additive, Matern, Quadratic
from apmode.models.solvers import Exact, Inducing
from apmode.models.transforms import Transform
from apmode.models.warping import Warped

GROUPS = np.array([0, 1, 2, 2])
KERNELS = {
    "Matérn": ARD(GROUPS, [Matern()]),
    "additive": ARD(GROUPS, [Additive()]),
    "quadratic": ARD(GROUPS, [Quadratic()]),
    "all": ARD(GROUPS, [Matern(), Additive(), Quadratic()]),
    "warped": Warped(ARD(GROUPS, [Matern()]), 3),
}
each_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


def sample(count, seed=0):
    X = np.random.default_rng(seed).random((count, 4))
    return X, np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2]


def some_theta(process):
    theta = process.prior_mode + np.random.default_rng(1).normal(size=len(process.prior_mode))
    return np.append(theta[:-1], -4)


@each_kernel
def test_a_kernel_keeps_its_contract(kernel):
    X, y = sample(30)
    process = GaussianProcess(kernel, Transform.linear(y))
    theta, z = some_theta(process), process.transform.forward(y)
    K = kernel.covariance(theta[:-1], X, X)
    assert np.linalg.eigvalsh(K).min() > -1e-8
    assert kernel.variance(theta[:-1], X) == pytest.approx(K.diagonal())
    assert kernel.gram(theta[:-1], X)[0] == pytest.approx(K)
    numeric = approx_fprime(theta, lambda theta: process.log_posterior(theta, X, z)[0], 1e-6)
    assert process.log_posterior(theta, X, z)[1] == pytest.approx(numeric, rel=1e-3, abs=1e-3)


def test_the_posterior_is_scikit_learns():
    (X, y), (unseen, _), kernel = sample(40), sample(20, 1), KERNELS["Matérn"]
    process = GaussianProcess(kernel, Transform.linear(y))
    theta = some_theta(process)
    same = np.exp(theta[-2]) * theirs.Matern(kernel.weights(theta) ** -0.5, nu=2.5) + CONSTANT
    oracle = GaussianProcessRegressor(same, alpha=np.exp(theta[-1]), optimizer=None)
    mean, std = oracle.fit(X, process.transform.forward(y)).predict(unseen, return_std=True)
    assert np.array(process.condition(X, y, theta).predict(unseen)) == pytest.approx(np.array([mean, std**2]), abs=1e-6)


@pytest.mark.parametrize("solver", [Exact, Inducing])
def test_leaving_one_out_is_what_refitting_gives(solver):
    X, y = sample(25)
    process = GaussianProcess(KERNELS["all"], Transform.linear(y), solver=solver)
    theta = some_theta(process)
    residuals, variances = process.condition(X, y, theta).leave_one_out()
    mean, variance = process.condition(X[1:], y[1:], theta).predict(X[:1])
    assert (process.transform.forward(y[0]) - residuals[0], variances[0]) == pytest.approx((*mean, *variance), abs=1e-4)


def test_inducing_points_recover_a_function_from_many_noisy_draws():
    (X, y), (unseen, truth) = sample(3000), sample(200, 1)
    y += np.random.default_rng(2).normal(0, 0.3, len(y))
    process = GaussianProcess(KERNELS["all"], Transform.linear(y), NOISY, Inducing)
    mean, _ = process.condition(X, y, process.fit(X[:150], y[:150]).theta).predict(unseen)
    assert np.std(process.transform.backward(mean) - truth) < 0.06


def test_the_fit_finds_the_column_that_matters():
    X, _ = sample(40)
    y, kernel = np.sin(6 * X[:, 1]), KERNELS["Matérn"]
    weights = kernel.weights(GaussianProcess(kernel, Transform.linear(y)).fit(X, y).theta)
    assert weights[1] > 30 * np.delete(weights, 1).max()


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_the_evidence_picks_the_transform_in_any_unit(unit):
    X, y = sample(50)
    for values, best in ((y * unit, 0), (np.exp(5 * y) * unit, 1)):
        transforms = Transform.linear(values), Transform.from_best(values)
        fits = [GaussianProcess(KERNELS["Matérn"], transform).fit(X, values) for transform in transforms]
        assert np.argmax([fit.evidence for fit in fits]) == best


@pytest.mark.parametrize("y", [[3.0], [0.0, 0.0], [-1, 2, 5, 1e9], [1e-300, 2e-300, 7e-300]], ids=str)
def test_a_transform_rises_and_can_be_undone(y):
    y = np.array(y, float)
    for transform in (Transform.linear(y), Transform.from_best(y), Transform.from_best(y, -1), Transform.about(y, 0)):
        z = transform.forward(y)
        assert (np.diff(z) >= 0).all() and transform.backward(z) == pytest.approx(y, rel=1e-5, abs=1e-12 * abs(y).max())
