import os
import random
import shutil
import signal
from functools import partial

import pytest
from hypothesis import settings

import apmode

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests already fill the cores.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "program" in item.fixturenames:
            item.add_marker("programs")


def replace_constants(patch, **changes):
    shared = vars(apmode.APMODEPlus().constants)
    assert changes.keys() <= shared.keys()
    for name, value in changes.items():
        patch.setitem(shared, name, value)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """The slow Gaussian processes hand over after two generations. A hook also reaches the fixtures of a module.

    Runs without a seed draw theirs from one stream, so that a test that fails does so every time.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("secrets.randbits", random.Random(0).getrandbits)
        if not item.get_closest_marker("full_search"):
            replace_constants(patch, processes_up_to=14)
        return (yield)


def pytest_runtest_setup(item):
    # A shell starts background jobs with Ctrl-C ignored, and importing dask-jobqueue makes it exit.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if os.name != "posix" and item.get_closest_marker("posix"):
        pytest.skip("needs a POSIX system")


@pytest.fixture(scope="session")
def program():
    """Finds a system program. Without it a test is skipped, except in CI, which installs them all."""

    def find(*names):
        if path := next(filter(None, map(shutil.which, names)), None):
            return path
        return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")

    return find


@pytest.fixture
def default_constants(monkeypatch):
    """Replaces some constants of the default search for one test, also where the test cannot pass an algorithm."""
    return partial(replace_constants, monkeypatch)


@pytest.fixture(autouse=True)
def brief_explanations(request):
    """Every report tunes models for seconds, which only the tests of the explanations themselves need."""
    from apmode.analysis.explaining.emulators import THOROUGHNESS, Thoroughness

    token = THOROUGHNESS.set(Thoroughness() if request.path.parent.name == "explaining" else Thoroughness(work=0.2))
    yield
    THOROUGHNESS.reset(token)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command line in this process. Returns its exit code and everything that it printed."""
    from apmode.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["apmode", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        return ended.value.code or 0, printed.out + printed.err

    return run
