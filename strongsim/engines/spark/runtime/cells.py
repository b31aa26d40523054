"""Packs the rows of an Arrow table into a few binary cells for Spark to shuffle, and unpacks them.

Spark handles rows one at a time, so many of ours travel as one of its. A cell is a list with one slice of each of the
table's buffers. All cells are cut at once, so the work in Python does not grow with their number.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

CELL = pa.list_(pa.binary())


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
    else:
        yield _cut(column.buffers()[1], (column.offset + cuts) * column.type.byte_width)


def _cut(buffer: pa.Buffer | None, offsets: np.ndarray) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(b"") if buffer is None else buffer]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def _column(kind: pa.DataType, rows: int, buffers: Iterator[pa.Buffer], validity: pa.Buffer | None = None) -> pa.Array:
    if pa.types.is_boolean(kind):
        return _column(pa.uint8(), rows, buffers, validity).cast(kind)
    if not pa.types.is_string(kind) and not pa.types.is_list(kind):
        return pa.Array.from_buffers(kind, rows, [validity, next(buffers)])
    offsets = np.zeros(rows + 1, np.int32)
    np.cumsum(np.frombuffer(next(buffers), np.int32, rows), out=offsets[1:])
    if pa.types.is_string(kind):
        return pa.Array.from_buffers(kind, rows, [validity, pa.py_buffer(offsets), next(buffers)])
    items = _column(kind.value_type, int(offsets[-1]), buffers)
    return pa.Array.from_buffers(kind, rows, [validity, pa.py_buffer(offsets)], children=[items])
