"""The messages of a superstep: rows of a declared type, each addressed to a partition, a task or the driver.

Spark handles rows one at a time, so those for one address are packed into a few binary cells, integers bit by bit.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import MOST_BYTES, numbers, rows_within
from strongsim.kernels.bit_packing import pack_integers, unpack_integers
from strongsim.kernels.sorting import order_by

CELL = pa.list_(pa.binary())
DRIVER = -1  # an address
# How Spark holds messages. A sender numbers its cells, so that they arrive in the order in which they were sent.
CELLS = pa.schema(
    {
        "to": pa.int32(),
        "type": pa.string(),
        "superstep": pa.int32(),
        "site": pa.int32(),  # the sender's
        "sender": pa.int32(),
        "number": pa.int32(),
        "rows": pa.int32(),
        "cell": CELL,
    }
)
CELL_BYTES = 1 << 17  # Spark 3.5 hands Python 10,000 cells at a time, which must stay below 2 GiB
_BATCH_BYTES = 16 << 20


def to_cells(table: pa.Table, cuts: np.ndarray) -> pa.Array:
    """Makes a cell of the rows from each cut up to the next. The table must have less than 2 GiB.

    >>> table = pa.table({"node": [3, 1, 2], "name": ["c", None, "b"]})
    >>> from_cells(to_cells(table, np.array([0, 1, 3]))[1:], 2, table.schema).to_pydict()
    {'node': [1, 2], 'name': [None, 'b']}
    """
    slices = []
    for field, chunks in zip(table.schema, table.columns, strict=True):
        column = pa.concat_arrays(chunks.chunks)
        slices += [*(_slices(column.is_valid(), cuts) if field.nullable else ()), *_slices(column, cuts)]
    count, width = len(cuts) - 1, len(slices)
    by_cell = np.arange(width * count).reshape(width, count).T.ravel()
    return pa.ListArray.from_arrays(np.arange(count + 1) * width, pa.concat_arrays(slices).take(by_cell))


def from_cells(cells: pa.Array, rows: int, schema: pa.Schema) -> pa.RecordBatch:
    """Joins one or more cells, which hold so many rows between them."""
    slices = cells.flatten()
    width = len(slices) // len(cells)
    joined = (slices.take(np.arange(place, len(slices), width)).buffers()[2] for place in range(width))
    buffers, columns = (pa.py_buffer(b"") if each is None else each for each in joined), []
    for field in schema:
        is_valid = _column(pa.bool_(), rows, buffers) if field.nullable else None
        columns.append(_column(field.type, rows, buffers, is_valid.buffers()[1] if is_valid else None))
    return pa.record_batch(columns, schema=schema)


def _slices(column: pa.Array, cuts: np.ndarray) -> Iterator[pa.Array]:
    """For each buffer of a column, its slices. Bits become bytes and offsets become lengths, so that slices join."""
    if pa.types.is_boolean(column.type):
        yield from _slices(column.cast(pa.uint8()), cuts)
    elif pa.types.is_string(column.type) or pa.types.is_list(column.type):
        offsets = np.frombuffer(column.buffers()[1], np.int32, len(column) + 1, 4 * column.offset)
        yield from _slices(pa.array(np.diff(offsets)), cuts)
        if pa.types.is_list(column.type):
            yield from _slices(column.values, offsets[cuts])
        else:
            yield _cut(column.buffers()[2], offsets[cuts])
    elif pa.types.is_integer(column.type):
        width = column.type.byte_width
        values = np.frombuffer(column.buffers()[1] or b"", f"i{width}", len(column), width * column.offset)
        words, word_cuts = pack_integers(np.require(values, f"i{max(width, 4)}", "W"), cuts)
        yield _cut(pa.py_buffer(words), 8 * word_cuts)
    else:
        yield _cut(column.buffers()[1], (column.offset + cuts) * column.type.byte_width)


def _cut(buffer: pa.Buffer | None, offsets: np.ndarray) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(b"") if buffer is None else buffer]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def _column(kind: pa.DataType, rows: int, buffers: Iterator[pa.Buffer], validity: pa.Buffer | None = None) -> pa.Array:
    if pa.types.is_boolean(kind):
        return _column(pa.uint8(), rows, buffers, validity).cast(kind)
    if pa.types.is_integer(kind):
        return pa.Array.from_buffers(
            kind, rows, [validity, pa.py_buffer(_integers(next(buffers), rows, kind.byte_width))]
        )
    if not pa.types.is_string(kind) and not pa.types.is_list(kind):
        return pa.Array.from_buffers(kind, rows, [validity, next(buffers)])
    offsets = np.zeros(rows + 1, np.int32)
    np.cumsum(_integers(next(buffers), rows, 4), out=offsets[1:])
    if pa.types.is_string(kind):
        return pa.Array.from_buffers(kind, rows, [validity, pa.py_buffer(offsets), next(buffers)])
    items = _column(kind.value_type, int(offsets[-1]), buffers)
    return pa.Array.from_buffers(kind, rows, [validity, pa.py_buffer(offsets)], children=[items])


def _integers(packed: pa.Buffer, rows: int, width: int) -> np.ndarray:
    words = np.frombuffer(packed, np.int64, len(packed) // 8)
    return unpack_integers(words, np.empty(rows, f"i{max(width, 4)}")).astype(f"i{width}", copy=False)


@dataclass(frozen=True)
class MessageType:
    name: str
    schema: pa.Schema

    @classmethod
    def of(cls, name: str, /, **columns: str) -> "MessageType":
        """For columns without nulls, whose types have Arrow's short names, such as i4."""
        return cls(name, pa.schema(pa.field(column, kind, nullable=False) for column, kind in columns.items()))

    def to(self, address: int | np.ndarray, rows: pa.Table | None = None, /, **columns: Any) -> "Message":
        """Addresses a table or its columns: all rows to one address, or each to its own."""
        given = pa.table(columns) if rows is None else rows
        return Message(self, address, given.select(self.schema.names).cast(self.schema))


