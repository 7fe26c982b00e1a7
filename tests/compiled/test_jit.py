"""The cache, the notice, and the same bits compiled and uncompiled."""

import errno
import gc
import os
import shutil
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event
from support import run_python

import apmode
from apmode.compiled import jit


def triple(x):
    return 3 * x


def compiles():
    """Whether a kernel that knows only the disk, as in a new process, has to be compiled. It must work either way."""
    with event.install_recorder("numba:compile") as recorded:
        assert jit.kernel(triple)(14) == 42
    return bool(recorded.buffer)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit.notice, "was_given", False)
    return tmp_path


def refuse(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "noise": lambda data: np.random.default_rng(0).bytes(len(data)),
    "a hole": lambda data: data[: len(data) // 4] + bytes(len(data) // 4) + data[len(data) // 4 * 2 :],
}


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc", "*.seal"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_broken_cache_heals(cache, files, damage):
    assert compiles()
    [path] = cache.rglob(files)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert compiles()
    assert not compiles()


def test_code_that_was_saved_for_other_arguments_is_not_loaded(cache):
    compiled = jit.kernel(triple)
    assert (compiled(1), compiled(0.5)) == (3, 1.5)
    for_integers, for_floats = sorted(cache.rglob("*.nbc"))
    for_integers.write_bytes(for_floats.read_bytes())
    assert compiles()


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_cache_that_cannot_be_written_is_done_without(cache, monkeypatch, code):
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refuse(code))
        assert compiles() and compiles()
    assert not list(cache.rglob("*.nb*"))
    assert compiles() and not compiles()


def test_a_cache_that_cannot_be_read_or_cleared_is_done_without(cache):
    assert compiles()
    [index] = cache.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert compiles() and compiles()


def test_with_no_writable_folder_the_notice_names_the_remedy(cache, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse(errno.EROFS))  # Numba's test of each folder.
    assert compiles() and compiles()
    assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == 1


def test_the_notice_is_one_line_and_only_comes_when_compiling(cache, monkeypatch, capsys):
    assert compiles() and jit.kernel(triple)(0.5) == 1.5
    out, err = capsys.readouterr()
    assert not out and len(err.splitlines()) == 1 and "Compiling the kernels" in err
    monkeypatch.setattr(jit.notice, "was_given", False)
    assert not compiles() and capsys.readouterr() == ("", "")


def test_a_listener_takes_the_place_of_the_notice(cache, capsys):
    heard = []
    with jit.on_first_compilation(lambda: heard.append(1)):
        assert compiles() and jit.kernel(triple)(0.5) == 1.5
    assert jit.kernel(triple)(1j) == 3j
    assert heard == [1] and capsys.readouterr() == ("", "")


def test_compiling_needs_no_console_and_leaves_the_collector_on(cache, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert compiles() and gc.isenabled()


def test_the_user_s_own_compiled_functions_bring_no_notice(cache, capsys):
    assert numba.njit(lambda x: 3 * x)(14) == 42
    assert capsys.readouterr() == ("", "")


def test_an_edit_to_a_part_in_another_file_reaches_the_kernel(tmp_path):
    package = tmp_path / "copy" / "apmode"
    shutil.copytree(Path(apmode.__file__).parent / "compiled", package / "compiled")
    (package / "__init__.py").touch()
    header = "from apmode.compiled.jit import kernel, part\n"
    (package / "outer.py").write_text(f"{header}from apmode.inner import inner\nouter = kernel(lambda: inner())\n")
    environment = os.environ | {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(tmp_path)}
    for value in (1, 22):
        (package / "inner.py").write_text(f"{header}inner = part(lambda: {value})\n")
        assert run_python("-c", "from apmode.outer import outer; print(outer())", env=environment) == f"{value}\n"
        assert list(tmp_path.rglob("outer*.nbc"))


@pytest.mark.parametrize("n_objectives", [1, 2, 3, 4])
def test_a_run_leaves_no_memory_behind(n_objectives):
    def bowls(X):
        return ((X[:, None] - np.eye(4)[:n_objectives]) ** 2).sum(axis=2)

    def run():
        algorithm = apmode.APMODEPlus(screening=False)
        apmode.optimize(bowls, [(0, 1)] * 4, vectorized=True, algorithm=algorithm, budget=1000, seed=1)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    run()
    tracemalloc.start()
    try:
        before = run()
        after = run()
    finally:
        tracemalloc.stop()
    assert after - before < 20_000


RUNS = """
import zlib
import numpy as np
import apmode

def show(name, *arrays):
    print(name, zlib.crc32(b"".join(np.asarray(array).tobytes() for array in arrays)))

unscreened = apmode.APMODEPlus(screening=False)
runs = [("ap-mode-plus", 2, 10), ("ap-mode-plus", 3, 10), (unscreened, 2, 60), (unscreened, 3, 60), (unscreened, 5, 60)]
runs += [("ap-mode", 4, 28), ("mode", 2, 28), ("nsga2", 2, 28), ("de", 1, 28)]
for algorithm, m, budget in runs:
    designs = []
    def model(x):
        designs.append(np.array(x))
        return [float(((x - k / 3) ** 2).sum()) for k in range(m)]
    apmode.optimize(model, [(0, 1)] * 3, algorithm=algorithm, population=8, budget=budget, seed=1)
    show(m, designs)

found = apmode.affinity_propagation(np.random.default_rng(0).random((40, 5)))
show("clusters", found.labels, found.iterations)
"""


@pytest.mark.slow
def test_uncompiled_runs_give_the_same_bits_and_no_warning():
    uncompiled = run_python("-W", "error::RuntimeWarning", "-c", RUNS, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert run_python("-c", RUNS, timeout=300) == uncompiled
    assert len(uncompiled.splitlines()) == 10
