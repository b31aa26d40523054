"""The rivals of `find` that join tables. Each holds its graph in memory under integer keys, and uses every core.

They are spared some work: they get only the edges of the pattern's type, without parallel ones unless the pattern
names its edges, and they return keys in place of ids.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import duckdb
import kuzu
import pyarrow as pa
import pyarrow.compute as pc
from py4j.protocol import Py4JJavaError

from strongsim.engines.spark.result_tables import graph_frame
from strongsim.engines.spark.runtime.transfer import from_arrow
from strongsim.evaluation.time_limits import TimedOut
from strongsim.language import Query
from strongsim.language.expression_tree import fields
from strongsim.language.printer import condition_text
from strongsim.store.catalog import Tables

TIME_LIMIT = 60


@dataclass(frozen=True)
class Posed:
    """A query with labels, one type at most and conditions across names, which read the same in SQL and Cypher."""

    query: Query
    tables: Tables

    @property
    def names(self) -> list[str]:
        return [node.name for node in self.query.pattern.nodes]

    @property
    def edges(self) -> list[tuple[str, str, str]]:
        """The source, the name and the target."""
        edges = enumerate(self.query.pattern.edges)
        return [(self.names[edge.src], edge.name or f"e{number}", self.names[edge.dst]) for number, edge in edges]

    @property
    def properties(self) -> list[str]:
        """Those of the named edges, as `e.time`."""
        named = [edge.name for edge in self.query.pattern.edges if edge.name]
        return [f"{name}.{each.name}" for name in named for each in self.tables.catalog.edge_properties]

    @property
    def node_rows(self) -> pa.Table:
        read = {
            field.name
            for each in self.query.matches[0].conditions
            for field in fields(each)
            if field.owner in self.names
        }
        return self.tables.nodes.select(["node", "label_set", *read]).rename_columns(["id", "label_set", *read])

    @property
    def edge_rows(self) -> pa.Table:
        rows, catalog = self.tables.edges, self.tables.catalog
        for name in self.query.pattern.edges[0].kind.types:
            rows = rows.filter(pc.field("type") == catalog.types.index(name))
        if self.properties:
            return rows.select(["src", "dst", *(each.name for each in catalog.edge_properties)])
        return rows.group_by(["src", "dst"]).aggregate([])

    def conditions(self, key: Callable[[str], str] = "{}.id".format) -> list[str]:
        nodes, sets = self.query.pattern.nodes, self.tables.catalog.sets_with
        return [
            *(f"{node.name}.label_set = {sets[node.labels[0][0]][0]}" for node in nodes if node.labels),
            *(f"{key(u.name)} <> {key(v.name)}" for u, v in combinations(nodes, 2) if u.labels == v.labels),
            *(condition_text(each) for each in self.query.matches[0].conditions),
        ]

    def columns(self, key: Callable[[str], str] = "{}.id".format) -> list[str]:
        values = [*map(key, self.names), *self.properties]
        return [f"{value} AS c{place}" for place, value in enumerate(values)]


def in_duckdb(posed: Posed) -> Callable[[], pa.Table]:
    """The node table is joined only where a label or a property is asked of it."""
    database, keys, joins = duckdb.connect(), {}, []
    database.from_arrow(posed.node_rows).create("nodes")
    database.from_arrow(posed.edge_rows).create("edges")
    for src, name, dst in posed.edges:
        for node, end in ((src, f"{name}.src"), (dst, f"{name}.dst")):
            joins += [] if keys.setdefault(node, end) == end else [f"{keys[node]} = {end}"]
    conditions = posed.conditions(keys.__getitem__)
    read = [name for name in posed.names if any(f" {name}." in f" {each}" for each in conditions)]
    tables = [*(f"edges {name}" for _, name, _ in posed.edges), *(f"nodes {name}" for name in read)]
    where = " AND ".join([*joins, *(f"{name}.id = {keys[name]}" for name in read), *conditions])
    text = f"SELECT {', '.join(posed.columns(keys.__getitem__))} FROM {', '.join(tables)} WHERE {where}"
    return lambda: database.sql(text).to_arrow_table()


def duckdb_rows(database: duckdb.DuckDBPyConnection, text: str, limit: float) -> pa.Table:
    (timer := threading.Timer(limit, database.interrupt)).start()
    try:
        return database.sql(text).to_arrow_table()
    except duckdb.InterruptException as error:
        raise TimedOut from error
    finally:
        timer.cancel()


def in_kuzu(posed: Posed) -> Callable[[], pa.Table]:
    shape = ", ".join(f"({src}:N)-[{name}:E]->({dst}:N)" for src, name, dst in posed.edges)
    text = f"MATCH {shape} WHERE {' AND '.join(posed.conditions())} RETURN {', '.join(posed.columns())}"
    return partial(kuzu_rows, kuzu_with(posed.node_rows, posed.edge_rows, TIME_LIMIT), text)


def kuzu_with(nodes: pa.Table, edges: pa.Table, limit: int) -> kuzu.Connection:
    """A database with the tables N and E, whose queries may take so many seconds."""
    connection = kuzu.Connection(kuzu.Database(":memory:"))
    types = {
        pa.int32(): "INT32",
        pa.int64(): "INT64",
        pa.float64(): "DOUBLE",
        pa.string(): "STRING",
        pa.bool_(): "BOOL",
    }
    of_nodes, of_edges = ([f"{each.name} {types[each.type]}" for each in rows.schema] for rows in (nodes, edges))
    connection.execute(f"CREATE NODE TABLE N({', '.join(of_nodes)}, PRIMARY KEY (id))")
    connection.execute(f"CREATE REL TABLE E({', '.join(['FROM N TO N', *of_edges[2:]])})")
    connection.execute("COPY N FROM $rows", {"rows": nodes})
    connection.execute("COPY E FROM $rows", {"rows": edges})
    connection.set_query_timeout(1000 * limit)
    return connection


def kuzu_rows(connection: kuzu.Connection, text: str) -> pa.Table:
    try:
        return connection.execute(text).get_as_arrow()
    except RuntimeError as error:
        if "Interrupted" not in str(error) and "buffer pool is full" not in str(error):
            raise
        raise TimedOut from error


def in_graphframes(posed: Posed, spark: Any, output: str) -> Callable[[], None]:
    """It writes its rows as Parquet."""
    spark.catalog.clearCache()
    nodes, edges = (from_arrow(spark, rows).localCheckpoint() for rows in (posed.node_rows, posed.edge_rows))
    frame, motif = graph_frame(nodes, edges), "; ".join("({})-[{}]->({})".format(*edge) for edge in posed.edges)

    def run() -> None:
        found = frame.find(motif).where(" AND ".join(posed.conditions())).selectExpr(*posed.columns())
        within(TIME_LIMIT, spark, lambda: found.write.parquet(output, "overwrite"))

    return run


def within(seconds: float, spark: Any, work: Callable[[], object]) -> None:
    """Cancels Spark's jobs at the limit."""
    timer, began = threading.Timer(seconds, spark.sparkContext.cancelAllJobs), time.perf_counter()
    timer.start()
    try:
        work()
    except Py4JJavaError as error:
        if time.perf_counter() - began < seconds:
            raise
        raise TimedOut from error
    finally:
        timer.cancel()
