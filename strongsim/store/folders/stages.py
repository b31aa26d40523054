"""Three ways to make a folder appear whole or not at all, one for each kind of file system.

Each removes only what it can prove that a run made.
"""

import ctypes
import errno
import hashlib
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol, runtime_checkable

from strongsim.errors import InputError, list_names, printable, warn
from strongsim.store.folders.files import Files, LocalFiles, is_uri, local_path, relative_sizes
from strongsim.store.folders.leases import Lease, dated_folder, mark_dated, sweep_dated, sweep_leases
from strongsim.store.folders.permissions import counterparts

CLAIMS = "_strongsim"

# Looks at the output: None if the place is free, or else the paths within it that are the user's and must live on.
Survey = Callable[[], Sequence[str] | None]


@runtime_checkable
class MovingFiles(Files, Protocol):
    """A remote file system that moves a folder in one step."""

    def move(self, source: str, target: str) -> bool:
        """False, with nothing changed, if the source is missing or the target is a folder that holds something."""


class Stage(Protocol):
    can_replace: bool

    def recover(self) -> None:
        """Undoes what killed runs left half done."""

    def open(self, entries: Sequence[str]) -> str:
        """The folder in which to write these entries, and no others. They may be there as empty folders."""

    def commit(self, survey: Survey) -> None:
        """Makes that folder the output. `survey` is asked at the last moment."""

    def close(self) -> None: ...


def stage_for(files: Files, path: str) -> Stage:
    if isinstance(files, LocalFiles):
        return LocalStage(files, path)
    return MovedStage(files, path) if isinstance(files, MovingFiles) else ClaimedStage(files, path)


class LocalStage:
    """Writes beside the output, and swaps the two folders."""

    can_replace = True

    def __init__(self, files: Files, path: str) -> None:
        self._files, self._path = files, path
        self._output = Path(os.path.realpath(local_path(path)))
        self._prefix = _prefix(self._output.name)

    def recover(self) -> None:
        sweep_leases(self._output.parent, self._prefix, self._restore)

    def open(self, entries: Sequence[str]) -> str:
        self._lease = Lease(self._files, self._output.parent, self._prefix)
        self._new = self._lease.folder / "new"
        self._new.mkdir()
        return f"file:{self._new}" if is_uri(self._path) else str(self._new)

    def commit(self, survey: Survey) -> None:
        for folder, _, names in os.walk(self._new):
            for name in [*names, ""]:
                _flush(Path(folder, name))
        kept, models = survey(), _access_models(self._files, str(self._output), str(self._new))
        for name in kept or ():
            (self._new / name).parent.mkdir(parents=True, exist_ok=True)
            duplicate(self._output / name, self._new / name)
        for old, new in models:
            self._files.copy_access(old, new)
        if kept is None or not _exchange(self._new, self._output):
            self._rename(replace=kept is not None)
        _flush(self._output.parent)

    def close(self) -> None:
        self._lease.release(remove=self._restore(self._lease.folder))

    def _rename(self, replace: bool) -> None:
        try:
            if replace:
                self._output.rename(self._lease.folder / "old")
            self._new.rename(self._output)  # takes the place of an empty folder, and of nothing else
        except OSError as error:
            if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
                raise _taken_error(self._path) from None
            raise

    def _restore(self, staging: Path) -> bool:
        """Puts the earlier output back if a run ended between its two renames. False if it has to stay."""
        if (staging / "old").exists() and (staging / "new").exists():
            try:
                (staging / "old").rename(self._output)
            except OSError:
                _warn_of_stranded(str(staging), self._path)
                return False
        return True


class MovedStage:
    """Writes beside the output, moves the earlier one aside and the new one in. For HDFS and its like."""

    can_replace = True

    def __init__(self, files: MovingFiles, path: str) -> None:
        self._files, self._output = files, files.absolute(path)
        self._parent, name = self._output.rsplit("/", 1)
        if not name:
            raise InputError(f"The output {printable(path)} is a root, which cannot be moved. Name a folder inside it.")
        self._prefix = _prefix(name)
        self._staging = dated_folder(self._parent, self._prefix)

    def recover(self) -> None:
        sweep_dated(self._files, self._parent, self._prefix, self._restore)

    def open(self, entries: Sequence[str]) -> str:
        mark_dated(self._files, self._staging)
        return f"{self._staging}/new"

    def commit(self, survey: Survey) -> None:
        files = self._files
        kept = survey()
        for old, new in _access_models(files, self._output, f"{self._staging}/new"):
            files.copy_access(old, new)
        if kept is not None:
            files.write(f"{self._staging}/kept", "\0".join(kept).encode())
            files.move(self._output, f"{self._staging}/old")
        if not files.move(f"{self._staging}/new", self._output):
            raise _taken_error(self._output)

    def close(self) -> None:
        if self._restore(self._staging):
            self._files.remove(self._staging)

    def _restore(self, staging: str) -> bool:
        """Puts back the earlier output or, if this run replaced it, the user's files from it. False if any stays."""
        files, old = self._files, f"{staging}/old"
        if not files.exists(old):
            return True
        if files.exists(f"{staging}/new"):
            moves = {old: self._output}
        else:
            kept = filter(None, files.read(f"{staging}/kept").decode().split("\0"))
            moves = {f"{old}/{name}": f"{self._output}/{name}" for name in kept}
        for source, target in moves.items():
            if files.exists(source) and files.is_vacant(target):
                files.move(source, target)
        if stranded := any(map(files.exists, moves)):
            _warn_of_stranded(staging, self._output)
        return not stranded


