"""What Spark can tell of a source that this process cannot open."""

import pickle
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from strongsim.engines.spark.runtime.frames import NO_SKIPPING, READING, Batches, read_binary
from strongsim.engines.spark.runtime.hadoop_files import files_for
from strongsim.engines.spark.runtime.transfer import to_arrow
from strongsim.errors import InputError, printable
from strongsim.ingest.lines import MAX_LINE
from strongsim.ingest.readers import COLUMNAR
from strongsim.ingest.source import Source
from strongsim.ingest.source_samples import HEAD, SAMPLE_ROWS, head_of, peek
from strongsim.store.folders.files import escape_glob

_MOST_BYTES = 2**31 - 1024  # in one of Spark's cells


class Remote:
    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._odd: set[str | None] = set()  # the paths of large files with types that Spark lacks

    def is_fetched_whole(self, source: Source) -> bool:
        return source.is_fetched_whole or source.path in self._odd

    def peek(self, source: Source) -> bytes | pa.Table:
        if self.is_fetched_whole(source):
            found = self.whole_files([source]).mapInArrow(partial(_peek, source), "start binary").collect()
            if isinstance(start := pickle.loads(found[0].start) if found else b"", InputError):
                raise start
            return start
        if source.rows is None and source.format not in COLUMNAR:
            lines = self.lines(source, "\n").select(F.substring("line", 1, MAX_LINE + HEAD)).limit(HEAD // 3).collect()
            text = b"".join(line for (line,) in lines)
            return head_of(text[start : start + HEAD] for start in range(0, len(text), HEAD))
        try:
            frame = self.table(source)
            return to_arrow(numbered_columns(frame).limit(SAMPLE_ROWS)).rename_columns(frame.columns)
        except Exception as error:
            if source.rows is not None or not re.search("Parquet type|COLUMN_ALREADY_EXISTS", str(error)):
                raise
        self._odd.add(source.path)
        return self.peek(source)

    def read(self, source: Source) -> bytes:
        return files_for(self._spark, source.path or "").read(source.path or "")

    def whole_files(self, sources: list[Source]) -> DataFrame:
        """The `path` and the `content` of each file that is not empty, in one scan."""
        for source in (source for source in sources if source.stored_bytes > _MOST_BYTES):
            raise InputError(
                f"Spark cannot split {printable(source.name)}, and one task takes 2 GiB at most. Save it in parts."
            )
        return read_binary(self._spark, {source.path or "" for source in sources})

    def lines(self, source: Source, line_end: str) -> DataFrame:
        """Each line's bytes, line break included, and the start of its split."""
        text = self._spark.read.options(lineSep=line_end, **NO_SKIPPING).text(escape_glob(source.path or ""))
        line = F.concat(F.col("value").cast("binary"), F.lit(line_end.encode()))
        return text.select(line.alias("line"), F.col("_metadata.file_block_start").alias("split"))

    def table(self, source: Source) -> DataFrame:
        if source.rows is not None:
            return source.rows
        return self._spark.read.options(**READING).load(escape_glob(source.path or ""), source.format)


def open_table(spark: SparkSession, name: str) -> DataFrame:
    """A table or a view of the catalog. Spark parses the name as an identifier, and never as a query."""
    try:
        frame = spark.table(name)
        _ = frame.schema  # Connect looks the name up only now
    except ParseException:
        raise InputError(
            f"table:{printable(name)} is not the name of a table. Write table:DB.NAME, with a part in backticks "
            "if it has more than letters, digits and _."
        ) from None
    except AnalysisException as error:
        if not re.search(
            "(TABLE_OR_VIEW|SCHEMA|CATALOG)_NOT_FOUND|SINGLE_PART_NAMESPACE|DIRECT_QUERY", text := str(error)
        ):
            raise InputError(f"Spark cannot open table:{printable(name)}: {printable(text.splitlines()[0])}") from None
        raise InputError(
            f"Spark's catalog has no table {printable(name)}. Check the name, and the catalog's settings: "
            "a Hive metastore needs spark.sql.catalogImplementation=hive."
        ) from None
    return frame


def read_files(batches: Batches) -> Iterator[tuple[str, bytes]]:
    """In a task, from the rows of `whole_files`."""
    for batch in batches:
        yield from ((path.as_py(), data.as_py()) for path, data in zip(batch["path"], batch["content"], strict=True))


def numbered_columns(frame: DataFrame) -> DataFrame:
    """Users' column names may repeat, or hold dots and backticks."""
    return frame.toDF(*(f"c{number}" for number in range(len(frame.columns))))


def _peek(source: Source, batches: Batches) -> Batches:
    for _, data in read_files(batches):
        try:
            start: object = peek(replace(source, data=data))
        except InputError as fault:
            start = fault
        yield pa.record_batch({"start": [pickle.dumps(start)]})
