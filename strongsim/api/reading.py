"""Opens a result that was written."""

from os import PathLike, fspath
from typing import Any

from strongsim.api.access import Access
from strongsim.api.bindings import Bindings
from strongsim.api.result import Result
from strongsim.binding.engine import TABLE
from strongsim.binding.rows import LocalRows
from strongsim.folders.files import local_path
from strongsim.folders.publishing import parts_of, read_manifest
from strongsim.local.written_tables import WrittenTables


def read_result(folder: str | PathLike[str], *, spark: Any = None) -> Any:
    """The Result that `match` wrote, or the Bindings that `find` did.

    A local folder needs no Java. With `spark`, or a remote path, the tables are DataFrames.
    """
    path = fspath(folder)
    access = Access.reaching(path, spark)
    files = access.files_for(path)
    manifest = read_manifest(files, path, "result")
    is_of_find = TABLE in manifest.get("tables", ())
    if access.spark is None and is_of_find:
        return Bindings(LocalRows.stored(path, parts_of(manifest["files"], TABLE)), manifest, access)
    if access.spark is None:
        return Result(WrittenTables(local_path(path), manifest), manifest, access)

    from strongsim.spark.query.frame_rows import FrameRows
    from strongsim.spark.query.result_tables import StoredTables

    folder = files.absolute(path)
    if is_of_find:
        rows = FrameRows(access.spark, folder, parts_of(manifest["files"], TABLE), manifest.get("sorted", False))
        return Bindings(rows, manifest, access)
    return Result(StoredTables(access.spark, folder, manifest["files"]), manifest, access)
