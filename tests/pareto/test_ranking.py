"""Ranks, crowding distance and the sweep, against independent versions."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

from apmode.pareto.ranking import crowding_distances, pareto_ranks, sweep

grids = arrays(float, st.tuples(st.integers(1, 40), st.integers(2, 5)), elements=st.integers(0, 4))


@given(grids)
def test_ranks_agree_with_moocore(F):
    theirs = moocore.pareto_rank(F)
    assert pareto_ranks(F, np.zeros(len(F))).tolist() == (theirs - theirs.min()).tolist()


def test_infeasible_rows_follow_by_violation():
    F = np.array([[9.0, 9], [8, 8], [0, 0], [1, 1], [5, 0], [0, 0]])
    assert pareto_ranks(F, np.array([0, 0, 2, 1, 1, np.inf])).tolist() == [1, 0, 3, 2, 2, 4]


def test_crowding_distance_agrees_with_pymoo():
    F = np.random.default_rng(0).dirichlet(np.ones(3), 30)
    assert crowding_distances(F, np.zeros(30, np.int64)) / 3 == pytest.approx(calc_crowding_distance(F))


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("levels", [3, 12, 10**6])
def test_the_sweep_finds_each_point_of_the_front_once(m, levels):
    F = np.random.default_rng(levels).random((600, m))
    F = (levels * F / F.sum(axis=1, keepdims=True) ** 0.9).round()
    F = F[F[:, 0].argsort()]
    front = {tuple(point) for point in F if not ((point >= F).all(axis=1) & (point > F).any(axis=1)).any()}
    assert sorted(map(tuple, F[sweep(F)])) == sorted(front)


def test_the_sweep_gives_up_before_it_takes_quadratic_time():
    line = np.arange(5000.0)
    assert not len(sweep(np.column_stack((line, -line, line))))
