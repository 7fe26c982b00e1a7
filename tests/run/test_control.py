"""Ask and tell, and the ways in which a run stops."""

import signal
import time

import numpy as np
import pytest
from support import UNIT, Spy, bowl, line

import apmode


def test_the_order_of_telling_does_not_change_the_run():
    optimizer = apmode.Optimizer(UNIT * 3, budget=100, seed=1)
    while trials := list(optimizer.ask()):
        for trial in reversed(trials):
            assert len(optimizer.ask()) == 0
            optimizer.tell(trial.id, bowl(trial.x))
    assert optimizer.result().designs == apmode.optimize(bowl, UNIT * 3, budget=100, seed=1).designs


def test_asking_ahead_never_passes_the_budget():
    optimizer = apmode.Optimizer(UNIT, budget=50, population=10)
    first, second = optimizer.ask(35), optimizer.ask(35)
    assert (len(first), len(second), len(optimizer.ask(1)), len(optimizer.pending)) == (35, 15, 0, 50)
    optimizer.tell(first.ids, np.hstack((first.X, 1 - first.X)))
    optimizer.fail(second.ids[0], "the sample broke")
    result = optimizer.result()
    assert (result.n_evaluations, result.stop, result.failures[0].reason) == (36, "unfinished", "the sample broke")


def test_a_bad_tell_changes_nothing():
    optimizer = apmode.Optimizer(UNIT, budget=2)
    a, b = optimizer.ask().ids.tolist()
    optimizer.tell(a, [0, 1])
    for ids, outputs, message in [
        (a, [0, 1], "already has a result"),
        ([b, b], [[0, 1], [0, 1]], "already has a result"),
        (999, [0, 1], "No design has the id 999"),
        (b + 1, [0, 1], "exceed the budget"),
        ("b", [0, 1], "id"),
        (b, [0, 1, 2], "shape"),
    ]:
        with pytest.raises(apmode.InputError, match=message):
            optimizer.tell(ids, outputs)
    assert optimizer.pending.ids.tolist() == [b]
    optimizer.tell(b, [1, 0])
    assert optimizer.done


def test_an_earlier_result_stays_as_it_was():
    optimizer = apmode.Optimizer(UNIT, budget=20)
    first, second = optimizer.ask(2)
    optimizer.tell(first.id, [1, 1])
    early = optimizer.result()
    optimizer.tell(second.id, [0, 0])
    assert early.F.tolist() == [[1, 1]]


def test_the_recorded_seed_repeats_the_run():
    result = apmode.optimize(bowl, UNIT * 2, budget=50)
    assert apmode.optimize(bowl, UNIT * 2, budget=50, seed=result.seed).designs == result.designs


def test_a_callback_stops_the_run():
    seen = []

    def callback(progress):
        seen.append((progress.n_evaluations, len(progress.result().X)))
        return progress.n_evaluations >= 30

    result = apmode.optimize(line, UNIT, budget=999, population=10, noisy=True, seed=1, callback=callback)
    assert [count for count, _ in seen] == [10, 20, 30] and seen[0] == (10, 10)
    assert result.stop == "callback" and "callback" in result.reason


def test_a_time_limit_stops_the_run():
    result = apmode.optimize(lambda x: time.sleep(0.02) or line(x), UNIT, budget=10**5, time_limit=0.1)
    assert result.stop == "time" and 1 <= result.n_evaluations <= 5


@pytest.mark.parametrize("function", [bowl, lambda x: round(sum(bowl(x)), 3)])
def test_a_stalled_front_stops_the_run_but_not_before_it_is_good(function):
    result = apmode.optimize(function, UNIT * 3, budget=10**5, population=30, stall=300, seed=1)
    assert result.stop == "stall"
    assert np.median(result.X[:, 1:]) == pytest.approx(0.3, abs=0.02)


def test_filling_ever_smaller_gaps_is_a_stall():
    result = apmode.optimize(lambda x: [x[0] ** 2, (1 - x[0]) ** 2], UNIT, budget=400, stall=20, seed=1)
    assert result.stop == "stall" and result.n_evaluations < 250
    assert result.hypervolume([1, 1]) > 0.98 * 5 / 6


def test_ctrl_c_returns_the_front_so_far():
    def impatient(x):
        if len(spy.calls) == 26:
            signal.raise_signal(signal.SIGINT)
        return line(x)

    spy = Spy(impatient)
    result = apmode.optimize(spy, UNIT, budget=999)
    assert (result.stop, result.n_evaluations, len(result.X)) == ("interrupted", 25, 25)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_between_evaluations_loses_none():
    spy = Spy(line)
    result = apmode.optimize(spy, UNIT, budget=999, callback=lambda _: signal.raise_signal(signal.SIGINT))
    assert (result.stop, result.n_evaluations) == ("interrupted", len(spy.calls))
