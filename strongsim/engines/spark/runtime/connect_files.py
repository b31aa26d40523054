"""A Spark Connect server's files. A client has only DataFrames, so it cannot move, and writes only folders."""

from __future__ import annotations

import os
import posixpath
import re
from typing import TYPE_CHECKING
from urllib.parse import unquote

from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.engines.spark.runtime.frames import count_rows
from strongsim.errors import InputError, printable
from strongsim.store.folders.files import LocalFiles, escape_glob, is_local, is_uri

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_URI = re.compile(r"([^:/]+:)(?:(//[^/]+)|//)?(.*)", re.DOTALL)  # scheme, host and path
_NO_FILE = "strongsim-no-such-file"
_CHUNK = 16 << 20  # bytes in a row that Connect sends


class ConnectFiles:
    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._working_folder = ""
        self._systems: dict[str, tuple[str, ...]] = {}  # the scheme and host that a path without a host stands for

    def exists(self, path: str) -> bool:
        return self._scan(escape_glob(self.absolute(path))) is not None

    def is_folder(self, path: str) -> bool:
        found = self._sizes(escape_glob(self.absolute(path)))
        return found is not None and self.absolute(path) not in found

    def names(self, folder: str) -> list[str]:
        start = len(self.absolute(folder).rstrip("/")) + 1
        found = self._sizes(escape_glob(self.absolute(folder))) or {}
        return sorted({file[start:].partition("/")[0] for file in found} - {""})

    def list(self, path: str) -> dict[str, int]:
        full = self.absolute(path)
        found = self._sizes(escape_glob(full))
        return (self._sizes(full) if found is None and escape_glob(full) != full else found) or {}

    def read(self, path: str) -> bytes:
        frame = self._scan(escape_glob(self.absolute(path)))
        if frame is None:
            raise InputError(f"Cannot read {printable(path)}: the Spark Connect server has no such file.")
        starts = f"sequence(1, greatest(int(length), 1), {_CHUNK})"
        chunks = frame.selectExpr(f"explode(transform({starts}, start -> substring(content, start, {_CHUNK})))")
        return b"".join(chunk for (chunk,) in chunks.collect())

    def write(self, path: str, data: bytes) -> None:
        """Writes text to a vacant path, as a folder with one part."""
        from pyspark.sql.functions import lit

        row = self._spark.range(1, numPartitions=1).select(lit(data.decode()).alias("value"))
        row.write.mode("append").text(self.absolute(path), compression="none")

    def remove(self, path: str) -> None:
        """Overwrites the folder with no partitions, which leaves it empty."""
        nothing = self._spark.range(0).selectExpr("id", "id AS part").write.partitionBy("part").mode("overwrite")
        options = {"partitionOverwriteMode": "static", "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false"}
        nothing.options(**options).parquet(self.absolute(path))

    def prune(self, folder: str) -> None:
        """A client has no way to. `names` does not show empty folders either."""

    def is_vacant(self, path: str) -> bool:
        if not self.exists(path):
            return True
        # Spark's listing skips hidden entries, but a glob that finds only those is still not reported as missing.
        return self._scan(f"{escape_glob(self.absolute(path))}/*") is None and self.is_folder(path)

    def count_rows(self, folder: str) -> int:
        return count_rows(self._spark, self, folder)

    def make_private(self, folder: str) -> None:
        """Connect has no call for rights, so the server's own umask decides."""

    def copy_access(self, old: str, new: str) -> None:
        """Nothing is ever replaced through Connect."""

    def absolute(self, path: str) -> str:
        """Spelled as the server spells the files that it lists."""
        path = os.fspath(path)
        if is_uri(path) and is_local(path):
            return posixpath.normpath(LocalFiles().absolute(path))
        scheme, host, rest = _parts(path) if is_uri(path) else ("", "", path)
        if not host and not rest.startswith("/"):
            if scheme:
                raise InputError(f"{printable(path)} has neither a host nor a path. Give a full URI.")
            self._working_folder = self._working_folder or self._server_prefix("", path)
            scheme, host, folder = _parts(self._working_folder)
            rest = posixpath.join(folder, rest)
        elif not host:
            if scheme not in self._systems:  # asked beside the path, since a root may be closed to us
                self._systems[scheme] = _parts(self._server_prefix(re.split(r"[\\*?\[{]", path)[0], path))[:2]
            scheme, host = self._systems[scheme]
        return f"{scheme}{host}{posixpath.normpath('/' + rest.lstrip('/'))}"

    def _server_prefix(self, start: str, path: str) -> str:
        """The start of a path in full, as the server names it when it misses a file there."""
        answer = ""
        try:
            self._spark.read.format("binaryFile").load(start + _NO_FILE).schema  # noqa: B018
        except Exception as error:
            answer = str(error)
        if found := re.search(rf"PATH_NOT_FOUND.*? exist: (\w[\w+.-]*:/.*?){_NO_FILE}", answer):
            return found[1]
        cause = printable(answer.partition("\n")[0][:200].rstrip("."))
        raise InputError(f"The Spark Connect server cannot tell where {printable(path)} is ({cause}). Give a full URI.")

    @failures_explained()
    def _scan(self, pattern: str) -> DataFrame | None:
        try:
            frame = self._spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(pattern)
            frame.schema  # noqa: B018
        except Exception as error:
            if "PATH_NOT_FOUND" in str(error):
                return None
            raise
        return frame

    def _sizes(self, pattern: str) -> dict[str, int] | None:
        if (frame := self._scan(pattern)) is None:
            return None
        # Only `inputFiles` knows the empty files, and only a scan knows sizes.
        sizes = {unquote(file).replace(":///", ":/", 1): 0 for file in frame.inputFiles()}
        if sizes:
            sizes |= {row.path: row.length for row in frame.select("path", "length").collect()}
        return dict(sorted(sizes.items()))


def _parts(uri: str) -> tuple[str, ...]:
    """
    >>> _parts("hdfs://name:8020/a"), _parts("hdfs:///a"), _parts("s3a://bucket")
    (('hdfs:', '//name:8020', '/a'), ('hdfs:', '', '/a'), ('s3a:', '//bucket', ''))
    """
    found = _URI.fullmatch(uri)
    assert found
    return found.groups("")
