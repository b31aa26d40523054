"""A session, and a scratch folder that the driver and all executors can reach."""

from __future__ import annotations

import atexit
import copy
import itertools
import os
import re
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING

from strongsim.engines.spark.runtime.frames import read_frame, write_frame
from strongsim.engines.spark.runtime.hadoop_files import files_for
from strongsim.engines.spark.runtime.memory import Memory
from strongsim.engines.spark.runtime.session import check_server, is_connect, is_local_mode, master_of
from strongsim.errors import InputError
from strongsim.store.folders.files import LocalFiles
from strongsim.store.folders.leases import SCRATCH, dated_folder, mark_dated, scratch_lease, sweep_dated
from strongsim.store.folders.stages import not_shared

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_CONNECT_CODE_BYTES = 32 << 20  # a message may have 128 MiB

_removals: dict[str, Callable[[], None]] = {}  # for each folder that is still there
_unreferenced: list[str] = []
_retained: set[Workspace] = set()


class Workspace:
    """Its folder is removed by `close`, when nothing refers to the workspace any more, or at exit."""

    def __init__(
        self,
        spark: SparkSession,
        scratch: str | None,
        gather_limit: int,
        task_limit: int | None = None,
        near: str | None = None,
    ) -> None:
        check_server(spark)
        self.spark, self.memory = spark, Memory.of(spark)
        self.gather_limit, self.task_limit = gather_limit, task_limit or self.memory.task_rows
        self._parent: Workspace | None = None
        self._numbers = itertools.count()
        root = os.fspath(scratch or _default_root(spark, near))
        self._root, self.files = root, files_for(spark, root)
        if isinstance(self.files, LocalFiles):
            lease = scratch_lease(self.files, root)
            self._own(self.files.absolute(str(lease.folder)), lease.release)
        else:
            root = self.files.absolute(root).rstrip("/")
            folder = dated_folder(root, SCRATCH)
            self._own(folder, partial(self.files.remove, folder))
            if not is_connect(spark):  # whose clients cannot see hidden folders
                sweep_dated(self.files, root, SCRATCH)
                mark_dated(self.files, folder)
        if self.folder.startswith("file:") and not is_local_mode(spark):
            self._check_shared(root)

    @property
    def parallelism(self) -> int:
        """How many tasks run at once."""
        if is_connect(self.spark):
            return _server_parallelism(self.spark)
        return self.spark.sparkContext.defaultParallelism

    @property
    def is_closed(self) -> bool:
        return self.folder not in _removals

    def gathers(self, rows: int) -> bool:
        """Whether the driver may hold so many rows."""
        return max(rows, 1) <= self.gather_limit

    def hands_out(self, size: int) -> bool:
        """Whether so many bytes may go to all tasks as part of their code, which Connect sends in one message."""
        return size <= _CONNECT_CODE_BYTES or not is_connect(self.spark)

    def new_folder(self, name: str) -> str:
        """A path that is not there yet. Spark's readers take `escape_glob` of it."""
        return f"{self.folder}/{name}-{next(self._numbers)}"

    def write(self, frame: DataFrame, folder: str) -> int:
        """Adds the rows to a folder of Parquet files. Gives the number that its files then hold."""
        write_frame(frame, folder)
        return self.files.count_rows(folder)

    def keep(self, frame: DataFrame) -> DataFrame:
        """Computes the frame now, and cuts its lineage. Unlike a cache, the files outlive a lost executor."""
        folder = self.new_folder("kept")
        write_frame(frame, folder, {"mapreduce.fileoutputcommitter.marksuccessfuljobs": "false"})
        return read_frame(self.spark, folder, frame.schema)

    def child(self) -> Workspace:
        """A workspace in a sub-folder, which can be closed earlier. It keeps this one from being collected."""
        child = copy.copy(self)
        child._parent = self
        folder = self.new_folder("work")
        child._own(folder, partial(self.files.remove, folder))
        return child

    def sibling(self) -> Workspace:
        """A workspace beside this one, which may outlive it."""
        return Workspace(self.spark, self._root, self.gather_limit, self.task_limit)

    def retain(self) -> None:
        """Keeps the folder until `close` or exit. For frames that a user gets: those made from them hold no owner."""
        _retained.add(self)

    def close(self) -> None:
        _retained.discard(self)
        _remove(self.folder)

    def _check_shared(self, root: str) -> None:
        """Executors that wrote to disks of their own would leave the driver empty tables, and no error."""
        probe, tasks = self.new_folder("probe"), self.parallelism
        try:  # without Python, which may be what is wrong
            self.spark.range(tasks, numPartitions=tasks).selectExpr("string(id)").write.text(probe)
            arrived = len(self.files.list(probe))
        except Exception as error:
            if not re.search("Mkdirs failed|FileNotFoundException", str(error)):
                raise
            arrived = 0
        if arrived < tasks:
            self.close()
            raise not_shared(root)

    def _own(self, folder: str, removal: Callable[[], None]) -> None:
        while _unreferenced:
            _remove(_unreferenced.pop())
        self.folder = folder
        _removals[folder] = removal
        # The collector may run in the middle of a call to the JVM, so a removal that needs one has to wait.
        collected = _remove if isinstance(self.files, LocalFiles) else _unreferenced.append
        weakref.finalize(self, collected, folder).atexit = False


def _remove(folder: str) -> None:
    for inner in [each for each in list(_removals) if each.startswith(f"{folder}/")]:
        _removals.pop(inner, None)
    if removal := _removals.pop(folder, None):
        with suppress(Exception):  # the session may have been stopped; a later run sweeps what stays
            removal()


@atexit.register
def _remove_all() -> None:
    for folder in list(_removals):
        _remove(folder)


def _default_root(spark: SparkSession, near: str | None) -> str:
    if not is_connect(spark) and (checkpoints := spark.sparkContext.getCheckpointDir()):
        return checkpoints
    if is_local_mode(spark) or master_of(spark).startswith("local-cluster"):
        return "file:/tmp" if is_connect(spark) else f"file:{tempfile.gettempdir()}"
    if near and not (output := files_for(spark, near).absolute(near)).endswith("/"):  # nothing lies beside a root
        return f"{output.rpartition('/')[0]}/"
    with suppress(Exception):
        if warehouse := spark.conf.get("spark.sql.warehouse.dir"):
            return warehouse
    raise InputError("Spark needs a folder that all executors can write to. Name one with --scratch.")


@cache
def _server_parallelism(spark: SparkSession) -> int:
    """Connect has no call for this, but splits a range into that many parts."""
    return spark.range(100_000).selectExpr("spark_partition_id()").distinct().count()
