"""Sorts the numbered edges into their fragments, collapses duplicates, and writes them."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from strongsim.inputs import merging
from strongsim.inputs.duplicates import Duplicates, sorted_edges
from strongsim.inputs.pieces import IS_REVERSE, Profile
from strongsim.inputs.schema import Schema
from strongsim.spark.importing.buckets import CELLS, RUN_BYTES, mapped, to_buckets, unpacked
from strongsim.spark.importing.ends import Ends, Rows
from strongsim.spark.importing.numbering import tasks_to_hold
from strongsim.spark.importing.writing import written
from strongsim.spark.runtime.frames import Batches, in_tables, observing

_SAMPLE_STEP = 101
# Further columns of a task's output, which one row of each bucket fills with its Duplicates.
_DUPLICATES = pa.schema({"_collapsed": pa.int64(), "_in_input": pa.int64(), "_example": pa.string()})
_ALL_DUPLICATES = ("coalesce(sum(_collapsed), 0)", "coalesce(sum(_in_input), 0)", "min(_example)")


def write_edges(
    ends: Ends, nodes: DataFrame, profile: Profile, fragments: int, folder: str
) -> tuple[DataFrame, int, Duplicates]:
    """Gives the edges as they read back, how many were written, and what was collapsed."""
    stored = pa.schema([*(each for each in ends.numbered_schema if each.name != IS_REVERSE), *_DUPLICATES])
    rows = mapped(_in_buckets(ends.numbering(nodes), profile, fragments), partial(_sorted_buckets, ends.schema), stored)
    rows, seen = observing(rows, "count(*)", *_ALL_DUPLICATES)
    edges = written(rows.drop(*_DUPLICATES.names), folder, "edges")
    count, *duplicates = seen() if profile.rows["edges"] else [0]
    return edges, count, Duplicates(*duplicates)


def _in_buckets(edges: Callable[..., Rows], profile: Profile, fragments: int) -> DataFrame:
    """Sends the edges to buckets, each a part of one fragment."""
    buckets, rows = np.ones(fragments, np.int64), profile.rows["edges"]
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
    """Gives each bucket's edges with the columns of _DUPLICATES, which are null but for its first row."""
    for _, batches in unpacked(cells):
        rows, duplicates = sorted_edges(merging.columns_of(pa.Table.from_batches(batches)), schema)
        for field, value in zip(_DUPLICATES, duplicates, strict=True):
            column = pa.concat_arrays([pa.array([value], field.type), pa.nulls(len(rows) - 1, field.type)])
            rows = rows.append_column(field, column)
        yield from rows.to_batches(1 << 16)
