"""Sorts the numbered edges into their fragments, with their mirrors, and writes them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from strongsim.engines.spark.ingest.buckets import CELLS, RUN_BYTES, map_frame, to_buckets, unpack_runs
from strongsim.engines.spark.ingest.end_lookup import EdgeRows, Ends
from strongsim.engines.spark.ingest.node_numbers import tasks_to_hold
from strongsim.engines.spark.ingest.store_tables import write_fragments
from strongsim.engines.spark.runtime.frames import Batches, in_tables
from strongsim.engines.spark.runtime.transfer import to_arrow
from strongsim.ingest import node_merge
from strongsim.ingest.edge_rows import BALANCES, add_mirrors, balanced_tables, balances, sort_edges
from strongsim.ingest.pieces import Profile
from strongsim.ingest.schema import TABLE, Schema

_SAMPLE_STEP = 101


class Mirrors(NamedTuple):
    added: int
    given: int  # by tables that list their edges both ways


def write_edges(ends: Ends, nodes: DataFrame, profile: Profile, fragments: int, folder: str) -> Mirrors:
    numbered, schema, balanced, mirrors = ends.numbering(nodes), ends.schema, dict[int, int](), 0
    if schema.direction_column:
        parts = to_arrow(numbered().then(partial(_balances, schema)).as_frame(BALANCES))
        balanced = balanced_tables(parts)
        mirrors = (pc.sum(parts["rows"]).as_py() or 0) - 2 * sum(balanced.values())

    def edges(every: int = 1) -> EdgeRows:
        return numbered(every).then(partial(_with_mirrors, schema, list(balanced)))

    stored = pa.schema(each for each in ends.numbered_schema if each.name != TABLE)
    rows = map_frame(_in_buckets(edges, profile, fragments, mirrors), partial(_sorted_buckets, schema), stored)
    write_fragments(rows, folder, "edges")
    return Mirrors(mirrors, sum(balanced.values()))


def _balances(schema: Schema, batches: Batches) -> Batches:
    for edges in in_tables(batches, RUN_BYTES):
        yield from balances(edges.combine_chunks(), schema.columns("edges")).combine_chunks().to_batches()


def _with_mirrors(schema: Schema, balanced: list[int], batches: Batches) -> Batches:
    return (each for batch in batches for each in add_mirrors(pa.table(batch), schema, balanced).to_batches())


def _in_buckets(edges: Callable[..., EdgeRows], profile: Profile, fragments: int, mirrors: int) -> DataFrame:
    """Sends the edges to buckets, each a part of one fragment."""
    buckets, rows = np.ones(fragments, np.int64), profile.rows["edges"] + mirrors
    if tasks_to_hold(rows, profile, "edges") > 1:
        sample = edges(every=_SAMPLE_STEP).then(lambda batches: (each.select(["fragment"]) for each in batches))
        counts = sample.as_frame(pa.schema({"fragment": pa.int32()})).groupBy("fragment").count()
        for fragment, count in counts.collect():
            # The default fragment is as large as a task, and a sample's error should not split it.
            buckets[fragment] = tasks_to_hold(0.8 * count * _SAMPLE_STEP, profile, "edges")
    cells = edges().then(partial(_to_buckets, buckets)).as_frame(CELLS)
    tasks = min(int(buckets.sum()), tasks_to_hold(8 * rows, profile, "edges"))
    return cells.repartition(tasks, "bucket").sortWithinPartitions("bucket")


def _to_buckets(buckets: np.ndarray, batches: Batches) -> Batches:
    """Fragment f has buckets[f] buckets. Both ends choose among them, so that a hub's edges spread."""
    first_bucket = np.cumsum(buckets) - buckets
    for edges in in_tables(batches, RUN_BYTES):
        fragment, src, dst = (edges[name].to_numpy() for name in ("fragment", "src", "dst"))
        bucket = first_bucket[fragment]
        if buckets.max() > 1:
            mixed = src.view(np.uint32) * np.uint32(0x9E3779B1) + dst.view(np.uint32) * np.uint32(0x85EBCA6B)
            bucket += (mixed >> 12) % buckets[fragment]
        yield from to_buckets(edges, bucket, int(buckets.sum()))


def _sorted_buckets(schema: Schema, cells: Batches) -> Batches:
    for _, batches in unpack_runs(cells):
        yield from sort_edges(node_merge.columns_of(pa.Table.from_batches(batches)), schema).to_batches(1 << 16)
