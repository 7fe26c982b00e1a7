"""Reductions that vectorise, although the compiler may not reorder arithmetic.

`lesser` and `greater` take two floats of one type, neither NaN. They and `positive_sum` are written with
`numba.extending.intrinsic`, because numba leaves the plain forms scalar. A loop over `min` takes 18 times as long,
even with fast-math, and a sum in eight variables 5 times.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from apmode.arrays import Singles
from apmode.compiled.jit import IS_COMPILING

LANES = 8


def _float_instruction(name: str) -> Callable[[Any, Any], Any]:
    def typed(_: Any, a: Any, b: Any) -> Any:
        if a != b or not isinstance(a, types.Float):
            return None

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            shape = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
            function = builder.module.declare_intrinsic(f"llvm.{name}", [arguments[0].type], shape)
            return builder.call(function, arguments, fastmath=("nnan", "nsz"))

        return a(a, b), emit

    typed.__name__ = typed.__qualname__ = name
    return cast(Callable[[Any, Any], Any], intrinsic(typed))


def _positive_sum(matrix: Singles, row: int) -> np.float32:
    """Adds a row's positive values in a fixed order: lane by lane, then by halves. It must fill whole lanes."""
    sums = np.maximum(matrix[row], 0).reshape(-1, LANES).cumsum(axis=0)[-1]
    while len(sums) > 1:
        sums = sums[: len(sums) // 2] + sums[len(sums) // 2 :]
    return sums[0]


def _typed_positive_sum(_: Any, matrix: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        width = builder.extract_value(array.shape, 1)
        zeros = ir.VectorType(ir.FloatType(), LANES)(None)
        start = builder.gep(array.data, [builder.mul(arguments[1], width)])
        blocks = builder.bitcast(start, zeros.type.as_pointer())

        # Lane by lane: running += maximum(block, 0).
        running = cgutils.alloca_once_value(builder, zeros)
        with cgutils.for_range(builder, builder.udiv(width, width.type(LANES))) as loop:
            block = builder.load(builder.gep(blocks, [loop.index]), align=4)
            positive = builder.select(builder.fcmp_ordered(">", block, zeros), block, zeros)
            builder.store(builder.fadd(builder.load(running), positive), running)

        # By halves: sums = sums[:half] + sums[half:].
        sums = builder.load(running)
        lane = ir.IntType(32)
        while half := sums.type.count // 2:
            masks = [ir.VectorType(lane, half)(list(range(first, first + half))) for first in (0, half)]
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, mask) for mask in masks))
        return builder.extract_element(sums, lane(0))

    return (types.float32(matrix, types.intp), emit) if matrix == types.Array(types.float32, 2, "C") else None


lesser: Callable[[Any, Any], Any] = _float_instruction("minnum") if IS_COMPILING else min
greater: Callable[[Any, Any], Any] = _float_instruction("maxnum") if IS_COMPILING else max
positive_sum = cast(Callable[[Singles, int], Any], intrinsic(_typed_positive_sum) if IS_COMPILING else _positive_sum)
