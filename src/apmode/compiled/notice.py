"""Telling the user, once, that the wait is for the compiler."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

_WAIT = "apmode: Compiling the kernels for this machine. This takes some seconds"
_ONCE = f"{_WAIT}, and happens only once.\n"
_EVERY_TIME = f"{_WAIT} in every process, unless NUMBA_CACHE_DIR names a folder that can be written to.\n"

_listeners: list[Callable[[], object]] = []
_user_knows = False


def announce_compilation(can_be_kept: bool) -> None:
    global _user_knows
    for listener in _listeners:
        listener()
    if not _listeners and not _user_knows:
        with suppress(AttributeError, OSError, ValueError):  # There may be no console, or a closed one.
            sys.stderr.write(_ONCE if can_be_kept else _EVERY_TIME)
            sys.stderr.flush()
    _user_knows = True


@contextmanager
def on_first_compilation(notify: Callable[[], object]) -> Iterator[None]:
    """Calls `notify` once, in place of the usual notice, if a kernel has to be compiled inside the block."""
    _listeners.append(once := cache(notify))
    try:
        yield
    finally:
        _listeners.remove(once)
