"""What every algorithm must do."""

import random

import numpy as np
import pytest
from support import UNIT, Spy, bowl

import apmode

STRATEGIES = ["rand/1", "best/1", "rand/2", "current-to-best/1", "current/1"]
ALGORITHMS = {
    **{name: name for name in ("ap-mode-plus", "ap-mode", "nsga2")},
    "unscreened": apmode.APMODEPlus(screening=False),
    **{f"mode {strategy}": apmode.MODE(strategy=strategy) for strategy in STRATEGIES},
    **{f"de {strategy}": apmode.DE(strategy=strategy) for strategy in STRATEGIES},
}


@pytest.fixture(params=ALGORITHMS)
def algorithm(request):
    return ALGORITHMS[request.param]


@pytest.fixture
def model(algorithm):
    return (lambda x: sum(bowl(x)) - 1) if isinstance(algorithm, apmode.DE) else bowl


@pytest.mark.parametrize("budget", [3, 37])
def test_the_budget_is_exact_and_no_design_repeats(algorithm, model, budget):
    spy = Spy(model)
    result = apmode.optimize(spy, UNIT * 3, algorithm=algorithm, population=10, budget=budget, seed=1)
    assert len(spy.calls) == len(np.unique(spy.calls, axis=0)) == result.n_evaluations == budget
    assert np.min(spy.calls) >= 0 and np.max(spy.calls) <= 1
    assert result.stop == "budget"
    assert len(result.population.X) == min(budget, 10)


def test_the_front_comes_from_all_evaluations(algorithm, model):
    spy = Spy(model)
    result = apmode.optimize(spy, UNIT * 3, algorithm=algorithm, population=10, budget=200, seed=1)
    F = np.array([model(x) for x in spy.calls]).reshape(200, -1)
    optimal = [f for f in F if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any()]
    assert sorted(map(tuple, result.F)) == sorted(map(tuple, optimal))
    assert np.array_equal(result.F.ravel(), np.ravel([model(x) for x in result.X]))


def test_it_converges(algorithm, model):
    result = apmode.optimize(model, UNIT * 5, algorithm=algorithm, population=30, budget=1500, seed=1)
    distances = ((result.population.X[:, 1:] - 0.3) ** 2).sum(axis=1)
    assert np.median(distances) < 0.03  # 0.45 in a random population.


def test_a_seed_repeats_a_run_and_leaves_global_generators_alone(algorithm, model):
    before = random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]
    first, again, other = (
        apmode.optimize(model, UNIT * 3, algorithm=algorithm, population=10, budget=80, seed=seed).evaluations.X
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert before == (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2])


def test_an_objectives_unit_does_not_matter(algorithm, model):
    def magnified(x):
        values = np.array(model(x), ndmin=1)
        values[-1] *= 2**20
        return values

    plain, scaled = (
        apmode.optimize(function, UNIT * 3, algorithm=algorithm, population=12, budget=400, seed=3).evaluations.X
        for function in (model, magnified)
    )
    assert np.array_equal(plain, scaled)


def test_constraints_and_failures_are_steered_around(algorithm, model):
    def guarded(x):
        return np.append(model(x), 0.7 - x[1]) if x[2] < 0.8 else 1 / 0

    result = apmode.optimize(guarded, UNIT * 3, n_constraints=1, algorithm=algorithm, population=20, budget=800, seed=1)
    assert (result.X[:, 1] >= 0.7).all()
    assert np.median(result.X[:, 1]) < 0.75
    assert 0 < result.n_failed < 160  # Random search would fail in a fifth.


def test_a_finite_space_is_evaluated_once_and_the_run_ends(algorithm, model):
    spy = Spy(lambda x: model(x / 4))
    result = apmode.optimize(spy, [apmode.Integer(0, 4)] * 2, algorithm=algorithm, population=8, budget=200, seed=1)
    assert len(spy.calls) == len(np.unique(spy.calls, axis=0)) == 25
    assert result.stop == "exhausted"


@pytest.mark.parametrize("population", range(1, 6))
def test_a_tiny_population_runs_or_is_refused_with_the_true_minimum(algorithm, model, population):
    def run(size):
        return apmode.optimize(model, UNIT * 2, algorithm=algorithm, population=size, budget=40, seed=1)

    try:
        result = run(population)
    except apmode.InputError as error:
        least = int(str(error).split("at least ")[1].split(",")[0])
        with pytest.raises(apmode.InputError):
            run(least - 1)
        result = run(least)
    assert result.n_evaluations == 40


def test_results_may_come_late_and_out_of_order(algorithm, model):
    optimizer = apmode.Optimizer(UNIT * 3, algorithm=algorithm, population=10, budget=400, seed=1)
    shuffler, running = random.Random(0), []
    while not optimizer.done:
        running += optimizer.ask(25 - len(running))
        trial = running.pop(shuffler.randrange(len(running)))
        optimizer.tell(trial.id, model(trial.x))
    result = optimizer.result()
    assert (result.n_evaluations, len(result.population.X)) == (400, 10)
    assert np.median(((result.population.X[:, 1:] - 0.3) ** 2).sum(axis=1)) < 0.06


def test_a_resumed_run_equals_an_uninterrupted_one(algorithm, model, tmp_path):
    options = {"algorithm": algorithm, "population": 10, "seed": 4}
    whole = apmode.optimize(model, UNIT * 3, budget=90, **options)
    spy = Spy(model)
    for budget in (7, 25, 50, 55, 90):
        resumed = apmode.optimize(spy, UNIT * 3, budget=budget, store=tmp_path / "run.db", **options)
    assert np.array_equal(spy.calls, whole.evaluations.X)
    assert resumed.history == whole.history == apmode.load(tmp_path / "run.db").history
