"""Queries that others wrote, and some of several clauses, against DuckDB's joins and Kuzu.

The queries of the Labelled Subgraph Query Benchmark are read from its own folder. These are no LDBC benchmark results.
"""

import re
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain
from pathlib import Path

import duckdb
import kuzu
import pyarrow as pa
from baseline import workloads
from benchmarks.finding import compare, warm
from benchmarks.harness import Bench, check
from benchmarks.joins import duckdb_rows, kuzu_rows, kuzu_with
from pyarrow import csv

import strongsim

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
FORUM = {
    "optional likes and replies": (
        "MATCH (m:Message)-[:HAS_CREATOR]->(p:Person) OPTIONAL MATCH (m)<-[:LIKES]-(fan) "
        "OPTIONAL MATCH (m)<-[:REPLY_OF]-(c) RETURN p.id AS person, count(*) AS n, count(DISTINCT fan) AS fans",
        "SELECT hasCreator_PersonId, count(*), count(DISTINCT PersonId) FROM Message_hasCreator_Person "
        "LEFT JOIN Person_likes_Message USING (MessageId) "
        "LEFT JOIN Comment_replyOf_Message ON ParentMessageId = MessageId GROUP BY ALL",
    ),
    "tags of friends of friends": (
        "MATCH (me:Person)-[:KNOWS*1..2]-(f:Person) WHERE me.id = $me AND f <> me WITH DISTINCT f "
        "MATCH (f)<-[:HAS_CREATOR]-(m)-[:HAS_TAG]->(t) RETURN t.id AS tag, count(*) AS n ORDER BY n DESC LIMIT 10",
        "WITH near AS (SELECT Person2Id AS f FROM Person_knows_Person WHERE Person1Id = $me), "
        "far AS (FROM near UNION SELECT Person2Id FROM near JOIN Person_knows_Person ON Person1Id = f) "
        "SELECT TagId, count(*) AS n FROM far JOIN Message_hasCreator_Person ON hasCreator_PersonId = f "
        "JOIN Message_hasTag_Tag USING (MessageId) WHERE f <> $me GROUP BY TagId ORDER BY n DESC LIMIT 10",
    ),
}
LOANS = (
    "MATCH (p:Person)-[:guarantee*]->(q:Person) WITH DISTINCT p, q MATCH (q)-[:apply]->(l:Loan) "
    "RETURN p.id AS person, count(l) AS loans ORDER BY loans DESC LIMIT 10",
    "WITH RECURSIVE w(p, q) AS (FROM guarantee UNION SELECT p, dst FROM w JOIN guarantee ON src = q) "
    "SELECT p, count(*) AS loans FROM w JOIN apply ON src = q GROUP BY p ORDER BY loans DESC LIMIT 10",
)
_LOAN_EDGES = ("guarantee", "Person"), ("apply", "Loan")

_Edges = dict[tuple[str, ...], Path]  # by the source's label, the verb and the target's label
_Measured = Iterator[tuple[str, int, float, list[float | None]]]


def run(bench: Bench) -> None:
    if folder := bench.given.get("lsqb"):
        compare("LSQB", ["DuckDB", "Kuzu"], _lsqb(folder), TIME_LIMIT)
    graphs = {"lsqb": _forum, "amlsim": _payments, "finbench": _loans}
    if given := [each(bench.given[name]) for name, each in graphs.items() if name in bench.given]:
        compare("Several clauses", ["DuckDB", "Kuzu"], chain(*given), TIME_LIMIT)


def _payments(folder: Path) -> _Measured:
    graph = strongsim.load(*workloads.real_files(folder), engine="local")
    nodes, edges, _ = graph.tables()
    nodes, edges = nodes.select(["node"]).rename_columns(["id"]), edges.select(["src", "dst", "value", "time"])
    database, peer = duckdb.connect(), kuzu_with(nodes, edges, TIME_LIMIT)
    database.from_arrow(nodes).create("nodes")
    database.from_arrow(edges).create("edges")
    for name, texts in PAYMENTS.items():
        yield _measure(name, graph, database, peer, *texts)


