"""Picking a batch by hypervolume, against moocore's volumes."""

import moocore
import numpy as np
import pytest

from apmode.acquisition import batch


def sphere(n, m, seed):
    points = np.abs(np.random.default_rng(seed).normal(size=(n, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def columns(points):
    return np.ascontiguousarray(points.T, np.float32)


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


def pick(samples, front, count, *, penalties=0.0, offsets=(0.5,), families=None, limit=1):
    n, rows = samples.shape[1], np.ascontiguousarray(samples.swapaxes(1, 2), np.float32)
    kin = np.arange(n) if families is None else families, limit
    return batch.pick(rows, penalties + np.zeros(n), columns(front), np.array(offsets), *kin, count).tolist()


def gain(point, rivals, corner):
    return moocore.hypervolume(np.vstack((rivals, point)), ref=corner) - moocore.hypervolume(rivals, ref=corner)


@pytest.mark.parametrize("m", [2, 3])
def test_picking_weighs_expected_gain_feasibility_and_kinship(m):
    rng, front, offsets = np.random.default_rng(m), 1.15 * sphere(5, m, 4), (2.0, 0.3)
    samples = sphere(24, m, 3) + rng.normal(0, 0.1, (4, 24, m))
    penalties, families = rng.uniform(0, 3, 24), np.arange(24) % 5
    rivals, picked = front, []
    for turn in range(8):
        corner = np.full(m, 1 + offsets[min(turn, 1)])
        worth = np.mean([[gain(f, rivals, corner) for f in sample] for sample in samples], axis=0) * np.exp(-penalties)
        worth[picked] = 0
        worth[np.bincount(families[picked], minlength=5)[families] == 2] = 0
        assert worth.max() > 1e-9
        picked.append(best := int(worth.argmax()))
        if penalties[best] < batch.LIKELY:
            rivals = np.vstack((rivals, samples[:, best].mean(axis=0)))
    options = {"penalties": penalties, "offsets": offsets, "families": families}
    assert pick(samples, front, 8, limit=2, **options) == picked


def test_dominated_candidates_follow_by_how_near_they_come_and_hopeless_ones_go_last():
    candidates, penalties = np.array([[0.9, 0.9], [0, 0], [0.6, 0.6], [0.1, 0.8]]), np.array([0, batch.HOPELESS, 0, 0])
    assert pick(candidates[None], np.array([[0.5, 0.5]]), 9, penalties=penalties) == [3, 2, 0, 1]
