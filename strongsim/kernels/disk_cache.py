"""Keeps compiled kernels on disk.

numba's own cache looks only at the file that defines a kernel, though the code of its callees and the constants of
other files are compiled in. It also ignores a folder that it cannot write to, and one that has been moved.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from strongsim.errors import log

_CONFIG: Any = numba.config  # filled from the environment as numba is imported
_NOT_KEPT = "To keep them for later runs, name a writable folder in NUMBA_CACHE_DIR."


class KernelCache(NullCache):
    """One file for each signature, named by all that its code depends on. A bad one costs a compilation, no more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._sources = [_source_digest(module) for module in (__name__, function.__module__)]

    def holds(self, signature: Any, context: Any) -> bool:
        name = self._file_name(signature, context.codegen())
        return any(os.path.exists(folder / name) for folder in self._folders())

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in self._folders():
            with suppress(OSError):
                data = (folder / name).read_bytes()
                if hashlib.sha256(data[32:]).digest() == data[:32]:
                    return CompileResult._rebuild(context, *pickle.loads(data[32:]))
        _announce(kept=any(map(_is_writable, self._places())))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses within this process
            return
        folder = next(filter(_is_writable, self._places()), None)
        if folder is None:
            return
        draft, data = folder / f"{uuid.uuid4().hex}.draft", dumps(compiled._reduce())
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(folder / self._file_name(signature, compiled.codegen))
            finally:
                draft.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        module, name = self._function.__module__, self._function.__name__
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__, _CONFIG.BOUNDSCHECK
        key = repr((module, self._sources, versions, str(signature), codegen.magic_tuple()))
        return f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"

    def _places(self) -> list[Path]:
        named = [Path(_CONFIG.CACHE_DIR)] if _CONFIG.CACHE_DIR else []
        beside = Path(self._function.__code__.co_filename).parent / "__pycache__"
        return [*named, beside, Path(user_cache_dir("strongsim", False))]

    def _folders(self) -> Iterator[Path]:
        """Where to look: in the first place that can be written, and in all that cannot."""
        own = next(filter(_is_writable, self._places()), None)
        return (folder for folder in self._places() if folder == own or not os.access(folder, os.W_OK))


@cache
def _announce(kept: bool) -> None:
    later = "They are kept, but another kind of query may need more." if kept else _NOT_KEPT
    log.warning(f"Compiling kernels for this machine, which can take up to a minute. {later}")


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


@cache
def _source_digest(module: str) -> str:
    """Of all the source in a module's package. A kernel draws on its own package and on this one, and no other."""
    package = sys.modules[module].__package__
    files = resources.files(package).iterdir() if package else [Path(sys.modules[module].__file__ or "")]
    sources = sorted((file.name, file.read_bytes()) for file in files if file.name.endswith((".py", ".pyc")))
    return hashlib.sha256(repr(sources).encode()).hexdigest()
