"""The function through which Python calls a kernel. Numba's own takes longer than many kernels, to run and to compile.

The dispatcher has checked the arguments, and keeps them alive during the call, so arrays are only borrowed.
"""

from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import callwrapper, cgutils
from numba.np.numpy_support import as_dtype

_POINTER, _INT = cgutils.voidptr_t, cgutils.int32_t
_SIZES = cgutils.intp_t.as_pointer()
# The start of NumPy's PyArrayObject, which is part of its binary interface.
_ARRAY = ir.LiteralStructType(
    [ir.ArrayType(cgutils.int8_t, object.__basicsize__), _POINTER, _INT, _SIZES, _SIZES, _POINTER]
)
_DATA, _SHAPE, _STRIDES, _BASE = 1, 3, 4, 5


class ShortWrapper(callwrapper.PyCallWrapper):
    def build_wrapper(self, api: Any, builder: Any, closure: Any, args: Any, kws: Any) -> None:
        self._api, self._builder, self._constants = api, builder, self.get_env(api, builder)
        kinds, returned = self.fndesc.argtypes, self.fndesc.restype
        values = [self._unbox(kind, api.tuple_getitem(args, at)) for at, kind in enumerate(kinds)]
        status, value = self.context.call_conv.call_function(builder, self.func, returned, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            api.raise_object(api.unserialize(status.excinfoptr))
            builder.ret(api.get_null_object())
        builder.ret(self._box(returned, value))

    def _unbox(self, kind: Any, given: Any) -> Any:
        builder = self._builder
        if isinstance(kind, types.BaseTuple):  # Numba would take references to its arrays, which nothing releases.
            items = [self._unbox(each, self._api.tuple_getitem(given, at)) for at, each in enumerate(cast(Any, kind))]
            return self.context.make_tuple(builder, kind, items)
        if not isinstance(kind, types.Array):
            native = self._api.to_native_value(kind, given)
            with builder.if_then(native.is_error, likely=False):
                builder.ret(self._api.get_null_object())
            return native.value
        model, size = self.context.data_model_manager[kind], cgutils.intp_t(1)
        array, field = model.get_value_type()(None), model.get_field_position
        for name, member in (("strides", _STRIDES), ("shape", _SHAPE)):
            sizes = builder.load(self._member(given, member))
            for axis in range(kind.ndim):
                length = builder.load(cgutils.gep_inbounds(builder, sizes, axis))
                array = builder.insert_value(array, length, [field(name), axis])
                size = builder.mul(size, length) if member == _SHAPE else size
        data = builder.bitcast(builder.load(self._member(given, _DATA)), array.type.elements[field("data")])
        itemsize = cgutils.intp_t(as_dtype(kind.dtype).itemsize)
        for name, value in (("parent", given), ("nitems", size), ("itemsize", itemsize), ("data", data)):
            array = builder.insert_value(array, value, field(name))
        return array

    def _box(self, kind: Any, value: Any) -> Any:
        api, builder = self._api, self._builder
        if isinstance(kind, types.BaseTuple):
            boxed = api.tuple_new(len(kind))
            for at, each in enumerate(cast(Any, kind)):
                api.tuple_setitem(boxed, at, self._box(each, builder.extract_value(value, at)))
            return boxed
        if not isinstance(kind, types.Array):
            return api.from_native_value(kind, value, self._constants)
        # Numba would unpickle the type of array at every call.
        ndarray, dtype = (self._constant(each) for each in (np.ndarray, as_dtype(kind.dtype)))
        signature = ir.FunctionType(_POINTER, [_POINTER, _POINTER, _INT, _INT, _POINTER])
        adapt = cgutils.get_or_insert_function(builder.module, signature, "NRT_adapt_ndarray_to_python_acqref")
        address = builder.bitcast(cgutils.alloca_once_value(builder, value), _POINTER)
        boxed = builder.call(adapt, [address, ndarray, _INT(kind.ndim), _INT(int(kind.mutable)), dtype])
        model = self.context.data_model_manager[kind]
        parent = builder.extract_value(value, model.get_field_position("parent"))
        is_view = builder.and_(cgutils.is_not_null(builder, parent), builder.icmp_unsigned("!=", parent, boxed))
        with builder.if_then(builder.and_(is_view, cgutils.is_not_null(builder, boxed))):
            api.incref(parent)  # A view of an argument keeps that alive.
            builder.store(parent, self._member(boxed, _BASE))
        self.context.nrt.decref(builder, kind, value)
        return boxed

    def _constant(self, value: object) -> Any:
        return self._api.list_getitem(self._constants.env_body.consts, self._constants.add_const(value))

    def _member(self, array: Any, member: int) -> Any:
        return cgutils.gep_inbounds(self._builder, self._builder.bitcast(array, _ARRAY.as_pointer()), 0, member)
