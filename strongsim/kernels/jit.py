"""How kernels run: compiled, free of the GIL and cached on disk; but as plain Python while that is the quicker way."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, TypeVar

import numba
import numpy as np
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from strongsim.kernels import uncompiled
from strongsim.kernels.caching import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# How long a process may run a kernel uncompiled, for each of its lines. It is about half of what compiling takes.
SECONDS_A_LINE = 0.015

_always_compile = os.environ.get("STRONGSIM_COMPILE") == "1"


def always_compile() -> None:
    """For a process that will ask many questions, or time them."""
    global _always_compile
    _always_compile = True


def compiled_kernel(function: Function) -> Function:
    compiled: Any = numba.njit(nogil=True)(function)
    compiled._cache = KernelCache(function)
    return compiled


class _Kernel:
    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self.compiled: Any = compiled_kernel(function)
        self._numba_type_ = numba.typeof(self.compiled)  # what other kernels see
        self._allowance = SECONDS_A_LINE * len({line for *_, line in function.__code__.co_lines()})
        uncompiled.register(self, function)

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
        return self.compiled(*arguments)


def kernel(function: Function) -> Function:
    """It must also work as plain Python: see uncompiled.py."""
    return _Kernel(function)  # type: ignore[return-value]


def inline(function: Function) -> Function:
    """A small helper that becomes part of the kernels that call it."""
    return _both(numba.njit(inline="always")(function), function)


def _both(compiled: Any, plain: Callable[..., Any]) -> Any:
    uncompiled.register(compiled, plain)
    return compiled


def _population_count(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


# One machine instruction each, on 64-bit words, for use within kernels.
bit_count: Any = _both(intrinsic(_population_count), lambda word: (int(word) % 2**64).bit_count())
leading_zeros: Any = _both(numbers.leading_zeros, lambda word: 64 - (int(word) % 2**64).bit_length())
trailing_zeros: Any = _both(numbers.trailing_zeros, lambda word: (int(word) & -int(word)).bit_length() - 1)


@inline
def bit(position: Any) -> Any:
    """The word with one bit set, counting modulo 64."""
    return np.int64(1) << (position & 63)


@inline
def has(members: np.ndarray, item: Any) -> int:
    """1 if a bit set holds the item, or else 0."""
    return (members[item >> 6] >> (item & 63)) & 1