def _loans(folder: Path) -> _Measured:
    nodes = {name: folder / f"{name}.csv.gz" for name in ("Person", "Loan")}
    edges = {("Person", verb, dst): folder / f"Person{verb.title()}{dst}.csv.gz" for verb, dst in _LOAN_EDGES}
    typed = [f"{':'.join(name)}={file}" for name, file in edges.items()]
    graph = strongsim.load([f"{name}={file}" for name, file in nodes.items()], typed, engine="local")
    database = duckdb.connect()
    for (_, verb, _), file in edges.items():
        database.from_arrow(_keys(file, "src", "dst")).create(verb)
    for_kuzu = LOANS[0].replace(":guarantee", ":Person_guarantee_Person").replace(":apply", ":Person_apply_Loan")
    yield _measure("loans along guarantees", graph, database, _in_kuzu(nodes, edges), *LOANS, for_kuzu)


def _lsqb(folder: Path) -> _Measured:
    *systems, edges = _open_lsqb(folder)
    for file in sorted((folder / "cypher").glob("q?.cypher")):
        text, sql = file.read_text(), (folder / "sql" / f"{file.stem}.sql").read_text()
        yield _measure(file.stem, *systems, text, sql, _for_kuzu(text, edges))


def _forum(folder: Path) -> _Measured:
    *systems, edges = _open_lsqb(folder)
    me = str(_keys(edges["Person", "knows", "Person"], "src")[0][0])
    for name, texts in FORUM.items():
        text, sql = (each.replace("$me", me) for each in texts)
        yield _measure(name, *systems, text, sql, _for_kuzu(text, edges))


@cache
def _open_lsqb(folder: Path) -> tuple[strongsim.Graph, duckdb.DuckDBPyConnection, kuzu.Connection, _Edges]:
    nodes = {file.stem: file for file in sorted((folder / "data").glob("*.csv")) if "_" not in file.stem}
    edges = {tuple(file.stem.split("_")): file for file in sorted((folder / "data").glob("*_*_*.csv"))}
    labelled = [f"{name}{':Message' * (name in _MESSAGES)}={file}" for name, file in nodes.items()]
    graph = strongsim.load(labelled, [f"{_type(verb)}={file}" for (_, verb, _), file in edges.items()], engine="local")
    return graph, _in_duckdb(folder, edges), _in_kuzu(nodes, edges), edges


def _keys(file: Path, *names: str) -> pa.Table:
    """A file's first columns."""
    rows = csv.read_csv(file, parse_options=csv.ParseOptions(delimiter="|"))
    return pa.table(rows.columns[: len(names)], list(names))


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


def _in_duckdb(folder: Path, edges: _Edges) -> duckdb.DuckDBPyConnection:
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


def _in_kuzu(nodes: dict[str, Path], edges: _Edges) -> kuzu.Connection:
    peer = kuzu.Connection(kuzu.Database(":memory:"))
    for name, file in nodes.items():
        peer.execute(f"CREATE NODE TABLE {name}(id INT64, PRIMARY KEY (id))")
        peer.execute(f"COPY {name} FROM $rows", {"rows": _keys(file, "id")})
    for (src, verb, dst), file in edges.items():
        peer.execute(f"CREATE REL TABLE {src}_{verb}_{dst}(FROM {src} TO {dst})")
        peer.execute(f"COPY {src}_{verb}_{dst} FROM $rows", {"rows": _keys(file, "src", "dst")})
    peer.set_query_timeout(1000 * TIME_LIMIT)
    return peer


def _for_kuzu(text: str, edges: _Edges) -> str:
    """As its own tests write these queries. Each edge names only the tables that fit its ends, which is far quicker."""
    text = text.replace(":Message", f":{':'.join(_MESSAGES)}")
    labels = dict(re.findall(r"\((\w+)(:[\w:]+)", text))

    def name_tables(edge: re.Match[str]) -> str:
        ends = [labels.get(edge[side], edge[side]).split(":")[1:] for side in ("near", "far")]
        src, dst = reversed(ends) if edge["back"] else ends
        own = (x for x in edges if _type(x[1]) == edge["type"] and x[0] in (src or x) and x[2] in (dst or x))
        return f"({edge['near']}){edge['back']}-[:{'|:'.join(map('_'.join, own))}{edge['hops']}]"

    edge = r"\((?P<near>[\w:]*)\)(?P<back><?)-\[:(?P<type>\w+)(?P<hops>[*\d.]*)\](?=->?\((?P<far>[\w:]*))"
    text = re.sub(edge, name_tables, text)
    text = re.sub(r"(\w+) <> (\w+)", r"id(\1) <> id(\2)", text)
    return re.sub(r"NOT (\(.*\))", r"NOT EXISTS { MATCH \1 }", text)
