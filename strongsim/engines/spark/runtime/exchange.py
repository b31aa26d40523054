"""Passes messages from one superstep to the next, through Spark's shuffle.

A superstep is one shuffle and one `mapInArrow`. Planning one starts no job, so several can be chained before `run`
writes the last one's messages to scratch space, which cuts their lineage. What does not change between supersteps is
a persisted frame, partitioned as the messages will be.
"""

import base64
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from strongsim.engines.spark.runtime.frames import (
    FOR_LARGE_CELLS,
    Batches,
    observe,
    read_frame,
    union_frames,
    write_frame,
)
from strongsim.engines.spark.runtime.messages import CELLS, DRIVER, Inbox, MessageType
from strongsim.engines.spark.runtime.session import version
from strongsim.engines.spark.runtime.transfer import to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace

TaskCode = Callable[[Batches], Batches]

_CELLS = from_arrow_schema(CELLS)
_SCRATCH = FOR_LARGE_CELLS | {"mapreduce.fileoutputcommitter.marksuccessfuljobs": "false"}
_DRIVER_CELLS = pa.schema(map(CELLS.field, ("to", "type", "rows", "cell")))  # what the driver needs of a cell
_FOR_DRIVER = f"to_json(collect_list(if(`to` = {DRIVER}, struct(`to`, type, `rows`, cell), NULL)))"


@dataclass(frozen=True)
class Messages:
    """Messages that are planned, or that lie in scratch space."""

    frames: tuple[DataFrame, ...] = ()
    persisted: tuple[DataFrame, ...] = ()
    owners: tuple[Workspace, ...] = field(default=(), repr=False)  # whose folders go with the last reference to them

    def __add__(self, other: "Messages") -> "Messages":
        return Messages(self.frames + other.frames, self.persisted + other.persisted, self.owners + other.owners)

    def __bool__(self) -> bool:
        return bool(self.frames or self.persisted)

    def only(self, *types: MessageType) -> "Messages":
        """Keeps the messages of some types, and any that are still on their way to the driver."""
        names = [each.name for each in types]
        kept = (frame.where(frame["type"].isin(names) | (frame["to"] == DRIVER)) for frame in self.frames)
        return Messages(tuple(kept), self.persisted, self.owners)


@dataclass(frozen=True)
class Spread:
    """How addresses from 0 on are spread over Spark's tasks: in runs of equal length, and so in order."""

    addresses: int
    tasks: int


