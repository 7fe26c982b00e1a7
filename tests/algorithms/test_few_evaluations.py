"""The default algorithm while results are few: its start, its batches and its plan, on each kind of problem."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from support import UNIT, bowl

import apmode
from apmode.pareto.indicators import hypervolume

pytestmark = [pytest.mark.full_search, pytest.mark.filterwarnings("error::RuntimeWarning")]

GOALS = {"a": "min", "b": "min"}


def curve(x):
    g = 1 + 9 * np.mean(x[1:])
    return [x[0], g * (1 - np.sqrt(x[0] / g))]


def measured(count, model=bowl):
    X = np.random.default_rng(0).random((count, 4))
    return [dict(zip(["x0", "x1", "x2", "x3", "a", "b"], [*x, *model(x)], strict=True)) for x in X]


def lab(**options):
    return apmode.Optimizer(UNIT * 4, objectives=GOALS, **{"budget": 1000, "seed": 1} | options)


def places(batch):
    return np.array([trial.x for trial in batch])


def opposite(x):
    return np.negative(bowl(x))


@pytest.mark.parametrize(
    ("seed", "penalty"),
    [(1, lambda x: 1e6), (2, lambda x: 1e300), (3, lambda x: 1e3 * (2 - x[0]))],
    ids=["1e6", "1e300", "varying"],
)
@pytest.mark.slow
def test_a_penalty_in_one_objective_does_not_spoil_the_search(seed, penalty):
    result = apmode.optimize(lambda x: [x[0], penalty(x)] if x[0] < 0.2 else curve(x), UNIT * 6, budget=300, seed=seed)
    assert result.hypervolume(1.1) >= 0.78  # Of 0.797.


@pytest.mark.parametrize(
    ("model", "best"),
    [
        (lambda x: [1e6, curve(x)[1]] if x[0] > 0.8 else curve(x), 0.8555),
        (lambda x: [1e9, 1e9] if 0.4 < x[0] < 0.6 else curve(x), 0.862),
        (lambda x: [x[0], 1e6] if x[1] > 0.4 else curve(x), 0.8767),
    ],
    ids=["at the other end", "in the middle", "in most of the space"],
)
def test_a_penalty_elsewhere(model, best):
    assert apmode.optimize(model, UNIT * 6, budget=80, seed=1).hypervolume(1.1) >= 0.93 * best


def test_opposite_results_change_the_third_batch_at_the_latest():
    def third_batch(model):
        optimizer = lab()
        for _ in range(2):
            for trial in optimizer.ask(6):
                optimizer.tell(trial.id, model(trial.x))
        return places(optimizer.ask(6))

    assert cdist(third_batch(bowl), third_batch(opposite)).min() > 0.01


def test_with_enough_earlier_measurements_the_first_batch_has_learnt():
    toward, away = (places(lab(initial=measured(20, model)).ask(6)) for model in (bowl, opposite))
    assert np.median(np.abs(toward[:, 1:] - 0.3)) < 0.1 and np.median(np.abs(away[:, 1:] - 0.3)) > 0.25


@pytest.mark.parametrize("source", ["given", "added", "a large first batch"])
def test_results_that_the_models_did_not_choose_are_no_sign_of_a_standstill(source):
    def rising(x):
        return [sum(bowl(x))] * 2

    known = sorted(measured(48, rising), key=lambda design: design["a"])  # As people sort their tables.
    optimizer = lab(initial=known if source == "given" else None)
    for count in {"given": [], "added": [8, 4], "a large first batch": [200]}[source]:
        for trial in optimizer.ask(count):
            optimizer.tell(trial.id, rising(trial.x))
    if source == "added":
        optimizer.add(known)
    distances = np.linalg.norm(places(optimizer.ask(8))[:, 1:] - 0.3, axis=1)
    assert np.median(distances) < 0.25  # 0.6 at random.


def test_the_start_is_small_and_earlier_measurements_count_toward_it():
    assert len(lab().ask()) == 8
    assert len(lab(initial=measured(3)).ask()) == 5
    assert len(lab(initial=measured(8)).ask()) == 4


@pytest.mark.parametrize("known", [0, 20])
@pytest.mark.parametrize("size", [1, 6, 50, 200])
def test_a_batch_of_any_size_holds_different_designs_and_heeds_those_still_out(size, known):
    optimizer = lab(initial=measured(known) or None)
    out, batch = places(optimizer.ask(4)), places(optimizer.ask(size))
    assert len(batch) == size and pdist(np.vstack((out, batch))).min() > (0.02 if size <= 6 else 1e-4)


def test_designs_asked_one_by_one_spread_along_the_front():
    optimizer = lab(initial=measured(30))
    F = [bowl(trial.x) for _ in range(12) for trial in optimizer.ask(1)]
    assert hypervolume(F, 1.1) > 0.62  # Twelve even points on the front give 0.665.


def test_the_first_results_do_not_depend_on_the_budget():
    short = apmode.optimize(bowl, UNIT * 4, budget=40, seed=1)
    stopped = apmode.optimize(bowl, UNIT * 4, budget=10**6, seed=1, callback=lambda now: now.n_evaluations >= 40)
    assert stopped.evaluations.X.tolist() == short.evaluations.X.tolist()
    assert np.diff([generation["evaluations"] for generation in short.history]).min() >= 4


def test_forty_evaluations_find_most_of_the_front():
    volumes = [apmode.optimize(bowl, UNIT * 4, budget=40, seed=seed).hypervolume(1.1) for seed in range(3)]
    assert np.median(volumes) > 0.62  # Of 0.71.


def first_forty(model, variables, **options):
    result = apmode.optimize(model, variables, budget=40, seed=1, **options)
    assert result.n_evaluations == len(np.unique(result.evaluations.X.astype(str), axis=0)) == 40
    return result


def test_it_keeps_out_of_a_region_that_fails():
    result = first_forty(lambda x: bowl(x) if x[1] < 0.5 else None, UNIT * 4)
    assert result.n_failed < 12 and result.hypervolume(1.1) > 0.62


@pytest.mark.slow
@pytest.mark.parametrize("breakdown", [None, [0.0, 0.0, 1.0]], ids=["nothing", "placeholders"])
def test_it_follows_the_edge_of_a_region_that_hides_better_designs(breakdown):
    def model(x):
        return [x[0] + x[3] ** 2, 2 - x[0] - x[1] - x[2], x[3] - 0.9] if x[1] + x[2] < 1 else breakdown

    assert first_forty(model, UNIT * 4, n_constraints=1).hypervolume(1.1) > 0.52  # Of 0.71.


def test_constraint_values_guide_it_where_the_objectives_are_nan():
    def model(x):
        gaps = -np.diff(x)  # All are negative in one design of 5,040.
        return [np.nan if gaps.max() > 0 else (x[3] - 0.5) ** 2, *gaps]

    result = first_forty(model, UNIT * 7, n_constraints=6)
    assert result.n_failed < 30 and result.F[0, 0] < 0.01


def test_a_rule():
    result = first_forty(bowl, UNIT * 4, rules=["x1 + x2 + x3 == 0.9"])
    assert result.evaluations.X[:, 1:].sum(axis=1) == pytest.approx(0.9) and result.hypervolume(1.1) > 0.66


def test_a_choice_and_a_variable_that_only_one_option_has():
    def model(x, metal, coat):
        loss = {"iron": 0.6, "tin": 0.4, "zinc": 0.5}[metal] if coat is None else (coat - 0.7) ** 2
        return [x + loss, 1 - x + loss]

    metal, coat = apmode.Choice(["iron", "steel", "tin", "zinc"]), apmode.Real(0, 1, when="metal == 'steel'")
    result = first_forty(model, {"x": (0, 1), "metal": metal, "coat": coat})
    assert result.knee()["metal"] == "steel" and result.hypervolume(1.1) > 0.64


def test_an_order():
    result = first_forty(
        lambda order: np.abs(np.array(order) - range(7)).sum(), {"order": apmode.Permutation(range(7))}
    )
    assert result.F[0, 0] <= 2  # One order in 720 is.


def test_one_variable():
    assert first_forty(lambda x: (x[0] - 0.37) ** 2, UNIT).X[0, 0] == pytest.approx(0.37, abs=0.002)


def test_constant_outputs():
    assert len(first_forty(lambda x: [1, 2], UNIT * 3).X) == 40
    assert first_forty(lambda x: [((x - 0.3) ** 2).sum(), 0, -1], UNIT * 3, n_constraints=1).F[0, 0] < 1e-3


@pytest.mark.parametrize(("unit", "offset"), [(1e300, 0), (1e-300, 0), (1, 1e9)])
def test_huge_and_tiny_values(unit, offset):
    result = first_forty(lambda x: unit * np.array(bowl(x)) + offset, UNIT * 4)
    assert hypervolume((result.F - offset) / unit, 1.1) > 0.62  # Of 0.71.
