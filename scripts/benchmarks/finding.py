"""`find` against DuckDB, Kuzu, igraph's VF2 and GraphFrames. Each must give the same rows."""

import multiprocessing
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import igraph
import pyarrow as pa
import pyarrow.parquet as pq
from baseline import workloads
from benchmarks.harness import QUICK, Bench, check, command, median_seconds, patterns, table
from benchmarks.joins import TIME_LIMIT, Posed, in_duckdb, in_graphframes, in_kuzu

import strongsim
from strongsim.engines.spark.runtime.session import start
from strongsim.evaluation.time_limits import TimedOut
from strongsim.machine import CORES
from strongsim.planner.binder.clauses import parse_query


def _ring(size: int) -> str:
    later = " AND ".join(f"e{i}.time < e{i + 1}.time" for i in range(size - 1))
    return "".join(f"(n{i})-[e{i}]->" for i in range(size)) + f"(n0) WHERE {later}"


WORK = {
    "amlsim": {"ring4": _ring(4), "ring6": _ring(6)},
    "debian": {
        "cycle3": "(a)-[:depends]->(b)-[:depends]->(c)-[:depends]->(a)",
        "cycle2": "(a)-[:depends]->(b)-[:depends]->(a) WHERE a.source_package <> b.source_package",
    },
    "few-labels": {"ring3": patterns("few-labels")["ring3"]},
    "hubs": {"path4": patterns("hubs")["path4"]},
    "paper-1m": {"q10": patterns("paper-1m")["q10"]},
}


def run(bench: Bench) -> None:
    compare("In one process", ["DuckDB", "Kuzu"], _in_process(bench))
    if "hprd" in bench.given:
        _against_vf2(bench.given["hprd"])


def run_on_spark(bench: Bench) -> None:
    compare("On Spark, warm, writing Parquet", ["GraphFrames"], _on_spark(bench))


def compare(
    title: str,
    rivals: list[str],
    measured: Iterator[tuple[str, int, float, list[float | None]]],
    limit: int = TIME_LIMIT,
) -> None:
    ratios = []

    def rows() -> Iterator[list[Any]]:
        for name, count, ours, theirs in measured:
            best = min(filter(None, theirs), default=None)
            ratios.extend([best / ours] if best else [])
            seconds = [f"{each:.4f}" if each else "limit" for each in (ours, *theirs)]
            yield [name, count, *seconds, f"{best / ours:.1f}" if best else ""]

    heads = ["Query", "Rows", *(f"{name} s" for name in ("strongsim", *rivals)), "Times faster than the best"]
    table(f"{title}, with a limit of {limit} s", heads, rows())
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.1f} times. The least: {min(ratios):.1f} times.")


def _in_process(bench: Bench) -> Iterator[tuple[str, int, float, list[float | None]]]:
    for name, store, queries in _stores(bench):
        graph = strongsim.load(store, engine="local")
        for query, text in queries.items():
            posed, rows = Posed(parse_query(text), graph.tables()), graph.find(text).bindings
            theirs = []
            for rival in (in_duckdb, in_kuzu):
                found, seconds = warm(rival(posed))
                theirs.append(seconds)
                if seconds:
                    _check_rows(f"{name} {query}", rows, found, posed)
            yield f"{name} {query}", len(rows), warm(lambda: graph.find(text).bindings)[1] or 0, theirs  # noqa: B023


def _on_spark(bench: Bench) -> Iterator[tuple[str, int, float, list[float | None]]]:
    spark, ours, theirs = start(quiet=True)[0], bench.work / "found", bench.work / "found-by-rival"
    for name, store, queries in _stores(bench):
        graph, tables = strongsim.load(store, spark=spark), strongsim.load(store, engine="local").tables()
        for query, text in queries.items():
            posed = Posed(parse_query(text), tables)
            seconds = warm(lambda: graph.find(text).write(ours, overwrite=True))[1] or 0  # noqa: B023
            rows, rival = pq.read_table(ours / "bindings"), warm(in_graphframes(posed, spark, str(theirs)))[1]
            if rival:
                _check_rows(f"{name} {query}", rows, pq.read_table(theirs), posed)
            yield f"{name} {query}", len(rows), seconds, [rival]


def _stores(bench: Bench) -> Iterator[tuple[str, Path, dict[str, str]]]:
    """Real graphs keep their properties here, unlike in `Bench.store`."""
    for name, queries in WORK.items():
        if name in bench.given:
            nodes, edges = workloads.real_files(bench.given[name])
            store = bench.work / f"{name}.whole.store"
            command("strongsim", "import", "--nodes", nodes, "--edges", edges, "--output", store, "--overwrite")
            yield name, store, queries
        elif name in workloads.WORKLOADS:
            yield name, bench.store(name), queries


def warm(work: Callable[[], Any]) -> tuple[Any, float | None]:
    """What a first run gives, and the median time of the next few. Nothing, if it reaches the limit."""
    try:
        began, answer = time.perf_counter(), work()
        return answer, median_seconds(work, 5 if time.perf_counter() - began < QUICK else 1)
    except TimedOut:
        return None, None


def _check_rows(what: str, ours: pa.Table, theirs: pa.Table, posed: Posed) -> None:
    keys, ids = len(posed.names), posed.tables.nodes["id"]
    own = ours.select([*posed.names, *(each.replace(".", "_") for each in posed.properties)]).columns
    named = [*map(ids.take, theirs.columns[:keys]), *theirs.columns[keys:]]
    check(what, *(Counter(zip(*(each.to_pylist() for each in columns), strict=True)) for columns in (own, named)))


def _against_vf2(folder: Path) -> None:
    expected = dict(line.split(":") for line in (folder / "expected_output.res").read_text().split())
    files = [folder / "queries" / f"{name}.graph" for name in expected]

    def row(processes: int) -> list[Any]:
        with multiprocessing.get_context("spawn").Pool(processes) as pool:
            (ours, our_seconds), (theirs, their_seconds) = (
                warm(partial(pool.map, partial(search, folder / "HPRD.graph"), files, 5)) for search in (_find, _vf2)
            )
        for (name, count), rows, found in zip(expected.items(), ours, theirs, strict=True):
            check(name, len(rows), int(count))
            check(name, sorted([int(id_) for id_ in row.values()] for row in rows.to_pylist()), sorted(found))
        assert our_seconds and their_seconds
        seconds = [f"{our_seconds:.2f}", f"{their_seconds:.2f}", f"{their_seconds / our_seconds:.1f}"]
        return [processes, sum(map(len, ours)), *seconds]

    # A query this small keeps one core busy in either program, so both share the queries out.
    heads = ["Processes", "Rows", "strongsim s", "VF2 s", "Times faster"]
    table(f"The {len(files)} HPRD queries", heads, map(row, (1, CORES)))


def _find(data: Path, query: Path) -> pa.Table:
    return _loaded(data).find(query.read_text()).bindings


@cache
def _loaded(path: Path) -> strongsim.Graph:
    return strongsim.load(path, engine="local")


def _vf2(data: Path, query: Path) -> list[list[int]]:
    (graph, colours), (pattern, wanted) = _coloured(data), _coloured(query)
    return graph.get_subisomorphisms_vf2(pattern, color1=colours, color2=wanted)


@cache
def _coloured(path: Path) -> tuple[Any, list[int]]:
    lines = [line.split() for line in path.read_text().splitlines()]
    colours = [int(line[2]) for line in lines if line[0] == "v"]
    return igraph.Graph(len(colours), [(int(line[1]), int(line[2])) for line in lines if line[0] == "e"]), colours
