"""All that reaches inside numba: stack arrays, prefetching, kernels that are only inlined, and quicker loading."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import caching, cgutils, codegen, compiler, runtime
from numba.core.types import Array, containers, float64, intp, none
from numba.extending import intrinsic
from numpy.typing import NDArray


def _stack_array(_: Any, shape: Any) -> tuple[Any, Callable[..., Any]]:
    several = isinstance(shape, containers.BaseTuple)
    kind = Array(float64, len(shape) if several else 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, arguments[0]) if several else [arguments[0]]
        count, word, strides = context.get_constant(intp, 1), context.get_constant(intp, 8), list[Any]()
        for length in reversed(lengths):
            strides.insert(0, builder.mul(count, word))
            count = builder.mul(count, length)
        array, data = context.make_array(kind)(context, builder), builder.alloca(ir.DoubleType(), count)
        context.populate_array(array, data=data, shape=lengths, strides=strides, itemsize=word, meminfo=None)
        return array._getvalue()

    return kind(containers.UniTuple(intp, kind.ndim) if several else intp), generate


scratch = cast(
    Callable[[int | tuple[int, ...]], NDArray[np.float64]],
    np.empty if numba.config.DISABLE_JIT else intrinsic(_stack_array),
)
"""`np.empty` on the stack, for a few numbers. Call it at the top of a batch kernel, and never return the array.

The compiler knows that nothing else overlaps such an array and, if its shape is constant, can keep it in registers.
"""


def _fetch_row(_: Any, array: Any, row: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, into every cache, as data
        return context.get_dummy_value()

    return none(array, intp), generate


prefetch = cast(
    Callable[[NDArray[Any], int], None], (lambda *_: None) if numba.config.DISABLE_JIT else intrinsic(_fetch_row)
)
"""Start bringing an element of a one-dimensional array into the processor's cache, without waiting for it."""


class _InlinedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Left to the caller, which knows the sizes of the loops."""

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # sets aside the copy that callers take
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = binding.Linkage.available_externally
        super()._finalize_specific()


class InliningCompiler(compiler.Compiler):  # type: ignore[misc]
    """Makes no machine code for a function, which then exists only inside its callers."""

    def define_pipelines(self) -> Any:
        self.state.library = _InlinedLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class LightCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing all that numba can compile, which takes in scipy.linalg."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        runtime.rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
