"""How kernels are compiled: on first use, free of the GIL, and cached on disk where that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from strongsim.kernels.caching import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    compiled: Any = numba.njit(nogil=True)(function)
    compiled._cache = KernelCache(function)
    return compiled


def inline(function: Function) -> Function:
    """A small helper that becomes part of the kernels that call it."""
    return numba.njit(inline="always")(function)  # type: ignore[return-value]


def _population_count(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


# One machine instruction each, for use within kernels.
bit_count: Any = intrinsic(_population_count)
leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros
