"""Numba's compiler, without the work that our kernels do not need.

By default, Numba optimises each function twice, turns it into machine code even if it is only ever
inlined, and tries every template for each ``+``. This leans on its insides, so it is used only with
the versions that it was tested on. With any other, kernels are the same but compile more slowly.
"""

import gc
import operator
from typing import Any

from numba.core import cgutils, codegen, compiler, ir, registry, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.types.containers import StarArgTuple
from numba.core.types.misc import unliteral
from numba.core.untyped_passes import IRProcessing
from numba.cpython.builtins import do_minmax
from numba.extending import intrinsic

# Kernels have no closures, with-blocks, array expressions or unrolled tuples.
_NEEDLESS_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "inline_inlinables",
    "make_function_op_code_to_jit_function",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
    "Rewrite dynamic raises",
}


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do all of this again."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Numba's first round only prepares for pruning reference counts, and we have none."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _PartLibrary(codegen.JITCodeLibrary):
    """It is only ever linked into kernels, which optimise it and make its machine code."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),  # which makes no machine code
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


_Function: Any = types.Function
_resolve = _Function.get_call_type
_signatures: dict[Any, Any] = {}


def _remembered(function: Any, context: Any, args: Any, kws: Any) -> Any:
    if kws or getattr(function.typing_key, "__module__", None) not in ("_operator", "builtins"):
        return _resolve(function, context, args, kws)
    key = id(function), tuple(args)
    if key not in _signatures:  # it keeps the function too, so that its id is not used again
        _signatures[key] = _resolve(function, context, args, kws), function
    return _signatures[key][0]


def _extreme(comparison: Any) -> Any:
    @intrinsic
    def extreme(typing: Any, *values: Any) -> Any:
        given = [unliteral(each) for each in values]
        kinds = given if len(given) > 1 else list(given[0])  # several numbers, or one tuple

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            each = cgutils.unpack_tuple(builder, arguments[0])
            each = each if len(given) > 1 else cgutils.unpack_tuple(builder, each[0])
            return do_minmax(context, builder, kinds, each, comparison)

        return typing.unify_types(*kinds)(StarArgTuple(given)), emit

    return extreme


_EXTREMES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _PlainExtremes(FunctionPass):
    """Numba compiles a function of its own for ``min`` and ``max`` of each set of types."""

    _name = "curvden_plain_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                found = statement.value
                if isinstance(found, ir.Global) and (found.value is min or found.value is max):
                    found.value = _EXTREMES[found.value.__name__]
        return True


class KernelCompiler(compiler.CompilerBase):
    library: type = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        """Numba's lock is held, so no other package's function is compiled meanwhile."""
        collects, before = gc.isenabled(), _Function.get_call_type
        gc.disable()
        _Function.get_call_type = _remembered
        try:
            return super().compile_extra(function)
        finally:
            _Function.get_call_type = before
            if collects:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [
            each for each in pipeline.passes if each[0].name() not in _NEEDLESS_PASSES
        ]
        pipeline.add_pass_after(_PlainExtremes, IRProcessing)
        pipeline.finalize()
        return [pipeline]


class PartCompiler(KernelCompiler):
    library = _PartLibrary


class PartDispatcher(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Else it is compiled anew for each constant that it is given, which LLVM folds anyway."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)
