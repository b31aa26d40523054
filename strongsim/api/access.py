"""How a run reaches its paths: directly, or through the file systems of its Spark session."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.errors import InputError, printable
from strongsim.store.folders import drafts
from strongsim.store.folders.files import Files, LocalFiles, is_local, names_table


@dataclass(frozen=True)
class Access:
    spark: Any = None
    inputs: tuple[str, ...] = ()  # what the graph was read from, which no output may replace

    @classmethod
    def for_path(cls, path: str, spark: Any = None) -> "Access":
        """Starts Spark only if `path` cannot be reached without it."""
        if spark is None and not is_local(path):
            from strongsim.engines.spark.runtime.session import start

            spark = start(quiet=True)[0]
        return cls(spark, (path,))

    def files_for(self, path: str) -> Files:
        if self.spark is not None:
            from strongsim.engines.spark.runtime.hadoop_files import files_for

            return files_for(self.spark, path)
        if not is_local(path):
            raise InputError(f"The local engine cannot reach {printable(path)}. Use --engine spark.")
        return LocalFiles()

    def open_table(self, name: str) -> Any:
        if self.spark is None:
            raise InputError(f"The local engine cannot read table:{printable(name)}. Use --engine spark.")
        from strongsim.engines.spark.ingest.remote import open_table

        return open_table(self.spark, name)

    def check_output(self, path: str, kind: str, overwrite: bool) -> None:
        inputs = [each for each in self.inputs if not names_table(each)]
        drafts.check_output(self.files_for(path), path, kind, overwrite, inputs)

    @contextmanager
    def publish_result(self, path: str, overwrite: bool, tables: Sequence[str] = ()) -> Iterator[drafts.Draft]:
        files = self.files_for(path)
        self.check_output(path, "result", overwrite)
        with failures_explained(path), drafts.publish(files, path, "result", overwrite, tables) as draft:
            yield draft
