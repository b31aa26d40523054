"""Compiles modules of kernels to machine code with numba: `python -m strongsim.kernels.compiler FOLDER [MODULE...]`.

It runs in a process of its own, since it replaces the functions of those modules by numba's.
"""

import os
import pkgutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib import import_module
from itertools import count
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from strongsim import kernels
from strongsim.kernels import primitives
from strongsim.kernels.machine_code import PROCESSORS, make_target, name_file
from strongsim.kernels.signatures import Array, Fields, Kernel, Shape
from strongsim.machine import CORES

# numba reads these when it is imported. It optimises for the best processor, and LLVM can turn that into code for any.
os.environ |= {"NUMBA_CPU_NAME": next(iter(PROCESSORS)), "NUMBA_CPU_FEATURES": "", "NUMBA_DISABLE_JIT": "0"}

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.extending import intrinsic

# Without numba's runtime the code counts no references, and needs nothing of numba once it is compiled.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_WORD = ir.IntType(64)


def compile_modules(folder: Path, modules: list[str]) -> None:
    """Those that the folder lacks, on every core. Their older files are removed."""
    folder.mkdir(exist_ok=True)
    stale = [each for each in modules if not all((folder / name_file(each, x)).exists() for x in PROCESSORS)]
    with ProcessPoolExecutor(max(1, min(CORES, len(stale)))) as pool:
        list(pool.map(partial(_compile_module, folder), stale))


def _compile_module(folder: Path, module: str) -> None:
    found = _find_kernels(module)
    whole = llvm.parse_assembly("")
    for each in found:
        whole.link_in(_compile_kernel(each))
    for older in set(folder.glob(f"{module}.*.o")) - {folder / name_file(module, x) for x in PROCESSORS}:
        older.unlink(missing_ok=True)
    for processor in PROCESSORS:
        draft = folder / f"{module}.{os.getpid()}.draft"
        draft.write_bytes(make_target(processor).emit_object(whole.clone()))
        draft.replace(folder / name_file(module, processor))


def _find_kernels(module: str) -> list[Kernel]:
    scope = vars(import_module(f"{kernels.__name__}.{module}"))
    return [x for x in scope.values() if isinstance(x, Kernel) and x.function.__globals__ is scope]


def _compile_kernel(kernel: Kernel) -> Any:
    """An LLVM module whose one public function has the kernel's name, and takes the words of a `Kernel`."""
    function, read_arguments = _compile_function(kernel.function), _make_reader(_type_of(kernel.parameters))

    @numba.cfunc("int64(CPointer(int64))", **_OPTIONS)
    def entry(words: Any) -> int:
        try:
            _write_results(words, function(*read_arguments(words)))
        except Exception:  # which only a build with NUMBA_BOUNDSCHECK=1 should see
            return 1
        return 0

    module = llvm.parse_assembly(entry.inspect_llvm())
    for each in [*module.functions, *module.global_variables]:
        if each.name == entry.native_name:
            each.name = kernel.function.__name__
        elif not each.is_declaration:
            each.linkage = "internal"
        elif not each.name.startswith(("llvm.", "mem")):  # loading such code would end the process
            raise RuntimeError(f"The kernel {kernel.function.__name__} calls {each.name}, which only numba has.")
    return module


def _type_of(shape: Shape) -> Any:
    if isinstance(shape, Fields):
        return numba.types.BaseTuple.from_types(list(map(_type_of, shape.shapes)), shape.constructor)
    if isinstance(shape, Array):
        return numba.types.Array(numba.from_dtype(shape.dtype), shape.dimensions, "C")
    return numba.boolean if shape is bool else numba.int64


def _make_reader(arguments: Any) -> Any:
    """An intrinsic that rebuilds a tuple of that type from the words."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        words = (builder.load(builder.gep(given[0], [_WORD(n)])) for n in count())
        return _read_value(context, builder, arguments, words)

    return intrinsic(lambda _, words: (arguments(words), emit))


def _read_value(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if members := getattr(kind, "types", ()):
        return context.make_tuple(builder, kind, [_read_value(context, builder, each, words) for each in members])
    if not isinstance(kind, numba.types.Array):
        return context.cast(builder, next(words), numba.int64, kind)
    array, size = context.make_array(kind)(context, builder), _WORD(np.dtype(kind.dtype.name).itemsize)
    items = builder.load(builder.inttoptr(next(words), array.data.type.as_pointer()))
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [builder.mul(shape[1], size), size] if kind.ndim == 2 else [size]
    context.populate_array(array, data=items, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


def _store_results(_: Any, words: Any, results: Any) -> Any:
    """Writes a kernel's integers, if it gives any, over the first words."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        is_tuple = isinstance(results, numba.types.BaseTuple)
        for n, kind in enumerate(results if is_tuple else [] if results == numba.none else [results]):
            value = builder.extract_value(given[1], n) if is_tuple else given[1]
            builder.store(context.cast(builder, value, kind, numba.int64), builder.gep(given[0], [_WORD(n)]))

    return numba.void(words, results), emit


_write_results: Any = intrinsic(_store_results)


@cache
def _compile_function(function: Callable[..., Any]) -> Any:
    """numba's form of a function, which finds that of each callee among its globals."""
    if function in _INSTRUCTIONS:
        return intrinsic(_INSTRUCTIONS[function])
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, FunctionType) and (hasattr(callee, "is_inlined") or callee in _INSTRUCTIONS):
            function.__globals__[name] = _compile_function(callee)
    return numba.njit(forceinline=getattr(function, "is_inlined", False), **_OPTIONS, **_NO_WRAPPERS)(function)


def _count_bits(instruction: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_undefined_at_zero = [] if instruction == "ctpop" else [ir.IntType(1)(0)]
        return getattr(builder, instruction)(arguments[0], *is_undefined_at_zero)

    return lambda _, word: (numba.int64(numba.int64), emit)


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data, number = context.make_array(array)(context, builder, arguments[0]).data, ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[number] * 3])
        instruction = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(instruction, [address, *map(number, (0, 3, 1))])  # to read, to keep, as data

    return numba.void(array, numba.intp), emit


_INSTRUCTIONS: dict[Any, Callable[..., Any]] = {
    primitives.prefetch: _prefetch,
    primitives.bit_count: _count_bits("ctpop"),
    primitives.leading_zeros: _count_bits("ctlz"),
    primitives.trailing_zeros: _count_bits("cttz"),
}

if __name__ == "__main__":
    every = [each.name for each in pkgutil.iter_modules(kernels.__path__) if each.name != "compiler"]
    compile_modules(Path(sys.argv[1]), sys.argv[2:] or list(filter(_find_kernels, every)))
