"""Small answers with many bindings behind them, rankings and unbounded paths, against DuckDB and Kuzu.

Each rival gets the query as someone who knows it would write it, with integer keys, and only the edges that matter.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
from baseline import workloads
from benchmarks.finding import compare, warm
from benchmarks.harness import Bench, check
from benchmarks.joins import duckdb_rows, kuzu_rows, kuzu_with

import strongsim

TIME_LIMIT = 10
_ANY_WALK = "WITH RECURSIVE w(a, b, n) AS (SELECT src, dst, 1 FROM edges UNION SELECT a, dst, n + 1 FROM w, edges"


class Question(NamedTuple):
    graph: str
    find: str
    sql: str
    cypher: str
    repeats: bool = False
    types: tuple[str, ...] = ()  # of the edges that matter; of two, the rivals call the second's `last`
    start: tuple[str, str] = ("id", "1")  # a column and a value, of the node that is $one
    weight: str | None = None  # their property, which keeps parallel edges apart


QUESTIONS = {
    "within 5 hops of one node": Question(
        "sparse-400k",
        "(a)-[*1..5]->(b {id: '1'}) RETURN a",
        "WITH RECURSIVE w(a, n) AS (SELECT src, 1 FROM edges WHERE dst = $one UNION "
        "SELECT src, n + 1 FROM w, edges WHERE dst = a AND n < 5) SELECT DISTINCT a FROM w WHERE a <> $one",
        "MATCH (b:N {id: $one})<-[:E* SHORTEST 1..5]-(a:N) WHERE a.id <> b.id RETURN a.id",
    ),
    "ten pairs within 4 hops": Question(
        "sparse-400k",
        "(a)-[*1..4]->(b) LIMIT 10",
        f"{_ANY_WALK} WHERE src = b AND n < 4) SELECT DISTINCT a, b FROM w WHERE a <> b LIMIT 10",
        "MATCH (a:N)-[:E* SHORTEST 1..4]->(b:N) WHERE a.id <> b.id RETURN a.id, b.id LIMIT 10",
    ),
    "back in 3 to 6 hops": Question(
        "amlsim",
        "(a)-[*3..6]->(a)",
        f"{_ANY_WALK} WHERE src = b AND n < 3) "
        "SELECT DISTINCT x.a FROM w x, w y WHERE x.b = y.a AND y.b = x.a AND x.n + y.n >= 3",
        "MATCH (a:N)-[:E*3..6]->(a) RETURN DISTINCT a.id",
    ),
    "three senders": Question(
        "amlsim",
        "(a)-->(h), (b)-->(h), (c)-->(h) RETURN DISTINCT h",
        "SELECT dst FROM edges WHERE src <> dst GROUP BY dst HAVING count(*) >= 3",
        "MATCH (a:N)-[:E]->(h:N) WHERE a.id <> h.id WITH h.id AS h, count(*) AS n WHERE n >= 3 RETURN h",
    ),
    "count of walks of three edges": Question(
        "human",
        "(a)-->(b)-->(c)-->(d) RETURN count(*)",
        "SELECT sum(i.n * o.n)::BIGINT FROM edges, (SELECT dst AS b, count(*) AS n FROM edges GROUP BY dst) i, "
        "(SELECT src AS c, count(*) AS n FROM edges GROUP BY src) o WHERE src = b AND dst = c",
        "MATCH (a:N)-[:E]->(b:N)-[:E]->(c:N)-[:E]->(d:N) RETURN count(*)",
        repeats=True,
    ),
}
RANKINGS = {
    "the ten that receive most": Question(
        "amlsim",
        "(s)-[t]->(a) RETURN a, sum(t.value) AS total ORDER BY total DESC LIMIT 10",
        "SELECT dst, sum(value) AS total FROM edges GROUP BY dst ORDER BY total DESC LIMIT 10",
        "MATCH (s:N)-[t:E]->(a:N) RETURN a.id, sum(t.value) AS total ORDER BY total DESC LIMIT 10",
        repeats=True,
        weight="value",
    ),
    "30 senders or more": Question(
        "amlsim",
        "(s)-->(a) WITH a, count(DISTINCT s) AS n WHERE n >= 30 RETURN a, n",
        "SELECT dst, count(DISTINCT src) AS n FROM edges WHERE src <> dst GROUP BY dst HAVING n >= 30",
        "MATCH (s:N)-[:E]->(a:N) WHERE s.id <> a.id WITH a.id AS a, count(DISTINCT s.id) AS n "
        "WHERE n >= 30 RETURN a, n",
        weight="value",
    ),
    "the 20 with most dependants within two steps": Question(
        "debian",
        "(a)-[:depends*1..2]->(b) RETURN b, count(DISTINCT a) AS n ORDER BY n DESC LIMIT 20",
        "SELECT b, count(*) AS n FROM (SELECT src AS a, dst AS b FROM edges UNION "
        "SELECT x.src, y.dst FROM edges x, edges y WHERE x.dst = y.src) WHERE a <> b "
        "GROUP BY b ORDER BY n DESC LIMIT 20",
        "MATCH (a:N)-[:E*1..2]->(b:N) WHERE a.id <> b.id RETURN b.id, count(DISTINCT a.id) AS n "
        "ORDER BY n DESC LIMIT 20",
        types=("depends",),
    ),
}
_KUZU_DEPTH = 100  # it needs an upper bound
_PARTS = "SELECT DISTINCT a, dst FROM w, edges WHERE src = b AND last AND a <> dst"
_UP = "UNION SELECT a, dst FROM w, edges WHERE src = b AND NOT last"
_IS_A = f"-[:E*0..{_KUZU_DEPTH} (e, n | WHERE NOT e.last)]->(:N)-[f:E]->(b:N) WHERE f.last AND a.id <> b.id"


def _distances(near: str, far: str, where: str = "true") -> str:
    """Breadth first: USING KEY keeps one row a node, and `recurring` has those that were reached."""
    return (
        "WITH RECURSIVE w(a, n) USING KEY (a) AS (SELECT $one, 0 UNION ALL "
        f"SELECT DISTINCT {far}, n + 1 FROM w, edges WHERE {near} = a AND {where} "
        f"AND {far} NOT IN (SELECT a FROM recurring.w)) SELECT a, n FROM w WHERE n > 0"
    )


PATHS = {
    "all that depends on libssl3, with its distance": Question(
        "debian",
        "p = (a)-[:depends*]->(b {id: 'libssl3'}) RETURN a, length(p)",
        _distances("dst", "src"),
        f"MATCH (b:N {{id: $one}})<-[p:E* SHORTEST 1..{_KUZU_DEPTH}]-(a:N) WHERE a.id <> b.id RETURN a.id, length(p)",
        types=("depends",),
        start=("id", "libssl3"),
    ),
    "the packages on a cycle": Question(
        "debian",
        "(a)-[:depends*]->(a)",
        "WITH RECURSIVE w(a, b) AS (SELECT src, dst FROM edges UNION SELECT a, dst FROM w, edges WHERE src = b) "
        "SELECT a FROM w WHERE a = b",
        f"MATCH (a:N)-[:E]->(b:N)-[:E* SHORTEST 1..{_KUZU_DEPTH}]->(a) RETURN DISTINCT a.id",
        types=("depends",),
    ),
    "is_a* part_of, from one synset": Question(
        "wordnet",
        "(a {id: 'n05567217'})-/is_a* part_of/->(b)",
        f"WITH RECURSIVE w(a, b) AS (SELECT $one, $one {_UP}) {_PARTS}",
        f"MATCH (a:N {{id: $one}}){_IS_A} RETURN DISTINCT a.id, b.id",
        types=("is_a", "part_of"),
        start=("id", "n05567217"),
    ),
    "is_a* part_of, from all": Question(
        "wordnet",
        "(a)-/is_a* part_of/->(b)",
        f"WITH RECURSIVE w(a, b) AS (SELECT DISTINCT src, src FROM edges {_UP}) {_PARTS}",
        f"MATCH (a:N){_IS_A} RETURN DISTINCT a.id, b.id",
        types=("is_a", "part_of"),
    ),
    "flights from AUS by legs under 300 miles": Question(
        "air-routes",
        "p = (a {code: 'AUS'})-[e:route WHERE e.dist < 300]->+(b) RETURN b, length(p)",
        _distances("src", "dst", "dist < 300"),
        f"MATCH (a:N {{id: $one}})-[p:E* SHORTEST 1..{_KUZU_DEPTH} (e, n | WHERE e.dist < 300)]->(b:N) "
        "WHERE a.id <> b.id RETURN b.id, length(p)",
        types=("route",),
        start=("code", "AUS"),
        weight="dist",
    ),
}


def run(bench: Bench) -> None:
    compare("Small answers", ["DuckDB", "Kuzu"], _measured(bench, QUESTIONS), TIME_LIMIT)


def run_rankings(bench: Bench) -> None:
    compare("Rankings", ["DuckDB", "Kuzu"], _measured(bench, RANKINGS), TIME_LIMIT)


def run_paths(bench: Bench) -> None:
    compare("Unbounded paths", ["DuckDB", "Kuzu"], _measured(bench, PATHS), TIME_LIMIT)


def _measured(bench: Bench, questions: dict[str, Question]) -> Iterator[tuple[str, int, float, list[float | None]]]:
    for name, question in questions.items():
        if not (graph := _loaded(bench, question.graph)):
            continue
        found, seconds = warm(partial(_rows, graph, question))
        theirs = []
        for rival in _rivals(graph, question):
            rows, time = warm(rival)
            theirs.append(time)
            if time:
                check(name, _summary(found, question), _summary(rows, question))
        yield f"{question.graph}: {name}", len(found), seconds or 0, theirs


def _loaded(bench: Bench, name: str) -> strongsim.Graph | None:
    if name in workloads.WORKLOADS:
        return strongsim.load(bench.store(name), engine="local")
    if not (folder := (bench.real | bench.given).get(name)):
        return None
    return strongsim.load(
        *([folder / "data.graph"] if name == "human" else workloads.real_files(folder)), engine="local"
    )


def _rows(graph: strongsim.Graph, question: Question) -> pa.Table:
    return graph.find(question.find, repeats=question.repeats).bindings


def _rivals(graph: strongsim.Graph, question: Question) -> list[Callable[[], pa.Table]]:
    nodes, edges, catalog = graph.tables()
    codes, (column, value) = list(map(catalog.types.index, question.types)), question.start
    edges = edges.filter(pc.field("type").isin(codes)) if codes else edges
    edges = edges.append_column("last", pc.equal(edges["type"], codes[-1] if codes else 0))
    ends, one = ["src", "dst", *["last"] * (len(codes) > 1)], pc.index(nodes[column].cast(pa.string()), value).as_py()
    edges = edges.select([*ends, question.weight]) if question.weight else edges.group_by(ends).aggregate([])
    database = duckdb.connect()
    database.from_arrow(edges).create("edges")
    kuzu = kuzu_with(nodes.select(["node"]).rename_columns(["id"]), edges, TIME_LIMIT)
    kuzu.execute(f"CALL var_length_extend_max_depth={_KUZU_DEPTH}")
    sql, cypher = (text.replace("$one", str(one)) for text in (question.sql, question.cypher))
    return [partial(duckdb_rows, database, sql, TIME_LIMIT), partial(kuzu_rows, kuzu, cypher)]


def _summary(rows: pa.Table, question: Question) -> Any:
    """Rivals give numbers for ids, so this is the values of an aggregate or a length, or else the number of rows."""
    has_aggregate = any(f"{name}(" in question.find for name in ("count", "sum", "length"))
    return sorted(round(value, 4) for value in rows.columns[-1].to_pylist()) if has_aggregate else len(rows)
