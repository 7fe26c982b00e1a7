"""Programs and workers on the system at hand, and under the guardian as other systems would run it."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import is_alive, run_python, start_python, wait_until, write

import apmode
from apmode.evaluation.models.folders import remove_folder
from apmode.evaluation.processes import tree
from apmode.run.interrupts import Interrupts

posix = pytest.mark.skipif(os.name != "posix", reason="needs the guardian")
windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows itself")

# Stand-ins for sys.executable. The guardian is started as: python -I -S guardian.py ...
PRETEND = "import runpy, sys; sys.platform = 'darwin'; runpy.run_path(sys.argv.pop(1), run_name='__main__')"
PYTHONS = {
    "plain": f'exec "{sys.executable}" "$@"',
    "behind a wrapper": f'"{sys.executable}" "$@"; exit $?',
    "no subreaper, no /proc": f'shift 2; exec "{sys.executable}" -I -S -c "{PRETEND}" "$@"',
}
FAMILY = """
import os, subprocess, sys, time
sleep = ["sleep", "60"]
children = [subprocess.Popen(sleep, process_group=0), subprocess.Popen(sleep, start_new_session=sys.argv[1] != "exit")]
time.sleep(0.25)  # Longer than the guardian takes to doubt its parent.
print(os.getpid(), *(child.pid for child in children), flush=True)
time.sleep(0 if sys.argv[1] == "exit" else 60)
"""
pytestmark = pytest.mark.filterwarnings("ignore:No template or command uses")
DRIVER = """
import os, sys
from apmode.evaluation.processes import tree
python, sys.executable = sys.executable, sys.argv[1]
process = tree.start([python, "-S", "-c", *sys.argv[2:]])
os.fork()  # As multiprocessing does. The copy outlives the driver.
os.read(0, 1)
"""


def script(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode())
    path.chmod(0o755)
    return path


def evaluate(command, variables=None, **options):
    program = apmode.Program(command, **options)
    return apmode.optimize(program, variables or {"x": (0, 1)}, objectives={"a": "min"}, budget=1, seed=1)


@pytest.fixture(params=PYTHONS)
def guardians_python(request, tmp_path):
    return str(script(tmp_path / "python", f"#!/bin/sh\n{PYTHONS[request.param]}\n"))


@posix
@pytest.mark.parametrize("ending", ["end", "exit"])
def test_a_tree_ends_and_its_neighbour_stays(guardians_python, ending, monkeypatch):
    command = [sys.executable, "-S", "-c", FAMILY, ending]
    monkeypatch.setattr(sys, "executable", guardians_python)
    neighbour, process = tree.start(["sleep", "60"]), tree.start(command, stdout=subprocess.PIPE)
    try:
        with process.stdout:
            family = list(map(int, process.stdout.readline().split()))
        assert process.wait(10) == 0 if ending == "exit" else all(map(is_alive, family))
        tree.end(process)
        wait_until(lambda: not any(map(is_alive, family)), seconds=10)
        assert len(family) == 3 and neighbour.poll() is None
    finally:
        tree.end(process)
        tree.end(neighbour)


@posix
def test_a_killed_driver_takes_its_tree_along(guardians_python):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with start_python("-c", DRIVER, guardians_python, FAMILY, "hang", **pipes) as driver:
        family = list(map(int, driver.stdout.readline().split()))
        assert len(family) == 3 and all(map(is_alive, family))
        driver.kill()
        wait_until(lambda: not any(map(is_alive, family)), seconds=10)


@posix
@pytest.mark.parametrize("name", ["solve", "solve.sh"])
def test_a_shell_script_on_a_relative_path_needs_no_first_line(tmp_path, monkeypatch, name):
    script(tmp_path / "bin" / name, 'echo "a = $#"\n')
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "bin", prepend=os.pathsep)
    assert evaluate([name, "one; two", "$three"]).F.tolist() == [[2]]


@posix
@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("solve", "#!/absent/python2\n", "'/absent/python2', was not found"),
        ("solve", "#!/bin/sh\r\necho a = 1\r\n", "Windows line ends"),
        ("solve.py", "print('a = 1')\n", "does not begin with a #! line"),
        ("solve", "\0\1\2\3", "not a program for this kind of machine"),
        ("solve", "#!/bin/sh\nexit 127\n", "exited with code 127"),
    ],
)
def test_a_program_that_cannot_start_names_the_cause(tmp_path, name, content, cause):
    with pytest.raises(apmode.EvaluationError, match=cause):
        evaluate([script(tmp_path / name, content)])


@posix
def test_a_script_from_windows_runs_as_a_template(tmp_path):
    script(tmp_path / "solve", "\ufeff#!/bin/sh\r\necho a = {{x}}\r\n")
    result = evaluate(["./solve"], templates=["solve"], base=tmp_path)
    assert result.F.tolist() == result.X.tolist()


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EMFILE, errno.EIO])
def test_only_a_full_disk_is_blamed_on_disk_space(monkeypatch, number):
    def fail(**_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("tempfile.mkdtemp", fail)
    with pytest.raises(apmode.EvaluationError, match=os.strerror(number)) as caught:
        evaluate([sys.executable])
    assert ("disk space" in str(caught.value)) == (number == errno.ENOSPC)


def test_an_argument_names_its_template_in_any_case_that_the_file_system_accepts(tmp_path):
    template = write(tmp_path / "deck.txt", "{{x}}")
    if not (tmp_path / "DECK.txt").exists():
        os.link(template, tmp_path / "DECK.txt")
    code = "import sys; print('a =', open(sys.argv[1].replace('DECK', 'deck')).read())"
    result = evaluate([sys.executable, "-S", "-c", code, "DECK.txt"], templates=["deck.txt"], base=tmp_path)
    assert result.F.tolist() == result.X.tolist()


def test_a_folder_goes_despite_read_only_and_briefly_held_files(tmp_path, monkeypatch):
    write(tmp_path / "place" / "mesh" / "locked.dat", "").chmod(0o444)
    (outside := write(tmp_path / "library.dat", "")).chmod(0o444)
    if os.name == "posix":
        (tmp_path / "place" / "link").symlink_to(outside)
    unlink, holds = os.unlink, [True]

    def unlink_as_windows(path, *, dir_fd=None):
        is_writable = os.stat(path, dir_fd=dir_fd, follow_symlinks=False).st_mode & 0o200
        if not is_writable or (Path(path).name == "locked.dat" and holds and holds.pop()):
            raise PermissionError(path)
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", unlink_as_windows)
    assert remove_folder(tmp_path / "place")
    assert list(tmp_path.iterdir()) == [outside] and not outside.stat().st_mode & 0o200


def test_a_print_that_the_encoding_lacks_fails_no_design(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    result = apmode.optimize(lambda x: print("\u03c3") or [x[0], -x[0]], [(0, 1)], budget=2, timeout=60)
    assert (result.n_evaluations, result.n_failed) == (2, 0)


@posix
def test_workers_run_where_there_is_no_standard_error():
    code = """
