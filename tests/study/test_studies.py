import numpy as np
import pytest
from scipy import stats
from support import EXAMPLES, UNIT, Spy, bowl, read_csv

import apmode
from apmode import study
from apmode.study.statistics import holm, summarise


def test_the_statistics_agree_with_scipy():
    values = np.random.default_rng(0).normal(size=(3, 3, 12)) + np.array([0, 1, -2])[:, None]
    found = summarise(values, 0, more_is_better=False)
    assert found.deviation == pytest.approx(stats.tstd(values, axis=2))
    for problem, algorithm in np.ndindex(3, 2):
        ours, baseline = values[problem, algorithm + 1], values[problem, 0]
        assert found.p[problem, algorithm + 1] == pytest.approx(stats.mannwhitneyu(ours, baseline).pvalue)
        assert found.effect[problem, algorithm + 1] == pytest.approx((ours[:, None] < baseline).mean())


def test_holm_by_hand():
    adjusted = holm(np.array([[0.01, np.nan, 0.04], [0.03, 0.005, 0.9]]))
    assert adjusted == pytest.approx(np.array([[0.04, np.nan, 0.09], [0.09, 0.025, 0.9]]), nan_ok=True)


def test_mean_ranks_share_ties():
    values = np.array([[3, 2, 1], [5, 5, 9]], float)[:, :, None]
    assert summarise(values, 0, more_is_better=True).mean_rank.tolist() == [1.75, 2.25, 2]


def test_algorithms_share_each_seeds_first_designs():
    spy = Spy(bowl)
    study.compare(["nsga2", "mode", "ap-mode"], [study.Case("bowl", spy, UNIT * 2)], runs=2, budget=20, population=10)
    first = np.reshape(spy.calls, (2, 3, 20, 2))[:, :, :10]
    assert (first == first[:, :1]).all() and (first[0] != first[1]).all()


def test_a_study_resumes_and_workers_change_nothing(tmp_path):
    spy, options = Spy(bowl), {"budget": 60, "population": 10}
    case = study.Case("bowl", spy, UNIT * 2)
    study.compare(["nsga2"], [case], runs=2, folder=tmp_path, **options)
    next((tmp_path / "runs").iterdir()).write_bytes(b"cut short")
    resumed = study.compare(["nsga2", "mode"], [case], runs=3, folder=tmp_path, **options)
    assert len(spy.calls) == 60 * (6 + 1)
    assert np.array_equal(
        resumed.values(), study.compare(["nsga2", "mode"], [case], runs=3, workers=2, **options).values()
    )
    study.compare(["nsga2"], [case], runs=1, folder=tmp_path, budget=61, population=10)
    assert len(spy.calls) == 60 * 7 + 61


def test_tables_mark_the_winner_and_keep_names_as_text():
    case = study.Case(
        "50%_a|b", lambda x: np.negative(bowl(x)), UNIT * 6, objectives=["max", "max"], front=[[0, -1], [-1, 0]]
    )
    outcome = study.compare({"ours": "ap-mode-plus", "R&D": "nsga2"}, [case], runs=6, budget=80)
    table = outcome.table()
    assert table.rows[0][1].is_best and table.rows[0][2].text.endswith("- (0.00)")
    assert [cell.text for cell in table.rows[1]] == ["Mean rank", "1.00", "2.00"]
    assert r"50%\_a\|b" in table.to_markdown()
    assert r"50\%\_a\textbar{}b" in table.to_latex() and r"R\&D" in table.to_latex()
    volume = apmode.indicators.hypervolume(outcome.points(case.name, "ours", 2), -1.1, maximise=True)
    assert outcome.values()[0, 0, 1] == pytest.approx(volume)


def test_runs_that_find_nothing_feasible_are_scored_as_such(tmp_path):
    case = study.Case("hopeless", lambda x: [*bowl(x), 1], UNIT * 2, n_constraints=1)
    outcome = study.compare(["nsga2", "mode"], [case], runs=2, budget=20, population=10)
    outcome.write(tmp_path)
    assert not outcome.values().any() and "nothing feasible" in (tmp_path / "tables.md").read_text("utf-8")


def test_a_broken_problem_names_its_run():
    with pytest.raises(apmode.EvaluationError, match=r"(?s)nsga2 failed on broken with seed 1.*ZeroDivision"):
        study.compare(["nsga2"], [study.Case("broken", lambda x: 1 / 0, UNIT)], runs=1, budget=20)


def test_the_compare_command(cli, tmp_path):
    problems = ["-p", "zdt1:5", "-p", "dtlz2:3", "-p", "pymoo:bnh", "-p", EXAMPLES / "disc_brake" / "problem.toml"]
    code, printed = cli(
        "compare", "--out", tmp_path, *problems, "-a", "nsga2", "-a", "mode", "--runs", 2, "--budget", 200
    )
    assert code == 0 and "Mean rank" in printed
    assert len(read_csv(tmp_path / "runs.csv")) == 16
    assert {"tables.md", "tables.tex", "summary.csv", "convergence.png"} <= {path.name for path in tmp_path.iterdir()}
    assert "Unknown problem 'dtzl2'" in cli("compare", "--out", tmp_path, "-p", "dtzl2")[1]


@pytest.mark.parametrize("scored", ["front", "population"])
def test_repeats_are_paid_for_by_published_algorithms_and_leave_the_default_and_the_values_alone(scored):
    def run(algorithm, **options):
        spy = Spy(lambda x: [x[0], 1 - x[0] + x[1] + 0.3 * np.sin(1e4 * x[0])])  # Rugged, so estimates would differ.
        case = study.Case("rugged", spy, UNIT * 2)
        found = study.compare([algorithm], [case], runs=1, budget=200, population=8, scored=scored, **options)
        return np.array(spy.calls), found.points("rugged", algorithm, 1)

    X, points = run("nsga2", repeats=True)
    assert len(np.unique(X, axis=0)) < len(X) == len(np.unique(run("nsga2")[0], axis=0))
    assert np.isin(points[:, 1], 1 - X[:, 0] + X[:, 1] + 0.3 * np.sin(1e4 * X[:, 0])).all()
    assert run("ap-mode-plus", repeats=True)[0].tolist() == run("ap-mode-plus")[0].tolist()


@pytest.mark.slow
def test_the_reproduce_command(cli, tmp_path):
    code, printed = cli("reproduce", "--out", tmp_path, "--runs", 1, "--workers", 1)
    assert code == 0 and all(f"Table {numeral}." in printed for numeral in ("I", "II", "III", "IV"))
    volumes = {(row["problem"], row["algorithm"]): float(row["mean"]) for row in read_csv(tmp_path / "table-3.csv")}
    assert len(volumes) == 32
    assert volumes["DTLZ2 (3 objectives)", "AP-MODE"] == pytest.approx(0.66, abs=0.03)
    assert (tmp_path / "figure-3.png").exists() and (tmp_path / "figure-4.png").exists()
