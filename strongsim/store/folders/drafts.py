"""Stores and results are written whole or not at all, and read only when whole.

A folder's manifest comes last, and lists every file with its size. `kind` is a key of TABLES, which has its
tables unless the manifest names others.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from strongsim.errors import InputError, file_gone, list_names, printable, writing_to
from strongsim.store.folders.files import Files, LocalFiles, is_local, local_path, relative_sizes
from strongsim.store.folders.stages import CLAIMS, Stage, duplicate, not_shared, stage_for

FORMAT_VERSIONS = {"store": 3, "graph": 1, "result": 1}
MANIFEST = "manifest.json"
TABLES = {
    "store": ("nodes", "edges"),
    "graph": ("nodes", "edges"),
    "result": ("matches", "nodes", "edges", "properties"),
}

_LOOKS = 5  # at a folder that is being replaced
# Ours in any store or result, though no manifest lists them: Spark's mark on a whole table, and a run's claim.
_MARKS = re.compile(rf"[^/]+/_SUCCESS|{CLAIMS}/claims/[0-9a-f]{{32}}")
_FOLDERS = re.compile(rf"(nodes|edges)/fragment=\d+|incoming/dst_fragment=\d+|{CLAIMS}(/claims)?")


def check_output(
    files: Files, path: str, kind: str, overwrite: bool, inputs: Sequence[str] = (), tables: Sequence[str] = ()
) -> None:
    """Refuses, before any work is done, an output that cannot or must not be written."""
    if not str(path):
        raise InputError("The output path is empty. Name a folder.")
    for source in inputs:
        _check_apart(files, path, source)
    if isinstance(files, LocalFiles):
        _check_writable(path)
    stage = stage_for(files, path)
    stage.recover()
    _check_vacant(files, path, kind, overwrite, stage, tables)


@dataclass
class Draft:
    folder: str
    _files: Files
    _path: str
    _kind: str
    _tables: Sequence[str]
    _overwrite: bool
    _stage: Stage

    def finish(self, manifest: dict[str, Any], rows: Mapping[str, int]) -> None:
        """Adds the manifest and makes the folder the output, if each table's files have its number of `rows`."""
        for table, expected in rows.items():
            if (found := self._files.count_rows(f"{self.folder}/{table}")) != expected:
                raise rows_lost(self._path, table, expected, found)
        header: dict[str, Any] = {"format": f"strongsim-{self._kind}", "format_version": FORMAT_VERSIONS[self._kind]}
        header |= {"tables": list(self._tables)} if self._tables else {}
        whole = header | manifest | header | {"files": list_contents(self._files, self.folder)}
        self._files.write(f"{self.folder}/{MANIFEST}", json.dumps(whole, indent=1).encode())
        # Much may have happened to the output while the tables were written.
        self._stage.commit(
            lambda: _check_vacant(self._files, self._path, self._kind, self._overwrite, self._stage, self._tables)
        )


def rows_lost(path: str, table: str, written: int, found: int) -> InputError:
    return not_shared(path, f"{written:,} rows of {table} were written, but the files there hold {found:,}")


@contextmanager
def publish(files: Files, path: str, kind: str, overwrite: bool, tables: Sequence[str] = ()) -> Iterator[Draft]:
    """Gives a draft to write the tables in. Unless its `finish` is reached, the output stays as it was."""
    check_output(files, path, kind, overwrite, tables=tables)
    stage = stage_for(files, path)
    with writing_to(path):
        folder = stage.open([*(tables or TABLES[kind]), MANIFEST])
        try:
            yield Draft(folder, files, path, kind, tables, overwrite, stage)
        finally:
            stage.close()


def holds(files: Files, path: str, kind: str) -> bool:
    """Whether strongsim wrote the folder as this kind, whatever has happened to its tables since."""
    return _manifest(files, path).get("format") == f"strongsim-{kind}"


