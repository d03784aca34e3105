"""A hint that memory will soon be needed. With thousands of symbols, waiting for it costs more than the statistics."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

CACHE_LINE = 64
"""The bytes that one prefetch brings, on x86-64 and on most ARM servers."""


@intrinsic
def _hint(typing_context: Any, array: Any, index: Any, offset: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = context.make_array(signature.args[0])(context, builder, args[0])
        stride = builder.extract_value(rows.strides, 0)
        distance = builder.add(builder.mul(args[1], stride), args[2])
        address = builder.gep(builder.bitcast(rows.data, cgutils.voidptr_t), [distance])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        for_reading, in_all_caches, as_data = map(cgutils.int32_t, (0, 3, 1))
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, in_all_caches, as_data])
        return context.get_dummy_value()

    return numba.types.none(array, numba.types.intp, numba.types.intp), generate


prefetch: Callable[[Any, int, int], None] = (lambda array, index, offset: None) if numba.config.DISABLE_JIT else _hint
"""Start to load the cache line `offset` bytes into `array[index]`. It reads nothing, so any index is safe."""
