"""Opens a result that was written."""

from os import PathLike, fspath
from pathlib import PurePosixPath
from typing import Any

from strongsim.api.access import Access
from strongsim.api.bindings import Bindings
from strongsim.api.result import Result
from strongsim.results.found_rows import TABLE, LocalRows, Rows
from strongsim.results.tables import WrittenTables
from strongsim.store.folders.drafts import list_parts, read_manifest
from strongsim.store.folders.files import local_path
from strongsim.store.older_formats import without_examples


def read_result(folder: str | PathLike[str], *, spark: Any = None) -> Any:
    """The Result that `match` wrote, or the Bindings that `find` did.

    A local folder needs no Java. With `spark`, or a remote path, the tables are DataFrames.
    """
    path = fspath(folder)
    access = Access.for_path(path, spark)
    files = access.files_for(path)
    manifest = read_manifest(files, path, "result")
    manifest["reading"] = without_examples(manifest.get("reading", {}))  # so that a copy does not pass them on
    name = PurePosixPath(files.absolute(path)).name
    if TABLE in manifest.get("tables", ()):
        rows = {table: _rows(path, table, manifest, access) for table in manifest["tables"]}
        return Bindings(rows.pop(TABLE), manifest, access, rows, name)
    if access.spark is None:
        return Result(WrittenTables(local_path(path), manifest), manifest, access, name)

    from strongsim.engines.spark.result_tables import StoredTables

    return Result(StoredTables(access.spark, files.absolute(path), manifest["files"]), manifest, access, name)


def _rows(path: str, table: str, manifest: dict[str, Any], access: Access) -> Rows:
    if access.spark is None:
        return LocalRows.stored(path, list_parts(manifest["files"], table))

    from strongsim.engines.spark.frame_rows import FrameRows

    folder, is_sorted = access.files_for(path).absolute(path), table == TABLE and manifest.get("sorted", False)
    return FrameRows(access.spark, folder, list_parts(manifest["files"], table), is_sorted)
