"""The time left and the busy workers, on a clock that the test moves."""

import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import apmode
from apmode.errors import ApmodeWarning
from apmode.run import pace


def line(x):
    return [x[0], 1 - x[0]]


def test_the_time_left_counts_the_generations_that_remain_after_a_resume(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: now[0], time=lambda: now[0]))
    optimizer = apmode.Optimizer([(0, 1)], objectives=["min", "min"], budget=40, population=8, algorithm="nsga2")

    def generation():
        batch = optimizer.ask()
        optimizer.tell(batch.ids, [line(x) for x in batch.X])
        now[0] += 100

    generation()
    watched = pace.Pace(optimizer, None, asynchronous=False)
    assert watched.outlook(16, 8) == (16, 8, None)
    generation()
    watched.note_handing_out()
    assert watched.outlook(16, 8).end == pytest.approx(500)


def test_idle_workers_are_named_with_the_setting_that_fills_them():
    with ThreadPoolExecutor(16) as pool, pytest.warns(ApmodeWarning, match="4.0 of the 16 .*asynchronous=True"):
        apmode.optimize(line, [(0, 1)], budget=20, population=4, algorithm="nsga2", workers=pool)


def test_status_tells_a_running_run_from_one_that_was_cut_off(tmp_path, cli):
    store, said = tmp_path / "run.db", []

    def look(progress):
        said.append(cli("status", store)[1])
        raise RuntimeError

    with pytest.raises(RuntimeError):
        apmode.optimize(line, [(0, 1)], budget=20, population=4, algorithm="nsga2", store=store, callback=look)
    assert "Running: 4 of 20" in said[0] and "1 of 1 worker busy" in said[0] and "cut off" not in said[0]
    assert "It was cut off" in (after := cli("status", store)[1]) and "still going" not in after


def test_an_estimate_that_has_passed_is_withdrawn():
    assert "later than expected" in str(pace.Outlook(4, 4, time.time() - 60))


@pytest.mark.parametrize("n_given", [0, 90])
def test_the_planned_rounds_are_the_generations_that_a_run_has(n_given):
    given = [{"x0": at / 90, "f0": at, "f1": -at} for at in range(n_given)] or None
    options = {"objectives": ["min"] * 2, "initial": given, "algorithm": apmode.APMODEPlus(screening=False)}
    optimizer = apmode.Optimizer(
        [(0, 1)], budget=90, noisy=True, seed=1, **options
    )  # So that repeats keep their place.
    planned, rounds = pace.Generations.of(optimizer).rounds(90, 100, asynchronous=False), 0
    while batch := optimizer.ask():
        optimizer.tell(batch.ids, [line(x) for x in batch.X])
        rounds += 1
    assert planned == rounds
