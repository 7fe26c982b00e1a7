"""Numba's compiler, without the work that kernels do not need."""

from typing import Any, ClassVar

from numba import types
from numba.core import compiler, ir, ir_utils, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from apmode.compiled.compiler.builtins import STAND_INS
from apmode.compiled.compiler.libraries import KernelLibrary, PartLibrary
from apmode.compiled.compiler.lowering import ShortLowering


class QuickCompiler(compiler.CompilerBase):
    vectorised = False

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        swaps = {
            typed_passes.NativeLowering: _Lower,
            typed_passes.NopythonTypeInference: _InferTypes,
            untyped_passes.InlineClosureLikes: _UseStandIns,
        }
        idle = _IDLE if types.none in self.state.args else (*_IDLE, untyped_passes.DeadBranchPrune)
        passes.passes = [(swaps.get(step, step), text) for step, text in passes.passes if step not in idle]
        passes.finalize()
        self.state.metadata["vectorised"] = self.vectorised
        return [passes]


# Kernels have no array expressions, `with`, `raise`, closures or literal loops, and need no inlining or reports.
_IDLE = (
    typed_passes.AnnotateTypes,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.InlineInlinables,
    untyped_passes.IRProcessing,  # The rewrites end with the same work.
    untyped_passes.LiteralUnroll,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.WithLifting,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.LiteralPropagationSubPipelinePass,
)


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseStandIns(FunctionPass):
    _name = "apmode_use_stand_ins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        assignments = [line for block in code.blocks.values() for line in block.find_insts(ir.Assign)]
        for call in (line.value for line in assignments if getattr(line.value, "op", None) == "call"):
            source = ir_utils.guard(code.get_definition, call.func)
            function = getattr(source, "value", None)
            if getattr(source, "op", None) == "getattr":
                module = getattr(ir_utils.guard(code.get_definition, source.value), "value", None)
                function = getattr(module, source.attr, None)
            if callable(function) and not call.kws and (stand_in := STAND_INS.get((function, len(call.args)))):
                line = next(line for line in assignments if line.value is source)
                line.value = ir.Global("stand_in", stand_in, line.loc)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


class _RememberingContext:
    """A typing context that works out each built-in operation once. Numba tries dozens of templates every time."""

    _signatures: ClassVar[dict[object, object]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return self._context.resolve_function_type(function, arguments, keywords)
        if (key := (function, *arguments)) not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._signatures[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _InferTypes(typed_passes.NopythonTypeInference):
    _name = "apmode_infer_types"

    def run_pass(self, state: Any) -> bool:
        context, state.typingctx = state.typingctx, _RememberingContext(state.typingctx)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lower(typed_passes.NativeLowering):
    _name = "apmode_lower"
    lowering_class = ShortLowering

    def run_pass(self, state: Any) -> bool:
        library = PartLibrary if state.flags.no_cpython_wrapper else KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)
