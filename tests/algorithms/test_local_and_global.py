"""The default algorithm refines good designs, explores when it stands still, and takes variables as they are."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import UNIT

import apmode
from apmode import Choice, Integer, Real
from apmode.algorithms.plus import progress
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.schedule import Proposers
from apmode.algorithms.plus.trust_regions import TrustRegions

pytestmark = [pytest.mark.full_search, pytest.mark.filterwarnings("error::RuntimeWarning")]

LEAST = {"objectives": {"y": "min"}}
SEEDS = range(int(__import__("os").environ.get("S", 1)), int(__import__("os").environ.get("S", 1)) + 3)


def test_a_good_start_on_a_narrow_peak_is_improved():
    best = np.random.default_rng(0).uniform(0.25, 0.75, 12)
    start = best + np.random.default_rng(1).choice([-0.06, 0.06], 12)

    def loss(x):
        return {"y": -1 / (1 + ((x - best) ** 2).sum() / 0.08) ** 2}  # -0.42 at the start, and -0.004 at random.

    options = {"initial": [{"x": start}], "budget": 56, **LEAST}
    found = [apmode.optimize(loss, {"x": Real(0, 1, size=12)}, seed=seed, **options).F[0, 0] for seed in SEEDS]
    assert max(found) < -0.8


@pytest.mark.parametrize("seed", SEEDS)
def test_an_optimum_in_a_corner_gathers_no_pile(seed):
    result = apmode.optimize(lambda x: 3 * x[0] - x[1] + 2 * x[2], UNIT * 3, budget=48, seed=seed)
    X = result.evaluations.X
    gaps = np.linalg.norm(X - [0, 1, 0], axis=1)
    assert gaps.min() < 1e-3 and pdist(X).min() > 1e-4
    assert np.mean(gaps[24:] > 0.3) > 0.5


def test_an_objective_that_has_never_varied_is_explored():
    X = apmode.optimize(lambda x: [0, x[0] + x[1]], UNIT * 2, budget=48, seed=SEEDS[0]).evaluations.X
    assert np.histogram2d(*X.T, bins=3, range=UNIT * 2)[0].min() >= 2


def test_the_order_of_a_catalogue_is_used_however_it_is_listed():
    sizes = np.random.default_rng(0).permutation(np.geomspace(2, 400, 30).round(1)).tolist()
    wanted = np.sort(sizes)[[7, 22, 15]]

    def loss(a, b, c):
        misses = np.log([a, b, c] / wanted)
        return {"y": misses @ misses + (misses[0] - misses[2]) ** 2}

    variables = dict.fromkeys("abc", Choice(sizes))
    found = [apmode.optimize(loss, variables, budget=40, seed=seed, **LEAST).F[0, 0] for seed in SEEDS]
    assert np.median(found) < 0.07  # Seven of the 27,000 designs are.


def test_numbers_that_are_only_labels_do_as_well_as_names():
    costs = np.array([np.random.default_rng(at).permutation(8) for at in range(3)])

    def found(options):
        def loss(**picks):
            return {"y": sum(own[options.index(pick)] for own, pick in zip(costs, picks.values(), strict=True))}

        variables = dict.fromkeys("abc", Choice(options))
        return np.mean([apmode.optimize(loss, variables, budget=40, seed=seed, **LEAST).F[0, 0] for seed in SEEDS])

    assert found(list(range(101, 109))) <= min(found(list("stuvwxyz")) + 0.7, 1)  # 40 random designs give 2.


def test_two_tight_equalities_are_followed_from_end_to_end():
    def helix(t, u, v, w):
        loss = (w - 0.4) ** 2
        return {"a": t + loss, "b": 1 - t + loss, "h": u - np.sin(2.5 * t), "k": v + u * t}

    goals = {"objectives": {"a": "min", "b": "min"}, "constraints": {"h": "== 0 +- 0.002", "k": "== 0.9 +- 0.002"}}
    result = apmode.optimize(helix, dict.fromkeys("tuvw", (0, 1)), budget=100, seed=SEEDS[0], **goals)
    assert np.diff([0, *np.sort(result.X[:, 0]), 1]).max() < 0.15


@pytest.mark.parametrize("screening", [True, False])
def test_the_search_crosses_the_join_of_a_periodic_range(screening):
    """Every known design lies just before midnight, and the best just after. Without the join, 24 is a local best."""
    best = np.array([0.9, 1.3, 0.6, 1.1])

    def loss(hours):
        return {"y": -np.cos((hours - best) * np.pi / 12).sum()}

    known = [{"hours": hours, **loss(hours)} for hours in np.random.default_rng(0).uniform(22, 24, (12, 4))]
    options = {"budget": 32 if screening else 300, "algorithm": apmode.APMODEPlus(screening=screening), **LEAST}
    result = apmode.optimize(
        loss, {"hours": Real(0, 24, size=4, periodic=True)}, initial=known, seed=SEEDS[0], **options
    )
    assert result.X[0] == pytest.approx(best, abs=0.4)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_noisy_batch_on_a_grid_holds_no_copies_of_a_new_design(seed):
    draw, seen = np.random.default_rng(seed), set()
    optimizer = apmode.Optimizer([Integer(0, 15)] * 3, objectives=["min"], noisy=True, budget=80, seed=seed)
    while batch := optimizer.ask(16):
        designs = list(map(tuple, batch.X))
        new = [design for design in designs if design not in seen]
        assert len(new) == len(set(new)) >= 9  # At most 40% are repeats.
        seen.update(new)
        optimizer.tell(batch.ids, ((batch.X - [4, 11, 8]) ** 2).sum(axis=1, keepdims=True) + draw.normal(0, 3, (16, 1)))


def test_five_hundred_limits_are_kept_with_a_dozen_models():
    angles = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    sides = np.column_stack((np.cos(angles), np.sin(angles)))
    result = apmode.optimize(
        lambda x: [3 * x[0] + 4 * x[1], *sides @ x - 1], [(-2, 2)] * 2, n_constraints=500, budget=40, seed=SEEDS[0]
    )
    assert result.F[0, 0] == pytest.approx(-5, abs=0.15)


@pytest.fixture
def generation(monkeypatch):
    """One with a single cluster, in a plain variable, a periodic one and a choice."""
    seen, divide = [], Proposers.divide
    monkeypatch.setattr(Proposers, "divide", lambda own, generation: seen.append(generation) or divide(own, generation))
    algorithm = apmode.APMODEPlus(screening=False, constants=Constants(most_clustered=1))
    variables = {"x": (0, 1), "turn": Real(0, 1, periodic=True), "kind": Choice(["a", "b", "c"])}
    apmode.optimize(lambda x, **_: {"y": x}, variables, budget=12, seed=1, algorithm=algorithm, **LEAST)
    return seen[0]


def radius(generation, steps, successes):
    """After steps of these lengths, each onward from the last."""
    U = np.cumsum([0, *steps])[:, None] * [1, 0, 0]
    (only,) = set(TrustRegions.of(U, np.array([True, *successes]), generation).radii)
    return only


def test_a_trust_region_grows_with_long_successes_and_shrinks_with_failures_inside_it(generation):
    first = radius(generation, [], [])
    assert first < radius(generation, [first], [True]) < radius(generation, [first, 2 * first], [True] * 2) <= 2 * first
    assert radius(generation, [first / 2] * 2, [False] * 2) < radius(generation, [first / 2], [False]) < first
    assert radius(generation, [first / 10], [True]) == radius(generation, [2 * first], [False]) == first


def test_a_trust_region_that_has_shrunk_to_nothing_starts_afresh(generation):
    radii = [radius(generation, [1e-4] * count, [False] * count) for count in range(30)]
    assert min(radii) < radii[0] / 20 and radii[np.argmin(radii) + 1] == radii[0]


def test_a_trust_region_reaches_across_a_join_and_leaves_choices_free(generation):
    regions = TrustRegions(np.array([[0.5, 0.95, 0.1]]), np.array([0.1]), generation.context)
    U = np.array([[0.55, 0.01, 0.9], [0.9, 0.95, 0.5], [0.5, 0.3, 0.1]])
    assert regions.confine(U, np.zeros(3, int)) == pytest.approx(np.array([U[0], [0.6, 0.95, 0.5], [0.5, 0.05, 0.1]]))


def test_a_success_is_a_notable_gain_on_every_earlier_result():
    F = np.array([[0, 0], [0, 0], [9, 9], [5, 5], [6, 6], [4.999, 5], [7, 1], [0, 0]], float)
    violation = np.array([2, 1, 0, 0, 0, 0, 0, 0.5])
    assert progress.improvements(F, violation, np.full(2, 10.0), 1e-3).tolist() == [1, 1, 1, 1, 0, 0, 1, 0]
