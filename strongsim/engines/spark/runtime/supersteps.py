"""What a Spark task does in a superstep: it hands each address its messages, and packs and counts what that sends."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext

from strongsim.engines.spark.runtime.frames import Batches, runs_of
from strongsim.engines.spark.runtime.messages import (
    CELLS,
    DRIVER,
    Handler,
    Inbox,
    Message,
    MessageType,
    rows_by_address,
)

Reader = Callable[[int, Inbox], Batches]  # makes rows of a result from what reached one address

# For the driver, by the superstep that sent the messages and their type. Those that `moved` left their site.
_COUNTED = {"superstep": "i4", "type": "string", "site": "i4", "address": "i4", "task": "i4"}
SENT = MessageType.of("sent", **_COUNTED, rows="i8", bytes="i8", rows_moved="i8", bytes_moved="i8")
RECEIVED = MessageType.of("received", **_COUNTED, rows_moved="i8", bytes_moved="i8")


class Traffic:
    """What one Spark task has sent or received: some sums by superstep, type and address, and the number of cells."""

    def __init__(self, kind: MessageType, task: int = 0) -> None:
        self.kind, self.task, self.cells = kind, task, 0
        self.sums = defaultdict[tuple[int, str, int], np.ndarray](
            partial(np.zeros, len(kind.schema) - len(_COUNTED), int)
        )


@dataclass(frozen=True)
class Superstep:
    """The two arrays give each address a site, so that what crosses between sites can be counted.

    A bucket of the union belongs to no site, and is counted for the one at its number modulo the array's length.
    """

    number: int
    site_of: np.ndarray  # for the addresses that run
    site_of_recipient: np.ndarray  # for those that are sent to

    def run(self, handle: Handler, cells: Batches) -> Batches:
        """Gives the cells that the addresses send, and passes on those for the driver."""
        sent, received = Traffic(SENT), Traffic(RECEIVED)
        for here, batches in _by_address(cells):
            if here == DRIVER:
                yield from batches
            else:
                inbox = Inbox(self._count_received(here, batches, received))
                yield from self.send(here, handle(here, inbox), sent, here)
        yield from self._report(received)
        yield from self._report(sent)

    def scan(self, outboxes: Iterable[tuple[int, Iterable[Message]]]) -> Batches:
        """The same for messages that are made of stored rows. Several Spark tasks may scan rows of one address."""
        sent = Traffic(SENT, context.partitionId() if (context := TaskContext.get()) else 0)
        for here, messages in outboxes:
            yield from self.send(here, messages, sent, sent.task)
        yield from self._report(sent)

    def send(self, here: int, messages: Iterable[Message], sent: Traffic, sender: int) -> Batches:
        """Packs what one address sends, and counts it."""
        for message in messages:
            for batch in self._pack(message, self._site(here), sender, sent):
                to, sizes = np.asarray(batch["to"]), _sizes(batch)
                moves = (to == DRIVER) | (self.site_of_recipient.take(to, mode="wrap") != self._site(here))
                sent.sums[self.number, message.type.name, here] += [*sizes.sum(axis=1), *sizes[:, moves].sum(axis=1)]
                yield batch

    def _site(self, here: int) -> int:
        return int(self.site_of[here % len(self.site_of)])

    def _pack(self, message: Message, site: int, sender: int, tally: Traffic) -> Batches:
        for to, rows, cells in message.cells():
            same = [np.full(len(to), each) for each in (self.number, site, sender)]
            numbers = [each.astype(np.int32) for each in (to, *same, tally.cells + np.arange(len(to)), rows)]
            tally.cells += len(to)
            yield pa.record_batch([numbers[0], pa.repeat(message.type.name, len(to)), *numbers[1:], cells], CELLS)

    def _count_received(self, here: int, batches: Batches, received: Traffic) -> Batches:
        for batch in batches:
            if (moved := np.asarray(batch["site"]) != self._site(here)).any():
                types, sizes = batch["type"].dictionary_encode(), _sizes(batch) * moved
                names, supersteps = types.dictionary.to_pylist(), np.asarray(batch["superstep"])
                for key, own in rows_by_address(supersteps * np.int32(len(names)) + np.asarray(types.indices)):
                    received.sums[key // len(names), names[key % len(names)], here] += sizes[:, own].sum(axis=1)
            yield batch

    def _report(self, tally: Traffic) -> Batches:
        rows = [
            (step, name, self._site(here), here, tally.task, *own) for (step, name, here), own in tally.sums.items()
        ]
        if rows:
            columns = dict(zip(tally.kind.schema.names, map(list, zip(*rows, strict=True)), strict=True))
            yield from self._pack(tally.kind.to(DRIVER, **columns), DRIVER, tally.task, tally)


def read_inboxes(read: Reader, cells: Batches) -> Batches:
    """Gives the rows that `read` makes at each address."""
    return (rows for here, own in _by_address(cells) if here != DRIVER for rows in read(here, Inbox(own)))


def _by_address(cells: Batches) -> Iterator[tuple[int, Batches]]:
    """Groups cells that are sorted by address. Spark can be set to hand them over in Arrow's large types."""
    usual = (batch if batch.schema.equals(CELLS) else batch.cast(CELLS) for batch in cells)
    for here, own in groupby(runs_of(usual, "to"), key=lambda run: run[0]):
        yield here, (batch for _, batch in own)


def _sizes(batch: pa.RecordBatch) -> np.ndarray:
    """The rows and the bytes of each cell."""
    cells = batch["cell"]
    before = np.append(0, np.cumsum(pc.binary_length(cells.flatten()), dtype=np.int64))
    return np.array([batch["rows"], np.diff(before[np.asarray(cells.offsets) - cells.offsets[0].as_py()])])
