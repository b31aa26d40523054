"""How kernels run: compiled, free of the GIL and cached on disk; but as plain Python while that is the quicker way."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from strongsim import progress
from strongsim.kernels import uncompiled
from strongsim.kernels.caching import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# How long a process may run a kernel uncompiled, for each of its lines. It is about half of what compiling takes.
SECONDS_A_LINE = 0.015

AHEAD = 24  # how many steps early a loop asks for an item

_always_compile = os.environ.get("STRONGSIM_COMPILE") == "1"
_NEVER_COMPILE = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def always_compile() -> None:
    """For a process that will ask many questions, or time them."""
    global _always_compile
    _always_compile = True


def compiled_kernel(function: Function, **options: Any) -> Function:
    if _NEVER_COMPILE:
        return uncompiled.always(function)  # type: ignore[return-value]
    compiled: Any = numba.njit(nogil=True, **options)(function)
    compiled._cache = KernelCache(function)
    return compiled


class _Kernel:
    def __init__(self, function: Any, **options: bool) -> None:
        update_wrapper(self, function)
        self.compiled: Any = compiled_kernel(function, **options)
        self._numba_type_ = numba.typeof(self.compiled)  # what other kernels see
        self._allowance = SECONDS_A_LINE * len({line for *_, line in function.__code__.co_lines()})
        uncompiled.register(self, function)

    def __reduce__(self) -> str:
        """By name, as a function is, when a task's closure holds one."""
        return self.compiled.py_func.__name__

    def __call__(self, *arguments: Any) -> Any:
        if self._allowance > 0 and not _always_compile:
            if not self.compiled._cache.holds(
                tuple(map(self.compiled.typeof_pyval, arguments)), self.compiled.targetctx
            ):
                began = time.monotonic()
                with suppress(uncompiled.TooLong):
                    answer = uncompiled.run(self.compiled.py_func, arguments, self._allowance)
                    self._allowance -= time.monotonic() - began
                    return answer
            self._allowance = 0
        began, known = time.monotonic(), len(self.compiled.overloads)
        answer = self.compiled(*arguments)
        if len(self.compiled.overloads) > known:
            progress.discount(began)
        return answer


def kernel(function: Function) -> Function:
    """It must also work as plain Python: see uncompiled.py."""
    return (compiled_kernel if _NEVER_COMPILE else _Kernel)(function)  # type: ignore[return-value]


def bare_kernel(function: Function) -> Function:
    """One that makes no array. It then need not count references, which is atomic and so makes threads wait."""
    return (compiled_kernel if _NEVER_COMPILE else _Kernel)(function, _nrt=False)  # type: ignore[return-value]


def inline(function: Function) -> Function:
    """A small helper that becomes part of the kernels that call it."""
    return _both(numba.njit(inline="always")(function), function)


def _both(compiled: Any, plain: Callable[..., Any]) -> Any:
    uncompiled.register(compiled, plain)
    return compiled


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


# One machine instruction each, for use within kernels. `prefetch(array, index)` asks for an item before it is needed,
# since on a large graph most of the time goes in waiting for memory. Any index will do. The rest take a 64-bit word.
prefetch: Any = _both(intrinsic(_prefetch), lambda array, index: None)
bit_count: Any = _both(intrinsic(_population_count), lambda word: (int(word) % 2**64).bit_count())
leading_zeros: Any = _both(numbers.leading_zeros, lambda word: 64 - (int(word) % 2**64).bit_length())
trailing_zeros: Any = _both(numbers.trailing_zeros, lambda word: (int(word) & -int(word)).bit_length() - 1)


@inline
def coming(array: np.ndarray, at: Any, steps: int) -> Any:
    """The item that a loop will reach in so many steps, or else the last."""
    return array[min(np.uint64(at) + np.uint64(steps), np.uint64(len(array) - 1))]


@inline
def bit(position: Any) -> Any:
    """The word with one bit set, counting modulo 64."""
    return np.int64(1) << (position & 63)


@inline
def has(members: np.ndarray, item: Any) -> int:
    """1 if a bit set holds the item, or else 0."""
    return (members[item >> 6] >> (item & 63)) & 1
