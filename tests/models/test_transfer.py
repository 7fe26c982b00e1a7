import numpy as np
import pytest
from scipy.optimize import approx_fprime

from apmode.models.gaussian_process import NUGGET, GaussianProcess
from apmode.models.kernels import ARD, Matern
from apmode.models.processes import Fitted
from apmode.models.transfer import Difference, Transferred
from apmode.models.transforms import Transform

KERNEL = ARD(np.arange(2), [Matern()])


def wave(X):
    return np.sin(5 * X[:, 0]) + np.cos(4 * X[:, 1])


def points(seed):
    return np.split(np.random.default_rng(seed).random((70, 2)), [40, 52])


def fitted(X, y, noise=None):
    process = GaussianProcess(KERNEL, Transform.linear(y))
    fit = process.fit(X, y)
    return Fitted(process.transform, process.condition(X, y, fit.theta, noise)), fit.evidence


def test_the_gradient_agrees_with_finite_differences():
    S, X, _ = points(0)
    kernel = Difference(KERNEL, fitted(S[:8], wave(S[:8]))[0].solver)
    process, A, z = GaussianProcess(kernel, Transform.linear(wave(X))), kernel.lift(X), wave(X)
    theta = np.append(kernel.prior_mode + 0.3, -3.0)
    differences = approx_fprime(theta, lambda theta: process.log_posterior(theta, A, z)[0], 1e-6)
    assert process.log_posterior(theta, A, z)[1] == pytest.approx(differences, rel=1e-3, abs=1e-3)


def test_the_posterior_is_that_of_the_joint_gaussian():
    S, X, new = points(1)
    S, y, both, n = S[:15], 1.1 * wave(X) + 0.3 * X[:, 0], np.vstack((X, new)), len(X)
    source = fitted(S, wave(S), np.full(len(S), 0.01))[0]
    model = Transferred.fit(source, KERNEL, NUGGET, X, y)

    everywhere = np.vstack((S, both))
    prior = KERNEL.covariance(source.solver.theta, everywhere, everywhere)
    gain = np.linalg.solve(prior[:15, :15] + 0.01 * np.eye(15), prior[:15, 15:]).T
    mean, errors = gain @ source.transform.forward(wave(S)), prior[15:, 15:] - gain @ prior[:15, 15:]
    theta = model.about.solver.theta
    joint = 0.08 * KERNEL.covariance(theta[:-2], both, both) + model.about.misfit * np.eye(len(both))
    joint += np.exp(theta[-2]) * np.outer(mean, mean) + np.exp(theta[-1]) * errors
    gain = np.linalg.solve(joint[:n, :n], joint[:n, n:]).T

    found, deviation = model.predict(new)
    assert found == pytest.approx(mean[n:] + gain @ (model.transform.forward(y) - mean[:n]), abs=1e-5)
    assert deviation**2 == pytest.approx((joint[n:, n:] - gain @ joint[:n, n:]).diagonal(), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_favours_a_scaled_copy_and_not_an_unrelated_source(seed):
    S, X, new = points(seed)
    y = 30 * wave(X) + 500
    alone = fitted(X, y)[1]
    copy = Transferred.fit(fitted(S, wave(S))[0], KERNEL, NUGGET, X, y)
    unrelated = Transferred.fit(fitted(S, np.sin(9 * S[:, 1] - 7 * S[:, 0]))[0], KERNEL, NUGGET, X, y)
    assert copy.evidence > alone + 3 and unrelated.evidence < alone
    assert np.median(abs(copy.transform.backward(copy.predict(new)[0]) - 30 * wave(new) - 500)) < 1.5
