"""What each partitioner costs at import, and saves in shipment, on the real graphs."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pyarrow.parquet as pq
from benchmarks.harness import Bench, check, median_seconds, patterns, table

import strongsim
from strongsim.api.engine_choice import EngineChoice
from strongsim.api.origin import Origin
from strongsim.api.settings import Settings
from strongsim.api.store_import import write_store
from strongsim.arrays import numbers
from strongsim.engines.spark.runtime.session import start
from strongsim.kernels.sorting import neighbour_lists

FRAGMENTS = 4
QUERIES = {"wordnet": "crafts", "youtube": "cliques"}


def run(bench: Bench) -> None:
    heads = [
        "Query",
        "Partitioner",
        "Import s",
        "Balance",
        "Cut edges",
        "Query s",
        "Nodes shipped",
        "Paper's bound",
        "KiB shipped",
        "KiB in all supersteps",
    ]
    table(f"Partitioners at the sites, with {FRAGMENTS} fragments", heads, _rows(bench))


def _rows(bench: Bench) -> Iterator[list[Any]]:
    spark, folder = start(quiet=True)[0], bench.work / "partitioned"
    for name, source in bench.real.items():
        if name not in QUERIES:
            continue
        files, text = [next(source.glob(f"{part}.csv*")) for part in ("nodes", "edges")], patterns(name)[QUERIES[name]]
        expected = strongsim.load(*files, engine="local").match(text).manifest["counts"]
        for method in ("hash", "range", "label-propagation", "metis"):
            began = time.perf_counter()
            settings = Settings.of(spark=spark, partitioner=method, fragments=FRAGMENTS)
            store = write_store(EngineChoice(Origin(*files), settings, str(folder)), overwrite=True)
            layout = [f"{time.perf_counter() - began:.1f}", f"{store.layout.balance:.2f}"]
            layout.append(f"{store.layout.cut_edges / store.catalog.edge_count:.0%}")
            with strongsim.load(folder, spark=spark, gather_limit=0) as graph:
                manifest = graph.match(text).manifest
                seconds = median_seconds(lambda: graph.match(text), 3)  # noqa: B023
            check(f"{name} by {method} against the local engine", manifest["counts"], expected)
            nodes, size = (sum(site[key] for site in manifest["sites"]) for key in ("nodes_shipped", "bytes_shipped"))
            bound = _paper_bound(folder, store.catalog.node_count, manifest["options"]["radius"])
            moved = sum(sum(exchange["bytes_received"]) for exchange in manifest["exchanges"])
            yield [f"{name} {QUERIES[name]}", method, *layout, f"{seconds:.1f}", nodes, bound, size >> 10, moved >> 10]


def _paper_bound(store: Path, nodes: int, radius: int) -> int:
    """The nodes of all boundary nodes' balls, summed."""
    edges = pq.read_table(store / "edges")
    src, dst = numbers(edges["src"]), numbers(edges["dst"])
    cut = numbers(edges["fragment"].cast("int32")) != numbers(edges["dst_fragment"])
    return _ball_sizes(*neighbour_lists(nodes, src, dst, True), np.union1d(src[cut], dst[cut]), radius)


@numba.njit
def _ball_sizes(start: np.ndarray, neighbour: np.ndarray, centers: np.ndarray, radius: int) -> int:
    seen, ball, total = np.full(len(start), -1), np.empty(len(start), np.int64), 0
    for center in centers:
        ball[0], seen[center], done, size = center, center, 0, 1
        for _ in range(radius):
            layer, done = ball[done:size], size
            for v in layer:
                for x in neighbour[start[v] : start[v + 1]]:
                    if seen[x] != center:
                        ball[size], seen[x] = x, center
                        size += 1
        total += size
    return total
