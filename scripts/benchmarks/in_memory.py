"""The local engine with the graph loaded, against the paper's Match+ in C++."""

import json
import statistics
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from benchmarks.harness import QUICK, SYNTHETIC, Bench, check, command, median_seconds, patterns, table

import strongsim


def run(bench: Bench) -> None:
    synthetic, real, memory = [], [], []
    bare = command(sys.executable, "-m", "benchmarks.in_memory")

    def rows() -> Iterator[list[Any]]:
        for graph in (*SYNTHETIC, "few-labels", *bench.real):
            theirs, their_run = bench.baseline(graph)
            our_run = command(sys.executable, "-m", "benchmarks.in_memory", graph, *bench.files(graph))
            beyond = (our_run.mebibytes - bare.mebibytes) / their_run.mebibytes
            memory.append([graph, their_run.mebibytes, our_run.mebibytes, f"{beyond:.1f}"])
            for name, ours in json.loads(our_run.output).items():
                seconds, baseline = ours.pop("seconds"), theirs[name]["seconds"]
                check(f"{graph} {name}", ours, {key: theirs[name][key] for key in ours})
                ratios = [baseline / each for each in seconds]
                (real if graph in bench.real else synthetic if graph in SYNTHETIC else []).append(ratios)
                times = (f"{1e3 * each:,.1f}" for each in (baseline, *seconds))
                yield [graph, name, ours["node_rows"] + ours["edge_total"], *times, *(f"{x:,.1f}" for x in ratios)]

    heads = ["Graph", "Pattern", "Rows", "Match+ ms", "To count ms", "With tables ms", "Times faster", "With tables"]
    table("In memory", heads, rows())
    for kind, ratios in (("synthetic", synthetic), ("real", real)):
        counted, read = map(statistics.geometric_mean, zip(*ratios, strict=True))
        print(
            f"\nGeometric mean over the {len(ratios)} {kind} patterns: {counted:.1f} times, or {read:.1f} with tables"
        )
    print(f"\nA query on two nodes takes {1e3 * float(bare.output):.1f} ms")
    heads = ["Graph", "Match+ MiB", "strongsim MiB", f"Times Match+, beyond the {bare.mebibytes} MiB of that query"]
    table("Peak memory, loading included", heads, memory)
    if "debian" in bench.real:
        table("Peak memory of match --output on debian", ["Pattern", "MiB"], _writing(bench))


def _writing(bench: Bench) -> Iterator[list[Any]]:
    words = ["--graph", bench.store("debian"), "--engine", "local", "--output", bench.work / "result", "--overwrite"]
    for name in ("games", "science"):
        match = partial(command, "strongsim", "match", *words, "--pattern", patterns("debian")[name])
        yield [name, match().mebibytes]


def _measure(graph: strongsim.Graph, pattern: str) -> dict[str, Any]:
    def query() -> strongsim.Result:
        result = graph.match(pattern)
        _ = result.matches, result.nodes, result.edges
        return result

    result = query()
    counts = {key: result.manifest["counts"][key] for key in ("matches", "centers", "matched_nodes")}
    counts |= {"node_total": pc.sum(result.matches["node_count"]).as_py()}
    counts |= {"node_rows": len(result.nodes), "edge_total": len(result.edges)}
    times = 5 if sum(result.manifest["seconds"].values()) < QUICK else 1
    del result
    return counts | {"seconds": [median_seconds(each, times) for each in (lambda: len(graph.match(pattern)), query)]}


if __name__ == "__main__":  # a process for each graph, so that its memory can be measured
    if sys.argv[1:]:
        loaded = strongsim.load(*sys.argv[2:], engine="local")
        print(json.dumps({name: _measure(loaded, text) for name, text in patterns(sys.argv[1]).items()}))
    else:
        tiny = strongsim.load(pa.table({"src": [1], "dst": [2]}), engine="local")
        print(median_seconds(lambda: len(tiny.match("(a)-->(b)")), 101))
