"""A result's tables as DataFrames."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType

from partitioners import PartitionError, jars
from strongsim.arrays import numbers
from strongsim.engines.spark.runtime.exchange import Exchange, Spread
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.engines.spark.runtime.frames import Batches, read_parts, write_frame
from strongsim.engines.spark.runtime.hadoop_files import files_for
from strongsim.engines.spark.runtime.messages import Inbox, MessageType
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.engines.spark.sites.evidence import WrittenEvidence
from strongsim.engines.spark.sites.union import MATCHES, SUMMARIES, UnitedMatches
from strongsim.errors import InputError
from strongsim.kernels.sorting import positions
from strongsim.planner.pattern_plan import Plan
from strongsim.results.match_rows import RowBuilder, in_slices, property_columns
from strongsim.results.memory_tables import MemoryTables
from strongsim.results.tables import Where, select_rows
from strongsim.simulation.matches import Matches
from strongsim.store.catalog import Catalog
from strongsim.store.folders.drafts import list_parts
from strongsim.store.folders.files import LocalFiles

_FEW_ROWS = 20_000  # that the driver may get beyond a limit


class StoredTables:
    """The tables of a result that was written. `listed` are the files in its manifest."""

    def __init__(self, spark: SparkSession, folder: str, listed: Collection[str]) -> None:
        self._frame = cache(lambda name: read_parts(spark, folder, list_parts(listed, name)))

    @failures_explained()
    def table(self, name: str) -> DataFrame:
        return self._frame(name)

    @failures_explained()
    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        return _select(self.table(name), where, limit)

    def write(self, folder: str, names: Collection[str]) -> None:
        for name in names:
            write_frame(self.table(name), f"{folder}/{name}")


class SiteTables:
    """Tables that lie in scratch space as messages, from which tasks build the rows when they are read."""

    def __init__(
        self,
        exchange: Exchange,
        result: UnitedMatches,
        spread: Spread,
        plan: Plan,
        catalog: Catalog,
        evidence: WrittenEvidence | None,
    ) -> None:
        self._exchange, self._messages, self._spread, self._evidence = exchange, result.messages, spread, evidence
        self._rows = _Rows(plan, catalog, result.ids, result.properties)

    def table(self, name: str) -> DataFrame:
        for owner in (*self._messages.owners, *([self._evidence.owner] if self._evidence else ())):
            owner.retain()  # a frame that a user makes of this one holds no owner
        return self._frame(name, {}, None)

    @failures_explained()
    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        """Spark's own limit would end Python workers in mid-stream, and their successors take seconds to start."""
        if name == "evidence":
            return _select(self._frame(name, {}, None), where, limit)
        if limit == 0:
            return to_arrow_schema(self._schema(name)).empty_table()
        frame, is_large = self._frame(name, where, limit), (limit or 0) * self._spread.addresses > _FEW_ROWS
        return to_arrow(frame.limit(limit) if limit and is_large else frame).slice(0, limit)

    def write(self, folder: str, names: Collection[str]) -> None:
        for name in names:
            write_frame(self._frame(name, {}, None), f"{folder}/{name}")

    def _schema(self, name: str) -> StructType:
        return from_arrow_schema(next(self._rows.of(name, {}, Inbox())).schema, prefer_timestamp_ntz=True)

    def _frame(self, name: str, where: Where, limit: int | None) -> DataFrame:
        """Each address gives at most `limit` rows."""
        if name == "evidence" and self._evidence:
            return self._evidence.frame
        rows, like = self._rows, to_arrow_schema(schema := self._schema(name))

        def read(_: int, inbox: Inbox) -> Batches:
            parts = rows.of(name, where, inbox)
            for part in [select_rows(parts, where, limit)] if where or limit else parts:
                yield from part.cast(like).to_batches()

        return self._exchange.frame(read, self._messages.only(*rows.types(name)), self._spread, schema)


class GatheredTables:
    """Tables that were small enough for the driver to union."""

    def __init__(self, spark: SparkSession, held: MemoryTables) -> None:
        self._spark, self._held = spark, held

    def table(self, name: str) -> DataFrame:
        return from_arrow(self._spark, self._held.table(name))

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        return self._held.select(name, where, limit)

    def write(self, folder: str, names: Collection[str]) -> None:
        if isinstance(files_for(self._spark, folder), LocalFiles):
            self._held.write(folder, names)
        else:
            for name in names:
                write_frame(self.table(name).coalesce(1), f"{folder}/{name}")


def _select(frame: DataFrame, where: Where, limit: int | None) -> pa.Table:
    for column, values in where.items():
        if len(values) <= 1000:
            frame = frame.where(frame[column].isin(list(values)))
        else:
            wanted = from_arrow(frame.sparkSession, pa.table({column: values}))
            frame = frame.join(F.broadcast(wanted), frame[column] == wanted[column], "semi")
    return to_arrow(frame if limit is None else frame.limit(limit))


@dataclass(frozen=True)
class _Rows:
    plan: Plan
    catalog: Catalog
    ids: MessageType
    properties: MessageType

    def types(self, name: str) -> list[MessageType]:
        """The messages that a table is made of."""
        return {"matches": [SUMMARIES], "properties": [self.properties]}.get(name, [MATCHES, self.ids])

    def of(self, name: str, where: Where, inbox: Inbox) -> Iterator[pa.Table]:
        """One address's share of a table, or of it at least the rows that meet `where`."""
        if name == "properties":
            yield inbox.table(self.properties).rename_columns(list(property_columns(self.catalog).values()))
        elif name == "matches":
            yield self._in_order(inbox.table(SUMMARIES))
        else:
            ids = inbox.table(self.ids).sort_by("node").combine_chunks()
            known, matches = numbers(ids["node"]), Matches.of_table(inbox.table(MATCHES)).among(where.get("match_id"))
            builder = RowBuilder(self.plan, self.catalog, lambda node: ids["id"].take(positions(known, node)))
            yield from (builder.rows(name, part) for part in in_slices(name, matches))

    def _in_order(self, summaries: pa.Table) -> pa.Table:
        if not self.plan.options.has_balls:  # they are the pieces of one match
            return pa.table({name: [pc.sum(summaries[name], min_count=0).as_py()] for name in summaries.column_names})
        return summaries if self.plan.options.top else summaries.sort_by("match_id")


def graph_frame(vertices: DataFrame, edges: DataFrame) -> Any:
    """A GraphFrame of vertices with `id` and edges with `src` and `dst`. Spark fetches the jars if need be."""
    try:
        return jars.graph_frame(vertices, edges)
    except PartitionError as error:
        raise InputError(str(error)) from error.__cause__
