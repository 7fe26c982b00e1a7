"""The paper's algorithms do what the paper says."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy import stats
from support import UNIT, bowl

import apmode
from apmode.algorithms import mating, variation
from apmode.compiled.random import new_stream


def first_brood(algorithm, founders, function=bowl):
    optimizer = apmode.Optimizer(
        UNIT * 3, algorithm=algorithm, population=len(founders), initial=founders, budget=999, seed=1, noisy=True
    )
    for trial in optimizer.ask():
        optimizer.tell(trial.id, function(trial.x))
    return optimizer, optimizer.ask()


def test_a_child_is_its_parent_plus_half_the_difference_of_two_others():
    optimizer, brood = first_brood(apmode.APMODE(mutation_rate=0), np.random.default_rng(0).random((12, 3)))
    x = optimizer.result().population.X
    for i, child in enumerate(brood.X):
        matches = np.isclose(np.clip(x[i] + 0.5 * (x[:, None] - x), 0, 1), child).all(axis=2)
        assert any(len({i, a, b}) == 3 for a, b in np.argwhere(matches))


@pytest.mark.parametrize(("beta", "clustering", "stays"), [(1, True, True), (0, True, False), (1, False, False)])
def test_beta_keeps_mating_within_clusters(beta, clustering, stays):
    founders = np.repeat([0.3, 0.7], 10)[:, None] + np.random.default_rng(0).uniform(-0.01, 0.01, (20, 3))
    optimizer, brood = first_brood(apmode.APMODE(beta=beta, mutation_rate=0, clustering=clustering), founders)
    assert (np.abs(brood.X - optimizer.result().population.X).max() < 0.02) == stays


def test_the_history_shows_beta_following_the_first_front():
    history = apmode.optimize(bowl, UNIT * 6, algorithm="ap-mode", population=40, budget=1200, seed=1).history
    assert history[0]["beta"] == 0.5
    assert len({generation["front_size"] for generation in history}) > 3
    for generation in history[1:]:
        assert generation["beta"] == pytest.approx(generation["front_size"] / (generation["front_size"] + 40))
        assert 1 < generation["clusters"] < 20


def test_a_pool_of_fewer_than_two_is_the_whole_population():
    _, pools = mating.draw_pools(new_stream(0), np.array([0, 0, 1, 1, 1, 2]), 1.0)
    assert pools.tolist() == [[0, 6], [0, 6], [2, 5], [2, 5], [2, 5], [0, 6]]


@pytest.mark.parametrize(("ranks", "crowding"), [([0, 0, 0, 1], [2, 2, 2, 1]), ([0, 0, 0, 0], [1, 1, 1, 2])])
def test_tournaments_go_by_rank_and_then_by_crowding(ranks, crowding):
    rng = new_stream(0)
    everyone = mating.draw_pools(rng, np.zeros(4, np.int64), 0.0)
    mates = [mating.tournament_mates(rng, *everyone, np.array(ranks), np.array(crowding, float)) for _ in range(50)]
    assert set(np.ravel(mates)) == {0, 1, 2}


def test_polynomial_mutation_follows_the_papers_formula():
    y, r = 0.05, np.random.default_rng(0).random(5000)
    down = (2 * r + (1 - 2 * r) * (1 - y) ** 21).clip(0) ** (1 / 21) - 1
    up = 1 - (2 - 2 * r + (2 * r - 1) * y**21) ** (1 / 21)
    ours = variation.repair_and_mutate(new_stream(0), np.full((5000, 1), y), 1.0, 20.0).ravel()
    assert stats.ks_2samp(ours, y + np.where(r < 0.5, down, up)).pvalue > 0.01


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [("rand/1", 0), ("best/1", 99), ("rand/2", -8), ("current-to-best/1", 49.5), ("current/1", 0)],
)
def test_the_mutation_strategies(strategy, expected):
    x, mates = 2.0 ** np.arange(6)[:, None], np.tile(np.arange(1, 6), (6, 1))
    assert variation.mutants(strategy, x, mates, np.array([100.0]), 0.5)[0, 0] == expected


@pytest.mark.parametrize(("shift", "children_stay"), [(-1, True), (1, False)])
@pytest.mark.parametrize("algorithm", ["mode", "de"])
def test_a_dominating_child_replaces_its_parent_and_a_dominated_one_is_dropped(algorithm, shift, children_stay):
    function = bowl if algorithm == "mode" else sum
    optimizer, brood = first_brood(algorithm, np.random.default_rng(0).random((8, 3)), function)
    parents = optimizer.result().population
    optimizer.tell(brood.ids, optimizer.result().evaluations.F[parents.ids] + shift * 1e-9)
    assert set(optimizer.result().population.ids) == set(brood.ids if children_stay else parents.ids)


def test_de_refuses_several_objectives():
    with pytest.raises(apmode.InputError, match="one objective"):
        apmode.optimize(bowl, UNIT * 2, algorithm="de", budget=50)


def test_ap_mode_refuses_a_population_too_large_to_cluster():
    with pytest.raises(apmode.InputError, match="ap-mode-plus"):
        apmode.optimize(bowl, UNIT * 2, algorithm="ap-mode", population=10_000, budget=50_000)


@pytest.mark.parametrize("problem", [get_problem("zdt1", n_var=10), get_problem("dtlz2", n_var=8, n_obj=3)])
def test_our_nsga2_is_level_with_pymoos(problem):
    ours, theirs = [], []
    for seed in range(12):
        F = apmode.optimize(problem, algorithm="nsga2", population=40, budget=2800, seed=seed).population.F
        ours.append(apmode.indicators.hypervolume(F, 1.1))
        F = minimize(problem, NSGA2(pop_size=40), ("n_eval", 2800), seed=seed).F
        theirs.append(apmode.indicators.hypervolume(F, 1.1))
    assert np.median(ours) == pytest.approx(np.median(theirs), rel=0.04)
    assert stats.mannwhitneyu(ours, theirs, alternative="less").pvalue > 0.01