class Exchange:
    """For one query. `close` frees what it has persisted."""

    def __init__(self, work: Workspace) -> None:
        self._work = work
        self._persisted: list[DataFrame] = []

    def scan(self, rows: Callable[[], DataFrame], task: TaskCode) -> Messages:
        """Plans the messages that tasks make of stored rows."""
        return Messages((rows().mapInArrow(task, _CELLS),))

    def superstep(self, task: TaskCode, messages: Messages, spread: Spread) -> Messages:
        """Plans a shuffle of the messages, and the messages that tasks then make of them."""
        return Messages((self._deliver(messages, spread).mapInArrow(task, _CELLS),), (), messages.owners)

    def persist(self, messages: Messages, spread: Spread) -> Messages:
        """Shuffles the messages once, for all supersteps with this spread. On disk, they leave the heap free."""
        frame = _repartition(union_frames(messages.frames), spread).persist(StorageLevel.DISK_ONLY)
        self._persisted.append(frame)
        return Messages((), (frame,), messages.owners)

    def run(self, planned: Messages) -> tuple[Messages, Inbox]:
        """Runs all that was planned. Gives the last superstep's messages, and those that any sent to the driver."""
        work = self._work.child()
        frame, observed = observe(union_frames(planned.frames), _FOR_DRIVER)
        write_frame(frame, work.folder, _SCRATCH)
        written = read_frame(work.spark, work.folder, _CELLS)
        return Messages((written.where(written["to"] != DRIVER),), (), (work,)), _driver_inbox(observed(written)[0])

    def collect(self, planned: Messages) -> Inbox:
        """Runs all that was planned, for its messages to the driver alone."""
        frame = union_frames(planned.frames)
        return Inbox(to_arrow(frame.where(frame["to"] == DRIVER)).to_batches())

    def frame(self, task: TaskCode, messages: Messages, spread: Spread, schema: StructType) -> DataFrame:
        """The rows that tasks make of the messages, in the order of the addresses."""
        return self._deliver(messages, spread).mapInArrow(task, schema)

    def write(
        self, task: TaskCode, messages: Messages, spread: Spread, schema: StructType, folder: str
    ) -> tuple[int, Inbox]:
        """Adds such rows to a folder of Parquet files. Gives their number, and any cells for the driver among them."""
        own = [StructField(f"_{place}", each.dataType) for place, each in enumerate(schema)]
        both, rows = StructType([*own, *from_arrow_schema(_DRIVER_CELLS)]), to_arrow_schema(schema)
        mixed = self.frame(lambda cells: _side_by_side(rows, task(cells)), messages, spread, both)
        mixed, observed = observe(mixed, "count_if(`to` IS NULL)", _FOR_DRIVER)
        write_frame(mixed.where(mixed["to"].isNull()).drop(*_DRIVER_CELLS.names).toDF(*schema.names), folder)
        count, to_driver = observed()
        return count, _driver_inbox(to_driver)

    def close(self) -> None:
        while self._persisted:
            self._persisted.pop().unpersist()

    def _deliver(self, messages: Messages, spread: Spread) -> DataFrame:
        """From Spark 4.1 on, a union of frames that are partitioned alike stays so, and is not shuffled again."""
        frames: Sequence[DataFrame] = messages.frames
        if frames and messages.persisted and version(self._work.spark) >= (4, 1):
            frames = [_repartition(union_frames(frames), spread)]
        else:
            frames = [_with_key(frame, spread) for frame in frames]
        cells = union_frames([*messages.persisted, *frames]).repartition(spread.tasks, "key").drop("key")
        return cells.sortWithinPartitions("to", "type", "superstep", "sender", "number")


def _driver_inbox(observed: str) -> Inbox:
    """The cells for the driver, from the value of _FOR_DRIVER."""
    cells = [each | {"cell": list(map(base64.b64decode, each["cell"]))} for each in json.loads(observed)]
    return Inbox([pa.RecordBatch.from_pylist(cells, _DRIVER_CELLS)])


def _side_by_side(rows: pa.Schema, batches: Batches) -> Batches:
    """Gives rows of a result and cells for the driver one schema, in which each has nulls for the other's columns."""
    for batch in batches:
        is_cells = batch.schema.equals(CELLS)
        own = [pa.nulls(len(batch), each.type) for each in rows] if is_cells else batch.columns
        cells = [batch[each.name] if is_cells else pa.nulls(len(batch), each.type) for each in _DRIVER_CELLS]
        yield pa.record_batch([*own, *cells], [*(f"_{place}" for place in range(len(rows))), *_DRIVER_CELLS.names])


def _repartition(cells: DataFrame, spread: Spread) -> DataFrame:
    """Over an explicit number of tasks, since adaptive execution would merge those that are small but slow."""
    return _with_key(cells, spread).repartition(spread.tasks, "key")


def _with_key(cells: DataFrame, spread: Spread) -> DataFrame:
    task = f"int(bigint(greatest(`to`, 0)) * {spread.tasks} div {spread.addresses} % {spread.tasks})"
    return cells.selectExpr("*", f"array({', '.join(map(str, keys_by_task(spread.tasks)))})[{task}] AS key")


@cache
def keys_by_task(tasks: int) -> list[int]:
    """For each of so many tasks, an integer that Spark's `repartition` sends there.

    It hashes by Murmur3 with the seed 42, so the tasks' own numbers would leave a third of them idle.
    """

    def rotated(words: np.ndarray, bits: int) -> np.ndarray:
        return words << np.uint32(bits) | words >> np.uint32(32 - bits)

    words = rotated(np.arange(40 * tasks, dtype=np.uint32) * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    words = (rotated(words ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        words = (words ^ words >> np.uint32(shift)) * np.uint32(factor)
    task = words.view(np.int32) % tasks
    keys = np.zeros(tasks, np.int64)
    keys[task[::-1]] = np.arange(len(task))[::-1]
    return keys.tolist()
