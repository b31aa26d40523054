"""Sorts the numbered edges into their fragments, writes them, and counts what the manifest says of them."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.folders.files import LocalFiles
from strongsim.folders.publishing import rows_lost
from strongsim.inputs import merging
from strongsim.inputs.pieces import Profile
from strongsim.matching.arrays import distinct
from strongsim.spark.importing.ends import Ends, mapped
from strongsim.spark.importing.numbering import tasks_to_hold
from strongsim.spark.importing.writing import written
from strongsim.spark.runtime.attempts import TaskFiles, task_files
from strongsim.spark.runtime.files import files_for
from strongsim.spark.runtime.frames import Batches, counting, in_tables
from strongsim.spark.runtime.letters import rows_by_address
from strongsim.spark.runtime.parcels import unwrap, wrapping
from strongsim.spark.runtime.transfer import to_arrow
from strongsim.spark.runtime.workspace import Workspace
from strongsim.store.catalog import LISTED_PAIRS
from strongsim.store.fragments import write_part

_SAMPLE_STEP = 101
_RUN_BYTES = 32 << 20
_CELLS = pa.schema({"bucket": pa.int32(), "cell": pa.binary()})
# How many edges have a key, for each thing that is counted. Boundary nodes are bits instead, 64 nodes to a key.
_TALLIES = pa.schema({"of": pa.string(), "key": pa.int64(), "edges": pa.int64(), "bits": pa.int64()})


class EdgeCounts(NamedTuple):
    by_fragment: list[int]
    by_type: np.ndarray  # those without one come first
    label_pairs: list[list[int]]
    cut: int
    boundary_nodes: int


def write_edges(
    work: Workspace, ends: Ends, nodes: DataFrame, profile: Profile, fragments: int, folder: str
) -> EdgeCounts:
    """Into `folder`/edges. Tasks write the files where they have mounted it, since the JVM takes a row at a time."""
    cells, files = _in_buckets(work, ends.numbering(nodes), profile, fragments), files_for(work.spark, folder)
    properties, counted = ends.schema.columns("edges"), partial(_counted, fragments, len(ends.schema.types))
    if isinstance(files, LocalFiles):
        with task_files(folder) as targets:
            counts = counted(work.keep(mapped(cells, partial(_write_buckets, targets, properties), _TALLIES)))
        sent, found = sum(counts.by_fragment), files.count_rows(f"{folder}/edges")
    else:
        edges, seen = counting(mapped(cells, partial(_bucket_rows, properties), ends.numbered_schema))
        counts = counted(work.keep(mapped(written(edges, f"{folder}/edges", merging.EDGE_ORDER), _tally, _TALLIES)))
        sent, found = seen() if profile.rows["edges"] else 0, sum(counts.by_fragment)
    if sent != found:  # or lost edges would pass for repeats
        raise rows_lost(folder, "edges", sent, found)
    return counts


def _in_buckets(work: Workspace, edges: Callable[..., DataFrame], profile: Profile, fragments: int) -> DataFrame:
    """Sends the edges in packed cells to buckets, each a part of one fragment."""
    buckets, rows = np.ones(fragments, np.int64), profile.rows["edges"]
    if tasks_to_hold(rows, profile, "edges") > 1:
        for fragment, sampled in edges(every=_SAMPLE_STEP).groupBy("fragment").count().collect():
            # The default fragment is as large as a task, and a sample's error should not split it.
            buckets[fragment] = tasks_to_hold(0.8 * sampled * _SAMPLE_STEP, profile, "edges")
    cells = edges(then=partial(_to_buckets, work.new_folder("parcels"), buckets), like=_CELLS)
    tasks = min(4 * int(buckets.sum()), tasks_to_hold(8 * rows, profile, "edges"))  # with some to spare, few share one
    return cells.repartition(tasks, "bucket").sortWithinPartitions("bucket")


def _to_buckets(parcels: str, buckets: np.ndarray, batches: Batches) -> Batches:
    """Fragment f has buckets[f] buckets. Both ends choose among them, so that a hub's edges spread."""
    first_bucket = np.cumsum(buckets) - buckets
    for edges in map(pa.Table.combine_chunks, in_tables(batches, _RUN_BYTES)):
        fragment, src, dst = (edges[name].to_numpy() for name in ("fragment", "src", "dst"))
        bucket = first_bucket[fragment]
        if buckets.max() > 1:
            mixed = src.view(np.uint32) * np.uint32(0x9E3779B1) + dst.view(np.uint32) * np.uint32(0x85EBCA6B)
            bucket += (mixed >> 12) % buckets[fragment]
        with wrapping(parcels) as wrap:
            for number, rows in rows_by_address(bucket):
                yield pa.record_batch([[number], [wrap(edges.take(rows))]], schema=_CELLS)


