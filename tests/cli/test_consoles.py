"""Nothing about the console, the report or a file held open may cost a result."""

import ast
import errno
import inspect
import io
import os
import subprocess
import sys
from pathlib import Path

import cloudpickle
import pytest
from support import ROOT, read_csv, result_of, start_python, write

from apmode.io import writing
from apmode.io.streams import forgiving_streams

SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
PROBLEM = f"""
    [variables]
    x = {{ low = 0, high = 1 }}
    [objectives]
    "{SIGMA}" = "min"
    b = "min"
    [evaluate]
    function = "model.py:model"
    [run]
    budget = 12
    seed = 1
"""
MODEL = f"""
    def model(x):
        print("{SIGMA} is", x, flush=True)
        return {{"{SIGMA}": x, "b": 1 - x}}
"""


@pytest.fixture
def run(tmp_path):
    """The arguments of a short run."""
    write(tmp_path / "model.py", MODEL)
    return "run", write(tmp_path / "problem.toml", PROBLEM), "--out", tmp_path


def assert_is_written(folder, front="front.csv"):
    assert len([float(row[SIGMA]) for row in read_csv(folder / front)]) == 12
    assert (folder / "report.html").stat().st_size


def narrow_console(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, stream)
    return stream.buffer


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_every_command_prints_in_a_narrow_encoding(cli, run, tmp_path, monkeypatch, encoding):
    commands = [(run, 0), (("check", run[1]), 0), (("status", tmp_path), 0), (("pick", tmp_path), 0)]
    commands += [(("export", tmp_path, "--to", tmp_path / f"{SIGMA}.csv"), 0), (("status", tmp_path / SIGMA), 2)]
    for arguments, code in [*commands, ((f"--{SIGMA}",), 2)]:
        printed = narrow_console(monkeypatch, encoding)
        assert cli(*arguments)[0] == code
        assert rb"\u03c3" in printed.getvalue()
    assert cli("run", "--help")[0] == 0 and b"--budget" in printed.getvalue()
    assert_is_written(tmp_path)


def test_a_result_prints_in_a_narrow_encoding(monkeypatch):
    result, printed = result_of([[0], [1]], [[0, 1], [1, 0]], names=[SIGMA, "é"]), narrow_console(monkeypatch, "cp1252")
    print(result)
    header, row = printed.getvalue().decode("cp1252").splitlines()[2:4]
    assert header.split() == [r"\u03c3", "é", "x0", "id"] and len(header) == len(row)


def test_a_run_outlives_a_closed_pipe_in_an_ascii_locale(run, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    process = start_python("-m", "apmode", *run, stdout=writing, stderr=subprocess.STDOUT, env=os.environ | locale)
    os.close(writing)
    assert process.wait() == 0
    assert_is_written(tmp_path)


def test_a_run_needs_no_console(cli, run, tmp_path, monkeypatch):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, None)
    assert cli(*run)[0] == 0
    assert_is_written(tmp_path)


def test_a_model_that_holds_standard_error_can_be_sent_to_a_worker():
    with forgiving_streams():
        sent = cloudpickle.dumps(sys.stderr)
    assert cloudpickle.loads(sent) is sys.stderr


def test_a_failing_report_costs_neither_front_nor_summary(cli, run, tmp_path, monkeypatch):
    monkeypatch.setattr("apmode.report.page.page_data", lambda *_: 1 / 0)
    code, printed = cli(*run)
    assert code == 0 and "knee" in printed and "not written (ZeroDivisionError" in printed
    assert len(read_csv(tmp_path / "front.csv")) == 12


@pytest.mark.parametrize(("refusals", "name"), [(2, "front.csv"), (99, "front-2.csv")])
def test_a_front_that_is_open_elsewhere_is_kept(cli, run, tmp_path, monkeypatch, refusals, name):
    replace, attempts = Path.replace, []

    def as_on_windows(source, target):
        if Path(target).name == "front.csv" and len(attempts) < refusals:
            attempts.append(target)
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(writing.time, "sleep", lambda seconds: None)
    write(tmp_path / "front.csv", "older")
    code, printed = cli(*run)
    assert code == 0 and f"Front:  {tmp_path / name}" in printed
    assert ("could not be replaced" in printed) == (name != "front.csv")
    assert_is_written(tmp_path, name)
    assert not list(tmp_path.glob(".*.tmp"))


def test_no_text_file_is_opened_in_the_locale_s_encoding():
    positions = {"read_text": 0, "write_text": 1, "open": 3, "fdopen": 3}
    unstated = []
    for path in (ROOT / "src").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if not isinstance(call, ast.Call) or (callee := ast.unparse(call.func)) == "os.open":
                continue
            if callee.endswith("archive.open"):
                continue  # A zip file's parts are always binary.
            if any(keyword.arg not in inspect.signature(open).parameters for keyword in call.keywords):
                continue  # Some other kind of `open`.
            position = positions.get(callee.rpartition(".")[2])
            is_binary = any(
                getattr(part, "value", None) in ("rb", "wb", "xb", "ab", "r+b", "w+b") for part in call.args
            )
            is_stated = any(keyword.arg == "encoding" for keyword in call.keywords)
            is_stated |= callee == "os.fdopen" and ast.unparse(call.args[0]) in ("1", "2")  # A console has its own.
            if position is not None and len(call.args) <= position and not (is_binary or is_stated):
                unstated.append(f"{path.name}:{call.lineno}")
    assert not unstated
