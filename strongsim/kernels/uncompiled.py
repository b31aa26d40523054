"""Runs a kernel's own source as plain Python, which on a small input is done long before a compiler would be.

A kernel must therefore mean the same to numpy as to numba. The trap is that numpy keeps arithmetic in the width of
its operands, where numba widens to 64 bits: so make a bit with `jit.bit`, and never with `1 << position`.
"""

import builtins
import math
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

LARGEST = 1 << 20  # items in an array or a range; loops over one are not timed while they run

_thread = threading.local()
_plain: dict[int, Callable[..., Any]] = {}  # by the id of what kernels call: the Python that does the same


class TooLong(Exception):
    """The work is worth compiling for. The arguments are as they were."""


def register(compiled: Any, function: Callable[..., Any]) -> None:
    _plain[id(compiled)] = function


def run(function: Callable[..., Any], arguments: tuple[Any, ...], seconds: float, items: float = LARGEST) -> Any:
    """Gives up after so many seconds, or at an array or a range of more than so many items."""
    arrays = list(_arrays(arguments))
    if any(array.size > items for array in arrays):
        raise TooLong
    _thread.deadline, _thread.items = time.monotonic() + seconds, items
    before = [(array, array.copy()) for array in arrays if array.flags.writeable and seconds < math.inf]
    try:
        with np.errstate(over="ignore"):
            return _twin(function)(*arguments)
    except TooLong:
        for array, copy in before:
            array[...] = copy
        raise


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for each in value:
            yield from _arrays(each)


@cache
def _twin(function: Any) -> Callable[..., Any]:
    """The same code, among globals that lead to other twins. Each call and each `range` looks at the clock."""
    used = {name: function.__globals__[name] for name in function.__code__.co_names if name in function.__globals__}
    callees = {name: _plain[id(value)] for name, value in used.items() if id(value) in _plain}
    twins = {name: _twin(callee) for name, callee in callees.items() if callee is not function}
    twin = FunctionType(function.__code__, used | twins | {"range": _range, "__builtins__": builtins})

    def timed(*arguments: Any) -> Any:
        _check_clock()
        return twin(*arguments)

    return timed


def _range(*bounds: int) -> range:
    _check_clock()
    if len(numbers := range(*bounds)) > _thread.items:
        raise TooLong
    return numbers


def _check_clock() -> None:
    if time.monotonic() > _thread.deadline:
        raise TooLong