def read_manifest(files: Files, path: str, kind: str) -> dict[str, Any]:
    """The manifest of a folder that has every file it was written with, and no others among its tables.

    Readers take only the files that it lists. No later write uses their names, so none can be mistaken for them.
    """
    manifest = _manifest(files, path)
    for _ in range(_LOOKS):
        try:
            return _check_manifest(files, path, kind, manifest)
        except (InputError, FileNotFoundError):
            if manifest == (manifest := _manifest(files, path)):
                raise
    raise InputError(f"{printable(path)} was replaced again and again while it was opened. Open it once it is at rest.")


def list_parts(listed: Iterable[str], table: str) -> list[str]:
    """Picks the Parquet files of a table, or of one of its sub-folders, from the names that a manifest lists."""
    return [name for name in sorted(listed) if name.startswith(f"{table}/") and name.endswith(".parquet")]


def copy_part(path: Path, folder: Path, number: int) -> None:
    """Gives a file a new name in another folder, by a link where it can."""
    from strongsim.store.folders.parquet import part_name  # with Arrow, which checking an output does without

    folder.mkdir(exist_ok=True)
    try:
        duplicate(path.resolve(), folder / part_name(number))
    except FileNotFoundError:
        raise file_gone(path) from None


def _check_manifest(files: Files, path: str, kind: str, manifest: dict[str, Any]) -> dict[str, Any]:
    shown = printable(path)
    if manifest.get("format") != f"strongsim-{kind}":
        raise InputError(f"{shown} is not a strongsim {kind}: {_what_else(files, path, manifest)}.")
    version, listed = manifest.get("format_version"), manifest.get("files")
    if isinstance(version, int) and version > (latest := FORMAT_VERSIONS[kind]):
        raise InputError(
            f"{shown} has format version {version}, and this strongsim reads up to {latest}. Upgrade strongsim."
        )
    damaged, remedy = f"The {kind} {shown} is damaged", "Restore it or write it again."
    if not isinstance(version, int) or not isinstance(listed, dict):
        raise InputError(f"{damaged}: its {MANIFEST} lacks the format version or the list of files. {remedy}")
    found = list_contents(files, path)
    if missing := [name for name in listed if name not in found]:
        raise InputError(f"{damaged}: missing {list_names(missing, 3)}. {remedy}")
    for name, size in listed.items():
        if found[name] != size:
            raise InputError(f"{damaged}: {printable(name)} has {found[name]} bytes instead of {size}. {remedy}")
    _check_no_strays(path, manifest.get("tables", TABLES[kind]), found, listed)
    return manifest


def _manifest(files: Files, path: str) -> dict[str, Any]:
    """Empty if there is none that can be read. Written through Spark Connect, it is a folder with one part."""
    file = f"{str(path).rstrip('/')}/{MANIFEST}"
    parts = list(files.list(file)) if files.exists(file) else []
    try:
        manifest = json.loads(files.read(parts[0])) if len(parts) == 1 else {}
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
        return {}
    return manifest if isinstance(manifest, dict) else {}


def _what_else(files: Files, path: str, manifest: dict[str, Any]) -> str:
    if manifest.get("format") in ("strongsim-store", "strongsim-result"):
        return f"it is a {manifest['format'].removeprefix('strongsim-')}"
    if not files.exists(path):
        return "there is no such folder"
    if not files.is_folder(path):
        return "it is a file, not a folder"
    if MANIFEST in files.names(path):
        return f"its {MANIFEST} is cut off, or is another program's"
    return f"it has no {MANIFEST}. If a run was writing it, that run has not finished"


def list_contents(files: Files, folder: str) -> dict[str, int]:
    """The size of each file but the manifest, by its path within the folder."""
    return {name: size for name, size in relative_sizes(files, folder).items() if _top(name) != MANIFEST}


def _top(name: str) -> str:
    return name.partition("/")[0]


