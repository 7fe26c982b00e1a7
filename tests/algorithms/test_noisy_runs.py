import csv

import numpy as np
import pytest
from support import bowl

import apmode
from apmode.report.page import write_report

CUBE = [(0, 1)] * 3


def curve(X):
    return np.column_stack((X[:, 0], 1 - X[:, 0] + ((X[:, 1:] - 0.4) ** 2).sum(axis=1)))


def noisy_run(budget, noise=0.1, **options):
    draw = np.random.default_rng(0)

    def model(X):
        return curve(X) + noise * draw.normal(size=(len(X), 2))

    return apmode.optimize(model, CUBE, vectorized=True, noisy=True, budget=budget, seed=1, **options)


@pytest.fixture(scope="module")
def result():
    return noisy_run(160)


def test_a_few_levels_under_heavy_noise_give_the_best_level_and_its_true_value():
    draw = np.random.default_rng(0)
    found = apmode.optimize(
        lambda x: 0.3 * x[0] + draw.normal(), [apmode.Integer(0, 5)], noisy=True, budget=300, seed=1
    )
    assert found.X.tolist() == [[0]]
    assert abs(found.F.item()) < 0.25
    assert 0.04 < found.uncertainty.item() < 0.15
    assert np.count_nonzero(found.evaluations.X <= 1) > 200  # Repeats go where they decide.
    assert found.n_evaluations == 300


def test_the_front_holds_estimates_and_the_evaluations_hold_draws(result):
    errors = result.F - curve(result.X)
    assert np.abs(errors).mean() < 0.04
    assert (np.abs(errors) < 3 * result.uncertainty).mean() > 0.9
    assert 0.08 < np.std(result.evaluations.F - curve(result.evaluations.X)) < 0.12
    assert len(np.unique(result.X, axis=0)) == len(result.X)
    for part in (result.select(3), result.where("f0 <= 0.5")):
        assert part.uncertainty.tolist() == result.uncertainty[np.isin(result.ids, part.ids)].tolist()


def test_tables_and_the_report_show_the_errors(result, tmp_path):
    result.to_csv(tmp_path / "front.csv")
    with (tmp_path / "front.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:5] == ["x0", "x1", "x2", "f0", "f1"]
    assert [float(row["f1_stderr"]) for row in rows] == result.uncertainty[:, 1].tolist()
    assert result.knee()["f0_stderr"] in result.uncertainty[:, 0]
    assert "f0_stderr" not in result.evaluations.columns()
    assert "Values are estimates" in repr(result)
    write_report(result, tmp_path / "report.html")
    assert "Values are estimates" in (tmp_path / "report.html").read_text("utf-8")


def test_earlier_results_pass_on_their_draws(result):
    with pytest.warns(UserWarning, match="repeats of a design"):
        later = noisy_run(4, initial=result)
    assert later.evaluations.F[:160].tolist() == result.evaluations.F.tolist()


def test_a_published_algorithm_reports_estimates_too():
    found = noisy_run(140, algorithm="nsga2", population=20)
    assert abs((found.F - curve(found.X)).mean()) < 0.04


@pytest.mark.parametrize(("algorithm", "tolerance"), [("ap-mode-plus", 0), ("nsga2", 1e-3)])
def test_without_noise_the_estimates_are_the_draws(algorithm, tolerance):
    found = noisy_run(40, noise=0, algorithm=algorithm)
    assert np.abs(found.F - curve(found.X)).max() <= tolerance
    assert found.uncertainty.max() <= 5 * tolerance


def test_a_lone_draw_has_an_unknown_error():
    assert np.isnan((found := noisy_run(1)).uncertainty).all()
    assert "± ?" in repr(found)


def test_a_run_that_is_not_noisy_has_no_uncertainty():
    found = apmode.optimize(curve, CUBE, vectorized=True, budget=8)
    assert found.uncertainty.tolist() == np.zeros(found.F.shape).tolist()


def test_a_noisy_limit_is_judged_by_its_estimate_and_failures_are_survived():
    draw = np.random.default_rng(0)

    def model(x):
        return [np.nan if x[1] > 0.8 else x[0] + 0.05 * draw.normal(), 0.5 - x[0] + 0.1 * draw.normal()]

    found = apmode.optimize(model, CUBE[:2], n_constraints=1, noisy=True, budget=150, seed=1)
    assert found.X[0, 0] == pytest.approx(0.5, abs=0.04)
    assert found.evaluations.X[found.evaluations.feasible, 0].min() < found.X[0, 0]  # A lucky draw was not believed.


def test_neither_reading_nor_resuming_changes_a_design(tmp_path):
    draw, goals = np.random.default_rng(0), {"objectives": ["min", "min"], "noisy": True, "seed": 1, "budget": 40}
    noise = 0.1 * draw.normal(size=(40, 2))

    def advance(optimizer, steps, reads):
        for _ in range(steps):
            batch = optimizer.ask(4)
            optimizer.tell(batch.ids, curve(batch.X) + noise[batch.ids])
            assert not reads or len(optimizer.result().F)
        return optimizer.result()

    whole = advance(apmode.Optimizer(CUBE, **goals), 8, reads=False)
    for _ in range(2):
        with apmode.Optimizer(CUBE, store=tmp_path / "run.db", **goals) as optimizer:
            advance(optimizer, 4, reads=True)
    loaded = apmode.load(tmp_path / "run.db")
    assert loaded.evaluations.X.tolist() == whole.evaluations.X.tolist()
    assert (loaded.F.tolist(), loaded.uncertainty.tolist()) == (whole.F.tolist(), whole.uncertainty.tolist())


@pytest.mark.parametrize("seed", range(2))
def test_a_repeat_that_fails_leaves_the_search_sound(seed):
    draw = np.random.default_rng(seed)

    def flaky(x):
        return None if draw.random() < 0.4 else np.array(bowl(x)) + draw.normal(0, 0.03, 2)

    optimizer = apmode.Optimizer([(0, 1)] * 3, budget=120, noisy=True, seed=seed)
    while not optimizer.done:
        for trial in optimizer.ask():
            optimizer.tell(trial.id, flaky(trial.x))
        state = optimizer._session._search.state
        assert state is None or np.isfinite(state.population.F).all()
    assert np.median([sum(bowl(x)) for x in optimizer.result().X]) < 1.1
