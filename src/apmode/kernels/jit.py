"""How kernels are compiled and cached."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from apmode.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# A part cannot be called from Python and cannot allocate, which saves its wrapper and all counting of references.
_PART: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False}
_FINITE = {"nnan", "ninf", "nsz", "reassoc", "contract"}


def _compile(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # No folder is writable for the cache: compile in every process instead.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compiles on first use and keeps the machine code on disk."""
    return _compile(function)


def finite_kernel(function: Function) -> Function:
    """A kernel that sees only finite numbers, so that its arithmetic may be reordered and vectorised."""
    return _compile(function, fastmath=_FINITE)


def finite_part(function: Function) -> Function:
    """A part of finite kernels."""
    return cast(Function, numba.njit(**_OPTIONS, **_PART, fastmath=_FINITE)(function))


def part(function: Function) -> Function:
    """A part of other kernels."""
    return cast(Function, numba.njit(**_OPTIONS, **_PART)(function))


class _FirstCompilation(event.Listener):
    def __init__(self, notify: Callable[[], object]) -> None:
        self._waiting = [notify]

    def on_start(self, started: Any) -> None:
        if self._waiting and started.data["dispatcher"].py_func.__module__.startswith("apmode."):
            self._waiting.pop()()

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def on_first_compilation(notify: Callable[[], object]) -> Iterator[None]:
    """Calls `notify` once if, inside the block, a kernel is missing from the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield
