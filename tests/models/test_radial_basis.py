"""The radial-basis model, against functions that are known."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from apmode.models.radial_basis import CUBIC, Form, RadialBasis


def test_it_learns_smooth_heavy_tailed_and_rugged_outputs():
    def outputs(X):
        return np.column_stack(
            (((X - 0.3) ** 2).sum(axis=1), np.exp(8 * X[:, 0]), np.sin(20 * X[:, 1]) + np.sin(17 * X[:, 2]))
        )

    X, unseen = np.split(np.random.default_rng(0).random((230, 6)), [130])
    model = RadialBasis(X, outputs(X), np.ones(3))
    errors = np.abs(model.predict(unseen) - outputs(unseen))
    assert (np.median(errors, axis=0) < 0.25 * outputs(unseen).std(axis=0)).all()
    assert (np.abs(model.predict(X) - outputs(X)).mean(axis=0) < 0.01 * outputs(X).std(axis=0)).all()


@pytest.mark.parametrize("warped", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_its_gradients_are_those_of_its_predictions(sign, warped):
    X, unseen = np.split(np.random.default_rng(1).random((80, 6)), [60])
    Y = sign * np.column_stack((np.exp(X[:, 0] * X[:, 1]), np.sin(3 * X).sum(axis=1)))
    model = RadialBasis(X, Y, np.full(2, float(sign)), Form(np.full(2, CUBIC), np.full(2, warped)))
    differences = [approx_fprime(x, lambda x: model.predict(x[None])[0], 1e-6) for x in unseen]
    values, gradients = model.gradients(unseen)
    assert values == pytest.approx(model.predict(unseen))
    assert gradients == pytest.approx(np.array(differences), abs=1e-3)
