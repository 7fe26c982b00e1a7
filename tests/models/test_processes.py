"""The choice among processes, and their calibration, against known truths."""

import numpy as np
import pytest

from apmode import Choice
from apmode.models.gaussian_process import NoisePrior
from apmode.models.processes import LINEAR, UNFITTED, Candidates, Output, plain_kernels
from apmode.models.warping import Warped
from apmode.problem.space import Space

SQUARE = Space({"a": (0, 1), "b": (0, 1)}).cube.features
X = np.random.default_rng(0).random((36, 2))
SMOOTH = np.sin(3 * X[:, 0]) + X[:, 1] ** 2


def test_misses_widen_the_intervals_of_their_own_output_and_hits_narrow_them():
    candidates, surprising = Candidates(plain_kernels(SQUARE)), SMOOTH + 0.3 * (np.arange(36) >= 30)
    earlier = candidates.fit(X[:30], [Output(SMOOTH[:30])] * 2, UNFITTED, 1, 0)
    outputs = [Output(SMOOTH), Output(surprising)]
    later = candidates.calibrate(X, outputs, earlier, 6)
    assert 1 <= later.inflation[0] < earlier.inflation[0] == earlier.inflation[1] < later.inflation[1] / 1.5
    before, after = (candidates.condition(X, outputs, found)[1].predict(X / 2) for found in (earlier, later))
    assert after[0] == pytest.approx(before[0]) and (after[1] > 1.5 * before[1]).all()


def test_calibration_restores_the_coverage_of_a_model_that_is_too_sure():
    draw, candidates = (
        np.random.default_rng(1),
        Candidates(plain_kernels(SQUARE), transforms=[LINEAR], noise=NoisePrior(-3, 2)),
    )
    X = draw.random((300, 2))
    y = np.sin(3 * X[:, 0]) + np.where(np.arange(300) < 60, 0.05, 0.15) * draw.normal(size=300)
    first = found = candidates.fit(X[:60], [Output(y[:60])], UNFITTED, 1, 0)
    for count in range(64, 201, 4):
        found = candidates.calibrate(X[:count], [Output(y[:count])], found, 4)

    def coverage(found):
        (own,) = candidates.condition(X[:200], [Output(y[:200])], found)
        mean, std = own.predict(X[200:])
        return np.mean(np.abs(own.transform.forward(y[200:]) - mean) < 1.645 * std)

    assert coverage(first) < 0.7 and 0.8 < coverage(found) < 0.99


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_tells_an_order_from_labels(seed):
    draw, features = np.random.default_rng(seed), Space({"size": Choice(range(20)), "x": (0, 1)}).cube.features
    U = draw.random((40, 2))
    levels = (20 * U[:, 0]).astype(int)
    outputs = [Output(np.sin(own / 5) + U[:, 1]) for own in (levels, draw.permutation(20)[levels])]
    found = Candidates(plain_kernels(features), [0, 2]).fit(features(U), outputs, UNFITTED, 1, 0)
    assert found.kernel.tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_a_warped_range_predicts_an_output_that_is_steep_at_one_end(seed):
    U, plain = np.random.default_rng(seed).random((240, 2)), plain_kernels(SQUARE)[0]
    y = np.sin(2 * np.log(U[:, 0] + 0.05)) + U[:, 1]

    def error(*kernels):
        candidates, outputs = Candidates(kernels, [0, 0.7][: len(kernels)], [LINEAR]), [Output(y[:40])]
        (own,) = candidates.condition(U[:40], outputs, candidates.fit(U[:40], outputs, UNFITTED, 1, 0))
        return np.abs(own.transform.backward(own.predict(U[40:])[0]) - y[40:]).mean()

    assert error(plain, Warped(plain, 2)) < 0.85 * error(plain)


def test_believing_is_conditioning_on_the_models_own_mean():
    candidates, outputs = Candidates(plain_kernels(SQUARE)), [Output(SMOOTH[:12])]
    process, theta = candidates.chosen(outputs[0], candidates.fit(X[:12], outputs, UNFITTED, 1, 0), 0)
    solver = process.condition(X[:12], SMOOTH[:12], theta)
    believed = np.append(SMOOTH[:12], process.transform.backward(solver.predict(X[12:16])[0]))
    oracle = process.condition(X[:16], believed, theta).predict(X[16:])
    assert np.array(solver.believing(X[12:16]).predict(X[16:])) == pytest.approx(np.array(oracle), rel=1e-3, abs=1e-6)
