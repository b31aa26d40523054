"""A result's tables as DataFrames."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache, partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType

from strongsim.folders.files import LocalFiles
from strongsim.folders.publishing import parts_of
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import numbers
from strongsim.matching.matches import Matches
from strongsim.matching.memory_tables import MemoryTables
from strongsim.matching.plan import Plan
from strongsim.matching.rows import RowBuilder, in_slices, property_columns
from strongsim.matching.tables import TABLES, Where
from strongsim.spark.query.union import MATCHES, SUMMARIES, United
from strongsim.spark.runtime.exchange import Exchange, Messages, Spread, TaskCode
from strongsim.spark.runtime.failures import failures_explained
from strongsim.spark.runtime.files import files_for
from strongsim.spark.runtime.frames import Batches
from strongsim.spark.runtime.messages import Inbox, MessageType
from strongsim.spark.runtime.parquet import read_parts, write_frame
from strongsim.spark.runtime.supersteps import read_inboxes
from strongsim.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.store.catalog import Catalog


class FrameTables(ABC):
    """Tables of any size, which stay on the cluster."""

    @abstractmethod
    def table(self, name: str) -> DataFrame: ...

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


class StoredTables(FrameTables):
    """The tables of a result that was written. `listed` are the files in its manifest."""

    def __init__(self, spark: SparkSession, folder: str, listed: Collection[str]) -> None:
        self._frame = cache(lambda name: read_parts(spark, folder, parts_of(listed, name)))

    @failures_explained()
    def table(self, name: str) -> DataFrame:
        return self._frame(name)

    def write(self, folder: str) -> None:
        for name in TABLES:
            write_frame(self.table(name), f"{folder}/{name}")


class SiteTables(FrameTables):
    """Tables that lie in scratch space as messages, from which tasks build the rows when they are read."""

    def __init__(self, exchange: Exchange, result: United, spread: Spread, plan: Plan, catalog: Catalog) -> None:
        self._exchange, self._messages, self._spread = exchange, result.messages, spread
        self._rows = _Rows(plan, catalog, result.ids, result.properties)

    def table(self, name: str) -> DataFrame:
        for owner in self._messages.owners:
            owner.retain()  # a frame that a user makes of this one holds no owner
        return self._exchange.frame(*self._reading(name))

    def write(self, folder: str) -> None:
        for name in TABLES:
            self._exchange.write(*self._reading(name), f"{folder}/{name}")

    def _reading(self, name: str) -> tuple[TaskCode, Messages, Spread, StructType]:
        rows = self._rows
        schema = from_arrow_schema(next(rows.of(name, Inbox())).schema, prefer_timestamp_ntz=True)
        like = to_arrow_schema(schema)

        def read(_: int, inbox: Inbox) -> Batches:
            return (batch for part in rows.of(name, inbox) for batch in part.cast(like).to_batches())

        return partial(read_inboxes, read), self._messages.only(*rows.types(name)), self._spread, schema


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
            for name in TABLES:
                write_frame(self.table(name).coalesce(1), f"{folder}/{name}")


@dataclass(frozen=True)
class _Rows:
    plan: Plan
    catalog: Catalog
    ids: MessageType
    properties: MessageType

    def types(self, name: str) -> list[MessageType]:
        """The messages that a table is made of."""
        return {"matches": [SUMMARIES], "properties": [self.properties]}.get(name, [MATCHES, self.ids])

    def of(self, name: str, inbox: Inbox) -> Iterator[pa.Table]:
        """One address's share of a table."""
        if name == "properties":
            yield inbox.table(self.properties).rename_columns(list(property_columns(self.catalog).values()))
        elif name == "matches":
            yield self._in_order(inbox.table(SUMMARIES))
        else:
            ids = inbox.table(self.ids).sort_by("node").combine_chunks()
            known = numbers(ids["node"])
            builder = RowBuilder(self.plan, self.catalog, lambda node: ids["id"].take(positions(known, node)))
            yield from (builder.rows(name, part) for part in in_slices(name, Matches.of_table(inbox.table(MATCHES))))

    def _in_order(self, summaries: pa.Table) -> pa.Table:
        if not self.plan.options.has_balls:  # they are the pieces of one match
            return pa.table({name: [pc.sum(summaries[name], min_count=0).as_py()] for name in summaries.column_names})
        return summaries if self.plan.options.top else summaries.sort_by("match_id")
