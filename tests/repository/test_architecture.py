import subprocess
import sysconfig
from pathlib import Path

from support import ROOT, run_python

import apmode


def test_imports_point_one_way():
    checked = subprocess.run(
        [Path(sysconfig.get_path("scripts"), "lint-imports"), "--no-cache"], cwd=ROOT, capture_output=True
    )
    assert checked.returncode == 0, checked.stdout.decode()


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name in apmode.__all__:
        assert getattr(apmode, name).__doc__
        assert f"`{name}" in reference


def test_a_second_process_compiles_nothing_and_loads_no_plotting():
    script = """
import sys, apmode
from apmode.compiled.jit import on_first_compilation
with on_first_compilation(lambda: print("compiled")):
    apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)] * 2, budget=60, seed=1)
print("matplotlib" in sys.modules)
"""
    run_python("-c", script)
    assert run_python("-c", script) == "False\n"