def _sorted_buckets(properties: list[str], batches: Batches) -> Iterator[tuple[int, pa.Table]]:
    cells = (each for batch in batches for each in zip(batch["bucket"].to_pylist(), batch["cell"], strict=True))
    for bucket, own in groupby(cells, key=lambda each: each[0]):
        columns = merging.columns_of(pa.concat_tables(unwrap(cell.as_py()) for _, cell in own))
        yield bucket, merging.distinct_edges(columns, properties)


def _bucket_rows(properties: list[str], batches: Batches) -> Batches:
    for _, edges in _sorted_buckets(properties, batches):
        yield from edges.to_batches(1 << 16)


def _write_buckets(files: TaskFiles, properties: list[str], batches: Batches) -> Batches:
    for bucket, edges in _sorted_buckets(properties, batches):
        stored = edges.drop_columns("fragment")
        with files.writing(f"edges/fragment={edges['fragment'][0]}/part-{bucket}.parquet") as path:
            write_part(path, stored.schema, [stored])
        yield from _tallies(edges)


def _tally(batches: Batches) -> Batches:
    for edges in in_tables(batches, _RUN_BYTES):
        yield from _tallies(edges)


def _tallies(edges: pa.Table) -> Batches:
    def column(name: str) -> np.ndarray:
        return edges[name].to_numpy()

    def rows(of: str, key: np.ndarray, count: np.ndarray, bits: np.ndarray) -> pa.RecordBatch:
        return pa.record_batch([pa.repeat(of, len(key)), key.astype(np.int64), count, bits], schema=_TALLIES)

    is_cut = column("fragment") != column("dst_fragment")
    pair = column("src_label_set").astype(np.int64) << 32 | column("dst_label_set")
    for of, keys in ("fragment", column("fragment")), ("type", column("type") + 1), ("cut", is_cut), ("pair", pair):
        key, count = (each.to_numpy(zero_copy_only=False) for each in pa.array(keys).value_counts().flatten())
        yield rows(of, key, count, np.zeros_like(count))
    boundary = distinct(np.append(column("src")[is_cut], column("dst")[is_cut]))
    word, first = np.unique(boundary >> 6, return_index=True)
    bits = np.bitwise_or.reduceat(np.int64(1) << (boundary & 63).astype(np.int64), first)
    yield rows("boundary", word, np.zeros_like(bits), bits)


def _counted(fragments: int, types: int, tallies: DataFrame) -> EdgeCounts:
    summed = tallies.groupBy("of", "key").agg(F.expr("sum(edges) AS count"), F.expr("bit_or(bits) AS bits"))
    few = summed.where("of IN ('fragment', 'type', 'cut')").drop("bits")
    pairs = summed.where("of = 'pair'").drop("bits").orderBy(F.desc("count"), "key").limit(LISTED_PAIRS)
    boundary = summed.where("of = 'boundary'").groupBy("of").agg(F.expr("0L"), F.expr("sum(bit_count(bits))"))
    rows = to_arrow(few.union(pairs).union(boundary)).sort_by([("count", "descending"), ("key", "ascending")])

    def of(name: str) -> list[np.ndarray]:
        return [column.to_numpy() for column in rows.filter(pc.field("of") == name).columns[1:]]

    def by_key(name: str, keys: int) -> np.ndarray:
        key, count = of(name)
        return np.bincount(key, count, keys).astype(np.int64)

    pair, count = of("pair")
    label_pairs = np.column_stack([*np.divmod(pair, 2**32), count]).tolist()
    cut, boundary_nodes = int(by_key("cut", 2)[1]), int(by_key("boundary", 1)[0])
    return EdgeCounts(
        by_key("fragment", fragments).tolist(), by_key("type", types + 1), label_pairs, cut, boundary_nodes
    )
