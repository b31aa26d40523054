"""Sorts the numbered edges into their fragments, writes them, and counts what the manifest says of them."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.folders.files import LocalFiles
from strongsim.folders.publishing import rows_lost
from strongsim.inputs import merging
from strongsim.inputs.duplicates import EDGE_ORDER, Duplicates, sorted_edges
from strongsim.inputs.pieces import IS_REVERSE, Profile
from strongsim.inputs.schema import Schema
from strongsim.matching.arrays import distinct
from strongsim.spark.importing.ends import Ends, Step, mapped
from strongsim.spark.importing.numbering import tasks_to_hold
from strongsim.spark.importing.writing import written
from strongsim.spark.runtime.attempts import TaskFiles, task_files
from strongsim.spark.runtime.files import files_for
from strongsim.spark.runtime.frames import Batches, in_tables, observing
from strongsim.spark.runtime.messages import rows_by_address
from strongsim.spark.runtime.transfer import pack, to_arrow, unpack
from strongsim.spark.runtime.workspace import Workspace
from strongsim.store.catalog import LISTED_PAIRS
from strongsim.store.fragments import write_part

_SAMPLE_STEP = 101
_RUN_BYTES = 32 << 20
_CELLS = pa.schema({"bucket": pa.int32(), "cell": pa.binary()})
# How many edges have a key, for each thing that is counted. Boundary nodes are bits instead, 64 nodes to a key.
_TALLIES = pa.schema({"of": pa.string(), "key": pa.int64(), "edges": pa.int64(), "bits": pa.int64()})
# Further columns of a task's output, which one row of each bucket fills with its Duplicates.
_DUPLICATES = pa.schema({"_collapsed": pa.int64(), "_in_input": pa.int64(), "_example": pa.string()})
_ALL_DUPLICATES = ("coalesce(sum(_collapsed), 0)", "coalesce(sum(_in_input), 0)", "min(_example)")


class EdgeCounts(NamedTuple):
    by_fragment: list[int]
    by_type: np.ndarray  # those without one come first
    label_pairs: list[list[int]]
    cut: int
    boundary_nodes: int
    duplicates: Duplicates


def write_edges(
    work: Workspace, ends: Ends, nodes: DataFrame, profile: Profile, fragments: int, folder: str
) -> EdgeCounts:
    """Into `folder`/edges. Tasks write the files where they have mounted it, since the JVM takes a row at a time."""
    cells, files = _in_buckets(ends.numbering(nodes), profile, fragments), files_for(work.spark, folder)
    schema = ends.schema

    def observed(step: Step, like: pa.Schema) -> tuple[DataFrame, Callable[[], list[Any]]]:
        rows, seen = observing(mapped(cells, step, pa.schema([*like, *_DUPLICATES])), "count(*)", *_ALL_DUPLICATES)
        return rows.drop(*_DUPLICATES.names), seen if profile.rows["edges"] else lambda: [0]

    def counted(tallies: DataFrame, seen: Callable[[], list[Any]]) -> EdgeCounts:
        return _counted(fragments, len(schema.types), work.keep(tallies), Duplicates(*seen()[1:]))

    if isinstance(files, LocalFiles):
        with task_files(folder) as targets:
            counts = counted(*observed(partial(_write_buckets, targets, schema), _TALLIES))
        sent, found = sum(counts.by_fragment), files.count_rows(f"{folder}/edges")
    else:
        stored = pa.schema(each for each in ends.numbered_schema if each.name != IS_REVERSE)
        edges, seen = observed(partial(_bucket_rows, schema), stored)
        counts = counted(mapped(written(edges, f"{folder}/edges", EDGE_ORDER), _tally, _TALLIES), seen)
        sent, found = seen()[0], sum(counts.by_fragment)
    if sent != found:
        raise rows_lost(folder, "edges", sent, found)
    return counts


def _in_buckets(edges: Callable[..., DataFrame], profile: Profile, fragments: int) -> DataFrame:
    """Sends the edges in packed cells to buckets, each a part of one fragment."""
    buckets, rows = np.ones(fragments, np.int64), profile.rows["edges"]
    if tasks_to_hold(rows, profile, "edges") > 1:
        for fragment, sampled in edges(every=_SAMPLE_STEP).groupBy("fragment").count().collect():
            # The default fragment is as large as a task, and a sample's error should not split it.
            buckets[fragment] = tasks_to_hold(0.8 * sampled * _SAMPLE_STEP, profile, "edges")
    cells = edges(then=partial(_to_buckets, buckets), like=_CELLS)
    tasks = min(4 * int(buckets.sum()), tasks_to_hold(8 * rows, profile, "edges"))  # with some to spare, few share one
    return cells.repartition(tasks, "bucket").sortWithinPartitions("bucket")


def _to_buckets(buckets: np.ndarray, batches: Batches) -> Batches:
    """Fragment f has buckets[f] buckets. Both ends choose among them, so that a hub's edges spread."""
    first_bucket = np.cumsum(buckets) - buckets
    for edges in map(pa.Table.combine_chunks, in_tables(batches, _RUN_BYTES)):
        fragment, src, dst = (edges[name].to_numpy() for name in ("fragment", "src", "dst"))
        bucket = first_bucket[fragment]
        if buckets.max() > 1:
            mixed = src.view(np.uint32) * np.uint32(0x9E3779B1) + dst.view(np.uint32) * np.uint32(0x85EBCA6B)
            bucket += (mixed >> 12) % buckets[fragment]
        for number, rows in rows_by_address(bucket):
            yield pa.record_batch([[number], [pack(edges.take(rows))]], schema=_CELLS)


def _sorted_buckets(schema: Schema, batches: Batches) -> Iterator[tuple[int, pa.Table, Duplicates]]:
    cells = (each for batch in batches for each in zip(batch["bucket"].to_pylist(), batch["cell"], strict=True))
    for bucket, own in groupby(cells, key=lambda each: each[0]):
        columns = merging.columns_of(pa.concat_tables(unpack(cell.as_py()) for _, cell in own))
        yield bucket, *sorted_edges(columns, schema)


def _bucket_rows(schema: Schema, batches: Batches) -> Batches:
    for _, edges, duplicates in _sorted_buckets(schema, batches):
        yield from _beside(edges, duplicates)


def _write_buckets(files: TaskFiles, schema: Schema, batches: Batches) -> Batches:
    for bucket, edges, duplicates in _sorted_buckets(schema, batches):
        stored = edges.drop_columns("fragment")
        with files.writing(f"edges/fragment={edges['fragment'][0]}", bucket) as path:
            write_part(path, stored.schema, [stored])
        yield from _beside(pa.Table.from_batches(_tallies(edges)), duplicates)


def _beside(rows: pa.Table, duplicates: Duplicates) -> Batches:
    """Adds the columns of _DUPLICATES, which are null but for the first row."""
    for field, value in zip(_DUPLICATES, duplicates, strict=True):
        column = pa.concat_arrays([pa.array([value], field.type), pa.nulls(len(rows) - 1, field.type)])
        rows = rows.append_column(field, column)
    return iter(rows.to_batches(1 << 16))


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


def _counted(fragments: int, types: int, tallies: DataFrame, duplicates: Duplicates) -> EdgeCounts:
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
        by_key("fragment", fragments).tolist(), by_key("type", types + 1), label_pairs, cut, boundary_nodes, duplicates
    )
