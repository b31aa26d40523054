"""Reads a store on Spark. Arrow decodes its files, unless Spark's own scan can skip most of their bytes.

The SQL here is made of our own column names and of integers. Users' text never enters it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type
from pyspark.sql.types import StructType

from strongsim.arrays import widen_long_text
from strongsim.engines.spark.runtime.frames import Batches, in_tables, read_binary, read_parts
from strongsim.engines.spark.runtime.hadoop_files import files_for
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.expressions.values.survey import LISTED, SURVEY, survey
from strongsim.machine import side_by_side
from strongsim.store import older_formats
from strongsim.store.catalog import Property
from strongsim.store.folders.files import LocalFiles
from strongsim.store.fragments import Lineage, Store
from strongsim.store.scan import Scan, codes, estimate_rows, scan_fragment, scan_part, survey_store

TableTask = Callable[[Iterator[pa.Table]], Batches]  # what a task makes of the rows that it scans

# The most nodes for an IN list, by which statistics skip rows; more are joined. `edges` is sorted by neither end.
_LISTED = 1000
_MOST_VALUES = {"node": _LISTED, "src": 0, "dst": 0}
_READ_BY_DRIVER = 4  # a table of this many times the gather limit is read on the driver sooner than a Spark job starts
_ROW_COST = 32  # Spark hands Python a row in about the time that it takes to hand over so many bytes of a file
_PACKED_BYTES = 128 << 20  # Spark gives a task small files up to this, by default
_TABLE_BYTES = 32 << 20


class StoreScans:
    def __init__(self, work: Workspace, store: Store) -> None:
        files = files_for(work.spark, store.folder)
        self.store, self.catalog = replace(store, folder=files.absolute(store.folder)), store.catalog
        self._work, self._is_here = work, isinstance(files, LocalFiles)
        self._tables: dict[str, DataFrame] = {}
        self._listed: dict[str, DataFrame] = {}
        self._scales: dict[tuple[str, str], pa.DataType] = {}
        self.counts: dict[str, DataFrame] = {}  # further columns of the nodes: `node`, and the column where it is not 0

    def table(self, name: str) -> DataFrame:
        if name not in self._tables:
            if self.store.parts(name):
                schema = from_arrow_schema(self._stored_schema(name), prefer_timestamp_ntz=True)
                rows = read_parts(self._work.spark, self.store.folder, self.store.parts(name), schema)
                lacking = older_formats.columns_in_sql(name, self.catalog) if self.store.is_older else {}
                for column, expression in lacking.items():
                    rows = rows.withColumn(column, F.expr(expression))
                self._tables[name] = rows
            else:
                self._tables[name] = from_arrow(self._work.spark, self._stored_schema(name).empty_table())
        return self._tables[name]

    def schema(self, table: str) -> pa.Schema:
        """All that a scan may read."""
        counts = [pa.field(column, pa.int64()) for column in self.counts if table == "nodes"]
        return pa.schema([*self._stored_schema(table), *counts])

    def frame(self, scan: Scan) -> DataFrame:
        """It is one scan. Only the join with a subquery's counts may be a shuffle."""
        rows, tests = self.table(scan.table), list[str]()
        for choice in scan.choices:
            parts = ["true"]
            for column, values in choice.items():
                if values.type == pa.int32() and len(values) <= _MOST_VALUES.get(column, len(values)):
                    parts.append(f"{column} IN ({', '.join(map(str, values.to_pylist()))})" if len(values) else "false")
                else:
                    key = f"_{column}_{len(tests)}"
                    wanted = from_arrow(self._work.spark, pa.table({key: values.unique()}))
                    rows = rows.join(F.broadcast(wanted), F.expr(f"{column} = {key}"), "left")
                    parts.append(f"{key} IS NOT NULL")
            tests.append(" AND ".join(parts))
        rows = rows.where(_any(tests))
        for column in self._counts_in(scan):
            rows = rows.join(self.counts[column], "node", "left").fillna(0, [column])
        return rows.selectExpr(*(f"`{column}`" for column in scan.columns))

    def map(self, scan: Scan, task: TableTask, schema: StructType | str) -> DataFrame:
        """The rows that tasks make of the scanned ones."""
        like = pa.schema(map(self.schema(scan.table).field, scan.columns))
        if not self._arrow_decodes(scan):
            return self.frame(scan).mapInArrow(partial(_map_rows, task, like), schema)
        bare = replace(self.store, files={}, lineage=Lineage())  # neither of which a task needs
        return self._files(scan.table).mapInArrow(partial(_map_files, task, like, bare, scan), schema)

    def gather(self, scan: Scan, limit: int | None = None) -> pa.Table:
        """The rows, on the driver. It stops soon after `limit` of them."""
        sizes = getattr(self.store.layout, scan.table)
        if not self._driver_reads(scan.table) or self._counts_in(scan):
            rows = self.frame(scan)
            is_whole = limit is None or sum(sizes) <= limit
            return widen_long_text(to_arrow(rows if is_whole else rows.limit(min((limit or 0) + 1, 2**31 - 1))))
        found: list[pa.Table] = []

        def read(fragment: int) -> None:
            for rows in scan_fragment(self.store, scan, fragment):
                found.append(rows)
                if limit is not None and sum(map(len, found)) > limit:
                    break

        side_by_side(read, range(len(sizes)))
        empty = self._empty(scan.table).select(list(scan.columns))
        return widen_long_text(pa.concat_tables(found or [empty], promote_options="permissive"))

    def survey(self, table: str, column: str, date_format: str | None, prefixes: Sequence[str]) -> pa.Table:
        """Tasks survey the column, and Spark adds their counts up."""
        if self._driver_reads(table):
            return survey_store(self.store, table, column, date_format, prefixes)

        def survey_rows(tables: Iterator[pa.Table]) -> Batches:
            return iter(survey((rows[0] for rows in tables), date_format, prefixes).to_batches())

        counts = self.map(Scan(table, [column]), survey_rows, from_arrow_schema(SURVEY))
        summed = counts.groupBy("traits", "unit").agg(F.sum("count").alias("count"), F.min("example").alias("example"))
        return to_arrow(summed.orderBy(F.desc("count"), "traits", "unit").limit(LISTED))

    def incoming_edges(self) -> np.ndarray:
        """For each fragment, how many edges lead to its nodes."""
        counts = to_arrow(self.table("edges").groupBy("dst_fragment").count())
        return np.bincount(counts["dst_fragment"], counts["count"], len(self.store.layout.nodes)).astype(np.int64)

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        empty = self.catalog.empty_table("nodes")
        scan = Scan("nodes", empty.column_names, [{column: pa.array(values, empty[column].type)}])
        return self.gather(scan).sort_by("node").combine_chunks()

    def edges_at(self, nodes: np.ndarray, columns: list[str], limit: int, both_ends: bool = False) -> pa.Table | None:
        """The edges with an end among `nodes`, or with both, unless there are more than `limit`."""
        src, dst = self._at("src", nodes), self._at("dst", nodes)
        found = self.gather(Scan("edges", columns, [src | dst] if both_ends else [src, dst]), limit)
        return found if len(found) <= limit else None

    def _at(self, end: str, nodes: np.ndarray) -> dict[str, pa.Array]:
        """Their label sets are named too, since the files are sorted by those."""
        sets = np.unique(self.catalog.label_set_of(nodes))
        return {end: codes(nodes), **({f"{end}_label_set": codes(sets)} if len(sets) <= _LISTED else {})}

    def _arrow_decodes(self, scan: Scan) -> bool:
        """A task opens a mounted file itself. Spark hands it any other whole, which pays if many rows are wanted."""
        sizes = [self.store.files[part] for part in self.store.parts(scan.table)]
        if not sizes or self._counts_in(scan):
            return False
        is_worth_it = _ROW_COST * estimate_rows(scan, self.catalog) >= sum(sizes)
        for_a_task = max(*sizes, min(sum(sizes), _PACKED_BYTES))
        return self._is_here or (is_worth_it and for_a_task <= self._work.memory.file_bytes)

    def _files(self, table: str) -> DataFrame:
        """The `path` of each of a table's files, and its `content` unless tasks can open it."""
        if table not in self._listed:
            files = read_binary(self._work.spark, [f"{self.store.folder}/{part}" for part in self.store.parts(table)])
            self._listed[table] = files.select("path") if self._is_here else files
        return self._listed[table]

    def _counts_in(self, scan: Scan) -> list[str]:
        return [column for column in scan.columns if column in self.counts]

    def _stored_schema(self, table: str) -> pa.Schema:
        """With the types that the files have, of which the catalog knows only the kinds."""
        stored = {each.column: self._stored_type(table, each) for each in self._properties(table)}
        return pa.schema(field.with_type(stored.get(field.name, field.type)) for field in self._empty(table).schema)

    def _driver_reads(self, table: str) -> bool:
        return self._is_here and sum(getattr(self.store.layout, table)) <= _READ_BY_DRIVER * self._work.gather_limit

    def _empty(self, name: str) -> pa.Table:
        empty = self.catalog.empty_table(name).append_column("fragment", codes([]))
        return empty.append_column("dst_fragment", codes([])) if name == "edges" else empty

    def _properties(self, table: str) -> list[Property]:
        return self.catalog.node_properties if table == "nodes" else self.catalog.edge_properties

    def _stored_type(self, table: str, stored: Property) -> pa.DataType:
        """Only the files tell a decimal's scale. Timestamps have no zone there, whatever Spark is set to infer."""
        if stored.kind == "decimal" and self.store.parts(table):
            if (table, stored.column) not in self._scales:
                inferred = read_parts(self._work.spark, self.store.folder, self.store.parts(table)[:1]).schema
                self._scales[table, stored.column] = to_arrow_type(inferred[stored.column].dataType)
            return self._scales[table, stored.column]
        return stored.column_type(pa.timestamp("us")) if stored.kind == "timestamp" else stored.arrow_type


def _map_rows(task: TableTask, like: pa.Schema, batches: Batches) -> Batches:
    return task(rows.cast(like) for rows in in_tables(batches, _TABLE_BYTES))


def _map_files(task: TableTask, like: pa.Schema, store: Store, scan: Scan, files: Batches) -> Batches:
    def scan_files() -> Batches:
        for file in (batch.slice(row, 1) for batch in files for row in range(len(batch))):
            part = "/".join(file["path"][0].as_py().split("/")[-3:])
            content = file["content"][0].as_buffer() if "content" in file.column_names else None
            yield from (
                batch for rows in scan_part(store, scan, part, content) for batch in rows.cast(like).to_batches()
            )

    return task(in_tables(filter(len, scan_files()), _TABLE_BYTES))


def _any(tests: list[str]) -> str:
    """Balanced, since Spark's optimiser recurses once for each level."""
    if len(tests) < 2:
        return f"({tests[0]})" if tests else "false"
    return f"({_any(tests[: len(tests) // 2])} OR {_any(tests[len(tests) // 2 :])})"
