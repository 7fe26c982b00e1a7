"""The code for Windows, run against fakes. Numbers and offsets are those in the Windows SDK's winnt.h."""

import ctypes
import os
import struct
import subprocess
from types import SimpleNamespace

import pytest
from support import write

import apmode
from apmode.evaluation.processes import tree, windows_jobs
from apmode.evaluation.processes.windows_commands import command_line, describe_exit
from apmode.io.paths import extended_path

pytestmark = [
    pytest.mark.skipif(os.name == "nt", reason="test_processes.py runs the real thing"),
    pytest.mark.filterwarnings("ignore:No template or command uses"),
]
HIGH = 2**40  # Handles that would not survive as C ints.


class FakeWindows:
    """Its programs report `a = 1`. A job's last process takes two looks to go."""

    def __init__(self):
        self.events, self.handles, self.lines, self.active = [], set(), [], {}
        self.refuses_jobs, self.exit_code = False, 0
        self.CreateJobObjectW = lambda attributes, name: self.open(HIGH + len(self.lines))
        self.OpenProcess = lambda rights, inherited, pid: self.open(2 * HIGH + pid) if rights == 0x901 else None

    def open(self, handle):
        self.handles.add(handle)
        return handle

    def Popen(self, line, creationflags, stdout=None, **_):
        self.lines.append(line)
        self.events.append("suspended" if creationflags & 0x4 else "running")
        if stdout:
            stdout.write(b"a = 1\r\n")
        return FakeProcess(self, len(self.lines))

    def SetInformationJobObject(self, job, kind, limits, size):
        (flags,) = struct.unpack_from("I", ctypes.string_at(limits, size), 16)
        kills_on_close, allows_breakaway = flags & 0x2000, flags & 0x1800
        return (kind, size) == (9, 144) and kills_on_close and not allows_breakaway

    def AssignProcessToJobObject(self, job, process):
        self.events.append("assigned")
        self.active[job.value] = 2
        return not self.refuses_jobs

    def NtResumeProcess(self, process):
        self.events.append("resumed")
        return 0

    def TerminateJobObject(self, job, code):
        self.events.append(f"job {job.value - HIGH} ended")

    def QueryInformationJobObject(self, job, kind, counts, size, _):
        assert (kind, size) == (1, 48)
        self.active[job.value] -= 1
        ctypes.memmove(counts, struct.pack("40xI4x", self.active[job.value]), size)

    def CloseHandle(self, handle):
        self.handles.remove(handle.value)


class FakeProcess:
    def __init__(self, system, pid):
        self.system, self.pid, self.returncode = system, pid, system.exit_code

    def wait(self):
        return self.returncode

    def terminate(self):
        self.system.events.append(f"process {self.pid} ended")


@pytest.fixture
def system(monkeypatch):
    fake = FakeWindows()
    monkeypatch.setattr(tree, "ON_WINDOWS", True)
    monkeypatch.setattr(tree, "subprocess", SimpleNamespace(**vars(subprocess) | {"Popen": fake.Popen}))
    monkeypatch.setattr(windows_jobs, "library", lambda name: fake)
    monkeypatch.setenv("PATHEXT", ".COM;.EXE;.VBS;.BAT;.CMD")
    return fake


def evaluate(*command, **options):
    return apmode.optimize(apmode.Program(command, **options), {"x": (0, 1)}, objectives={"a": "min"}, budget=1)


def test_a_process_runs_only_inside_a_job_of_its_own(system):
    first, second = tree.start(["a.exe"]), tree.start(["b.exe"])
    assert system.events == ["suspended", "assigned", "resumed"] * 2
    tree.end(first)
    assert system.events[6:] == ["job 1 ended", "process 1 ended"]
    assert system.active == {HIGH + 1: 0, HIGH + 2: 2} and system.handles == {HIGH + 2}
    tree.end(second)
    tree.end(second)
    assert not system.handles


