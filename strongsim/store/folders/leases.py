"""Temporary folders that are cleared away even when their owner is killed.

A name proves nothing, so each holds a mark, and a folder without one is never emptied. On this machine the owner
also locks the mark. The system frees that lock however the process ends, so the next run can tell an abandoned
folder from one in use. Remote file systems have no locks, so there a folder counts as abandoned after a week.
"""

import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from strongsim.errors import InputError, printable
from strongsim.store.folders.files import Files, local_path

SCRATCH = ".strongsim-scratch-"  # a prefix
_MARK = "_lock"
_PENDING_MARK = "_lock.new"
_UNMARKED_SECONDS = 3600  # a folder is without its mark only for a moment, as it is made or removed
_ABANDONED_SECONDS = 7 * 24 * 3600


class Lease:
    """A new, private folder in `parent`, whose name starts with `prefix`."""

    def __init__(self, files: Files, parent: Path, prefix: str) -> None:
        self.folder = parent / f"{prefix}{uuid.uuid4().hex[:12]}"
        self.folder.mkdir(parents=True)
        files.make_private(str(self.folder))
        self._lock = (self.folder / _PENDING_MARK).open("wb")
        _try_lock(self._lock)
        with suppress(PermissionError):  # Windows cannot rename an open file
            (self.folder / _PENDING_MARK).rename(self.folder / _MARK)

    def release(self, remove: bool = True) -> None:
        self._lock.close()
        if remove:
            with suppress(OSError):  # a later run sweeps what stays
                _remove(self.folder)


def scratch_lease(files: Files, root: str) -> Lease:
    """Makes a scratch folder, and clears away those that earlier runs have left there."""
    try:
        sweep_leases(local_path(root), SCRATCH)
        return Lease(files, local_path(root), SCRATCH)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(
            f"Cannot use {printable(root)} for scratch files: {error.strerror}. Name another folder with --scratch."
        ) from None


def sweep_leases(parent: Path, prefix: str, rescue: Callable[[Path], bool] = lambda folder: True) -> None:
    """Removes the leased folders whose owners are gone, if `rescue` says that it has taken out all that matters."""
    for folder in parent.glob(prefix + "[0-9a-f]" * 12):
        with suppress(OSError):  # it is another user's, or another run swept it first
            if folder.is_symlink() or (hasattr(os, "getuid") and folder.stat().st_uid != os.getuid()):
                continue
            if (folder / _MARK).exists():
                with (folder / _MARK).open("r+b") as lock:
                    if _try_lock(lock) and rescue(folder):
                        _remove(folder)
            elif time.time() - folder.stat().st_mtime > _UNMARKED_SECONDS:
                if os.listdir(folder) == [_PENDING_MARK]:
                    (folder / _PENDING_MARK).unlink()
                folder.rmdir()  # which fails unless it is empty


def dated_folder(parent: str, prefix: str) -> str:
    """A path on a remote file system that no other run has."""
    return f"{parent}/{prefix}{int(time.time())}-{uuid.uuid4().hex[:12]}"


def mark_dated(files: Files, folder: str) -> None:
    """Makes the folder, as a private one that a later run may remove."""
    files.write(f"{folder}/{_MARK}", b"")
    files.make_private(folder)


def sweep_dated(files: Files, parent: str, prefix: str, rescue: Callable[[str], bool] = lambda folder: True) -> None:
    """Like `sweep_leases`. `rescue` sees the young folders too."""
    for name in files.names(parent):
        if not (dated := re.fullmatch(re.escape(prefix) + r"(\d{10})-[0-9a-f]{12}", name)):
            continue
        folder = f"{parent}/{name}"
        if rescue(folder) and time.time() - int(dated[1]) > _ABANDONED_SECONDS:
            with suppress(Exception):  # it may be another user's
                (files.remove if files.exists(f"{folder}/{_MARK}") else files.prune)(folder)


def _remove(folder: Path) -> None:
    """The mark goes last, so that a later run may finish the job."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name == _MARK):
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink()
    folder.rmdir()


def _try_lock(file: IO[bytes]) -> bool:
    """Tries to lock a file. Where the system has no locks this always fails, so that nothing is swept."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
