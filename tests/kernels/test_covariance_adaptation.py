"""The adaptation kernel against dense matrix formulas, and against itself uncompiled."""

import os

import numpy as np
import pytest
from support import run_python

from apmode.algorithms.plus import covariance_adaptation as adaptation


def dense(band):
    return sum(np.diag(band[k:, k], -k) for k in range(band.shape[1]))


def shape(d, width):
    """A covariance, and its band and factor."""
    root = np.random.default_rng(d).normal(size=(d, d))
    C = (root @ root.T / d + np.eye(d)) * (np.eye(d) if width == 1 else 1)
    band = np.column_stack([np.pad(np.diag(C, -k), (k, 0)) for k in range(width)])
    adaptation.factorise(band, factor := np.zeros_like(band))
    return C, band, factor


@pytest.mark.parametrize(("d", "width"), [(1, 1), (2, 2), (9, 9), (60, 1)])
def test_the_factor_is_choleskys(d, width):
    C, _, factor = shape(d, width)
    assert np.allclose(dense(factor), np.linalg.cholesky(C))


def test_samples_have_the_mean_and_covariance():
    C, _, factor = shape(4, 4)
    Y = (adaptation.sample(np.array([1], np.uint64), np.full((3, 4), 0.4), 0.01, factor, 20_000) - 0.4) / 0.01
    assert np.allclose(Y.mean(axis=0), 0, atol=0.05) and np.allclose(np.cov(Y.T), C, atol=0.08)


@pytest.mark.parametrize(("d", "n"), [(2, 6), (5, 9), (12, 40)])
def test_an_update_follows_the_formulas_of_active_cma(d, n):
    (C, band, factor), draw, step = shape(d, d), np.random.default_rng(0), 0.01
    vectors = np.vstack((np.full(d, 0.5), draw.normal(size=(2, d)) / 4))
    (mean, path, step_path), Z = vectors.copy(), draw.normal(size=(n, d))
    Y, order = Z @ np.linalg.cholesky(C).T, draw.permutation(n)
    new_step = adaptation.adapt(mean + step * Y, order, vectors, step, band, factor)

    Y, Z, raw = Y[order], Z[order], np.log((n + 1) / 2) - np.log(np.arange(1, n + 1))
    good, bad = raw.clip(0) / raw.clip(0).sum(), raw.clip(None, 0) / -raw.clip(None, 0).sum()
    mu = 1 / (good @ good)
    c1, cmu = 2 / ((d + 1.3) ** 2 + mu), 2 * (0.25 + mu + 1 / mu - 2) / ((d + 2) ** 2 + mu)
    cc, cs = (4 + mu / d) / (d + 4 + 2 * mu / d), (mu + 2) / (d + mu + 5)
    bad *= min(1 + c1 / cmu, 1 + 2 / (bad @ bad) / (mu + 2), (1 - c1 - cmu) / (d * cmu))
    step_path = (1 - cs) * step_path + np.sqrt(cs * (2 - cs) * mu) * good @ Z
    path = (1 - cc) * path + np.sqrt(cc * (2 - cc) * mu) * good @ Y
    weights = good + bad * d / (Z**2).sum(axis=1)
    C = (1 - c1 - cmu * (good + bad).sum()) * C + c1 * np.outer(path, path) + cmu * (Y.T * weights) @ Y
    damping = 1 + cs + 2 * max(np.sqrt((mu - 1) / (d + 1)) - 1, 0)
    usual_length = np.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))

    assert np.allclose(vectors, [mean + step * good @ Y, path, step_path])
    assert np.allclose(dense(band), np.tril(C)) and np.allclose(dense(factor) @ dense(factor).T, C)
    growth = np.exp(cs / damping * (np.linalg.norm(step_path) / usual_length - 1))
    assert new_step == pytest.approx(step * growth, rel=0.005)


def test_it_gives_the_same_bits_uncompiled():
    script = """
import numpy as np
from apmode.algorithms.plus.covariance_adaptation import adapt, sample
for width in (1, 4):
    rng, vectors, step = np.array([7], np.uint64), np.full((3, 4), 0.5), 0.3
    covariance, factor = np.zeros((2, 4, width))
    covariance[:, 0] = factor[:, 0] = 1
    for _ in range(20):
        U = sample(rng, vectors, step, factor, 8)
        step = adapt(U, ((U.cumsum(axis=1) - 0.7) ** 2).sum(axis=1).argsort(), vectors, step, covariance, factor)
    print(step, vectors.tolist(), factor.tolist())
"""
    compiled, plain = (run_python("-c", script, env=os.environ | {"NUMBA_DISABLE_JIT": flag}) for flag in "01")
    assert compiled == plain and "nan" not in plain
