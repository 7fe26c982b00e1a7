"""The user's code runs in this process. If it ends the process, the shell must not be told that all went well."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from apmode.cli.console import Exit, complain

_MESSAGE = "The model ended the process. Make it raise an error instead, or give it a timeout to run it apart."
_LONGEST_EXIT = 60  # Seconds.


@contextmanager
def no_exit_as_success() -> Iterator[None]:
    try:
        with _failing_os_exit(), _failing_c_exit():
            yield
    except SystemExit as error:
        complain(_MESSAGE)
        raise SystemExit(error.code or Exit.FAILED) from None


@contextmanager
def _failing_os_exit() -> Iterator[None]:
    pid, exit_now = os.getpid(), os._exit

    def exit_as_failure(status: int) -> NoReturn:
        if os.getpid() != pid:  # A forked child of the model ends this way.
            exit_now(status)
        complain(_MESSAGE)
        exit_now(status or Exit.FAILED)

    os._exit = exit_as_failure
    try:
        yield
    finally:
        os._exit = exit_now


@contextmanager
def _failing_c_exit() -> Iterator[None]:
    """For C's `exit`, which Fortran's STOP calls too. It needs glibc, where a handler can be removed again."""
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "gnu_get_libc_version"):
        yield
        return
    pid, is_armed = os.getpid(), True

    def exit_as_failure() -> None:
        if is_armed and os.getpid() == pid:
            complain(_MESSAGE)
            libc.exit(Exit.FAILED)  # glibc goes on with the other handlers, so the model's files are flushed.

    handler = ctypes.CFUNCTYPE(None)(exit_as_failure)
    at_exit, run_and_remove = libc["__cxa_atexit"], libc["__cxa_finalize"]
    at_exit(handler, None, handler)  # The last argument is the key for removing it.
    # The handler waits for the GIL, which a thread of the model may never get. An alarm is set first, to end that.
    at_exit(libc.alarm, ctypes.c_void_p(_LONGEST_EXIT), None)
    try:
        yield
    finally:
        is_armed = False
        run_and_remove(handler)
