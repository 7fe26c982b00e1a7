"""Stand-ins for functions that numba would compile from Python, once for each combination of types."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np import arrayobj


def _extreme(comparison: str) -> Any:
    def extreme(typing: Any, a: Any, b: Any) -> Any:
        kind = typing.unify_types(types.unliteral(a), types.unliteral(b))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first, second = arguments
            whole = builder.icmp_signed if getattr(kind, "signed", False) else builder.icmp_unsigned
            compare = builder.fcmp_ordered if isinstance(kind, types.Float) else whole
            return builder.select(compare(comparison, second, first), second, first)

        return kind(kind, kind), emit

    return intrinsic(extreme)


def _conversion(kind: Any) -> Any:
    def convert(typing: Any, value: Any) -> Any:
        return kind(value), lambda context, builder, _, arguments: context.cast(builder, arguments[0], value, kind)

    return intrinsic(convert)


def _allocation(zeroed: bool) -> Any:
    def allocate(typing: Any, shape: Any, dtype: Any) -> Any:
        is_tuple = isinstance(shape, types.BaseTuple)
        kind = types.Array(dtype.dtype, len(shape) if is_tuple else 1, "C")

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            sizes = cgutils.unpack_tuple(builder, arguments[0]) if is_tuple else arguments[:1]
            strides = [context.get_constant(types.intp, np.dtype(str(kind.dtype)).itemsize)]
            for size in reversed(sizes):
                strides.insert(0, builder.mul(strides[0], size))
            length = strides.pop(0)
            memory = context.nrt.meminfo_alloc_aligned(builder, length, 64)  # No vector then straddles two cache lines.
            array, data = arrayobj.make_array(kind)(context, builder), context.nrt.meminfo_data(builder, memory)
            if zeroed:
                cgutils.memset(builder, data, length, 0)
            arrayobj.populate_array(array, builder.bitcast(data, array.data.type), sizes, strides, strides[-1], memory)
            return array._getvalue()

        return kind(types.UniTuple(types.intp, kind.ndim) if is_tuple else types.intp, dtype), emit

    return intrinsic(allocate)


# By function and number of arguments.
STAND_INS: dict[tuple[object, int], object] = {
    (min, 2): _extreme("<"),
    (max, 2): _extreme(">"),
    (int, 1): _conversion(types.int64),
    (float, 1): _conversion(types.float64),
    (np.empty, 2): _allocation(zeroed=False),
    (np.zeros, 2): _allocation(zeroed=True),
}
