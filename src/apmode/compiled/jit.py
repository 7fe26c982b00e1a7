"""The decorators that compile with numba, and the notice that tells the user what the wait is for.

A kernel gives the same bits compiled and uncompiled, so no arithmetic may be reordered or fused. Convert with `float`
before mixing float32 and Python numbers, which NumPy and numba promote differently.

To keep a kernel quick to compile and to run:
- Write loops over single elements of C-ordered arrays. Slices, array expressions and NumPy's functions each bring in
  much code.
- Call it with one set of types.
- Count a hot loop from 0. An index that might be negative is tested at each step, and the loop is not vectorised.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from apmode.compiled.cache import CachedFunction

Function = TypeVar("Function", bound=Callable[..., Any])

IS_COMPILING = not vars(numba.config)["DISABLE_JIT"]
_OPTIONS: Any = {"error_model": "numpy"}  # Dividing by zero gives infinity or NaN, as in NumPy.


def kernel(function: Function) -> Function:
    """Compiles on first use and keeps the machine code on disk. Python calls it with positional arguments."""
    if not IS_COMPILING:
        return _interpreted(function)
    compiled = CachedFunction(function, _OPTIONS)

    @wraps(function)
    def call(*arguments: object) -> object:
        return compiled.call(arguments)

    # To another kernel, it is a part.
    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return cast(Function, call)


def part(function: Function) -> Function:
    """A function that is compiled into the kernels that call it."""
    return register_jitable(**_OPTIONS, forceinline=True)(function)


def _interpreted(function: Function) -> Function:
    """For NUMBA_DISABLE_JIT. As in machine code, integers wrap silently and single numbers come back as Python's."""

    def plain(value: object) -> object:
        if isinstance(value, tuple):
            return tuple(map(plain, value))
        return value.item() if isinstance(value, np.generic) else value

    @wraps(function)
    def call(*arguments: object) -> object:
        with np.errstate(all="ignore"):
            return plain(function(*arguments))

    return cast(Function, call)


class Notice(event.Listener):
    """Says once, when the first kernel starts to compile, that the wait is for the compiler."""

    def __init__(self) -> None:
        self.listeners: list[Callable[[], object]] = []
        self.was_given = False

    def on_start(self, started: Any) -> None:
        compiling = CachedFunction.of(started.data["dispatcher"])
        if compiling is None:  # A part, or a function of the user's.
            return
        for listener in self.listeners:
            listener()
        if not self.listeners and not self.was_given:
            wait = "apmode: Compiling the kernels for this machine. This takes some seconds"
            if compiling.is_kept:
                text = f"{wait}, and happens only once.\n"
            else:
                text = f"{wait} in every process, unless NUMBA_CACHE_DIR names a folder that can be written to.\n"
            with suppress(AttributeError, OSError, ValueError):  # There may be no console, or a closed one.
                sys.stderr.write(text)
                sys.stderr.flush()
        self.was_given = True

    def on_end(self, ended: Any) -> None:
        pass


notice = Notice()
event.register("numba:compile", notice)


@contextmanager
def on_first_compilation(notify: Callable[[], object]) -> Iterator[None]:
    """Calls `notify` once, in place of the usual notice, if a kernel has to be compiled inside the block."""
    once = cache(notify)
    notice.listeners.append(once)
    try:
        yield
    finally:
        notice.listeners.remove(once)
