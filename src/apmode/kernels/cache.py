"""Numba's disk cache, with two changes for the kernels. This is the one file that leans on numba's internals."""

import zlib
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime.nrt import rtsys

FunctionCache: Any = caching.FunctionCache


class KernelCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Skips loading the compiler's registries, which takes longer than a small run and serves only to compile."""
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # Another numba may work differently; its own way is slower, but right.
            return super().load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba notices changes only to a kernel's own file, not to the parts that it calls."""
        return super()._index_key(sig, codegen), _fingerprint()


@cache
def _fingerprint() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