def _check_no_strays(path: str, tables: Sequence[str], found: dict[str, int], listed: dict[str, int]) -> None:
    """A stranger's file inside a table would be read as part of it."""
    if strays := [name for name in found if name not in listed and _top(name) in tables]:
        raise InputError(
            f"{printable(path)} has files among its tables that strongsim did not write: {list_names(strays, 3)}. "
            "Move them away."
        )


def _check_vacant(
    files: Files, path: str, kind: str, overwrite: bool, stage: Stage, new_tables: Sequence[str] = ()
) -> list[str] | None:
    """None if the place is free. If it is ours to replace, the paths that the user has added there."""
    shown = printable(path)
    if not files.exists(path):
        return None
    if not files.is_folder(path):
        raise InputError(f"The output {shown} is a file. Name a new folder.")
    if not files.names(path):
        return None
    if not stage.can_replace:
        raise InputError(
            f"The output {shown} already exists, and --overwrite is not safe where a folder cannot be moved in one "
            "step, as on an object store or through Spark Connect. Name a new folder for each run."
        )
    manifest = _manifest(files, path)
    if manifest.get("format") != f"strongsim-{kind}" or not isinstance(listed := manifest.get("files"), dict):
        raise InputError(
            f"The output {shown} already exists and is not a strongsim {kind}, so even --overwrite leaves it alone. "
            "Name a new folder."
        )
    if not overwrite:
        raise InputError(f"The output {shown} already exists. Pass --overwrite to replace it, or name a new folder.")
    tables = [*manifest.get("tables", TABLES[kind]), *(new_tables or TABLES[kind])]
    _check_no_strays(path, tables, list_contents(files, path), listed)
    return _find_foreign_files(files, path, tables, listed)


def _find_foreign_files(files: Files, path: str, tables: Sequence[str], listed: dict[str, int]) -> list[str]:
    """What a folder of ours holds that we did not write, at any depth, hidden or not."""
    folders = {*tables, *(str(parent) for name in listed for parent in PurePosixPath(name).parents)}
    ours = {MANIFEST, *listed}

    def within(folder: str) -> Iterator[str]:
        for name in files.names(f"{path}/{folder}"):
            subject = re.sub(r"^\.(.+)\.crc$", r"\1", name)  # Hadoop's checksum of a file belongs to that file
            is_ours = folder + name in folders or _FOLDERS.fullmatch(folder + name)
            if is_ours and files.is_folder(f"{path}/{folder}{name}"):
                yield from within(f"{folder}{name}/")
            elif folder + subject not in ours and not _MARKS.fullmatch(folder + subject):
                yield folder + name

    return list(within(""))


def _check_apart(files: Files, output: str, source: str) -> None:
    if isinstance(files, LocalFiles):
        if not is_local(source):
            return
        # An input is at stake both where it is named and where its links lead.
        named = [local_path(source), *map(Path, files.list(source))]
        places = [Path(os.path.realpath(each)) for each in named]
        places += [Path(os.path.realpath(each.parent), each.name) for each in named if each.name != ".."]
        target = Path(os.path.realpath(local_path(output)))
    else:
        places, target = [Path(files.absolute(source))], Path(files.absolute(output))
    for place in places:
        if place.is_relative_to(target) or target.is_relative_to(place):
            relation = "is" if place == target else "holds" if place.is_relative_to(target) else "lies inside"
            raise InputError(
                f"The output {printable(output)} {relation} the input {printable(source)}. Name a folder apart from it."
            )


def _check_writable(path: str) -> None:
    output, shown = Path(os.path.realpath(local_path(path))), printable(path)
    if os.path.ismount(output) or output == Path.cwd():
        raise InputError(
            f"The output {shown} is the working folder or a mount point, which cannot be replaced in one step. "
            "Name a new folder inside it."
        )
    parent = next(folder for folder in output.parents if os.path.exists(folder))
    if not parent.is_dir():
        raise InputError(f"Cannot write {shown}: {printable(parent)} is a file, not a folder.")
    if not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {shown}: no permission to write in {printable(parent)}.")
