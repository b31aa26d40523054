"""`find` on patterns of 12 to 32 nodes, against Sun and Luo's SubgraphMatching."""

import re
import statistics
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness import Bench, check, command, median_seconds, table

import strongsim
from strongsim.language import to_text

GRAPHS = ("yeast", "human")
LIMIT = 100_000
_TURNS = 3


def run(bench: Bench) -> None:
    if not bench.subgraph_matching:
        print("\nLarge patterns are left out: --subgraph-matching names no program.")
        return
    heads = [
        "Graph",
        "Queries",
        "First ms",
        "Again ms",
        "Peer ms",
        "Times the peer",
        "Our slowest ms",
        "Its slowest ms",
    ]
    rows = (_row(name, bench.given[name], bench.subgraph_matching) for name in GRAPHS if name in bench.given)
    table(f"Large patterns to LIMIT {LIMIT}, as geometric means", heads, rows)


def _row(name: str, folder: Path, peer: Path) -> list[Any]:
    graph, first, ours, theirs = strongsim.load(folder / "data.graph", engine="local"), [], [], []
    for query, count in (line.split(":") for line in (folder / "counts.txt").read_text().split()):
        file = folder / "queries" / f"{query}.graph"
        find = partial(graph.find, f"{to_text(strongsim.parse(file.read_text()))} LIMIT {LIMIT}")
        first.append(median_seconds(find, 1))
        check(f"{name} {query}", len(find()), int(count))
        ours.append(median_seconds(find, _TURNS))
        theirs.append(statistics.median(_peer(peer, folder / "data.graph", file, int(count)) for _ in range(_TURNS)))
    own, other = map(statistics.geometric_mean, (ours, theirs))
    slowest = (round(1000 * max(each)) for each in (ours, theirs))
    times = (f"{1000 * each:.1f}" for each in (statistics.geometric_mean(first), own, other))
    return [name, len(ours), *times, f"{own / other:.2f}", *slowest]


def _peer(program: Path, data: Path, query: Path, count: int) -> float:
    """The seconds that it reports for all but loading."""
    methods = ["-filter", "GQL", "-order", "GQL", "-engine", "LFTJ", "-num", LIMIT]
    said = dict(re.findall(r"(.+): (\S+)", command(program, "-d", data, "-q", query, *methods).output))
    check(query.name, count, int(said["#Embeddings"]))
    return float(said["Total time (seconds)"])
