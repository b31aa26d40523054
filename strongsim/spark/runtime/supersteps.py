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
from strongsim.spark.runtime.messages import CELLS, DRIVER, Handler, Inbox, Message, MessageType

Reader = Callable[[int, Inbox], Batches]  # makes rows of a result from what reached one address

# For the driver, by the superstep that sent the messages and their type. Those that `moved` left their site.
_COUNTED = {"superstep": "i4", "type": "string", "site": "i4", "address": "i4", "task": "i4"}
SENT = MessageType.of("sent", **_COUNTED, rows="i8", bytes="i8", rows_moved="i8", bytes_moved="i8")
RECEIVED = MessageType.of("received", **_COUNTED, rows_moved="i8", bytes_moved="i8")


@dataclass(frozen=True)
class Superstep:
    number: int
    site_of: np.ndarray  # for each address that runs, and again from the start for any beyond
    site_of_recipient: np.ndarray  # the same for those that are sent to

    def run(self, handle: Handler, cells: Batches) -> Batches:
        """Gives the cells that the addresses send."""
        return self.read(lambda here, inbox: self.send(here, handle(here, inbox)), cells)

    def read(self, read: Reader, cells: Batches) -> Batches:
        """Gives what `read` makes at each address, among the cells for the driver. `cells` are sorted by address."""
        for here, batches in by_address(cells):
            if here == DRIVER:
                yield from batches
                continue
            counts: list[pa.Table] = []
            yield from read(here, Inbox(self._counting(here, batches, counts)))
            groups = pa.concat_tables(counts).group_by(["superstep", "type"], use_threads=False)
            sums = groups.aggregate([("rows", "sum"), ("bytes", "sum")])
            columns = {"rows_moved": sums["rows_sum"], "bytes_moved": sums["bytes_sum"]}
            yield from self._report(here, RECEIVED, sums["superstep"], sums["type"], columns)

    def send(self, here: int, messages: Iterable[Message]) -> Batches:
        """Packs what one address sends, and then tells the driver how much that was."""
        sums, cell_count = defaultdict[str, np.ndarray](lambda: np.zeros(4, np.int64)), 0
        for message in messages:
            for batch in self._packed(here, message, cell_count):
                to, sizes = np.asarray(batch["to"]), np.array([batch["rows"], _sizes(batch["cell"])])
                moves = (to == DRIVER) | (self.site_of_recipient.take(to, mode="wrap") != self._site(here))
                sums[message.type.name] += [*sizes.sum(axis=1), *sizes[:, moves].sum(axis=1)]
                cell_count += len(batch)
                yield batch
        if sums:
            columns = dict(zip(SENT.schema.names[-4:], np.array(list(sums.values())).T, strict=True))
            yield from self._report(here, SENT, [self.number] * len(sums), list(sums), columns)

    def _site(self, here: int) -> int:
        return int(self.site_of[here % len(self.site_of)])

    def _packed(self, here: int, message: Message, first: int) -> Batches:
        for to, rows, cells in message.cells():
            same = [pa.repeat(each, len(to)) for each in (message.type.name, self.number, self._site(here), here)]
            numbers, first = np.arange(first, first + len(to)), first + len(to)
            yield pa.record_batch([to, *same, numbers, rows, cells], CELLS.names).cast(CELLS)

    def _counting(self, here: int, batches: Iterable[pa.RecordBatch], counts: list[pa.Table]) -> Batches:
        for batch in batches:
            moved = np.asarray(batch["site"]) != self._site(here)
            sizes = {"rows": np.asarray(batch["rows"]) * moved, "bytes": _sizes(batch["cell"]) * moved}
            counts.append(pa.table({"superstep": batch["superstep"], "type": batch["type"], **sizes}))
            yield batch

    def _report(self, here: int, kind: MessageType, superstep: object, types: pa.Array, sums: dict) -> Batches:
        """Several tasks may scan rows of one address, and so each names itself."""
        task = context.partitionId() if kind == SENT and (context := TaskContext.get()) else 0
        same = {"site": self._site(here), "address": here, "task": task}
        columns = {name: np.full(len(types), value) for name, value in same.items()}
        return self._packed(here, kind.to(DRIVER, superstep=superstep, type=types, **columns, **sums), 0)


def read_inboxes(read: Reader, cells: Batches) -> Batches:
    """As `Superstep.read`, for a query that is over and so counts nothing."""
    for here, batches in by_address(cells):
        yield from read(here, Inbox(batches))


def by_address(cells: Batches) -> Iterator[tuple[int, Batches]]:
    """Groups cells that are sorted by address."""
    for here, own in groupby(runs_of(cells, "to"), key=lambda run: run[0]):
        yield here, (batch for _, batch in own)


def _sizes(cells: pa.Array) -> np.ndarray:
    """The bytes of each cell."""
    lengths = np.asarray(pc.binary_length(cells.flatten()))
    return np.bincount(np.repeat(np.arange(len(cells)), cells.value_lengths()), lengths, len(cells)).astype(np.int64)
