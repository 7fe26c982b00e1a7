"""A curve's components under shared length scales, against finite differences and known truths."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from apmode.models.curves import CurveProcess
from apmode.models.gaussian_process import NUGGET
from apmode.models.kernels import ARD, Matern
from apmode.models.processes import UNFITTED, Candidates, Output

KERNEL = ARD(np.arange(3), [Matern()])


def components(seed):
    """The third variable does nothing. The later components are smaller and rougher."""
    X = np.random.default_rng(seed).random((230, 3))
    return X, np.column_stack([np.sin(k * X[:, 0] + X[:, 1]) / k**2 for k in (2, 4, 7)])


def test_the_gradient_agrees_with_finite_differences():
    X, Y = (part[:20] for part in components(0))
    process, theta = CurveProcess.of(Y, KERNEL, NUGGET), np.array([1.0, 0.5, -1.0, 0.3, -4.0])
    z = process.targets(X, Y)
    numeric = approx_fprime(theta, lambda theta: process.log_posterior(theta, X, z)[0], 1e-6)
    assert process.log_posterior(theta, X, z)[1] == pytest.approx(numeric, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_components_share_length_scales_and_a_rough_one_gets_wider_intervals(seed):
    X, Y = components(seed)
    candidates, outputs = Candidates([KERNEL]), [Output(y[:30], curve=1) for y in Y.T]
    found = candidates.fit(X[:30], outputs, UNFITTED, 1, 0)
    weights = [KERNEL.weights(theta) for theta in found.theta[:, 0]]
    assert (weights[0] == weights[2]).all() and weights[0][2] < 0.05 * weights[0][0]
    deviations = []
    for own, y in zip(candidates.condition(X[:30], outputs, found), Y.T, strict=True):
        mean, std = own.predict(X[30:])
        assert np.mean(np.abs(own.transform.forward(y[30:]) - mean) < 1.645 * std) > 0.8
        deviations.append(std.mean())
    assert deviations[2] > 1.3 * deviations[0]
