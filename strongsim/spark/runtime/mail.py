"""How tables travel between tasks: as letters, each a piece of Arrow with an address and a tag.

Spark shuffles and stores the letters, and so pays for a few long cells and not for millions of rows.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from strongsim.spark.runtime.frames import stacked
from strongsim.spark.runtime.transfer import pack, unpack

MAIL = "to int, tag string, size long, payload binary"
SCHEMA = pa.schema([("to", pa.int32()), ("tag", pa.string()), ("size", pa.int64()), ("payload", pa.binary())])
_LETTER_BYTES = 1 << 20

Batches = Iterator[pa.RecordBatch]
Inbox = dict[str, pa.Table]  # by tag; a tag under which nothing came is absent


def letters(to: int, tag: str, table: pa.Table) -> Batches:
    rows = max(1, len(table) * _LETTER_BYTES // max(table.nbytes, 1))
    for first in range(0, len(table), rows):
        part = table.slice(first, rows)
        yield pa.record_batch([[to], [tag], [len(part)], [pack(part)]], schema=SCHEMA)


def scatter(to: np.ndarray, tag: str, table: pa.Table) -> Batches:
    """Letters that take each row to its own address."""
    order = np.argsort(to, kind="stable")
    addresses, starts = np.unique(to[order], return_index=True)
    for address, rows in zip(addresses.tolist(), np.split(order, starts[1:]), strict=False):
        yield from letters(address, tag, table.take(rows))


def post(**frames: DataFrame) -> DataFrame:
    """Mail from DataFrames, by tag. Each has the address in a column `to`."""

    def posting(tag: str) -> Callable[[Batches], Batches]:
        def write(batches: Batches) -> Batches:
            for table in _in_bulk(batches):
                yield from scatter(table["to"].to_numpy(), tag, table.drop_columns("to"))

        return write

    return stacked(frame.mapInArrow(posting(tag), MAIL) for tag, frame in frames.items())


def deliver(mail: DataFrame, addresses: int, handle: Callable[[int, Inbox], Batches], schema: str = MAIL) -> DataFrame:
    """Calls `handle` on an executor, once for each address that has mail."""

    def receive(batches: Batches) -> Batches:
        for to, own in groupby(_opened(batches), key=lambda letter: letter[0]):
            yield from handle(to, inbox_of(own))

    # An explicit number, since adaptive execution would merge tasks that are small but slow.
    if hasattr(type(mail), "repartitionById"):
        spread = mail.repartitionById(addresses, "to")
    else:
        spread = mail.repartition(2 * addresses, "to")  # twice as many, so that few addresses share a task
    return spread.sortWithinPartitions("to").mapInArrow(receive, schema)


def read(mail: DataFrame, tag: str, schema: str, turn: Callable[[int, pa.Table], Iterable[pa.Table]]) -> DataFrame:
    """The letters under a tag as a DataFrame, each turned into rows on the way."""

    def open_all(batches: Batches) -> Batches:
        for to, _, table in _opened(batches):
            for rows in turn(to, table):
                yield from rows.to_batches()

    return mail.where(mail["tag"] == tag).mapInArrow(open_all, schema)


def collected(mail: pa.Table) -> Inbox:
    """Mail that has come to the driver, whatever its addresses."""
    return inbox_of(_opened(iter(mail.to_batches())))


def sizes(mail: DataFrame) -> dict[str, int]:
    """The rows under each tag."""
    return defaultdict(int, {row[0]: row[1] for row in mail.groupBy("tag").sum("size").collect()})


def inbox_of(opened: Iterable[tuple[int, str, pa.Table]]) -> Inbox:
    tables = defaultdict(list)
    for _, tag, table in opened:
        tables[tag].append(table)
    return {tag: pa.concat_tables(parts, promote_options="default") for tag, parts in tables.items()}


def _opened(batches: Batches) -> Iterator[tuple[int, str, pa.Table]]:
    for batch in batches:
        for to, tag, payload in zip(batch["to"], batch["tag"], batch["payload"], strict=True):
            yield to.as_py(), tag.as_py(), unpack(payload.as_py())


def _in_bulk(batches: Batches, rows: int = 1 << 20) -> Iterator[pa.Table]:
    held, size = [], 0
    for batch in batches:
        held.append(batch)
        size += len(batch)
        if size >= rows:
            yield pa.Table.from_batches(held)
            held, size = [], 0
    if size:
        yield pa.Table.from_batches(held)
