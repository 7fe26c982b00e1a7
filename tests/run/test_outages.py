import os
import platform
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import apmode

SQUARE = {"variables": [(0, 1)] * 2, "algorithm": "nsga2", "population": 12, "seed": 1}


class Licensed:
    """It works for so many calls, and then fails in the given way."""

    def __init__(self, calls, fault="raise"):
        self.left, self.fault, self.solved, self.n_calls = calls, fault, [], 0

    def __call__(self, x):
        self.left, self.n_calls = self.left - 1, self.n_calls + 1
        Y = np.stack((x[..., 0], 1 - x[..., 0] + x[..., 1]), axis=-1)
        if self.left >= 0:
            self.solved += map(tuple, np.atleast_2d(x))
            return Y
        if self.fault == "nan":
            return Y * np.nan
        if self.fault == "exit":
            sys.exit("no licence")
        raise OSError("no licence")


@pytest.mark.parametrize(
    ("fault", "options"),
    [
        ("raise", {}),
        ("nan", {}),
        ("exit", {}),
        ("raise", {"retries": 2}),
        ("raise", {"noisy": True}),
        ("raise", {"stall": 10}),
        ("raise", {"vectorized": True}),
        ("nan", {"vectorized": True}),
        ("raise", {"workers": 3}),
        ("exit", {"workers": 3, "asynchronous": True}),
    ],
)
def test_an_outage_pauses_the_run_and_a_retry_takes_it_up(tmp_path, fault, options):
    model = Licensed(2 if "vectorized" in options else 24, fault)
    with ThreadPoolExecutor(3) as pool:
        options = SQUARE | options | {"store": tmp_path / "run.db", "workers": pool if "workers" in options else None}
        paused = apmode.optimize(model, budget=90, **options)
        assert paused.stop == apmode.load(options["store"]).stop == "outage" and paused.n_evaluations < 50
        assert fault == "nan" or "no licence" in paused.reason
        model.left = 1000
        done = apmode.optimize(model, budget=90, retry_failed=True, **options | {"stall": None})
    assert (done.stop, done.n_evaluations, done.n_failed, len(model.solved)) == ("budget", 90, 0, 90)
    assert len(set(model.solved)) == 90 or "noisy" in options
    failed = list(paused.record.failures)
    assert done.record.succeeded[failed].all() and (done.record.rows[failed] == paused.record.rows[failed]).all()


def test_resuming_into_an_outage_costs_little_and_without_the_flag_failures_stay(tmp_path):
    model, options = Licensed(24), SQUARE | {"store": tmp_path / "run.db"}
    apmode.optimize(model, budget=24, **options)
    runs = [apmode.optimize(model, budget=90, retry_failed=retry, **options) for retry in (False, True, False)]
    assert [(run.stop, run.n_failed) for run in runs] == [("outage", 10), ("outage", 10), ("outage", 11)]
    model.left = 1000
    done = apmode.optimize(model, budget=90, **options)
    assert (done.stop, done.n_failed) == ("budget", 11)


def test_attempts_at_one_design_are_retried_once(tmp_path):
    model, options = Licensed(0), SQUARE | {"store": tmp_path / "run.db", "retries": 2}
    with pytest.raises(apmode.EvaluationError):
        apmode.optimize(model, budget=40, **options)
    model.left = 1000
    assert apmode.optimize(model, budget=40, retry_failed=True, **options).n_failed == 0
    assert len(set(model.solved)) == len(model.solved) == 40


