"""Bindings in Parquet files that Spark can reach."""

from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.engines.spark.runtime.frames import read_parts, write_frame
from strongsim.engines.spark.runtime.hadoop_files import files_for
from strongsim.engines.spark.runtime.transfer import in_parts, to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.errors import InputError
from strongsim.results.found_rows import LocalRows
from strongsim.store.folders.drafts import list_contents, list_parts
from strongsim.store.folders.files import LocalFiles


class FrameRows:
    """Files that the driver has mounted are read and linked without a Spark job."""

    def __init__(
        self, spark: SparkSession, folder: str, parts: list[str], is_sorted: bool, owner: Workspace | None = None
    ) -> None:
        """`parts` are the files, by their paths within the folder."""
        self._spark, self._folder, self._parts, self._is_sorted, self._owner = spark, folder, parts, is_sorted, owner

    @classmethod
    def in_scratch(cls, work: Workspace, folder: str, is_sorted: bool) -> "FrameRows":
        """The rows in one of a workspace's folders."""
        parts = list_parts(list_contents(work.files, work.folder), folder.rpartition("/")[2])
        return cls(work.spark, work.folder, parts, is_sorted, work)

    @failures_explained()
    def table(self) -> DataFrame:
        if self._owner:
            self._owner.retain()  # a frame that a user makes of this one holds no owner
        return self._frame()

    @failures_explained()
    def read(self, first: int = 0, limit: int | None = None) -> pa.Table:
        if mounted := self._open_locally():
            return mounted.read(first, limit)
        frame = self._frame().offset(first)
        return to_arrow(frame if limit is None else frame.limit(min(limit, 2**31 - 1 - first)))

    def parts(self) -> Iterator[pa.Table]:
        with failures_explained():
            yield from mounted.parts() if (mounted := self._open_locally()) else in_parts(self._frame())

    def write(self, folder: str) -> None:
        if isinstance(files_for(self._spark, folder), LocalFiles) and (mounted := self._open_locally()):
            mounted.write(folder)
        else:
            write_frame(self._frame(), folder)

    def unordered(self) -> DataFrame:
        return read_parts(self._spark, self._present(), self._parts)

    def _frame(self) -> DataFrame:
        """Spark reads the largest files first, so sorted rows are put back in the order of their files' names."""
        frame = self.unordered()
        if not self._is_sorted:
            return frame
        own = [f"_{place}" for place in range(len(frame.columns))]
        places = {
            "file": F.input_file_name(),
            "block": F.input_file_block_start(),
            "row": F.monotonically_increasing_id(),
        }
        return frame.toDF(*own).withColumns(places).orderBy(*places).select(*own).toDF(*frame.columns)

    def _open_locally(self) -> LocalRows | None:
        is_mounted = isinstance(files_for(self._spark, self._folder), LocalFiles)
        return LocalRows.stored(self._present(), self._parts) if is_mounted else None

    def _present(self) -> str:
        if self._owner and self._owner.is_closed:
            raise InputError("These rows were scratch files of a graph that is closed. Write or read them before that.")
        return self._folder
