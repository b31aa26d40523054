"""What a Spark task does in a superstep: it hands each address its messages, and packs and counts what that sends."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext

from strongsim.spark.runtime.frames import Batches, runs_of
from strongsim.spark.runtime.messages import CELLS, DRIVER, Handler, Inbox, Message, MessageType, rows_by_address

Reader = Callable[[int, Inbox], Batches]  # makes rows of a result from what reached one address

# For the driver, by the superstep that sent the messages and their type. Those that `moved` left their site.
_COUNTED = {"superstep": "i4", "type": "string", "site": "i4", "address": "i4", "task": "i4"}
SENT = MessageType.of("sent", **_COUNTED, rows="i8", bytes="i8", rows_moved="i8", bytes_moved="i8")
RECEIVED = MessageType.of("received", **_COUNTED, rows_moved="i8", bytes_moved="i8")


_Sums = defaultdict[tuple[int, str, int], np.ndarray]  # by superstep, type and address


@dataclass(frozen=True)
class Superstep:
    number: int
    site_of: np.ndarray  # for each address that runs, and again from the start for any beyond
    site_of_recipient: np.ndarray  # the same for those that are sent to

    def run(self, handle: Handler, cells: Batches) -> Batches:
        """Gives the cells that the addresses send."""
        sent = _sums(4)
        yield from self.read(lambda here, inbox: self.send(here, handle(here, inbox), sent), cells)
        yield from self._report(SENT, sent)

    def scan(self, outboxes: Iterable[tuple[int, Iterable[Message]]]) -> Batches:
        """The same for messages that are made of stored rows. An address may come up several times."""
        sent = _sums(4)
        for here, messages in outboxes:
            yield from self.send(here, messages, sent)
        yield from self._report(SENT, sent, context.partitionId() if (context := TaskContext.get()) else 0)

    def read(self, read: Reader, cells: Batches) -> Batches:
        """Gives what `read` makes at each address, among the cells for the driver. `cells` are sorted by address."""
        received = _sums(2)
        for here, batches in by_address(cells):
            yield from batches if here == DRIVER else read(here, Inbox(self._counting(here, batches, received)))
        yield from self._report(RECEIVED, received)

    def send(self, here: int, messages: Iterable[Message], sent: _Sums) -> Batches:
        """Packs what one address sends, and adds it to the sums."""
        cell_count = 0
        for message in messages:
            for batch in self._packed(here, message, cell_count):
                to, sizes = np.asarray(batch["to"]), _sizes(batch)
                moves = (to == DRIVER) | (self.site_of_recipient.take(to, mode="wrap") != self._site(here))
                sent[self.number, message.type.name, here] += [*sizes.sum(axis=1), *sizes[:, moves].sum(axis=1)]
                cell_count += len(batch)
                yield batch

    def _site(self, here: int) -> int:
        return int(self.site_of[here % len(self.site_of)])

    def _packed(self, here: int, message: Message, first: int) -> Batches:
        for to, rows, cells in message.cells():
            same = [np.full(len(to), each) for each in (self.number, self._site(here), here)]
            numbers = [each.astype(np.int32) for each in (to, *same, np.arange(first, first + len(to)), rows)]
            yield pa.record_batch([numbers[0], pa.repeat(message.type.name, len(to)), *numbers[1:], cells], CELLS)
            first += len(to)

    def _counting(self, here: int, batches: Batches, received: _Sums) -> Batches:
        for batch in batches:
            if (moved := np.asarray(batch["site"]) != self._site(here)).any():
                types, sizes = batch["type"].dictionary_encode(), _sizes(batch) * moved
                names, supersteps = types.dictionary.to_pylist(), np.asarray(batch["superstep"])
                for key, own in rows_by_address(supersteps * np.int32(len(names)) + np.asarray(types.indices)):
                    received[key // len(names), names[key % len(names)], here] += sizes[:, own].sum(axis=1)
            yield batch

    def _report(self, kind: MessageType, sums: _Sums, task: int = 0) -> Batches:
        """Several tasks may scan rows of one address, and so each names itself."""
        if sums:
            rows = [(step, name, self._site(here), here, task, *own) for (step, name, here), own in sums.items()]
            columns = dict(zip(kind.schema.names, map(list, zip(*rows, strict=True)), strict=True))
            yield from self._packed(DRIVER, kind.to(DRIVER, **columns), 0)


def read_inboxes(read: Reader, cells: Batches) -> Batches:
    """As `Superstep.read`, for a query that is over and so counts nothing."""
    for here, batches in by_address(cells):
        yield from read(here, Inbox(batches))


def by_address(cells: Batches) -> Iterator[tuple[int, Batches]]:
    """Groups cells that are sorted by address."""
    for here, own in groupby(runs_of(cells, "to"), key=lambda run: run[0]):
        yield here, (batch for _, batch in own)


def _sums(width: int) -> _Sums:
    return defaultdict(lambda: np.zeros(width, np.int64))


def _sizes(batch: pa.RecordBatch) -> np.ndarray:
    """The rows and the bytes of each cell."""
    cells = batch["cell"]
    before = np.append(0, np.cumsum(pc.binary_length(cells.flatten()), dtype=np.int64))
    return np.array([batch["rows"], np.diff(before[np.asarray(cells.offsets) - cells.offsets[0].as_py()])])
