"""How kernels are compiled and cached.

A kernel gives the same bits compiled and uncompiled, so no arithmetic may be reordered or fused. Convert with `float`
before mixing float32 and Python numbers, which NumPy and numba promote differently. A computed index must not be
negative: it does not count from the end.

Each new machine waits for the compiler. To keep a kernel cheap to compile:
- Write loops over single elements of C-ordered arrays. Slices, array expressions and NumPy's functions each bring in
  much code; `math`, `len`, `min`, `max`, and `np.empty` or `np.zeros` with a positional dtype do not.
- Call it with one set of types. A part is compiled again for each literal number passed to it.
- Use `vector_kernel` and `vector_part` only where vectorised loops are measurably faster.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler

from apmode.compiled.notice import announce_compilation, on_first_compilation

__all__ = ["IS_COMPILING", "kernel", "on_first_compilation", "part", "vector_kernel", "vector_part"]

Function = TypeVar("Function", bound=Callable[..., Any])

IS_COMPILING = not vars(numba.config)["DISABLE_JIT"]
_njit: Any = numba.njit  # Its stubs lack these options.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# A part cannot be called from Python and cannot allocate, which saves its wrapper and all counting of references.
_PART: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Function, vectorised: bool = False) -> Function:
    """Compiles on first use and keeps the machine code on disk."""
    if not IS_COMPILING:
        return _interpreted(function)
    cache = None
    with suppress(Exception):  # No folder is writable: compile in every process instead.
        from apmode.compiled.compiler.cache import KernelCache

        cache = KernelCache(function)

    def start(*settings: object) -> _Compilation:
        announce_compilation(can_be_kept=cache is not None)
        return _Compilation(vectorised, *settings)

    compiled = _njit(**_OPTIONS, pipeline_class=start)(function)
    compiled._cache = cache or compiled._cache
    return cast(Function, compiled)


def part(function: Function, vectorised: bool = False) -> Function:
    """A function that only kernels and other parts call."""
    return cast(Function, _njit(**_OPTIONS, **_PART, pipeline_class=partial(_Compilation, vectorised))(function))


def vector_kernel(function: Function) -> Function:
    """A kernel whose loops are vectorised."""
    return kernel(function, vectorised=True)


def vector_part(function: Function) -> Function:
    """A part whose loops are vectorised, if the kernel that calls it is a `vector_kernel`."""
    return part(function, vectorised=True)


class _Compilation:
    """What numba takes as a pipeline: the quick compiler, or numba's own if that fails."""

    def __init__(self, vectorised: bool, *settings: object) -> None:
        self._vectorised, self._settings = vectorised, settings

    def compile_extra(self, function: Callable[..., object]) -> object:
        was_collecting = gc.isenabled()
        gc.disable()  # Searching the compiler's many objects for cycles takes a tenth of the time.
        try:
            with suppress(Exception):
                from apmode.compiled.compiler.pipeline import QuickCompiler

                quick = QuickCompiler(*self._settings)
                quick.vectorised = self._vectorised
                return quick.compile_extra(function)
            return Compiler(*self._settings).compile_extra(function)
        finally:
            if was_collecting:
                if not gc.get_freeze_count():  # Files what was made as old, or enabling would search it at once.
                    gc.freeze()
                    gc.unfreeze()
                gc.enable()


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