def test_a_process_that_no_job_takes_never_runs(system):
    system.refuses_jobs = True
    with pytest.raises(OSError, match="put the new process in a job object"):
        tree.start(["a.exe"])
    assert system.events == ["suspended", "assigned", "process 1 ended"] and not system.handles


@pytest.mark.parametrize("where", ["on PATH", "beside the problem", "among the templates"])
@pytest.mark.parametrize("word", ["solve", "solve.bat"])
def test_a_batch_file_is_found(system, tmp_path, monkeypatch, where, word):
    folder = tmp_path / "My Tools"
    for name in ("solve", "solve.vbs", "solve.bat", "solve.cmd"):
        write(folder / name, "rem").chmod(0o755)
    options = {"base": folder, "templates": ["solve.bat"] * (where == "among the templates")}
    if where == "on PATH":
        monkeypatch.setenv("PATH", f'"{folder}"')
        options = {}
    assert evaluate(word, "a&b", **options).F.tolist() == [[1]]
    shell, _, line = system.lines[0].partition(" /c ")
    assert shell == r'"C:\Windows\System32\cmd.exe" /d /e:on /v:off /s'
    assert line.replace('"', "").endswith("/solve.bat a&b") and line.endswith(' "a&b""')
    assert (str(folder) in line) == (where != "among the templates")


def test_causes_reach_the_user(system, tmp_path):
    with pytest.raises(apmode.InputError, match="is not executable"):
        evaluate(write(tmp_path / "solve.py", "print()"))
    with pytest.raises(apmode.EvaluationError, match="cannot be passed to a batch file"):
        evaluate(write(tmp_path / "solve.bat", "rem"), 'a" & b')
    assert not system.lines
    system.exit_code = 0xC0000135
    with pytest.raises(apmode.EvaluationError, match="a missing DLL"):
        evaluate(write(tmp_path / "solve.bin", "MZ"))


@pytest.mark.parametrize(
    ("word", "written"),
    [
        ("-1.5e+03", "-1.5e+03"),
        ("C:\\data\\", "C:\\data\\"),
        ("", '""'),
        ("k=1,2", '"k=1,2"'),
        ("a&b|c>d^(e)!f!", '"a&b|c>d^(e)!f!"'),
        ("%PATH%", '"%%cd:~,%PATH%%cd:~,%"'),
    ],
)
def test_arguments_of_a_batch_file(word, written):
    assert command_line([r"C:\R&D\run.CMD", word], "C:\\").endswith(f'/c ""C:\\R&D\\run.CMD" {written}"')


@pytest.mark.parametrize(
    ("word", "folder", "cause"),
    [
        ("a\n", "C:\\", "cannot be passed"),
        ("a b\\", "C:\\", "cannot be passed"),
        ("a" * 8191, "C:\\", "8191 characters"),
        ("a", r"\\server\share", "drive letter"),
        ("a", "C:\\" + "long" * 64, "shorter path"),
    ],
    ids=range(5),
)
def test_what_would_not_arrive_is_refused(word, folder, cause):
    with pytest.raises(ValueError, match=cause):
        command_line(["run.bat", word], folder)


def test_an_executable_needs_no_shell():
    assert command_line(["run.exe", 'a "b"', "%c%&"], r"\\server\share") == r'run.exe "a \"b\"" %c%&'


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (139, "exited with code 139"),
        (3221225477, "was ended by an access violation (0xC0000005)"),
        (-1073741819, "was ended by an access violation (0xC0000005)"),
        (4294967295, "exited with code -1"),
        (0xE06D7363, "exited with code 0xE06D7363"),
    ],
)
def test_exit_codes(code, words):
    assert describe_exit(code) == words


def test_long_paths():
    assert extended_path(r"C:\a") == extended_path(r"\\?\C:\a") == r"\\?\C:\a"
    assert extended_path(r"\\server\share\a") == r"\\?\UNC\server\share\a"
