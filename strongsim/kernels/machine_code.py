"""Finds and loads the machine code of a module of kernels. An installed package has it; a checkout makes its own."""

import hashlib
import os
import platform
import re
import subprocess
import sys
import tempfile
import threading
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from strongsim.errors import log

FOLDER = "compiled"  # within this package

# The kinds of processor that get code of their own, the best first, each with the features that it must have.
_X86_V3 = ["avx", "avx2", "bmi", "bmi2", "cx16", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sahf", "sse4.2", "xsave"]
IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
PROCESSORS: dict[str, list[str]] = {"x86-64-v3": _X86_V3, "x86-64": []} if IS_X86 else {"generic": []}

_lock = threading.Lock()


def find_entry(module: str, function: str) -> int:
    """The address of a kernel."""
    with _lock:
        return int(_load(module.rpartition(".")[2]).get_function_address(function))


def name_file(module: str, processor: str) -> str:
    """By all the source that goes into it, so that no stale code is ever run."""
    sources = sorted(map(_read_source, _find_imports(module) | {"compiler"}))
    digest = hashlib.sha256(repr(sources).encode()).hexdigest()[:16]
    return f"{module}.{digest}.{sys.platform}-{platform.machine().lower()}-{processor}.o"


def make_target(processor: str) -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(processor, opt=3, jit=True)


@cache
def _load(module: str) -> Any:
    """LLVM links the code in memory, so no linker is needed, and the package may lie in a zip file."""
    import llvmlite.binding as llvm

    target = make_target(processor := _choose_processor())
    held = resources.files(__package__) / FOLDER / name_file(module, processor)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target)
    code = held.read_bytes() if held.is_file() else _build(module, held.name)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


@cache
def _choose_processor() -> str:
    import llvmlite.binding as llvm

    features = llvm.get_host_cpu_features() if IS_X86 else {}
    return next(name for name, needed in PROCESSORS.items() if all(map(features.get, needed)))


def _build(module: str, name: str) -> bytes:
    """Compiles into the package if that can be written, and else for this process alone."""
    log.warning(f"Compiling the kernels in {module}.py, which are missing or out of date. `pip install` compiles all.")
    package = Path(__file__).absolute().parent
    with tempfile.TemporaryDirectory() as scratch:
        folder = package / FOLDER if os.access(package, os.W_OK) else Path(scratch)
        command = [sys.executable, "-m", f"{__package__}.compiler", str(folder), module]
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        subprocess.run(command, cwd=scratch, env=os.environ | {"PYTHONPATH": path}, check=True)
        return (folder / name).read_bytes()


@cache
def _read_source(module: str) -> str:
    return (resources.files(__package__) / f"{module}.py").read_text(encoding="utf-8")


@cache
def _find_imports(module: str) -> frozenset[str]:
    """A module, with those of this package that it draws on."""
    direct = re.findall(rf"^from {__package__}\.(\w+) import", _read_source(module), re.MULTILINE)
    return frozenset({module}).union(*map(_find_imports, direct))
