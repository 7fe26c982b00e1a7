"""Numba's disk cache, made quick to load and safe to damage: what cannot be read is compiled and written anew."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.runtime.nrt import rtsys


class KernelCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        # Numba notices changes only to a kernel's own file, not to the parts that it calls.
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, _fingerprint())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Skips loading the compiler's registries, which takes longer than a small run and serves only to compile."""
        with suppress(Exception):
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        with suppress(Exception):  # Another numba may work differently; its own way is slower, but right.
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # On a full or read-only disk, the next process compiles again.
            super().save_overload(sig, data)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each entry holds a checksum, since damaged machine code would crash the process. It also holds its key, since
    machines that share a folder can give one file name to code for different processors."""

    def save(self, key: object, data: object) -> None:
        entry = serialize.dumps((self._source_stamp, self._version, key, data))
        super().save(key, (zlib.crc32(entry), entry))

    def load(self, key: object) -> object:
        with suppress(Exception):
            checksum, entry = super().load(key)
            if zlib.crc32(entry) == checksum:
                *label, data = pickle.loads(entry)
                return data if label == [self._source_stamp, self._version, key] else None
        return None

    def _load_index(self) -> dict[object, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}


@cache
def _fingerprint() -> int:
    return zlib.crc32(
        b"".join(
            text
            for path in sorted(Path(__file__).parents[2].rglob("*.py"))
            if b"compiled.jit" in (text := path.read_bytes())
        )
    )
