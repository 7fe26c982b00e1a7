"""A minimum and a maximum that vectorise, for two finite floats of one type.

Numba compiles Python's `min` and `max` to a comparison and a selection, which keeps their loops scalar: ten times
slower in the kernels that use these.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _float_instruction(name: str) -> Callable[[Any, Any], Any]:
    def typed(_: Any, a: Any, b: Any) -> Any:
        if a != b or not isinstance(a, types.Float):
            return None

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            shape = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
            function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.f{a.bitwidth}")
            return builder.call(function, arguments, fastmath=("nnan", "ninf", "nsz"))

        return a(a, b), emit

    typed.__name__ = typed.__qualname__ = name
    return cast(Callable[[Any, Any], Any], intrinsic(typed))


lesser = _float_instruction("minnum")
greater = _float_instruction("maxnum")
