"""Queries that others wrote, and some of several clauses, against DuckDB's joins and Kuzu.

The queries of the Labelled Subgraph Query Benchmark are read from its own folder. These are no LDBC benchmark results.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import duckdb
import kuzu
import pyarrow as pa
from baseline import workloads
from benchmarks.finding import compare, warm
from benchmarks.harness import Bench, check
from benchmarks.joins import duckdb_rows, kuzu_rows, kuzu_with

import strongsim
from strongsim.kernels.jit import always_compile

TIME_LIMIT = 60
_MESSAGES = ("Post", "Comment")

# For each, our query, the SQL and Kuzu's, which must keep two edges apart by hand.
PAYMENTS = {
    "in against out": (
        "MATCH ()-[i]->(m) WITH m, sum(i.value) AS got OPTIONAL MATCH (m)-[o]->() WITH m, got, sum(o.value) AS gave "
        "WHERE got > 2000 AND 0.9 * got <= gave <= got RETURN m",
        "SELECT dst FROM (SELECT dst, sum(value) AS got FROM edges GROUP BY dst) LEFT JOIN (SELECT src, sum(value) "
        "AS gave FROM edges GROUP BY src) ON src = dst "
        "WHERE got > 2000 AND coalesce(gave, 0) BETWEEN 0.9 * got AND got",
        "MATCH (:N)-[i:E]->(m:N) WITH m, sum(i.value) AS got OPTIONAL MATCH (m)-[o:E]->(:N) "
        "WITH m, got, sum(o.value) AS gave WHERE got > 2000 AND 0.9 * got <= gave AND gave <= got RETURN m.id",
    ),
    "a count for each account": (
        "MATCH (a) RETURN a, COUNT { (a)-[e]->()-[f]->(a) WHERE e.time < f.time } AS returned",
        "SELECT id, coalesce(n, 0) FROM nodes LEFT JOIN (SELECT e.src, count(*) AS n FROM edges e JOIN edges f "
        "ON e.dst = f.src AND f.dst = e.src WHERE e.time < f.time GROUP BY e.src) ON src = id",
        "MATCH (a:N) RETURN a.id, COUNT { MATCH (a)-[e:E]->(:N)-[f:E]->(a) WHERE e.time < f.time }",
    ),
}

_Measured = Iterator[tuple[str, int, float, list[float | None]]]


def run(bench: Bench) -> None:
    always_compile()
    if folder := bench.given.get("lsqb"):
        compare("LSQB", ["DuckDB", "Kuzu"], _lsqb(folder), TIME_LIMIT)
    if folder := bench.given.get("amlsim"):
        compare("Several clauses on amlsim", ["DuckDB", "Kuzu"], _payments(folder), TIME_LIMIT)


def _payments(folder: Path) -> _Measured:
    graph = strongsim.load(*workloads.real_files(folder), engine="local")
    nodes, edges, _ = graph.tables()
    nodes, edges = nodes.select(["node"]).rename_columns(["id"]), edges.select(["src", "dst", "value", "time"])
    database, peer = duckdb.connect(), kuzu_with(nodes, edges, TIME_LIMIT)
    database.from_arrow(nodes).create("nodes")
    database.from_arrow(edges).create("edges")
    for name, texts in PAYMENTS.items():
        yield _measure(name, graph, database, peer, *texts)


def _lsqb(folder: Path) -> _Measured:
    tables = {file.stem: file for file in sorted((folder / "data").glob("*.csv"))}
    nodes = [f"{name}{':Message' * (name in _MESSAGES)}={file}" for name, file in tables.items() if "_" not in name]
    edges = {tuple(name.split("_")): file for name, file in tables.items() if name.count("_") == 2}
    graph = strongsim.load(nodes, [f"{_type(verb)}={file}" for (_, verb, _), file in edges.items()], engine="local")
    database, peer = _in_duckdb(folder, edges), _in_kuzu(tables, edges)
    for file in sorted((folder / "cypher").glob("q?.cypher")):
        text, sql = file.read_text(), (folder / "sql" / f"{file.stem}.sql").read_text()
        yield _measure(file.stem, graph, database, peer, text, sql, _for_kuzu(text))


def _measure(
    name: str, graph: strongsim.Graph, database: duckdb.DuckDBPyConnection, peer: kuzu.Connection, *texts: str
) -> tuple[str, int, float, list[float | None]]:
    found, seconds = warm(lambda: graph.find(texts[0]).bindings)
    rivals = warm(partial(duckdb_rows, database, texts[1], TIME_LIMIT)), warm(partial(kuzu_rows, peer, texts[2]))
    for rows, time in rivals:
        if time:
            check(name, _summary(found), _summary(rows))
    return name, len(found), seconds or 0, [time for _, time in rivals]


def _summary(rows: pa.Table) -> object:
    """Rivals give numbers for ids, so this is the last column if it has counts, or else the number of rows."""
    return sorted(rows.columns[-1].to_pylist()) if len(rows) == 1 or rows.num_columns > 1 else len(rows)


def _type(verb: str) -> str:
    return re.sub("[A-Z]", r"_\g<0>", verb).upper()


def _in_duckdb(folder: Path, edges: dict[tuple[str, ...], Path]) -> duckdb.DuckDBPyConnection:
    """The benchmark's own schema, in which an edge that each node has once is a column of that node's table."""
    database = duckdb.connect()
    database.sql((folder / "sql" / "schema.sql").read_text())
    for name, file in edges.items():
        database.read_csv(str(file), names=["src", "dst"]).create(f"edges_{'_'.join(name)}")
    for (table,) in database.sql("SELECT name FROM (SHOW TABLES) WHERE name NOT LIKE 'edges%'").fetchall():
        if "_" in table:
            database.sql(f"INSERT INTO {table} FROM edges_{table}")
            continue
        database.read_csv(str(folder / "data" / f"{table}.csv"), names=["id"]).create(f"nodes_{table}")
        columns, joins = ["id"], []
        for column in (each.removesuffix("Id") for each in database.table(table).columns[1:]):
            is_incoming = column[0].isupper()
            edge, near, far = (
                (f"{column}_{table}", "dst", "src") if is_incoming else (f"{table}_{column}", "src", "dst")
            )
            columns.append(f"edges_{edge}.{far}")
            joins.append(f"LEFT JOIN edges_{edge} ON edges_{edge}.{near} = id")
        database.sql(f"INSERT INTO {table} SELECT {', '.join(columns)} FROM nodes_{table} {' '.join(joins)}")
    database.sql("INSERT INTO Person_knows_Person SELECT dst, src FROM edges_Person_knows_Person")
    database.sql((folder / "sql" / "views.sql").read_text())
    return database


def _in_kuzu(tables: dict[str, Path], edges: dict[tuple[str, ...], Path]) -> kuzu.Connection:
    peer = kuzu.Connection(kuzu.Database(":memory:"))
    for name in (name for name in tables if "_" not in name):
        peer.execute(f"CREATE NODE TABLE {name}(id INT64, PRIMARY KEY (id))")
        peer.execute(f"COPY {name} FROM '{tables[name]}' (header=true)")
    for verb in {verb for _, verb, _ in edges}:
        own = {(src, dst): file for (src, each, dst), file in edges.items() if each == verb}
        peer.execute(f"CREATE REL TABLE {_type(verb)}({', '.join(f'FROM {src} TO {dst}' for src, dst in own)})")
        for (src, dst), file in own.items():
            peer.execute(f"COPY {_type(verb)} FROM '{file}' (header=true, delim='|', from='{src}', to='{dst}')")
    peer.set_query_timeout(1000 * TIME_LIMIT)
    return peer


def _for_kuzu(text: str) -> str:
    """A node has one table there, nodes are compared by id(), and a pattern in a condition needs braces."""
    text = re.sub(r"(\w+) <> (\w+)", r"id(\1) <> id(\2)", text.replace(":Message", f":{':'.join(_MESSAGES)}"))
    return re.sub(r"NOT (\(.*\))", r"NOT EXISTS { MATCH \1 }", text)
