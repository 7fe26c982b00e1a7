"""Thinning and picking by hypervolume, against moocore's volumes."""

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


@pytest.mark.parametrize("m", [2, 3])
def test_picking_adds_the_most_hypervolume_first(m):
    candidates, front, picked = sphere(50, m, 3), sphere(5, m, 4), []
    for _ in range(10):
        volumes = [moocore.hypervolume(np.vstack((front, candidates[[*picked, at]])), ref=1.5) for at in range(50)]
        picked.append(np.argmax(volumes))
    assert pick(candidates[None], front, 10) == picked


@pytest.mark.parametrize(("n_front", "levels"), [(1, 1e6), (40, 12), (400, 1e6)])
def test_picking_is_exact_beside_a_crowded_tied_or_dominated_front(n_front, levels):
    """So many picks also use up the room for boxes."""
    front = (levels * sphere(n_front, 3, 5) * np.resize([1, 1, 1.2], (n_front, 1))).round() / levels
    candidates = 0.9 * sphere(150, 3, 6)
    picked = pick(candidates[None], front, 140)
    for turn in (0, 1, 2, 30, 100, 139):
        rivals = np.vstack((front, candidates[picked[:turn]]))
        gains = [gain(point, rivals, 1.5) for point in candidates]
        assert gains[picked[turn]] == pytest.approx(max(gains), rel=1e-4)


def pick(samples, front, count, *, penalties=0.0, reaches=(0.5,), places=None, radius=0.0, families=None, limit=1):
    n, rows = samples.shape[1], np.ascontiguousarray(samples.swapaxes(1, 2), np.float32)
    nearness = np.empty((n, 0)) if places is None else places, np.full(n, radius**2)
    kin = np.arange(n) if families is None else families, limit
    return greedy.pick(
        rows, penalties + np.zeros(n), columns(front), np.array(reaches), *nearness, *kin, count
    ).tolist()


def gain(point, rivals, corner):
    return moocore.hypervolume(np.vstack((rivals, point)), ref=corner) - moocore.hypervolume(rivals, ref=corner)


@pytest.mark.parametrize("m", [2, 3])
def test_picking_weighs_expected_gain_feasibility_nearness_and_kinship(m):
    rng, front, reaches = np.random.default_rng(m), 1.15 * sphere(5, m, 4), (2.0, 0.3)
    samples = sphere(24, m, 3) + rng.normal(0, 0.1, (4, 24, m))
    penalties, places, families = rng.uniform(0, 3, 24), rng.random((24, 2)), np.arange(24) % 5
    rivals, picked = front, []
    for turn in range(8):
        corner = np.full(m, 1 + reaches[min(turn, 1)])
        worth = np.mean([[gain(f, rivals, corner) for f in sample] for sample in samples], axis=0) * np.exp(-penalties)
        distances = ((places[:, None] - places[picked]) ** 2).sum(axis=2)
        worth *= (distances / (distances + 0.2**2)).prod(axis=1) ** 2
        worth[np.bincount(families[picked], minlength=5)[families] == 2] = 0
        assert worth.max() > 1e-9
        picked.append(best := int(worth.argmax()))
        if penalties[best] < greedy.LIKELY:
            rivals = np.vstack((rivals, samples[:, best].mean(axis=0)))
    options = {"penalties": penalties, "reaches": reaches, "places": places, "families": families}
    assert pick(samples, front, 8, radius=0.2, limit=2, **options) == picked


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


def test_dominated_candidates_follow_by_how_near_they_come_and_hopeless_ones_go_last():
    candidates, penalties = np.array([[0.9, 0.9], [0, 0], [0.6, 0.6], [0.1, 0.8]]), np.array([0, greedy.HOPELESS, 0, 0])
    assert pick(candidates[None], np.array([[0.5, 0.5]]), 9, penalties=penalties) == [3, 2, 0, 1]
