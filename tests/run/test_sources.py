"""Cheaper levels and related runs, together with the other features."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support import read_csv, write

import apmode

pytestmark = pytest.mark.full_search
PLAIN = {"a": (0, 1), "b": (0, 1)}
LEVELLED = PLAIN | {"mesh": apmode.Fidelity([8, 2], cost=[1, 5])}
GOALS = {"f": "min", "g": "min"}


def model(a, b, mesh=2, **_):
    """The cheap level flatters every design."""
    return {"f": a + b**2 - 0.02 * mesh, "g": (1 - a) ** 2 + np.sin(3 * b) - 0.02 * mesh, "y": a * np.arange(5) + b}


def earlier(function=model, without=None):
    designs = [{"a": a, "b": b} | function(a, b) for a, b in np.random.default_rng(0).random((25, 2)).tolist()]
    return [{key: value for key, value in design.items() if key != without} for design in designs]


def run(function=model, variables=LEVELLED, **options):
    return apmode.optimize(function, variables, **{"objectives": GOALS, "budget": 4, "seed": 1} | options)


def levels(designs):
    return [design["mesh"] for design in designs.designs]


COMBINATIONS = {
    "related, rule and limit": {"related": earlier(), "rules": ["a + b <= 1.5"], "constraints": {"g": "<= 1.5"}},
    "catalogue": {"variables": LEVELLED | {"part": apmode.Catalogue({"p": {"d": 1}, "q": {"d": 2}, "r": {"d": 4}})}},
    "curve": {"derived": {"h": "max(abs(y - 1))"}, "objectives": {"h": "min"}, "related": earlier()},
    "noise": {"noisy": True},
    "population": {"population": 4},
    "three levels": {"variables": PLAIN | {"mesh": apmode.Fidelity([8, 4, 2], cost=[1, 2, 16])}},
    "finite": {"variables": LEVELLED | dict.fromkeys("ab", apmode.Integer(0, 1))},
    "one run": {"budget": 1},
    "two runs": {"budget": 2},
    "initial": {"initial": [{"a": 0.1, "b": 0.1}, {"a": 0.2, "b": 0.1, "mesh": 8}]},
    "many cheap starts": {"initial": [{"a": a / 50, "b": 0.1, "mesh": 8} for a in range(50)]},
}


@pytest.mark.parametrize("name", COMBINATIONS)
def test_the_budget_is_kept_and_the_front_is_true(name):
    options = {"variables": LEVELLED, "budget": 4} | COMBINATIONS[name]
    result, mesh = run(**options), options["variables"]["mesh"]
    spent = sum(mesh.cost[mesh.options.index(level)] for level in levels(result.evaluations)) / mesh.cost[-1]
    assert spent <= options["budget"] and sum(source.cost for source in result.sources) == pytest.approx(spent)
    assert set(levels(result)) == {2}


@pytest.mark.parametrize("fails", [lambda mesh, count: mesh == 8, lambda mesh, count: count == 1])
def test_a_run_outlives_a_cheap_level_that_fails_and_a_failed_first_design(fails):
    calls = []

    def fragile(a, b, mesh):
        calls.append(mesh)
        if fails(mesh, len(calls)):
            raise ValueError("No convergence")
        return model(a, b, mesh)

    result = run(fragile, budget=6)
    assert result.n_failed and set(levels(result)) == {2}


def test_a_published_algorithm_runs_only_the_truth():
    assert levels(run(algorithm="nsga2", related=earlier()).evaluations) == [2] * 4


def test_an_interrupted_run_resumes_exactly_from_its_store_alone(tmp_path):
    calls = []

    def interrupted(a, b, mesh):
        calls.append(mesh)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return model(a, b, mesh)

    whole = run(related=earlier(), budget=6)
    try:
        run(interrupted, related=earlier(), budget=6, store=tmp_path / "run.db")
    except KeyboardInterrupt:
        assert len(calls) == 6
    assert apmode.load(tmp_path).n_evaluations == 5
    resumed = run(budget=6, store=tmp_path / "run.db")
    assert 8 in levels(whole.evaluations) and np.array_equal(resumed.evaluations.X, whole.evaluations.X)


def test_each_related_run_gets_its_verdict_and_a_new_one_inherits_none(tmp_path):
    copy = earlier(lambda a, b: {name: 3 * value + 7 for name, value in model(a, b).items()})
    other = earlier(lambda a, b: {"f": np.sin(9 * a - 8 * b), "g": np.cos(11 * a + 7 * b)})
    options = {"variables": PLAIN, "budget": 16, "store": tmp_path / "run.db"}
    result = run(related=[copy, other], **options)
    assert result.sources[0].usefulness > 0.8 > 0.4 > result.sources[1].usefulness
    assert ["; useful" in own for own in result.explain()["sources"].sentences] == [True, False]
    assert len(result.evaluations.designs) == 16
    assert run(related=[copy, other], **options).sources == result.sources
    for changed in (run(related=other, **options), apmode.load(tmp_path)):
        assert [np.isnan(source.usefulness) for source in changed.sources] == [True]
    assert run(related=[], **options).sources == []
    with closing(sqlite3.connect(options["store"])) as db:
        assert not db.execute("SELECT * FROM run WHERE key = 'related'").fetchall()


def test_a_related_run_may_lack_an_output():
    assert run(variables=PLAIN, related=earlier(without="g")).sources[0].n_results == 25


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"rules": ["a * mesh <= 3"]}, "names the fidelity 'mesh'"),
        ({"related": earlier(without="b")}, "Related run 1: Row 0 has no value for the variable 'b'"),
        ({"related": earlier(lambda a, b: {"other": a})}, "same names"),
        ({"variables": PLAIN | {"mesh": apmode.Fidelity([8, 2], cost=[3, 3])}}, "do not rise"),
        ({"variables": PLAIN | {"mesh": apmode.Fidelity([8, 2], cost=[0, 3])}}, "above zero"),
        ({"variables": PLAIN | {"mesh": apmode.Fidelity([8, 2], cost=[1])}}, "a cost for each"),
        ({"variables": PLAIN | {"mesh": apmode.Fidelity([8, 2], cost=[1e-320, 1e300])}}, "at least 1e-12"),
    ],
)
def test_bad_input_is_refused_before_anything_is_spent(options, complaint):
    with pytest.raises(apmode.InputError, match=complaint):
        run(lambda **_: pytest.fail("It ran."), **options)


def test_sheets_charge_the_level_that_was_run_and_withdrawing_refunds_it(cli, tmp_path):
    old = write(tmp_path / "old.csv", "a,f\n0.1,3\n0.4,1\n0.9,4\n")
    problem = write(
        tmp_path / "problem.toml",
        "[variables]\na = { low = 0, high = 1 }\nmesh = { fidelity = [8, 2], cost = [1, 10] }\n"
        '[objectives]\nf = "min"\n[run]\nbudget = 4\nrelated = ["old.csv"]\n',
    )
    out = ["--out", tmp_path / "out"]
    assert cli("ask", problem, "--count", 1, *out)[0] == 0
    old.unlink()
    sheet = tmp_path / "out" / "designs-1.csv"
    row = read_csv(sheet)[0] | {"mesh": "8", "f": "2"}
    assert cli("tell", problem, write(sheet, f"{','.join(row)}\n{','.join(row.values())}\n"), *out)[0] == 0
    status = cli("status", tmp_path / "out")[1]
    assert (
        "cost of 0.1 of the budget of 4" in status
        and "old.csv: 3 results" in status
        and not apmode.load(tmp_path / "out").designs
    )
    assert cli("withdraw", 0, *out)[0] == 0
    assert [source.cost for source in apmode.load(tmp_path / "out").sources] == [0, 0, 0]
