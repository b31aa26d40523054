"""Hands kernels to numba. Importing that takes longer than a small query, so `jit.py` does it only when it must."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from strongsim.kernels.disk_cache import KernelCache


def dispatcher(function: Callable[..., Any], scope: dict[str, Any], **options: Any) -> Any:
    """numba's form of a function, with `scope` for its globals. It compiles when it is first called."""
    compiled: Any = numba.njit(nogil=True, **options)(FunctionType(function.__code__, scope))
    compiled._cache = KernelCache(function)
    return compiled


def is_cached(compiled: Any, arguments: tuple[Any, ...]) -> bool:
    return bool(compiled._cache.holds(tuple(map(compiled.typeof_pyval, arguments)), compiled.targetctx))


def _population_count(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        instruction = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(instruction, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, to keep, as data

    return numba.void(array, numba.intp), emit


INSTRUCTIONS = {
    "prefetch": intrinsic(_prefetch),
    "bit_count": intrinsic(_population_count),
    "leading_zeros": numbers.leading_zeros,
    "trailing_zeros": numbers.trailing_zeros,
}
