"""What a program leaves running when it exits, as xvfb-run does its X server."""

import sys

import pytest
from support import is_alive, write

import apmode

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets the guardian wait for them")

LAUNCHER = """
    import os, signal, sys, time
    signal.signal(signal.SIGTERM, {on_signal})
    if helper := os.fork():
        open(sys.argv[1], "w").write(str(helper))
        print("cost = 1")
    else:
        time.sleep(60)
"""


def run(tmp_path, on_signal):
    script, lock = write(tmp_path / "launcher.py", LAUNCHER.format(on_signal=on_signal)), tmp_path / "lock"
    program = apmode.Program([sys.executable, script, lock, "{{x}}"])
    assert len(apmode.optimize(program, {"x": (0, 1)}, objectives={"cost": "min"}, budget=1).ids) == 1
    return lock


def test_a_helper_has_time_to_remove_its_lock(tmp_path):
    assert not run(tmp_path, "lambda *_: (time.sleep(0.1), os.remove(sys.argv[1]), os._exit(0))").exists()


def test_a_helper_that_will_not_go_is_killed(tmp_path):
    assert not is_alive(int(run(tmp_path, "signal.SIG_IGN").read_text()))
