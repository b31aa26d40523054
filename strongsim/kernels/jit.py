"""How kernels run: compiled, free of the GIL and cached on disk; but as plain Python while that is the quicker way."""

import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import update_wrapper
from typing import Any, TypeVar

import numpy as np

from strongsim.kernels import uncompiled

Function = TypeVar("Function", bound=Callable[..., Any])

# How long a process may run a kernel uncompiled, for each of its lines. It is about half of what compiling takes.
SECONDS_A_LINE = 0.015

AHEAD = 24  # how many steps early a loop asks for an item
EFFORT = 1 << 21  # steps after which a kernel that could take long returns, so that a run can be stopped

_always_compile = os.environ.get("STRONGSIM_COMPILE") == "1"
_NEVER_COMPILE = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_lock = threading.RLock()


@dataclass
class _Allowance:
    """The time that is left for running kernels as plain Python, on arrays of up to so many items."""

    seconds: float
    items: float

    def run(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        began = time.monotonic()
        answer = uncompiled.run(function, arguments, self.seconds, self.items)
        self.seconds -= time.monotonic() - began
        return answer


# For all kernels together, since even those in the cache need numba, which takes several times this long to load.
BEFORE_NUMBA = _Allowance(0.1, 1 << 15)


def always_compile() -> None:
    """Turns off the plain Python form of kernels, for a process that will ask many questions or time them."""
    global _always_compile
    _always_compile = True


class _Source:
    """A function that kernels may call. Python may call it too, and it is then always compiled."""

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        self.function, self._options = function, options
        self._compiled: Any = None
        uncompiled.register(self, function)

    def __reduce__(self) -> str:
        """By name, as a function is, when a task's closure holds one."""
        return self.function.__name__

    @property
    def compiled(self) -> Any:
        """numba's form of the function, whose globals lead to the same form of its callees."""
        with _lock:
            if self._compiled is None:
                from strongsim.kernels.compiler import dispatcher

                scope = dict(self.function.__globals__)
                self._compiled = dispatcher(self.function, scope, **self._options)
                scope |= {name: each.compiled for name, each in scope.items() if isinstance(each, _Source)}
            return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        if _NEVER_COMPILE:
            return uncompiled.run(self.function, arguments, math.inf, math.inf)
        return self.compiled(*arguments)


class _Kernel(_Source):
    def __init__(self, function: Any, **options: bool) -> None:
        super().__init__(function, **options)
        lines = len({line for *_, line in function.__code__.co_lines()})
        self._before_compiling = _Allowance(SECONDS_A_LINE * lines, uncompiled.LARGEST)

    def __call__(self, *arguments: Any) -> Any:
        for allowance in () if _always_compile or _NEVER_COMPILE else (BEFORE_NUMBA, self._before_compiling):
            if allowance.seconds > 0 and (allowance is BEFORE_NUMBA or not self._is_cached(arguments)):
                with suppress(uncompiled.TooLong):
                    return allowance.run(self.function, arguments)
            allowance.seconds = 0
        return super().__call__(*arguments)

    def _is_cached(self, arguments: tuple[Any, ...]) -> bool:
        from strongsim.kernels.compiler import is_cached

        return is_cached(self.compiled, arguments)


class _Instruction(_Source):
    """One machine instruction, for use within kernels. Its function does the same in plain Python."""

    @property
    def compiled(self) -> Any:
        from strongsim.kernels.compiler import INSTRUCTIONS

        return INSTRUCTIONS[self.function.__name__]


def kernel(function: Function) -> Function:
    """Marks a function as a kernel. It must also work as plain Python: see uncompiled.py."""
    return _Kernel(function)  # type: ignore[return-value]


def bare_kernel(function: Function) -> Function:
    """Marks a kernel that makes no array. It need not count references, which would make threads wait."""
    return _Kernel(function, _nrt=False)  # type: ignore[return-value]


def compiled_kernel(function: Function) -> Function:
    """Marks a kernel that is compiled however small its input."""
    return _Source(function)  # type: ignore[return-value]


def inline(function: Function) -> Function:
    """A small helper that becomes part of the kernels that call it."""
    return _Source(function, inline="always")  # type: ignore[return-value]


@_Instruction
def prefetch(array: np.ndarray, index: int) -> None:
    """Asks for an item early, since on a large graph most of the time goes in waiting for memory. Any index will do."""


@_Instruction
def bit_count(word: int) -> int:
    return (int(word) % 2**64).bit_count()


@_Instruction
def leading_zeros(word: int) -> int:
    return 64 - (int(word) % 2**64).bit_length()


@_Instruction
def trailing_zeros(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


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
