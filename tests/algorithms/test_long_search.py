"""AP-MODE+ far enough into a run that CMA-ES and gap filling act."""

import io
import json
import random
import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from support import UNIT, Spy, bowl

import apmode
from apmode.algorithms.plus.schedule import Proposers

QUICK = {"algorithm": apmode.APMODEPlus(screening=False), "seed": 1}


@pytest.fixture
def made(monkeypatch, default_constants):
    """Starts CMA-ES and gap filling early, and counts each proposer's offspring."""
    default_constants(cmaes_from=(10, 10, 10), filling_from=100, always_guided_up_to=100)
    counts, divide = Counter(), Proposers.divide

    def counted(proposers, generation):
        after, offspring, made = divide(proposers, generation)
        assert np.isfinite(offspring.U).all()
        counts.update(made)
        return after, offspring, made

    monkeypatch.setattr(Proposers, Proposers.divide.__name__, counted)
    return counts


def ellipsoid(X):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    return ((X - 0.7) @ rotation) ** 2 @ np.logspace(0, 6, 6)


def rosenbrock(X):
    return (100 * (X[:, 1:] - X[:, :-1] ** 2) ** 2 + (1 - X[:, :-1]) ** 2).sum(axis=1)


@pytest.mark.parametrize("function", [ellipsoid, rosenbrock])
def test_correlated_variables_reach_the_last_digits(function):
    assert apmode.optimize(function, [(-3, 4)] * 6, vectorized=True, budget=14_000, **QUICK).F[0, 0] < 1e-12


def test_a_restart_leaves_a_local_optimum():
    def two_bowls(X):
        return np.minimum(1 + ((X - 0.25) ** 2).sum(axis=1), 6 * ((X - 0.7) ** 2).sum(axis=1))

    X = 0.25 + np.random.default_rng(0).normal(size=(60, 6)) * 1e-4
    names = list("uvwxyz")
    trapped = [dict(zip([*names, "f"], row, strict=True)) for row in np.column_stack((X, two_bowls(X)))]
    options = {"objectives": {"f": "min"}, "initial": trapped, "budget": 12_000, **QUICK}
    result = apmode.optimize(
        lambda **x: {"f": two_bowls(np.array([[*x.values()]]))[0]}, dict.fromkeys(names, (0, 1)), **options
    )
    assert result.F[0, 0] < 0.01  # Without wide restarts it stays at 1.


def test_a_run_is_the_start_of_a_longer_one(made):
    short, long = (apmode.optimize(bowl, UNIT * 2, budget=budget, seed=1).evaluations.X for budget in (333, 450))
    assert np.array_equal(short, long[:333]) and made["cmaes"] and made["gap_filling"]


@pytest.mark.parametrize("model", [bowl, lambda x: sum(bowl(x))], ids=["two objectives", "one"])
def test_a_run_resumed_within_a_restart_equals_an_unbroken_one(model, made, tmp_path):
    whole, spy = apmode.optimize(model, UNIT * 3, budget=900, **QUICK), Spy(model)
    assert made["cmaes"] > 100
    for budget in (20, 205, 431, 440, 777, 900):
        apmode.optimize(spy, UNIT * 3, budget=budget, store=tmp_path / "run.db", **QUICK)
        with closing(sqlite3.connect(tmp_path / "run.db")) as db:
            for (value,) in db.execute("SELECT value FROM checkpoint"):
                if isinstance(value, str):
                    json.loads(value, parse_constant=pytest.fail)
                else:
                    assert not np.isnan(np.load(io.BytesIO(value), allow_pickle=False)).any()
    assert np.array_equal(spy.calls, whole.evaluations.X)


def test_results_may_come_late_and_out_of_order(made):
    optimizer, shuffler, running = apmode.Optimizer(UNIT * 3, budget=1500, **QUICK), random.Random(0), []
    while not optimizer.done:
        running += optimizer.ask(40 - len(running))
        trial = running.pop(shuffler.randrange(len(running)))
        optimizer.tell(trial.id, bowl(trial.x))
    assert optimizer.result().hypervolume(1) > 0.495 and made["cmaes"] and made["gap_filling"]


def named(a, b, c, **others):
    distance = (b - 0.3) ** 2 + (c - 0.3) ** 2 + (others.get("n", 3) != 3) + (others.get("kind", "y") != "y")
    return [a + distance, 1 - a + distance]


REALS = dict.fromkeys("abc", (0, 1))
KINDS = {
    "failures": (lambda x: bowl(x) if x[1] < 0.31 and int(x[2] * 1e6) % 5 else None, UNIT * 3, {}),
    "an equality": (named, REALS, {"rules": ["b + c == 0.6"]}),
    "conditions": (
        named,
        REALS | {"kind": apmode.Choice(["x", "y"]), "extra": apmode.Real(0, 1, when="kind == 'x'")},
        {},
    ),
    "mixed variables": (named, {"n": apmode.Integer(0, 9), **REALS, "kind": apmode.Choice(["x", "y", "z"])}, {}),
    "one variable": (bowl, UNIT, {}),
    "the smallest population": (bowl, UNIT * 2, {"population": 4}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_problem_reaches_its_front(kind, made):
    function, variables, options = KINDS[kind]
    result = apmode.optimize(function, variables, budget=2000, **options, **QUICK)
    assert result.hypervolume(1) > 0.49 and made["cmaes"] and made["gap_filling"]


@pytest.mark.parametrize(("unit", "penalty"), [(1, 1.7e308), (1e-300, 1e30)])
@pytest.mark.parametrize("m", [1, 2])
def test_a_penalty_value_does_not_overflow(m, unit, penalty, made):
    def walled(x):
        return np.array(bowl(x)[:m]) * unit if x[1] < 0.3 else [penalty] * m

    result = apmode.optimize(walled, UNIT * 2, budget=1000, **QUICK)
    assert 0.25 < np.median(result.X[:, 1]) < 0.3 and made["cmaes"]


def test_sixty_badly_scaled_variables():
    def scaled(X):
        return (X - 0.3) ** 2 @ np.logspace(0, 4, 60)

    assert apmode.optimize(scaled, UNIT * 60, vectorized=True, budget=25_000, **QUICK).F[0, 0] < 1e-6


@pytest.mark.parametrize("outputs", [[1.0], [0.0, 0.0]])
def test_constant_outputs(outputs, made):
    result = apmode.optimize(lambda x: outputs, UNIT * 2, budget=1500, **QUICK)
    assert len(np.unique(result.evaluations.X, axis=0)) == 1500 and made["cmaes"]


@pytest.mark.parametrize("size", [2, 3, 5])
def test_a_space_too_small_to_mate_in_ends(size, made):
    result = apmode.optimize(lambda x: [x[0], -x[0]], [apmode.Integer(1, size)], budget=100, **QUICK)
    assert (result.n_evaluations, result.stop) == (size, "exhausted")


def test_slight_noise(made):
    draw = np.random.default_rng(0)
    result = apmode.optimize(lambda x: bowl(x) + draw.normal(0, 1e-4, 2), UNIT * 2, budget=400, noisy=True, **QUICK)
    assert np.median(np.abs(result.X[:, 1] - 0.3)) < 0.03 and made["cmaes"]
