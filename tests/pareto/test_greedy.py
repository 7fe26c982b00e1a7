"""Thinning by hypervolume, against moocore's volumes."""

import moocore
import numpy as np
import pytest

from apmode.compiled.jit import kernel
from apmode.pareto import contribution, greedy


def sphere(n, m, seed):
    points = np.abs(np.random.default_rng(seed).normal(size=(n, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def columns(points):
    return np.ascontiguousarray(points.T, np.float32)


@pytest.mark.parametrize("m", [2, 3])
def test_thinning_drops_the_least_hypervolume_first(m):
    points, kept = sphere(40, m, 1), list(range(40))
    while len(kept) > 12:
        del kept[moocore.hv_contributions(points[kept], ref=np.full(m, 1.5)).argmin()]
    assert greedy.thin(columns(points), 12, contribution.VOLUME).tolist() == kept


@pytest.mark.parametrize("m", [3, 6])
def test_thinning_by_margin_drops_the_most_nearly_dominated_first(m):
    points, kept = sphere(40, m, 2), list(range(40))
    while len(kept) > 12:
        leads = (points[kept][None] - points[kept][:, None]).max(axis=2) + np.diag([np.inf] * len(kept))
        del kept[leads.min(axis=1).argmin()]
    assert greedy.thin(columns(points), 12, contribution.MARGIN).tolist() == kept


def gain(point, rivals, corner):
    return moocore.hypervolume(np.vstack((rivals, point)), ref=corner) - moocore.hypervolume(rivals, ref=corner)


@pytest.mark.parametrize(
    ("n_rivals", "levels", "tolerance"), [(10, 4, 1e-5), (60, 12, 1e-5), (60, 1e6, 1e-5), (900, 1e6, 0.1)]
)
def test_the_volume_beside_tied_dominated_and_crowded_rivals(n_rivals, levels, tolerance):
    @kernel
    def volume(own, rivals, reference, scratch):
        return contribution.contribution(own, rivals, rivals.shape[1], reference, contribution.VOLUME, scratch)

    rivals, scratch = (levels * sphere(n_rivals, 3, 5)).round() / levels, contribution.scratch_for(3, n_rivals)
    for point in (levels * 0.7 * sphere(30, 3, 6)).round() / levels:
        found = volume(point.astype(np.float32), columns(rivals), np.full(3, 1.5, np.float32), scratch)
        assert max(found, 0) == pytest.approx(gain(point, rivals, 1.5), rel=tolerance, abs=1e-7)
