"""The local polynomials find known gradients, and say how sure they are."""

import numpy as np
import pytest

from apmode.analysis.explaining.marginal.local_model import KERNELS, LocalModel

CENTRE = np.array([0.4, 0.5, 0.6])
GRADIENT = np.array([np.exp(0.4) + 0.5, 0.4, -1.2])


def fitted(rng, reach, noise):
    points = CENTRE + rng.uniform(-reach, reach, (60, 3))
    points = points[np.linalg.norm(points - CENTRE, axis=1).argsort()]
    a, b, c = points.T
    y = np.exp(a) + a * b - c**2 + rng.normal(0, noise, len(points))
    return LocalModel(CENTRE, points, np.full(3, np.nan), y[:, None], 20)


def slopes(model):
    steps = 1e-4 * np.eye(3)
    return (model.predict(CENTRE + steps) - model.predict(CENTRE - steps))[:, 0] / 2e-4


@pytest.mark.parametrize("reach", [0.003, 0.3])
def test_the_gradient_is_found_among_crowded_or_scattered_evaluations(reach):
    assert slopes(fitted(np.random.default_rng(0), reach, 0)) == pytest.approx(GRADIENT, abs=0.02)


def test_under_noise_the_gradient_misses_by_about_its_standard_error():
    rng = np.random.default_rng(0)
    models = [fitted(rng, 0.3, 0.02) for _ in range(30)]
    errors = np.sqrt([model.slope_covariance(CENTRE, np.ones(1)).diagonal() for model in models])
    assert 0.5 < np.std(np.array([slopes(model) - GRADIENT for model in models]) / errors) < 1.5


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernels_variance_is_the_diagonal_of_its_gram_matrix(kernel):
    Z = np.random.default_rng(0).normal(size=(6, 3))
    assert kernel.variance(kernel.prior_mode, Z) == pytest.approx(kernel.gram(kernel.prior_mode, Z)[0].diagonal())