import os, apmode
os.close(2)
print(apmode.optimize(lambda x: print("hello") or [x[0], -x[0]], [(0, 1)], budget=2, timeout=60).n_failed)
"""
    assert run_python("-c", code) == "0\n"


def test_ctrl_break_stops_a_run_that_listens_for_sigterm(monkeypatch):
    if not hasattr(signal, "SIGBREAK"):
        monkeypatch.setattr(signal, "SIGBREAK", signal.SIGWINCH, raising=False)
    with Interrupts([signal.SIGTERM]) as interrupts:
        signal.raise_signal(signal.SIGBREAK)
    assert interrupts.received == signal.SIGBREAK and signal.getsignal(signal.SIGBREAK) == signal.SIG_DFL


WINE_EXPANDS = pytest.mark.xfail("WINEPREFIX" in os.environ, reason="Wine's cmd expands an escaped %")


@windows
@pytest.mark.parametrize(
    "option", ["a b & echo c", pytest.param("%PATH%", marks=WINE_EXPANDS), "!PATH!^", "(a|b)>c", "k=1,2"]
)
def test_a_real_batch_file_receives_text(tmp_path, monkeypatch, option):
    write(tmp_path / "report.py", "import json, sys; print(json.dumps({'a': 1, 'got': sys.argv[1:]}))")
    write(tmp_path / "solve.bat", f'@"{sys.executable}" "%~dp0report.py" %*\n')
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    result = evaluate(["solve", "{{c}}"], {"c": apmode.Choice([option]), "x": (0, 1)})
    assert result.designs[0]["got"] == [option]


@windows
def test_a_real_job_ends_with_its_driver():
    child = "import time; print('up', flush=True); time.sleep(40); print('survived')"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}], stdout=sys.stdout)"
    code = f"""
import os, sys
from apmode.evaluation.processes import tree
process = tree.start([sys.executable, "-c", {parent!r}], stdout=sys.stdout)
os.read(0, 1)
os._exit(1)
"""
    with start_python("-c", code, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as driver:
        assert driver.stdout.readline() == "up\n"
        driver.stdin.close()
        assert driver.stdout.read() == ""
