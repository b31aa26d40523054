"""Who may read what a run writes. A replacement keeps the access of what it replaces, and interim files are private."""

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ACLS = ("system.posix_acl_access", "system.posix_acl_default")


def for_writers_only(mode: int) -> int:
    """Shuts the group and all others out of a folder, unless they may write in it, as executors of another user must.

    >>> [oct(for_writers_only(mode)) for mode in (0o755, 0o775, 0o777)]
    ['0o700', '0o770', '0o777']
    """
    return mode & ~((0 if mode & 0o020 else 0o070) | (0 if mode & 0o002 else 0o007))


def copy_access(old: Path, new: Path) -> None:
    """Gives a file or a folder the owner, the group, the access lists and the mode of another, as far as it may."""
    earlier = old.stat()
    mode = stat.S_IMODE(earlier.st_mode)
    for owner in (earlier.st_uid, -1) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(new, owner, earlier.st_gid)
            break
    for name in _ACLS if hasattr(os, "getxattr") else ():
        with suppress(OSError):
            os.removexattr(new, name)
        with suppress(OSError):
            os.setxattr(new, name, os.getxattr(old, name))
    with suppress(PermissionError):  # some file systems have no modes, and executors may own what they wrote
        new.chmod(mode if new.stat().st_gid == earlier.st_gid else mode & ~0o070)


def counterparts(old_files: list[str], new_files: list[str]) -> Iterator[tuple[str, str]]:
    """Pairs each file and folder of a new store or result with the old one whose access it takes, the top one last.

    The paths are those within the two folders. Parquet files never keep their names, so they go by their table.
    """
    old_folders = {str(folder) for name in old_files for folder in PurePosixPath(name).parents}
    by_table = {name.partition("/")[0]: name for name in old_files}
    any_part = next((name for name in old_files if "/" in name), None)
    folders = {"."}
    for name in new_files:
        folders.update(map(str, PurePosixPath(name).parents))
        if model := by_table.get(name.partition("/")[0], any_part):
            yield model, name
    for folder in sorted(folders, key=lambda folder: (folder != ".", folder), reverse=True):
        like = (folder, folder.partition("/")[0], (any_part or ".").partition("/")[0])
        yield next((each for each in like if each in old_folders), "."), folder
