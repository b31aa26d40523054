"""Paths as Spark sees them: through Hadoop's file systems, or through a Spark Connect server."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from strongsim.errors import InputError, printable
from strongsim.folders.files import Files, LocalFiles, is_hidden, is_local, is_uri, literal
from strongsim.spark.runtime.parquet import read_frame
from strongsim.spark.runtime.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

# Object stores imitate a move by copying file after file, so only these are trusted with one.
_MOVING_SCHEMES = {"hdfs", "viewfs", "webhdfs", "swebhdfs"}
_URI = re.compile(r"([^:/]+:)(?:(//[^/]+)|//)?(.*)", re.DOTALL)  # scheme, host and path
_NO_FILE = "strongsim-no-such-file"
_CHUNK = 16 << 20  # bytes in a row that Connect sends


def files_for(spark: SparkSession, path: str) -> Files:
    """The file system on which Spark would look for the path."""
    if is_connect(spark):
        return ConnectFiles(spark)
    if is_uri(path) and is_local(path):
        return LocalFiles()
    files = HadoopFiles(spark)
    scheme = files.scheme(path)
    if scheme == "file":
        return LocalFiles()
    return MovingHadoopFiles(spark) if scheme in _MOVING_SCHEMES else files


class HadoopFiles:
    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._jvm: Any = spark._jvm
        self._conf = spark._jsparkSession.sessionState().newHadoopConf()

    def scheme(self, path: str) -> str:
        """A path without one lies on the cluster's default file system."""
        return self._open(path if is_uri(path) else "/")[0].getUri().getScheme()

    def exists(self, path: str) -> bool:
        system, place = self._open(path)
        return system.exists(place)

    def is_folder(self, path: str) -> bool:
        system, place = self._open(path)
        return system.isDirectory(place)

    def names(self, folder: str) -> list[str]:
        system, place = self._open(folder)
        found = system.listStatus(place) if system.isDirectory(place) else []
        return sorted(status.getPath().getName() for status in found)

    def list(self, path: str) -> dict[str, int]:
        system, place = self._open(path)
        if system.exists(place):
            roots = [system.getFileStatus(place)]
        else:
            roots = [each for each in system.globStatus(place) or [] if not is_hidden(each.getPath().getName())]
        return dict(sorted(file for root in roots for file in self._walk(system, root)))

    def read(self, path: str) -> bytes:
        system, place = self._open(path)
        if not system.isFile(place):
            raise InputError(f"Cannot read {printable(path)}: there is no such file.")
        stream = system.open(place)
        try:
            return bytes(self._jvm.org.apache.hadoop.io.IOUtils.readFullyToByteArray(stream))
        finally:
            stream.close()

    def write(self, path: str, data: bytes) -> None:
        system, place = self._open(path)
        stream = system.create(place, True)
        try:
            stream.write(data)
        finally:
            stream.close()

    def remove(self, path: str) -> None:
        system, place = self._open(path)
        system.delete(place, True)

    def prune(self, folder: str) -> None:
        if self.is_folder(folder) and self.is_vacant(folder):
            system, place = self._open(folder)
            system.delete(place, False)

    def is_vacant(self, path: str) -> bool:
        return not self.names(path) if self.is_folder(path) else not self.exists(path)

    def count_rows(self, folder: str) -> int:
        return _count_rows(self._spark, self, folder)

    def absolute(self, path: str) -> str:
        system, place = self._open(path)
        return system.makeQualified(place).toString()

    def _open(self, path: str) -> tuple[Any, Any]:
        """Hadoop takes a root only with its slash."""
        try:
            place = self._jvm.org.apache.hadoop.fs.Path(re.sub(r"^[\w+.-]+:(//[^/]*)?$", r"\g<0>/", os.fspath(path)))
            return place.getFileSystem(self._conf), place
        except Exception as error:
            reason = error.java_exception.getMessage() if hasattr(error, "java_exception") else error
            raise InputError(
                f"Spark cannot reach {printable(path)}: {printable(reason)}. "
                "Check the address, and that Spark has the jars for this file system."
            ) from None

    def _walk(self, system: Any, status: Any) -> Iterator[tuple[str, int]]:
        if status.isFile():
            yield status.getPath().toString(), status.getLen()
            return
        for child in system.listStatus(status.getPath()):
            if not is_hidden(child.getPath().getName()):
                yield from self._walk(system, child)


class MovingHadoopFiles(HadoopFiles):
    def move(self, source: str, target: str) -> bool:
        (system, old), (_, new) = self._open(source), self._open(target)
        # FileSystem.rename would move the source *into* a folder that exists; FileContext replaces only an empty one.
        fs = self._jvm.org.apache.hadoop.fs
        option = getattr(fs, "Options$Rename")
        options = self._jvm.java.lang.reflect.Array.newInstance(option._java_lang_class, 1)
        options[0] = option.OVERWRITE
        system.mkdirs(new.getParent())
        try:
            fs.FileContext.getFileContext(system.getUri(), self._conf).rename(old, new, options)
        except Exception:
            if system.exists(new) or not system.exists(old):
                return False
            raise
        return True


class ConnectFiles:
    """The server's files. A client can only read and write DataFrames, so it cannot move, and writes only folders."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._homes: dict[str, str] = {}

    def exists(self, path: str) -> bool:
        return self._scan(literal(self.absolute(path))) is not None

    def is_folder(self, path: str) -> bool:
        found = self._sizes(literal(self.absolute(path)))
        return found is not None and self.absolute(path) not in found

    def names(self, folder: str) -> list[str]:
        start = len(self.absolute(folder).rstrip("/")) + 1
        found = self._sizes(literal(self.absolute(folder))) or {}
        return sorted({file[start:].partition("/")[0] for file in found} - {""})

    def list(self, path: str) -> dict[str, int]:
        full = self.absolute(path)
        found = self._sizes(literal(full))
        return (self._sizes(full) if found is None and literal(full) != full else found) or {}

    def read(self, path: str) -> bytes:
        frame = self._scan(literal(self.absolute(path)))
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
        return self._scan(f"{literal(self.absolute(path))}/*") is None and self.is_folder(path)

    def count_rows(self, folder: str) -> int:
        return _count_rows(self._spark, self, folder)

    def absolute(self, path: str) -> str:
        """Spelled as the server spells the files that it lists."""
        path = os.fspath(path)
        if is_uri(path) and is_local(path):
            return posixpath.normpath(LocalFiles().absolute(path))
        scheme, host, rest = _parts(path) if is_uri(path) else ("", "", path)
        if not host:
            is_rooted = rest.startswith("/")
            if (kind := scheme + "/" * is_rooted) not in self._homes:
                self._homes[kind] = self._spelled(re.split(r"[\\*?\[{]", path)[0] if is_rooted else "", path)
            scheme, host, working_folder = _parts(self._homes[kind])
            rest = posixpath.join(working_folder, rest)
        return f"{scheme}{host}{posixpath.normpath('/' + rest.lstrip('/'))}"

    def _spelled(self, start: str, path: str) -> str:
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


def _count_rows(spark: SparkSession, files: Files, folder: str) -> int:
    if not files.exists(folder):
        return 0
    # With a schema that names no column of theirs, only the files' footers are read.
    return read_frame(spark, files.absolute(folder), "_none int").count()
