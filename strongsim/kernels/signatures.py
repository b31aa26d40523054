"""How a kernel is declared, and how Python's values reach its machine code."""

import ctypes
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin

import numpy as np

from strongsim.kernels import machine_code

Function = TypeVar("Function", bound=Callable[..., Any])


class Array(NamedTuple):
    dtype: np.dtype
    dimensions: int = 1


Flags = Annotated[np.ndarray, Array(np.dtype(bool))]
Bytes = Annotated[np.ndarray, Array(np.dtype(np.uint8))]
Int8s = Annotated[np.ndarray, Array(np.dtype(np.int8))]
Int16s = Annotated[np.ndarray, Array(np.dtype(np.int16))]
Int32s = Annotated[np.ndarray, Array(np.dtype(np.int32))]
UInt32s = Annotated[np.ndarray, Array(np.dtype(np.uint32))]
Int64s = Annotated[np.ndarray, Array(np.dtype(np.int64))]
Float64s = Annotated[np.ndarray, Array(np.dtype(np.float64))]
Int32Table = Annotated[np.ndarray, Array(np.dtype(np.int32), 2)]
UInt32Table = Annotated[np.ndarray, Array(np.dtype(np.uint32), 2)]
Int64Table = Annotated[np.ndarray, Array(np.dtype(np.int64), 2)]


class Fields(NamedTuple):
    """A tuple, which may be a named one."""

    constructor: type
    shapes: tuple["Shape", ...]


Shape = Array | Fields | type[int] | type[bool]

_HEADER = object.__basicsize__  # in an array's object, the pointer to its items comes first after Python's own header


class Kernel:
    """Calls machine code, without the GIL. That takes one array of words, and writes its results over the first.

    A number is one word. An array is the address of the pointer to its items, and then its length in each dimension.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function

    def __reduce__(self) -> str:
        """By name, as a function is, when a task's closure holds one."""
        return self.function.__name__

    @cached_property
    def parameters(self) -> Fields:
        annotations = self.function.__annotations__
        return Fields(tuple, tuple(_shape_of(annotations[name]) for name in annotations if name != "return"))

    @cached_property
    def results(self) -> int:
        """How many numbers it returns."""
        returned = self.function.__annotations__["return"]
        return 0 if returned is None else len(get_args(returned)) or 1

    @cached_property
    def _entry(self) -> Callable[[Any], int]:
        address = machine_code.find_entry(self.function.__module__, self.function.__name__)
        return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(address)

    def __call__(self, *arguments: Any) -> Any:
        values, copies = list[Any](), list[tuple[np.ndarray, np.ndarray]]()
        _flatten(arguments, self.parameters, values, copies)
        words = (ctypes.c_int64 * max(len(values), self.results))()
        words[: len(values)] = values
        if copies and not _are_equal(copies):
            raise OverflowError(f"The kernel {self.function.__name__} got a value that its type cannot hold.")
        if self._entry(words):
            raise RuntimeError(f"The kernel {self.function.__name__} has failed.")
        if copies and not _are_equal(copies):
            raise TypeError(f"The kernel {self.function.__name__} writes to an array that has another type or layout.")
        return words[0] if self.results == 1 else tuple(words[: self.results]) or None


def kernel(function: Function) -> Function:
    """Marks a function that Python calls. It takes numbers, arrays and tuples of those, and returns integers."""
    return Kernel(function)  # type: ignore[return-value]


def subroutine(function: Function) -> Function:
    """Marks a function that only kernels call."""
    function.is_inlined = False  # type: ignore[attr-defined]
    return function


def inline(function: Function) -> Function:
    """Marks a small subroutine that becomes part of its callers."""
    function.is_inlined = True  # type: ignore[attr-defined]
    return function


def _shape_of(annotation: Any) -> Shape:
    if annotation in (int, bool):
        return annotation
    if get_origin(annotation) is Annotated:
        return annotation.__metadata__[0]
    if get_origin(annotation) is tuple:
        return Fields(tuple, tuple(map(_shape_of, get_args(annotation))))
    return Fields(annotation, tuple(map(_shape_of, annotation.__annotations__.values())))


def _are_equal(copies: list[tuple[np.ndarray, np.ndarray]]) -> bool:
    return all(np.array_equal(*each) for each in copies)


def _flatten(values: Any, fields: Fields, words: list[int], copies: list[tuple[np.ndarray, np.ndarray]]) -> None:
    """An array of another type or layout is copied, which serves if the kernel only reads it."""
    for value, shape in zip(values, fields.shapes, strict=True):
        if type(shape) is Array:
            if type(value) is not np.ndarray or value.dtype != shape.dtype or not value.flags.c_contiguous:
                copies.append((value, value := np.ascontiguousarray(value, shape.dtype)))
            if value.ndim != shape.dimensions:
                raise TypeError(f"A kernel got an array of {value.ndim} dimensions in place of {shape.dimensions}.")
            words.append(id(value) + _HEADER)
            words += value.shape
        elif type(shape) is Fields:
            _flatten(value, shape, words, copies)
        else:
            words.append(int(value))
