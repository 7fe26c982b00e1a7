"""How LLVM code becomes machine code: each piece is optimised once."""

from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen


class KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """The passes over the whole module do all of this again."""
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Numba's first round only prunes the counting of references, of which little is left."""
        if hasattr(self._codegen, "_pass_builder"):
            passes, builder = self._codegen._module_pass_manager(opt=2)
            passes.run(self._final_module, builder)
        else:  # An older numba.
            super()._optimize_final_module()

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith("_ZN7cpython"):  # The wrapper only passes arguments on.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)


class PartLibrary(KernelLibrary):
    """A part is optimised and turned into machine code only inside the kernels that call it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        variables = [str(each) for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly("\n".join(variables))  # Numba goes on to set these.
        self._final_module.triple = llvm.get_process_triple()
        super()._finalize_final_module()
