"""A result's tables as DataFrames."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from strongsim.folders.files import LocalFiles, literal
from strongsim.matching.memory_tables import MemoryTables
from strongsim.matching.plan import Plan
from strongsim.matching.rows import Speller, in_slices, property_columns
from strongsim.matching.tables import TABLES, Where
from strongsim.spark.query.scans import StoreScans
from strongsim.spark.runtime import mail
from strongsim.spark.runtime.files import files_for
from strongsim.spark.runtime.frames import kept
from strongsim.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.spark.runtime.workspace import Workspace

_NUMBERED = {
    "matches": "match_id long, node_count long, edge_count long, center_count long",
    "nodes": "match_id long, pattern_node string, node_id int, label string, is_center boolean",
    "edges": "match_id long, src int, dst int, type string",
}


class FrameTables:
    """Tables of any size, which stay on the cluster."""

    def __init__(self, frames: dict[str, DataFrame]) -> None:
        self._frames = frames

    @classmethod
    def stored(cls, spark: SparkSession, folder: str) -> "FrameTables":
        return cls({name: spark.read.parquet(literal(f"{folder}/{name}")) for name in TABLES})

    @classmethod
    def spelled(cls, work: Workspace, stored: StoreScans, matches: DataFrame, plan: Plan) -> "FrameTables":
        """From mail that holds matches. Executors spell out the rows, and a join gives nodes their ids."""
        speller = Speller(plan, stored.catalog)

        def numbered(name: str) -> DataFrame:
            def spell(_: int, table: pa.Table) -> Any:
                return (speller.spell(name, part) for part in in_slices(name, table))

            return mail.read(matches, "matches", _NUMBERED[name], spell)

        def nodes_of(_: int, table: pa.Table) -> list[pa.Table]:
            return [pa.table({"node": pc.unique(pc.list_flatten(table["node"]))})]

        matched = kept(work, mail.read(matches, "matches", "node int", nodes_of).distinct()).frame
        known = kept(work, stored.nodes.join(matched, "node", "semi")).frame

        def with_ids(frame: DataFrame, *ends: str) -> DataFrame:
            joined = frame
            for end in ends:
                joined = (
                    joined.join(known.selectExpr(f"node AS {end}", "id"), end).drop(end).withColumnRenamed("id", end)
                )
            return joined.select(*frame.columns)

        heads = numbered("matches")
        if not plan.options.has_balls:
            heads = heads.groupBy("match_id").agg(*(F.sum(name).alias(name) for name in heads.columns[1:]))
        properties = [F.col(f"`{column}`").alias(name) for column, name in property_columns(stored.catalog).items()]
        return cls(
            {
                "matches": heads.coalesce(1) if plan.options.top else work.keep(heads).orderBy("match_id"),
                "nodes": with_ids(numbered("nodes"), "node_id"),
                "edges": with_ids(numbered("edges"), "src", "dst"),
                "properties": known.select(*properties),
            }
        )

    def table(self, name: str) -> DataFrame:
        return self._frames[name]

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        frame = self._frames[name]
        for column, values in where.items():
            if len(values) <= 1000:
                frame = frame.where(frame[column].isin(list(values)))
            else:
                wanted = from_arrow(frame.sparkSession, pa.table({column: values}))
                frame = frame.join(F.broadcast(wanted), frame[column] == wanted[column], "semi")
        return to_arrow(frame if limit is None else frame.limit(limit))

    def write(self, folder: str) -> None:
        for name, frame in self._frames.items():
            frame.write.mode("append").parquet(f"{folder}/{name}")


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
            FrameTables({name: self.table(name).coalesce(1) for name in TABLES}).write(folder)
