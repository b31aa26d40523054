"""Passes messages from one superstep to the next, through Spark's shuffle or its broadcast.

A superstep is one shuffle and one `mapInArrow`. Planning one starts no job, so several can be chained before `run`
writes the last one's messages to scratch space, which cuts their lineage. What does not change between supersteps is
a persisted frame, partitioned as the messages will be.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from pyspark import StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from strongsim.engines.spark.runtime.frames import (
    FOR_LARGE_CELLS,
    Batches,
    read_frame,
    union_frames,
    write_frame,
)
from strongsim.engines.spark.runtime.messages import CELLS, DRIVER, Inbox, MessageType
from strongsim.engines.spark.runtime.session import version
from strongsim.engines.spark.runtime.supersteps import Reader, read_inboxes
from strongsim.engines.spark.runtime.transfer import to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace

TaskCode = Callable[[Batches], Batches]

_CELLS = from_arrow_schema(CELLS)
_SCRATCH = FOR_LARGE_CELLS | {"compression": "none", "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false"}


@dataclass(frozen=True)
class Messages:
    """Messages that are planned, or that lie in scratch space."""

    frames: tuple[DataFrame, ...] = ()
    persisted: tuple[DataFrame, ...] = ()
    owners: tuple[Workspace, ...] = field(default=(), repr=False)  # whose folders go with the last reference to them
    is_broadcast: bool = False  # every address gets them all, and no others

    def __add__(self, other: "Messages") -> "Messages":
        frames, persisted = self.frames + other.frames, self.persisted + other.persisted
        return Messages(frames, persisted, self.owners + other.owners, self.is_broadcast or other.is_broadcast)

    def __bool__(self) -> bool:
        return bool(self.frames or self.persisted)

    def only(self, *types: MessageType) -> "Messages":
        """Keeps the messages of some types, and any that are still on their way to the driver."""
        names = ", ".join(f"'{each.name}'" for each in types)  # our own words, and never a user's
        kept = (frame.where(f"type IN ({names}) OR `to` = {DRIVER}") for frame in self.frames)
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

    def scan(self, over_rows: Callable[..., DataFrame], task: Callable[..., Batches]) -> Messages:
        """Plans the messages that tasks make of stored rows. `over_rows` takes the task and its schema."""
        return Messages((over_rows(task, _CELLS),))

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
        write_frame(union_frames(planned.frames), work.folder, _SCRATCH)
        written = read_frame(work.spark, work.folder, _CELLS)
        return Messages((written.where(f"`to` != {DRIVER}"),), (), (work,)), self.collect(Messages((written,)))

    def collect(self, planned: Messages) -> Inbox:
        """Runs all that was planned, for its messages to the driver alone."""
        return self.gather(Messages((union_frames(planned.frames).where(f"`to` = {DRIVER}"),)))

    def gather(self, messages: Messages) -> Inbox:
        """Brings messages to the driver, whatever their addresses."""
        return Inbox(to_arrow(union_frames(messages.frames)).to_batches())

    def frame(self, read: Reader, messages: Messages, spread: Spread, schema: StructType) -> DataFrame:
        """The rows that `read` makes of each address's messages, in the order of the addresses."""
        return self._deliver(messages, spread).mapInArrow(partial(read_inboxes, read), schema)

    def close(self) -> None:
        while self._persisted:
            self._persisted.pop().unpersist()

    def _deliver(self, messages: Messages, spread: Spread) -> DataFrame:
        """From Spark 4.1 on, a union of frames that are partitioned alike stays so, and is not shuffled again."""
        frames: Sequence[DataFrame] = messages.frames
        if messages.is_broadcast:  # each task gets the cells in one and the same order
            addresses = self._work.spark.range(spread.addresses, numPartitions=spread.tasks)
            return addresses.selectExpr("int(id) AS `to`").crossJoin(F.broadcast(union_frames(frames).drop("to")))
        if frames and messages.persisted and version(self._work.spark) >= (4, 1):
            frames = [_repartition(union_frames(frames), spread)]
        else:
            frames = [_with_key(frame, spread) for frame in frames]
        cells = union_frames([*messages.persisted, *frames]).repartition(spread.tasks, "key").drop("key")
        return cells.sortWithinPartitions("to", "type", "superstep", "sender", "number")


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