class Message(NamedTuple):
    type: MessageType
    to: int | np.ndarray
    rows: pa.Table

    def cells(self) -> Iterator[tuple[np.ndarray, np.ndarray, pa.Array]]:
        """The addresses, the numbers of rows and the cells, a few megabytes at a time."""
        if not len(self.rows):
            return
        to, rows = np.broadcast_to(self.to, len(self.rows)), self.rows
        order = order_by(to) if np.ndim(self.to) else None
        rows = rows if order is None else rows.combine_chunks()
        a_batch, a_cell = (rows_within(rows, size) for size in (_BATCH_BYTES, CELL_BYTES))
        for first in range(0, len(rows), a_batch):
            chosen = slice(first, first + a_batch) if order is None else order[first : first + a_batch]
            own, some = to[chosen], rows[chosen] if order is None else rows.take(chosen)
            changes = np.flatnonzero(own[1:] != own[:-1]) + 1
            cuts = np.union1d(changes, [*range(0, len(own), a_cell), len(own)])
            yield own[cuts[:-1]], np.diff(cuts), to_cells(some, cuts)


class Inbox:
    """What has reached one address."""

    def __init__(self, cells: Iterable[pa.RecordBatch] = ()) -> None:
        self._cells: dict[str, list[pa.RecordBatch]] = defaultdict(list)
        self._tables: dict[str, pa.Table] = {}
        for batch in cells:
            for name in pc.unique(batch["type"]).to_pylist():
                rows = np.flatnonzero(pc.equal(batch["type"], name))
                is_run = rows[-1] - rows[0] < len(rows)  # as it is where Spark has sorted them
                self._cells[name].append(batch.slice(rows[0], len(rows)) if is_run else batch.take(rows))

    @classmethod
    def of(cls, tables: dict[MessageType, pa.Table]) -> "Inbox":
        inbox = cls()
        inbox._tables = {kind.name: kind.to(DRIVER, rows).rows for kind, rows in tables.items() if len(rows)}
        return inbox

    def __contains__(self, kind: MessageType) -> bool:
        return kind.name in self._cells or kind.name in self._tables

    def table(self, kind: MessageType) -> pa.Table:
        """All rows of one type, which may be none."""
        if batches := self._cells.pop(kind.name, None):
            unpacked = (from_cells(each["cell"], _count_rows(each), kind.schema) for each in batches)
            self._tables[kind.name] = pa.Table.from_batches(unpacked, kind.schema)
        return self._tables[kind.name] if kind.name in self._tables else kind.schema.empty_table()

    def arrays(self, kind: MessageType) -> list[np.ndarray]:
        """The messages of one type as columns for the kernels, in the order of the type's schema."""
        batches = self._cells.get(kind.name, [])
        if not batches or (len(batches) > 1 and sum(each.nbytes for each in batches) > MOST_BYTES):
            return list(map(numbers, self.table(kind).columns))
        cells, rows = pa.concat_arrays([each["cell"] for each in batches]), sum(map(_count_rows, batches))
        columns = pa.Table.from_batches([from_cells(cells, rows, kind.schema)]).columns  # new, so they need no copy
        return list(map(_own_numbers, columns))

    def clear(self, but: MessageType | None = None) -> None:
        """Frees the memory of what has been read."""
        for held in (self._cells, self._tables):
            for name in set(held) - {but and but.name}:
                del held[name]


def _count_rows(cells: pa.RecordBatch) -> int:
    return int(pc.sum(cells["rows"]).as_py())


# What an address does in a superstep. It must send the same when it runs again, as Spark may have it do.
Handler = Callable[[int, Inbox], Iterable[Message]]


def rows_by_address(to: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each address that occurs, with the rows that have it."""
    sizes = np.bincount(to)
    rows = np.split(order_by(to), np.cumsum(sizes[sizes > 0]))
    return zip(np.flatnonzero(sizes).tolist(), rows, strict=False)


def _own_numbers(column: pa.ChunkedArray) -> np.ndarray:
    """A column that nothing else holds, as an array that may be written to. Where it can, it is Arrow's own memory."""
    is_plain = column.type != pa.bool_() and column.num_chunks == 1 and len(column)
    if not is_plain or not (buffer := column.chunk(0).buffers()[1]).is_mutable:
        return numbers(column)
    values = column.to_numpy()
    return np.frombuffer(buffer, values.dtype, len(values), column.chunk(0).offset * values.itemsize)
