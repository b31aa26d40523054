"""The local engine with the graph loaded, against the paper's Match+ in C++."""

import json
import statistics
import sys
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from benchmarks.harness import QUICK, SYNTHETIC, Bench, check, command, median_seconds, patterns, table

import strongsim
from strongsim.kernels.jit import always_compile


def run(bench: Bench) -> None:
    ratios, closest, memory = [], [], []
    command(sys.executable, "-m", "benchmarks.in_memory", "wordnet", *bench.files("wordnet"))  # compiles the kernels
    bare = command(sys.executable, "-m", "benchmarks.in_memory").mebibytes

    def rows() -> Iterator[list[Any]]:
        for graph in (*SYNTHETIC, "few-labels", *bench.real):
            theirs, their_run = bench.baseline(graph)
            our_run = command(sys.executable, "-m", "benchmarks.in_memory", graph, *bench.files(graph))
            beyond = (our_run.mebibytes - bare) / their_run.mebibytes
            memory.append([graph, their_run.mebibytes, our_run.mebibytes, f"{beyond:.1f}"])
            for name, ours in json.loads(our_run.output).items():
                seconds, baseline = ours.pop("seconds"), theirs[name]["seconds"]
                check(f"{graph} {name}", ours, {key: theirs[name][key] for key in ours})
                ratios.extend([baseline / seconds] if graph in SYNTHETIC else [])
                closest.extend([(baseline / seconds, f"{graph} {name}")] if max(baseline, seconds) >= 0.01 else [])
                yield [
                    graph,
                    name,
                    ours["matches"],
                    f"{1e3 * baseline:,.1f}",
                    f"{1e3 * seconds:.1f}",
                    f"{baseline / seconds:,.1f}",
                ]

    table("In memory", ["Graph", "Pattern", "Matches", "Match+ ms", "strongsim ms", "Times faster"], rows())
    print(f"\nGeometric mean over the {len(ratios)} synthetic patterns: {statistics.geometric_mean(ratios):.0f} times")
    print(f"The least among patterns of 10 ms or more: {min(closest)[0]:.2f} times, on {min(closest)[1]}")
    heads = ["Graph", "Match+ MiB", "strongsim MiB", f"Times Match+, beyond the {bare} MiB of a query on two nodes"]
    table("Peak memory, loading included", heads, memory)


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
    return counts | {"seconds": median_seconds(query, times)}


if __name__ == "__main__":  # a process for each graph, so that its memory can be measured
    always_compile()
    if sys.argv[1:]:
        loaded = strongsim.load(*sys.argv[2:], engine="local")
        print(json.dumps({name: _measure(loaded, text) for name, text in patterns(sys.argv[1]).items()}))
    else:
        _measure(strongsim.load(pa.table({"src": [1], "dst": [2]}), engine="local"), "(a)-->(b)")
