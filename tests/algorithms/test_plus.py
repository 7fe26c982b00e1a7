"""AP-MODE+ on each part of the problem model."""

import zlib

import numpy as np
import pytest
from pymoo.problems import get_problem
from support import UNIT, bowl

import apmode
from apmode.pareto.indicators import hypervolume
from apmode.study import dtlz, zdt


def run(case, **options):
    return apmode.optimize(case.function, case.variables, vectorized=True, seed=1, **options)


def screened_share(result):
    before, *last = result.history[-12:-1]
    return sum(generation["screened"] for generation in last) / (last[-1]["evaluations"] - before["evaluations"])


def test_it_is_the_default_and_does_in_500_evaluations_what_nsga2_does_not_in_2500():
    default, nsga2 = run(zdt(1), budget=500), run(zdt(1), budget=2500, algorithm="nsga2")
    assert default.record.settings.algorithm["name"] == "ap-mode-plus"
    assert default.hypervolume(1.1) > max(0.7, nsga2.hypervolume(1.1))


@pytest.mark.parametrize(
    ("number", "reference", "least"), [(1, 0.55, 0.139), (2, 1.1, 0.75), (3, 1.1, 0.75), (4, 1.1, 0.75)]
)
def test_the_papers_setting(number, reference, least):
    case, setting = dtlz(number), {"vectorized": True, "budget": 50_000, "population": 100}
    runs = (apmode.optimize(case.function, case.variables, seed=seed, **setting) for seed in (1, 2, 3))
    assert np.median([result.select(100).hypervolume(reference) for result in runs]) >= least


@pytest.mark.parametrize(
    ("screening", "early", "late"), [(None, 1, pytest.approx(0.3, abs=0.25)), (False, 0, 0), (True, 1, 1)]
)
def test_screening_thins_out_as_results_pile_up_unless_forced(screening, early, late, default_constants):
    default_constants(always_guided_up_to=100)
    result = run(zdt(1, 4), budget=500, algorithm=apmode.APMODEPlus(screening=screening))
    screens = [generation["screened"] > 0 for generation in result.history]
    assert (np.mean(screens[2:20]), np.mean(screens[-25:])) == (early, late)


def test_screening_stands_back_where_the_models_predict_nothing():
    def noise(x):
        return np.random.default_rng(zlib.crc32(x.tobytes())).random(2)

    smooth, rugged = (
        np.mean([screened_share(apmode.optimize(function, UNIT * 12, budget=300, seed=seed)) for seed in range(n)])
        for function, n in ((bowl, 3), (noise, 12))  # On noise the share varies by 0.1 from seed to seed.
    )
    assert smooth > 0.64 and rugged < 0.8 * smooth  # Models get at most 80% by now.


def test_a_narrow_feasible_region():
    assert apmode.optimize(get_problem("mw3"), budget=2000, seed=1).hypervolume(1.1) > 0.6


def test_an_equality_constraint():
    def model(a, b, c):
        return {"f": a + c, "g": 1 - a + c, "balance": b - a**2}

    goals = {"objectives": {"f": "min", "g": "min"}, "constraints": {"balance": "== 0 +- 0.001"}}
    result = apmode.optimize(model, dict.fromkeys("abc", (0, 1)), budget=600, seed=1, **goals)
    assert result.hypervolume(1) > 0.47
    assert all(abs(design["balance"]) <= 0.001 for design in result.designs)


@pytest.mark.parametrize("order", [range(12), np.random.default_rng(0).permutation(12)])
def test_the_best_option_is_found_wherever_it_is_listed(order):
    def model(x, first, second):
        penalty = (first * 5 + 3) % 12 + (second * 7 + 1) % 12
        return [x + penalty, 1 - x + penalty]

    result = apmode.optimize(
        model, {"x": (0, 1), "first": apmode.Choice(order), "second": apmode.Choice(order)}, budget=300, seed=1
    )
    assert {(design["first"], design["second"]) for design in result.select(10).designs} == {(9, 5)}


def test_a_front_along_the_edge_of_a_failing_region():
    result = apmode.optimize(lambda x: bowl(x) if x[1] > 0.6 else None, UNIT * 4, budget=800, seed=1)
    assert np.median(result.X[:, 1]) < 0.62
    assert result.n_failed < 400  # Random search would fail 480 times, and half of all steps from the edge do.


def test_one_objective():
    result = apmode.optimize(lambda x: ((x - 0.3) ** 2).sum(), UNIT * 8, budget=600, seed=1)
    assert result.F.shape == (1, 1)
    assert result.F[0, 0] < 1e-6


def test_fifteen_objectives():
    ours, nsga2 = (run(dtlz(2, 15), budget=600, algorithm=name).select(100).F for name in (None, "nsga2"))
    assert hypervolume(ours, 1.1) > 1.5 * hypervolume(nsga2, 1.1)


def test_a_thousand_variables():
    ours, nsga2 = (run(zdt(1, 1000), budget=500, algorithm=name, population=16) for name in (None, "nsga2"))
    assert ours.hypervolume([1.1, 7]) > nsga2.hypervolume([1.1, 7])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("penalty", [1e30, 1e300])
def test_a_huge_penalty_value_does_not_blind_the_search(penalty):
    result = apmode.optimize(lambda x: bowl(x) if x[1] < 0.4 else [penalty] * 2, UNIT * 4, budget=300, seed=1)
    assert result.hypervolume(1) > 0.485
