"""Tells an evaluation, wherever it runs, that its driver no longer wants it."""

import os
import sys
import tempfile
import uuid
from pathlib import Path
from typing import Any

_held: set[str] = set()  # The leashes of the runs that this process drives.


class Abandoned(Exception):
    """The run ended before this evaluation did."""


class Leash:
    """A token that travels with a run's tasks. On the driver's machine, a marker file stands for it."""

    def __init__(self) -> None:
        self.token, self._driver = uuid.uuid4().hex, os.getpid()
        self._marker = Path(tempfile.gettempdir(), f"apmode-{self.token}")
        self._was_seen = False

    def hold(self, *, across_processes: bool) -> None:
        _held.add(self.token)
        if across_processes:
            self._marker.touch()

    def cut(self) -> None:
        _held.discard(self.token)
        self._marker.unlink(missing_ok=True)

    def check(self) -> None:
        """Raises `Abandoned` once the driver has finished, been interrupted, or died."""
        if self._is_cut():
            raise Abandoned

    def _is_cut(self) -> bool:
        if os.getpid() == self._driver and self.token in _held:
            return False
        if _dask_task_is_cancelled():
            return True
        if not self._marker.exists():  # Never there: this is another machine, which only Dask can tell.
            return self._was_seen or (os.getpid() == self._driver and _dask_worker() is None)
        self._was_seen = True
        return not _is_alive(self._driver)


def _is_alive(pid: int) -> bool:
    try:
        if sys.platform != "win32":  # There, signal 0 is Ctrl-C.
            os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


def _dask_worker() -> object:
    try:
        return sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return None


def _dask_task_is_cancelled() -> bool:
    """Dask cannot stop a running task, but it marks those whose client cancelled them or went away."""
    worker: Any = _dask_worker()
    task = worker and worker.state.tasks.get(worker.get_current_task())
    return bool(task) and task.state == "cancelled"