def test_cheap_successes_do_not_hide_an_outage_of_the_true_level():
    fine = Licensed(14)

    def model(a, b, mesh):
        return fine(np.array([a, b])) if mesh == 2 else [a, 1 - a + b]

    variables = {"a": (0, 1), "b": (0, 1), "mesh": apmode.Fidelity([8, 2], cost=[1, 10])}
    starts = [{"a": a, "b": 0.5, "mesh": mesh} for a in np.random.default_rng(0).random(40) for mesh in (8, 2)]
    assert apmode.optimize(model, variables, initial=starts, budget=44).stop == "outage" and fine.n_calls < 35


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["region", "chance"])
def test_a_model_that_often_fails_runs_to_its_budget(kind, seed):
    draw = np.random.default_rng(seed)

    def model(x):
        fails = x[1] < 0.85 if kind == "region" else draw.random() < 0.3
        return None if fails else [x[0], 1 - x[0] + x[1]]

    assert apmode.optimize(model, budget=300, **SQUARE | {"seed": seed}).stop == "budget"


def test_one_control_that_succeeds_clears_the_model():
    calls = []

    def model(x):
        calls.append(x[0])
        return [x[0], 1 - x[0]] if x[0] < 0.5 else None

    starts = np.r_[np.linspace(0, 0.4, 20), np.linspace(0.6, 1, 15)][:, None]
    result = apmode.optimize(model, [(0, 1)], initial=starts, budget=35, algorithm="nsga2", seed=1)
    assert (result.stop, result.n_failed, len(calls), len(set(calls))) == ("budget", 15, 36, 35)


def test_a_signal_handler_may_still_end_the_program():
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
    try:
        with pytest.raises(SystemExit, match="7"):
            apmode.optimize(lambda x: signal.raise_signal(signal.SIGTERM), [(0, 1)], budget=5)
    finally:
        signal.signal(signal.SIGTERM, previous)


def write_problem(folder, body):
    (folder / "licensed.py").write_text(f"import os, sys\nn = []\ndef f(x):\n    {body}\n    return [x, 1 - x]\n")
    (folder / "p.toml").write_text(
        'variables.x = { low = 0, high = 1 }\nobjectives = { a = "min", b = "min" }\n'
        'evaluate.function = "licensed.py:f"\nrun = { budget = 40, seed = 1, algorithm = "nsga2" }\n'
    )
    return "run", folder / "p.toml", "--out", folder / "out"


def test_the_command_fails_with_the_models_words_and_retries(cli, tmp_path):
    code, said = cli(*write_problem(tmp_path, "n.append(x); assert len(n) < 20, 'no licence'"))
    assert code == 1 and "no licence" in said and "--retry-failed" in said
    assert cli(*write_problem(tmp_path, "pass"), "--retry-failed")[0] == 0
    assert apmode.load(tmp_path / "out").n_failed == 0


def test_a_budget_that_ends_in_a_short_outage_is_no_success(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("apmode.cli.summary.finish", lambda result, out: None)  # Writing reports is slow.
    assert cli(*write_problem(tmp_path, "pass"), "--budget", 20)[0] == 0
    code, said = cli(*write_problem(tmp_path, "raise OSError"), "--budget", 28)
    assert code == 1 and "The last 8 evaluations failed" in said
    assert cli(*write_problem(tmp_path, "pass"), "--budget", 28, "--retry-failed")[0] == 0


def test_ending_the_process_is_no_success(cli, tmp_path, monkeypatch):
    def exit_now(status):
        raise KeyboardInterrupt(codes.append(status))

    codes = []
    monkeypatch.setattr(os, "_exit", exit_now)
    assert "The model ended the process" in cli(*write_problem(tmp_path, "os._exit(0)"))[1] and codes == [1]


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
@pytest.mark.parametrize(("body", "code"), [("libc.exit(0)", 1), ("pass", 0), ("os.fork() or libc.exit(0)", 0)])
def test_an_exit_in_compiled_code_is_no_success(body, code):
    script = "import ctypes, os\nfrom apmode.cli.exits import no_exit_as_success\nlibc = ctypes.CDLL(None)\n"
    script += f"with no_exit_as_success():\n    libc.printf(b'buffered')\n    {body}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "The model ended the process" in done.stderr) == (code, bool(code))
    assert "buffered" in done.stdout
