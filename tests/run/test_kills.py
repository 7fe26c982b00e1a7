"""Real processes, ended at bad moments."""

import os
import random
import signal
import subprocess
import sys
import time

import pytest
from support import descendants, is_alive, run_python, start_python, wait_until, write

import apmode

if os.name == "nt":
    pytest.skip("needs fork and POSIX signals", allow_module_level=True)

# Imports once, then forks a run for each line of input, so that many kills are quick. The line says at which
# call the run waits for its kill, so that it cannot get far ahead on a busy machine.
FORKING_RUNS = """
    import os, sys, time, apmode
    calls, last = [], 0
    def model(x):
        os.write(log, f"{x.tolist()}\\n".encode())
        calls.append(x)
        time.sleep(60 if len(calls) == last else 0)
        return [x[0] + x[1], 1 - x[0] + x[2]]
    def run(store):
        apmode.optimize(model, [(0, 1)] * 3, budget=320, seed=3, store=store)
    log = os.open("whole.log", os.O_WRONLY | os.O_CREAT)
    run("whole.db")
    log = os.open("killed.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    print("ready", flush=True)
    for line in sys.stdin:
        if not (child := os.fork()):
            calls, last = [], int(line)
            run("killed.db")
            os._exit(0)
        print(child, flush=True)
        os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)  # Its id stays taken, so a late kill hits no stranger.
        print("ended", flush=True)
    run("killed.db")
"""


@pytest.mark.posix
@pytest.mark.slow
def test_many_kills_at_random_moments_lose_nothing(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    moments, kills, progress = random.Random(1), 30, [0]

    def calls_so_far():
        return (tmp_path / "killed.log").read_text().count("\n")

    with start_python(write(tmp_path / "runs.py", FORKING_RUNS), cwd=tmp_path, **pipes) as runs:
        runs.stdout.readline()
        for _ in range(kills):
            ahead = moments.randrange(9)
            runs.stdin.write(f"{ahead + 5}\n")
            child = int(runs.stdout.readline())
            wait_until(lambda goal=progress[-1] + ahead: calls_so_far() >= goal)
            time.sleep(moments.uniform(0, 0.005))
            os.kill(child, moments.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT]))
            runs.stdout.readline()
            progress.append(calls_so_far())
    assert runs.returncode == 0
    assert len(set(progress)) > 20

    calls, whole = ((tmp_path / name).read_text().splitlines() for name in ("killed.log", "whole.log"))
    # Only the evaluation under way may be made again, and then as the very next call.
    assert [call for at, call in enumerate(calls) if not at or call != calls[at - 1]] == whole
    assert len(calls) <= len(whole) + kills
    assert apmode.load(tmp_path / "killed.db").designs == apmode.load(tmp_path / "whole.db").designs


HANGING_MODEL = """
    import os, pathlib, subprocess, sys, time
    def model(x):
        if os.environ.get("HANG") and x > 0.5:
            child = subprocess.Popen(["sleep", "600"], start_new_session=sys.platform == "linux")
            pathlib.Path(os.environ["HANG"], str(child.pid)).touch()
            time.sleep(600)
        return {"a": x, "b": 1 - x}
    if __name__ == "__main__":
        print(*(f"{name} = {value}" for name, value in model(float(sys.argv[1])).items()), sep="\\n")
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGKILL", None)])
@pytest.mark.parametrize(
    "evaluate",
    ['function = "model.py:model"', f'command = ["{sys.executable}", "model.py", "{{{{x}}}}"]'],
    ids=["function", "program"],
)
@pytest.mark.posix
@pytest.mark.slow
def test_no_process_outlives_an_interrupted_run(tmp_path, stop, evaluate, cli):
    write(tmp_path / "model.py", HANGING_MODEL)
    goals = "[variables]\nx = { low = 0, high = 1 }\n[objectives]\na = 'min'\nb = 'min'\n"
    problem = write(
        tmp_path / "problem.toml", f"{goals}[evaluate]\n{evaluate}\n[run]\nbudget = 8\nseed = 1\nworkers = 2"
    )
    (marks := tmp_path / "marks").mkdir()
    command = ["-m", "apmode", "run", problem, "--out", tmp_path / "out"]
    with start_python(*command, env=os.environ | {"HANG": str(marks)}, stdout=subprocess.DEVNULL) as driver:
        try:
            wait_until(lambda: len(list(marks.iterdir())) == 2)
            family = descendants(driver.pid)
        finally:
            driver.send_signal(stop)
    assert len(family) >= 6
    wait_until(lambda: not any(map(is_alive, family)), seconds=10)
    assert driver.returncode == (-9 if stop == signal.SIGKILL else 128 + stop)
    assert (tmp_path / "out" / "front.csv").exists() == (stop != signal.SIGKILL)

    assert cli(*command[2:])[0] == 0
    result = apmode.load(tmp_path / "out")
    assert (result.n_evaluations, result.n_failed) == (8, 0)


def test_a_script_needs_no_main_guard_for_its_workers(tmp_path):
    script = """
        import apmode
        result = apmode.optimize(lambda x: print("hello") or [x[0], -x[0]], [(0, 1)], budget=6, workers=2)
        print(result.n_evaluations)
    """
    assert run_python(write(tmp_path / "script.py", script)) == "6\n"
