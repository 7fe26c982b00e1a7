"""Short LLVM code for what kernels mostly consist of. Every later stage takes time in proportion to its length."""

from typing import Any

from llvmlite import ir as llvm_ir
from numba import types
from numba.core import cgutils, ir, ir_utils, lowering

from apmode.compiled.compiler.wrapping import ShortWrapper

_ZERO, _ONE = llvm_ir.IntType(64)(0), llvm_ir.IntType(64)(1)
_SHORTENED = {"call", "getattr", "getitem", "static_getitem", "getiter", "iternext", "pair_first", "pair_second"}
_PLAIN = (types.Number, types.Boolean, types.Callable, types.Module, types.RangeType, types.RangeIteratorType)


class ShortLowering(lowering.Lower):
    """Handles elements, shapes and ranges directly, where numba first copies their descriptions to the stack."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self._borrowed: dict[str, Any] = {}  # The caller holds these arrays, so they need no reference of their own.
        self._known_fields: dict[tuple[str, str], Any] = {}
        if not self.metadata["vectorised"]:
            self.function.attributes.add("optsize")
        if not self.flags.no_cpython_wrapper:
            self.function.attributes.add("noinline")  # Or its wrapper would hold a second copy.

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        module = self.context.create_module("wrapper")
        callee = llvm_ir.Function(module, self.function.ftype, self.function.name)
        ShortWrapper(self.context, module, callee, self.fndesc, self.env, self.call_helper, release_gil).build()
        self.library.add_ir_module(module)

    def lower_block(self, block: Any) -> None:
        """Asks that no loop be unrolled. Ours are too short to gain from it."""
        super().lower_block(block)
        if any(self.blkmap[target].is_terminated for target in block.terminator.get_targets()):  # It jumps back.
            hint = self.module.add_metadata(["llvm.loop.unroll.disable"])
            loop = llvm_ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
            loop.operands = (loop, hint)
            self.builder.block.terminator.set_metadata("llvm.loop", loop)

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Del) and (inst.value in self._borrowed or isinstance(self.typeof(inst.value), _PLAIN)):
            return  # It holds no reference.
        if isinstance(inst, ir.Assign) and self._is_fixed_array(name := inst.target.name):
            if isinstance(inst.value, ir.Arg):
                self._borrowed[name] = self.fnargs[inst.value.index]
            else:
                super().lower_inst(inst)
            self._known_fields |= {(name, field): self._field(inst.target, field) for field in ("shape", "data")}
        elif isinstance(inst, ir.SetItem | ir.StaticSetItem) and (address := self._element(inst.target, inst)):
            kind = self.typeof(inst.target.name).dtype
            value = self.context.cast(self.builder, self.loadvar(inst.value.name), self.typeof(inst.value.name), kind)
            self.context.pack_value(self.builder, kind, value, address)
        else:
            super().lower_inst(inst)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op not in _SHORTENED or (expr.op == "call" and not expr.args):
            return super().lower_expr(resty, expr)
        builder, subject = self.builder, expr.args[0] if expr.op == "call" else expr.value
        kind = self.typeof(subject.name)
        function = getattr(self.typeof(expr.func.name), "typing_key", None) if expr.op == "call" else None
        match expr.op, kind:
            case "getitem" | "static_getitem", types.Array(dtype=dtype) if address := self._element(subject, expr):
                return self.context.cast(builder, self.context.unpack_value(builder, dtype, address), dtype, resty)
            case "getattr", types.Array() if expr.attr == "shape":
                return self._field(subject, "shape")
            case "call", types.Array() if function is len:
                return builder.extract_value(self._field(subject, "shape"), 0)
            case "call", _ if function is range and len(expr.args) < 3 and resty == types.range_state64_type:
                ends = [self._cast_var(end, types.int64) for end in expr.args]
                return self._record(resty, *[_ZERO, *ends][-2:], _ONE)
            case "getiter", types.range_state64_type if len(self._range_arguments(subject)) in (1, 2):
                start, stop = self._field(subject, "start"), self._field(subject, "stop")
                position = cgutils.alloca_once_value(builder, start)
                return self._record(
                    resty, position, stop, _ONE, cgutils.alloca_once_value(builder, builder.sub(stop, start))
                )
            case "iternext", types.range_iter64_type:
                position, count = self._field(subject, "iter"), self._field(subject, "count")
                value, left = builder.load(position), builder.load(count)
                builder.store(builder.add(value, self._field(subject, "step"), flags=["nsw"]), position)
                builder.store(builder.sub(left, _ONE, flags=["nsw"]), count)
                return self._record(resty, value, builder.icmp_signed(">", left, _ZERO))
            case "pair_first" | "pair_second", types.Pair(first_type=types.Number()):
                return self._field(subject, expr.op.removeprefix("pair_"))
        return super().lower_expr(resty, expr)

    def loadvar(self, name: str) -> Any:
        return self._borrowed[name] if name in self._borrowed else super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Treats an argument as any variable. Like `alloca_lltype`, it spares measuring types for a debugger."""
        super().storevar(value, name)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def _is_fixed_array(self, name: str) -> bool:
        return isinstance(self.typeof(name), types.Array) and len(self.func_ir._definitions[name]) == 1

    def _range_arguments(self, variable: Any) -> list[object]:
        source = ir_utils.guard(self.func_ir.get_definition, variable)
        return source.args if isinstance(source, ir.Expr) and source.op == "call" else []

    def _record(self, kind: Any, *fields: Any) -> Any:
        record = self.context.get_value_type(kind)(llvm_ir.Undefined)
        for position, field in enumerate(fields):
            record = self.builder.insert_value(record, field, position)
        return record

    def incref(self, typ: Any, val: Any) -> None:
        if not isinstance(typ, _PLAIN):
            super().incref(typ, val)

    def decref(self, typ: Any, val: Any) -> None:
        if not isinstance(typ, _PLAIN):
            super().decref(typ, val)

    def _field(self, variable: Any, name: str) -> Any:
        if (variable.name, name) in self._known_fields:
            return self._known_fields[variable.name, name]
        model = self.context.data_model_manager[self.typeof(variable.name)]
        return self.builder.extract_value(self.loadvar(variable.name), model.get_field_position(name))

    def _element(self, array: Any, access: Any) -> Any:
        """The address of one element of a C-ordered array. None for any other access, which is left to numba."""
        kind, index = self.typeof(array.name), access.index if isinstance(access.index, ir.Var) else access.index_var
        if index is None or not isinstance(kind, types.Array) or kind.layout != "C" or self.context.enable_boundscheck:
            return None
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        kinds = list(self.typeof(index.name)) if is_tuple else [self.typeof(index.name)]
        if len(kinds) != kind.ndim or not all(isinstance(each, types.Integer) for each in kinds):
            return None
        if any(getattr(each, "literal_value", 0) < 0 for each in kinds):
            return None
        builder, indices, offset = self.builder, self.loadvar(index.name), None
        for axis, each in enumerate(kinds):
            at = self.context.cast(
                builder, builder.extract_value(indices, axis) if is_tuple else indices, each, types.intp
            )
            if axis:
                length = builder.extract_value(self._field(array, "shape"), axis)
                at = builder.add(builder.mul(offset, length, flags=["nsw"]), at, flags=["nsw"])
            offset = at
        return builder.gep(self._field(array, "data"), [offset], inbounds=True)
