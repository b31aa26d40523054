"""The few things strongsim asks of a file system, and this machine's answers. Spark's are in `engines/spark/`."""

from __future__ import annotations

import glob
import os
import re
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote

from strongsim.errors import InputError, printable
from strongsim.store.folders import permissions

IN_CATALOG = "table:"
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)://|(file|hdfs|dbfs|viewfs):/", re.IGNORECASE)
_LOCAL_URI = re.compile(r"file:(//(?:localhost)?)?(/(?!/).*)", re.IGNORECASE | re.DOTALL)
_GLOB = re.compile(r"[\\*?\[\]{}]")


class Files(Protocol):
    def exists(self, path: str) -> bool: ...

    def is_folder(self, path: str) -> bool: ...

    def names(self, folder: str) -> list[str]:
        """What lies directly in a folder; nothing if there is no such folder."""

    def list(self, path: str) -> dict[str, int]:
        """The sizes of a file, of all files below a folder or of those a glob finds, by full path and in order.

        Below `path`, names that start with . or _ are left out, as Spark leaves them out.
        """

    def read(self, path: str) -> bytes: ...

    def write(self, path: str, data: bytes) -> None: ...

    def remove(self, path: str) -> None:
        """Removes a folder with all it holds, if it is there."""

    def prune(self, folder: str) -> None:
        """Removes a folder only if it is empty."""

    def is_vacant(self, path: str) -> bool:
        """Whether there is nothing here, or a folder without any entry, even a hidden one."""

    def count_rows(self, folder: str) -> int:
        """The rows of all Parquet files that `list` finds."""

    def make_private(self, folder: str) -> None:
        """Closes a folder to all who need not write in it, where the file system has such rights."""

    def copy_access(self, old: str, new: str) -> None:
        """Gives a file or a folder the owner, the group and the rights of another, as far as this user may."""

    def absolute(self, path: str) -> str:
        """The path as Spark's writers take it. Its readers take `escape_glob` of that."""


class LocalFiles:
    """Plain paths and file: URIs. On a cluster they `are_shared` with executors, which may run as another user."""

    def __init__(self, are_shared: bool = False) -> None:
        self._are_shared = are_shared

    def exists(self, path: str) -> bool:
        return os.path.exists(local_path(path))

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(local_path(path))

    def names(self, folder: str) -> list[str]:
        return sorted(os.listdir(local_path(folder))) if self.is_folder(folder) else []

    def list(self, path: str) -> dict[str, int]:
        full = str(local_path(path))
        if os.path.exists(full):
            roots = [full]
        else:
            # Globbed as given, since the working folder's own name may hold a glob character.
            found = glob.glob(full if is_uri(path) else os.path.expanduser(path), recursive=True)
            roots = [os.path.abspath(each) for each in found if not is_hidden(os.path.basename(each))]
        return {file: os.path.getsize(file) for file in sorted({file for root in roots for file in _walk(root)})}

    def read(self, path: str) -> bytes:
        try:
            return local_path(path).read_bytes()
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"Cannot read {printable(path)}: {error.strerror}.") from None

    def write(self, path: str, data: bytes) -> None:
        file = local_path(path)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(data)

    def remove(self, path: str) -> None:
        shutil.rmtree(local_path(path), ignore_errors=True)

    def prune(self, folder: str) -> None:
        with suppress(OSError):
            local_path(folder).rmdir()

    def is_vacant(self, path: str) -> bool:
        return not self.names(path) if self.is_folder(path) else not self.exists(path)

    def count_rows(self, folder: str) -> int:
        from strongsim.store.folders.parquet import count_rows

        return sum(count_rows(Path(file)) for file in self.list(folder))

    def make_private(self, folder: str) -> None:
        mode = stat.S_IMODE(local_path(folder).stat().st_mode)
        with suppress(PermissionError):  # some file systems have no modes
            local_path(folder).chmod(permissions.for_writers_only(mode) if self._are_shared else mode & ~0o077)

    def copy_access(self, old: str, new: str) -> None:
        permissions.copy_access(local_path(old), local_path(new))

    def absolute(self, path: str) -> str:
        return f"file:{local_path(path)}"


def is_uri(path: str | os.PathLike[str]) -> bool:
    """Whether the path names its file system.

    >>> is_uri("file:///data/graph"), is_uri("data/graph"), is_uri("Person:knows:Person=knows.csv")
    (True, False, False)
    """
    return bool(_SCHEME.match(os.fspath(path)))


def names_table(argument: str) -> bool:
    """Whether it stands for a table in Spark's catalog, as `table:db.name` does unless there is such a file."""
    return argument.startswith(IN_CATALOG) and not os.path.exists(argument)


def is_local(path: str | os.PathLike[str]) -> bool:
    """Whether `LocalFiles` can reach the path."""
    return not is_uri(path) or bool(_LOCAL_URI.fullmatch(os.fspath(path)))


def local_path(path: str | os.PathLike[str]) -> Path:
    """The absolute path on this machine.

    Spark writes file:/a b and means it literally; the rest of the world writes file:///a%20b.

    >>> local_path("file:///a%20b").name, local_path("file:/a%20b").name
    ('a b', 'a%20b')
    """
    text = os.fspath(path)
    if not is_local(text):
        raise InputError(f"{printable(text)} is not on this machine. Use the Spark engine, or copy it here.")
    if uri := _LOCAL_URI.fullmatch(text):
        slashes, text = uri.groups()
        escaped_part = re.match(r".*%[^/]*", text)
        if slashes and escaped_part and not os.path.exists(escaped_part[0]):
            text = unquote(text)
    return Path(os.path.expanduser(text)).absolute()


def escape_glob(path: str) -> str:
    r"""The path with its glob characters escaped, for Spark's readers.

    >>> print(escape_glob("/data/run[1]"))
    /data/run\[1\]
    """
    return _GLOB.sub(r"\\\g<0>", path)


def is_hidden(name: str) -> bool:
    """Spark's rule: _SUCCESS and .crc files are no data, but a partition folder such as _year=2024 is."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def relative_sizes(files: Files, folder: str) -> dict[str, int]:
    """The size of each file that `list` finds below a folder, by its path within that."""
    start = len(files.absolute(folder).rstrip("/")) + 1
    return {files.absolute(file)[start:]: size for file, size in files.list(folder).items()}


def _walk(root: str, above: frozenset[str] = frozenset()) -> Iterator[str]:
    if not os.path.isdir(root):
        if os.path.exists(root):
            yield root
    elif (real := os.path.realpath(root)) not in above:  # a link may lead back up
        for name in os.listdir(root):
            if not is_hidden(name):
                yield from _walk(os.path.join(root, name), above | {real})
