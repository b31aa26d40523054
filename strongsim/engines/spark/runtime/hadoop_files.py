"""Paths as Spark sees them: through Hadoop's file systems, unless it is a Spark Connect server."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from strongsim.engines.spark.runtime import session
from strongsim.engines.spark.runtime.connect_files import ConnectFiles
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.engines.spark.runtime.frames import count_rows
from strongsim.errors import InputError, printable
from strongsim.store.folders.files import Files, LocalFiles, is_hidden, is_local, is_uri
from strongsim.store.folders.permissions import for_writers_only

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# Object stores imitate a move by copying file after file, so only these are trusted with one.
_MOVING_SCHEMES = {"hdfs", "viewfs", "webhdfs", "swebhdfs"}


def files_for(spark: SparkSession, path: str) -> Files:
    """The file system on which Spark would look for the path."""
    if session.is_connect(spark):
        return ConnectFiles(spark)
    mounted = LocalFiles(are_shared=not session.is_local_mode(spark))
    if is_uri(path) and is_local(path):
        return mounted
    files = HadoopFiles(spark)
    scheme = files.scheme(path)
    if scheme == "file":
        return mounted
    return MovingHadoopFiles(spark) if scheme in _MOVING_SCHEMES else files


class HadoopFiles:
    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._jvm: Any = spark._jvm
        self._conf = spark._jsparkSession.sessionState().newHadoopConf()

    def scheme(self, path: str) -> str:
        """A path without one lies on the cluster's default file system."""
        return self._open(path if is_uri(path) else "/")[0].getUri().getScheme()

    @failures_explained()
    def exists(self, path: str) -> bool:
        system, place = self._open(path)
        return system.exists(place)

    @failures_explained()
    def is_folder(self, path: str) -> bool:
        system, place = self._open(path)
        return system.isDirectory(place)

    def names(self, folder: str) -> list[str]:
        system, place = self._open(folder)
        found = system.listStatus(place) if system.isDirectory(place) else []
        return sorted(status.getPath().getName() for status in found)

    @failures_explained()
    def list(self, path: str) -> dict[str, int]:
        system, place = self._open(path)
        if system.exists(place):
            roots = [system.getFileStatus(place)]
        else:
            roots = [each for each in system.globStatus(place) or [] if not is_hidden(each.getPath().getName())]
        return dict(sorted(file for root in roots for file in self._walk(system, root)))

    @failures_explained()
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
        return count_rows(self._spark, self, folder)

    def make_private(self, folder: str) -> None:
        """Object stores take the call, and do nothing."""
        system, place = self._open(folder)
        mode = system.getFileStatus(place).getPermission().toShort()
        self._set_mode(system, place, for_writers_only(mode))

    def copy_access(self, old: str, new: str) -> None:
        (system, model), (_, place) = self._open(old), self._open(new)
        earlier, now = system.getFileStatus(model), system.getFileStatus(place)
        mode = earlier.getPermission().toShort()
        if earlier.getOwner() != now.getOwner():
            with suppress(Exception):  # only a superuser may
                system.setOwner(place, earlier.getOwner(), None)
        if earlier.getGroup() != now.getGroup():
            try:
                system.setOwner(place, None, earlier.getGroup())
            except Exception:  # this user is not in that group, and the rights were not meant for another
                mode &= ~0o070
        if now.hasAcl():
            system.removeAcl(place)
        if earlier.hasAcl():
            system.modifyAclEntries(place, system.getAclStatus(model).getEntries())
        self._set_mode(system, place, mode)

    def absolute(self, path: str) -> str:
        system, place = self._open(path)
        return system.makeQualified(place).toString()

    def _set_mode(self, system: Any, place: Any, mode: int) -> None:
        system.setPermission(place, self._jvm.org.apache.hadoop.fs.permission.FsPermission(f"{mode:03o}"))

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

    def _walk(self, system: Any, root: Any) -> Iterator[tuple[str, int]]:
        """An object store lists all that is below a folder in one request for each thousand files."""
        files, depth = system.listFiles(root.getPath(), True), len(root.getPath().toString().rstrip("/"))
        while files.hasNext():
            path = (status := files.next()).getPath().toString()
            if not any(map(is_hidden, path[depth:].split("/")[1:])):
                yield path, status.getLen()


class MovingHadoopFiles(HadoopFiles):
    def _walk(self, system: Any, root: Any) -> Iterator[tuple[str, int]]:
        """Goes folder by folder, since `listFiles` would also fetch the places of each file's blocks."""
        if root.isFile():
            yield root.getPath().toString(), root.getLen()
            return
        for child in system.listStatus(root.getPath()):
            if not is_hidden(child.getPath().getName()):
                yield from self._walk(system, child)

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
