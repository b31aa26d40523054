"""A result's tables as DataFrames."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cache, partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from strongsim.folders.files import LocalFiles
from strongsim.folders.parquet import write_parquet
from strongsim.folders.publishing import parts_of
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import numbers
from strongsim.matching.memory_tables import MemoryTables
from strongsim.matching.plan import Plan
from strongsim.matching.rows import Speller, heads, in_slices, property_columns
from strongsim.matching.tables import TABLES, Where
from strongsim.matching.union import no_matches
from strongsim.spark.query.sites import Sites
from strongsim.spark.runtime.attempts import TaskFiles, task_files
from strongsim.spark.runtime.failures import failures_explained
from strongsim.spark.runtime.files import files_for
from strongsim.spark.runtime.frames import Batches
from strongsim.spark.runtime.letters import Inbox, Letter
from strongsim.spark.runtime.mail import Mail
from strongsim.spark.runtime.parquet import read_parts, write_frame
from strongsim.spark.runtime.post import FilePost
from strongsim.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.store.catalog import Catalog

# The letters that each table is made of.
_TAGS = {"matches": ["heads"], "nodes": ["matches", "ids"], "edges": ["matches", "ids"], "properties": ["properties"]}


class FrameTables:
    """Tables of any size, which stay on the cluster."""

    def __init__(self, frame: Callable[[str], DataFrame]) -> None:
        self._frame = cache(frame)

    @failures_explained()
    def table(self, name: str) -> DataFrame:
        return self._frame(name)

    @classmethod
    def stored(cls, spark: SparkSession, folder: str, listed: Collection[str]) -> "FrameTables":
        return cls(lambda name: read_parts(spark, folder, parts_of(listed, name)))

    @failures_explained()
    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        frame = self.table(name)
        for column, values in where.items():
            if len(values) <= 1000:
                frame = frame.where(frame[column].isin(list(values)))
            else:
                wanted = from_arrow(frame.sparkSession, pa.table({column: values}))
                frame = frame.join(F.broadcast(wanted), frame[column] == wanted[column], "semi")
        return to_arrow(frame if limit is None else frame.limit(limit))

    def write(self, folder: str) -> None:
        for name in TABLES:
            write_frame(self.table(name), f"{folder}/{name}")


class SiteTables(FrameTables):
    """Tables that the sites hold as letters, and spell out when they are read."""

    def __init__(self, sites: Sites, result: Mail, plan: Plan) -> None:
        self._sites, self._result, self._rows = sites, result, _Rows(plan, sites.stored.catalog)
        super().__init__(partial(_frame, sites, result, self._rows))

    def write(self, folder: str) -> None:
        sites, rows = self._sites, self._rows
        if not isinstance(sites.post, FilePost) or not isinstance(files_for(sites.work.spark, folder), LocalFiles):
            return super().write(folder)

        def write(files: TaskFiles, here: int, inbox: Inbox) -> list[Letter]:
            for name in (name for name in TABLES if _TAGS[name][0] in inbox):
                with files.writing(name, here) as path:
                    write_parquet(path, rows.of(name, inbox))
            return []

        with task_files(folder) as files:
            sites.post.round(partial(write, files), self._result)


class GatheredTables:
    """Tables that were small enough for the driver to union."""

    def __init__(self, spark: SparkSession, held: MemoryTables) -> None:
        self._spark, self._held = spark, held

    def table(self, name: str) -> DataFrame:
        return from_arrow(self._spark, self._held.table(name))

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        return self._held.select(name, where, limit)

    def write(self, folder: str) -> None:
        if isinstance(files_for(self._spark, folder), LocalFiles):
            self._held.write(folder)
        else:
            FrameTables(lambda name: self.table(name).coalesce(1)).write(folder)


@dataclass(frozen=True)
class _Rows:
    plan: Plan
    catalog: Catalog

    def of(self, name: str, inbox: Inbox) -> Iterator[pa.Table]:
        """One address's share of a table."""
        if name == "properties":
            yield inbox["properties"].rename_columns(list(property_columns(self.catalog).values()))
        elif name == "matches":
            yield self._in_order(inbox["heads"])
        else:
            ids = inbox.get("ids", self.catalog.empty_table("nodes")).sort_by("node").combine_chunks()
            known = numbers(ids["node"])
            speller = Speller(self.plan, self.catalog, lambda node: ids["id"].take(positions(known, node)))
            yield from (speller.spell(name, part) for part in in_slices(name, inbox["matches"]))

    def _in_order(self, heads: pa.Table) -> pa.Table:
        if not self.plan.options.has_balls:  # they are the pieces of one match
            return pa.table({name: [pc.sum(heads[name], min_count=0).as_py()] for name in heads.column_names})
        return heads if self.plan.options.top else heads.sort_by("match_id")


def _frame(sites: Sites, result: Mail, rows: _Rows, name: str) -> DataFrame:
    if name == "properties":
        columns = property_columns(rows.catalog)
        schema = sites.stored.nodes.select(*(F.col(f"`{old}`").alias(new) for old, new in columns.items())).schema
    else:
        schema = from_arrow_schema(next(rows.of(name, Inbox(matches=no_matches(), heads=heads(no_matches())))).schema)
    like = to_arrow_schema(schema)

    def read(_: int, inbox: Inbox) -> Batches:
        return (batch for part in rows.of(name, inbox) for batch in part.cast(like).to_batches())

    result.retain()  # a frame that a user makes of this one holds no owner
    return sites.post.frame(read, result.only(*_TAGS[name]), schema)
