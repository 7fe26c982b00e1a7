"""The adaptation kernel against dense matrix formulas, and against itself uncompiled."""

import os

import numpy as np
import pytest
from support import run_python

from apmode.algorithms.plus.covariance_adaptation import Distribution


def dense(band):
    return sum(np.diag(band[k:, k], -k) for k in range(band.shape[1]))


def shape(d, width):
    """A covariance, and the distribution that has it."""
    root = np.random.default_rng(d).normal(size=(d, d))
    C = (root @ root.T / d + np.eye(d)) * (np.eye(d) if width == 1 else 1)
    band = np.column_stack([np.pad(np.diag(C, -k), (k, 0)) for k in range(width)])
    return C, Distribution.about(np.full(d, 0.5), band)._replace(sigma=0.01)


@pytest.mark.parametrize(("d", "width"), [(1, 1), (2, 2), (9, 9), (60, 1)])
def test_the_factor_is_choleskys(d, width):
    C, normal = shape(d, width)
    assert np.allclose(dense(normal.A), np.linalg.cholesky(C))


def test_samples_have_the_mean_and_covariance():
    C, normal = shape(4, 4)
    Y = (normal.sample(np.array([1], np.uint64), 20_000) - normal.mean) / normal.sigma
    assert np.allclose(Y.mean(axis=0), 0, atol=0.05) and np.allclose(np.cov(Y.T), C, atol=0.08)


@pytest.mark.parametrize(("d", "n"), [(2, 6), (5, 9), (12, 40)])
def test_an_update_follows_the_formulas_of_active_cma(d, n):
    (C, before), draw = shape(d, d), np.random.default_rng(0)
    mean, step, (path, step_path), Z = before.mean, before.sigma, draw.normal(size=(2, d)) / 4, draw.normal(size=(n, d))
    Y, order = Z @ np.linalg.cholesky(C).T, draw.permutation(n)
    after = before._replace(p_c=path, p_sigma=step_path).updated(mean + step * Y, order)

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

    assert np.allclose([after.mean, after.p_c, after.p_sigma], [mean + step * good @ Y, path, step_path])
    assert np.allclose(dense(after.C), np.tril(C)) and np.allclose(dense(after.A) @ dense(after.A).T, C)
    growth = np.exp(cs / damping * (np.linalg.norm(step_path) / usual_length - 1))
    assert after.sigma == pytest.approx(step * growth, rel=0.005)


def test_it_gives_the_same_bits_uncompiled():
    script = """
import numpy as np
from apmode.algorithms.plus.covariance_adaptation import Distribution
for width in (1, 4):
    rng, band = np.array([7], np.uint64), np.zeros((4, width))
    band[:, 0] = 0.09
    normal = Distribution.about(np.full(4, 0.5), band)
    for _ in range(20):
        U = normal.sample(rng, 8)
        normal = normal.updated(U, ((U.cumsum(axis=1) - 0.7) ** 2).sum(axis=1).argsort())
    print([np.asarray(part).tolist() for part in normal])
"""
    compiled, plain = (run_python("-c", script, env=os.environ | {"NUMBA_DISABLE_JIT": flag}) for flag in "01")
    assert compiled == plain and "nan" not in plain
