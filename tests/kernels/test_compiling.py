"""The cache, the notice, and the quick compiler's way back to numba's own."""

import errno
import gc
import os
import sys
import tempfile
import tracemalloc
import weakref

import numba
import numpy as np
import pytest
from numba.core import compiler, event

import apmode
from apmode.algorithms.plus import plan
from apmode.compiled import jit, notice
from apmode.compiled.compiler.pipeline import QuickCompiler


def triple(x):
    return 3 * x


def compiles():
    """Whether a kernel that knows only the disk, as in a new process, has to be compiled. It must work either way."""
    with event.install_recorder("numba:compile") as recorded:
        assert jit.kernel(triple)(14) == 42
    return bool(recorded.buffer)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(notice, "_user_knows", False)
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


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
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


def test_with_no_writable_folder_the_notice_names_the_remedy(monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse(errno.EROFS))  # Numba's test of each folder.
    assert compiles() and compiles()
    assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == 1


def test_the_notice_is_one_line_and_only_comes_when_compiling(monkeypatch, capsys):
    assert compiles() and jit.kernel(triple)(0.5) == 1.5
    out, err = capsys.readouterr()
    assert not out and len(err.splitlines()) == 1 and "Compiling the kernels" in err
    monkeypatch.setattr(notice, "_user_knows", False)
    assert not compiles() and capsys.readouterr() == ("", "")


def test_a_listener_takes_the_place_of_the_notice(capsys):
    heard = []
    with jit.on_first_compilation(lambda: heard.append(1)):
        assert compiles() and jit.kernel(triple)(0.5) == 1.5
    assert jit.kernel(triple)(1j) == 3j
    assert heard == [1] and capsys.readouterr() == ("", "")


def test_compiling_needs_no_console_and_leaves_the_collector_on(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert compiles() and gc.isenabled()


def test_numba_s_own_compiler_takes_over_from_the_quick_one(monkeypatch):
    monkeypatch.setattr(QuickCompiler, "define_pipelines", None)
    assert compiles() and not compiles()


def test_the_quick_compiler_copes_with_this_numba(monkeypatch):
    @jit.part
    def clipped(value):
        return min(max(value, 0), 2.5)

    @jit.kernel
    def table(values):
        found = np.zeros((2, len(values)), np.float64)
        for i in range(1, values.shape[0]):
            found[0, i] = clipped(values[i])
        for i in range(len(values) - 1, 0, -2):
            found[-1, i] = int(values[i])
        return found

    monkeypatch.setattr(compiler.Compiler, "define_pipelines", None)
    assert table(np.array([9, -1.5, 1.5, 3.5])).tolist() == [[0, 0, 1.5, 2.5], [0, -1, 0, 3]]


def test_a_kernel_s_arrays_live_as_long_as_they_are_used_and_no_longer(monkeypatch):
    @jit.kernel
    def parts(values, count):
        return values, values[1:], np.zeros(count, np.float64)

    monkeypatch.setattr(compiler.Compiler, "define_pipelines", None)
    parts(np.empty(1), 1)
    given = np.arange(4.0)
    same, view, new = parts(given, 2)
    assert same is given and new.tolist() == [0, 0]
    watched, watched_new = weakref.ref(given), weakref.ref(new)
    del given, same, new
    assert watched_new() is None and watched() is not None and view.tolist() == [1, 2, 3]
    del view
    assert watched() is None
    with pytest.raises(MemoryError):
        parts(np.empty(1), 2**58)


@pytest.mark.parametrize("n_objectives", [1, 2, 3, 4])
@pytest.mark.usefixtures("brief_processes")
def test_a_run_leaves_no_memory_behind(n_objectives, monkeypatch):
    monkeypatch.setattr(plan, "STRATEGY", [(10, 0.5)])

    def run():
        def bowls(X):
            return ((X[:, None] - np.eye(4)[:n_objectives]) ** 2).sum(axis=2)

        apmode.optimize(bowls, [(0, 1)] * 4, vectorized=True, budget=400, seed=1)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    run()
    tracemalloc.start()
    try:
        before, after = run(), run()
    finally:
        tracemalloc.stop()
    assert after - before < 20_000