class ClaimedStage:
    """Writes in the output itself, which is whole once it has a manifest. For object stores and Spark Connect."""

    can_replace = False

    def __init__(self, files: Files, path: str) -> None:
        self._files, self._output = files, files.absolute(path).rstrip("/")
        self._made: list[str] = []  # paths that were seen to be vacant, so that all they now hold is this run's
        self._parents = [f"{self._output}/{CLAIMS}/claims", f"{self._output}/{CLAIMS}"]

    def recover(self) -> None:
        """Nothing here tells a killed run from a slow one, so its folder stays, and readers refuse it."""

    def open(self, entries: Sequence[str]) -> str:
        if not self._files.exists(self._output):
            self._parents.append(self._output)
        try:
            self._claim()
            if taken := [name for name in entries if not self._files.is_vacant(f"{self._output}/{name}")]:
                raise InputError(
                    f"The output {printable(self._output)} already holds {list_names(taken)}. Name a new folder."
                )
        except BaseException:
            self.close()
            raise
        self._made += [f"{self._output}/{name}" for name in entries]
        return self._output

    def commit(self, survey: Survey) -> None:
        self._made, self._parents = [], []

    def close(self) -> None:
        with suppress(Exception):  # the fault that ended the run is the one to report
            for path in reversed(self._made):  # the manifest first, and the claim last
                if self._files.exists(path):
                    self._files.remove(path)
            for folder in self._parents:
                self._files.prune(folder)

    def _claim(self) -> None:
        """Each run signs before it looks, so of two runs at least one sees the other."""
        claims, mine = self._parents[0], uuid.uuid4().hex
        self._made.append(f"{claims}/{mine}")
        self._files.write(f"{claims}/{mine}", b"claimed")
        signed = self._files.names(claims)
        if mine not in signed:
            raise not_shared(self._output)
        if len(signed) > 1:
            raise _taken_error(self._output)


def not_shared(path: str, sign: str = "What the executors write there does not reach the driver") -> InputError:
    return InputError(
        f"Cannot use {printable(path)}. {sign}. Put the output and --scratch on a file system that all machines share."
    )


def _access_models(files: Files, output: str, draft: str) -> list[tuple[str, str]]:
    """Pairs all that a draft holds with what it replaces in the output, if there is one."""
    if not files.is_folder(output):
        return []
    pairs = counterparts(*(list(relative_sizes(files, folder)) for folder in (output, draft)))
    return [(f"{output}/{old}".removesuffix("/."), f"{draft}/{new}".removesuffix("/.")) for old, new in pairs]


def _warn_of_stranded(staging: str, output: str) -> None:
    warn(
        f"Files of the earlier {printable(output)} cannot go back, since others have taken their place. "
        f"They are in {printable(staging)}/old: move or remove them."
    )


def _prefix(name: str) -> str:
    """A digest stands for the output's name, which may be long or hold glob characters."""
    return f".strongsim-{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}-"


def _taken_error(path: str) -> InputError:
    return InputError(f"Another run has written to {printable(path)}, or is writing there. Choose another output.")


def _exchange(first: Path, second: Path) -> bool:
    """Swaps two folders in one step, where the system and the file system can."""
    if sys.platform == "win32":
        return False
    system, here, swap = ctypes.CDLL(None), -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS
    if hasattr(system, "renameat2"):
        return system.renameat2(here, bytes(first), here, bytes(second), swap) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(bytes(first), bytes(second), swap) == 0


def _flush(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):  # the rest say only that it cannot be flushed
            raise


def duplicate(source: Path, target: Path) -> None:
    """By links where it can. The source stays, as an earlier output must until the swap."""
    if source.is_dir() and not source.is_symlink():
        target.mkdir()
        for child in source.iterdir():
            duplicate(child, target / child.name)
        shutil.copystat(source, target)
        return
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)
