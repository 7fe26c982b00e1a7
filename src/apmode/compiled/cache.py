"""Numba's disk cache, under a seal.

Numba trusts its files, although damaged machine code crashes the process. It also notices edits only to a function's
own file, and not to the parts that the function calls. So a seal lies beside each function's files: a checksum of them
and of all the package's compiled source. Files that do not match their seal are deleted before numba reads them.
"""

import gc
import glob
import inspect
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
from llvmlite.binding import get_host_cpu_name


class CachedFunction:
    """A function that is compiled or loaded on first use. It works whatever the state of the disk."""

    _all: ClassVar[list["CachedFunction"]] = []

    def __init__(self, function: Callable[..., object], options: dict[str, Any]) -> None:
        self._function = function
        self._options = options
        self._source = _source_checksum()
        self.dispatcher: Any = None
        self._seal: Path | None = None
        self._n_sealed = 0  # Sets of argument types.
        self._all.append(self)

    @classmethod
    def of(cls, dispatcher: object) -> "CachedFunction | None":
        return next((each for each in cls._all if each.dispatcher is dispatcher), None)

    @property
    def is_kept(self) -> bool:
        return self._seal is not None

    def call(self, arguments: tuple[object, ...]) -> object:
        if self.dispatcher is None:
            self._open()
            with _collector_paused():
                return self.call(arguments)
        try:
            result = self.dispatcher(*arguments)
        except OSError:  # From the cache, and before the function ran: compiled code touches no file.
            return self._call_despite_the_disk(arguments)
        if len(self.dispatcher.overloads) != self._n_sealed:
            self._renew_seal()
        return result

    def _open(self) -> None:
        # Numba names the files after the function. Machines that share a folder must not write to each other's.
        name = f"{self._function.__name__.strip('<>')}.{get_host_cpu_name()}"
        self._function.__qualname__ = name
        try:
            dispatcher: Any = numba.njit(cache=True, **self._options)(self._function)
            module = Path(inspect.getfile(self._function)).stem
            seal = Path(dispatcher.stats.cache_path, f"{module}.{name}.seal")
            if not seal.exists() or seal.read_bytes() != self._checksum(seal):
                for path in _files_under(seal):
                    path.unlink(missing_ok=True)
        except (OSError, RuntimeError):  # Numba raises the second if no folder can be written to.
            self._do_without_the_disk()
        else:
            self._seal = seal
            self.dispatcher = dispatcher

    def _call_despite_the_disk(self, arguments: tuple[object, ...]) -> object:
        self._seal = None  # What was half written stays unsealed.
        with suppress(OSError):
            return self.dispatcher(*arguments)  # If only saving failed, the code is in memory now.
        self._do_without_the_disk()
        return self.dispatcher(*arguments)

    def _do_without_the_disk(self) -> None:
        self.dispatcher = numba.njit(**self._options)(self._function)

    def _renew_seal(self) -> None:
        self._n_sealed = len(self.dispatcher.overloads)
        if self._seal is not None and self.dispatcher.stats.cache_misses:
            with suppress(OSError):  # The next process then compiles again.
                self._seal.write_bytes(self._checksum(self._seal))

    def _checksum(self, seal: Path) -> bytes:
        checksum = self._source
        for path in _files_under(seal):
            checksum = zlib.crc32(path.read_bytes(), checksum)
        return b"%08x" % checksum


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Numba makes many lasting objects as it loads or compiles. Searching them for cycles would only cost time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def _files_under(seal: Path) -> list[Path]:
    """A function's index (.nbi) and machine code (.nbc)."""
    return sorted(seal.parent.glob(f"{glob.escape(seal.stem)}-*.nb[ic]"))


@cache
def _source_checksum() -> int:
    """Of each file that names the decorators' module, and of that module. A kernel's constants belong in such files."""
    checksum = 0
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        text = path.read_bytes()
        if b"compiled.jit" in text or path.name == "jit.py":
            checksum = zlib.crc32(text, checksum)
    return checksum
