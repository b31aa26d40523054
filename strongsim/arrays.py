"""Arrow columns as the plain arrays that kernels take, and columns with more text than one array holds."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MOST_BYTES = 2**31 - 1  # of text, that one array of Arrow's usual strings can hold


def distinct(nodes: np.ndarray) -> np.ndarray:
    """The different nodes among some, in ascending order."""
    if len(nodes) and nodes.max() < 16 * len(nodes):  # a table is several times quicker than hashing
        present = np.zeros(int(nodes.max()) + 1, bool)
        present[nodes] = True
        return np.flatnonzero(present).astype(nodes.dtype)
    return np.sort(pc.unique(pa.array(nodes)).to_numpy())


def numbers(column: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """A column as an array that may be written to."""
    return np.require(column.to_numpy(zero_copy_only=False), requirements=["C", "W"])


def row_codes(columns: Sequence[tuple[pa.ChunkedArray, pa.ChunkedArray]]) -> np.ndarray:
    """For the rows of one table and then of another, small numbers that are equal where all columns are, nulls too."""

    def coded(values: pa.Array) -> np.ndarray:
        return numbers(values.dictionary_encode(null_encoding="encode").indices).astype(np.int64)

    codes: np.ndarray | int = 0
    for sides in columns:
        both = pa.concat_tables([pa.table([each], ["own"]) for each in sides], promote_options="permissive")["own"]
        codes = coded(pa.array(codes << 32 | coded(both.combine_chunks())))
    return np.asarray(codes)


def ragged(column: pa.ChunkedArray | pa.Array) -> tuple[np.ndarray, np.ndarray]:
    return starts_of(pc.list_value_length(column).to_numpy()), numbers(pc.list_flatten(column))


def starts_of(sizes: np.ndarray | list[int]) -> np.ndarray:
    """Where runs of these sizes start, and where the last one ends."""
    start = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(sizes, out=start[1:], dtype=np.int64)
    return start


def bit_set(members: np.ndarray) -> np.ndarray:
    """Packs a mask into words. Bit i of word w stands for item 64 w + i."""
    return np.packbits(np.append(members, np.zeros(-len(members) % 64, bool)), bitorder="little").view(np.int64)


def as_mask(words: np.ndarray) -> np.ndarray:
    """The inverse of `bit_set`."""
    return np.unpackbits(words.view(np.uint8), bitorder="little").view(bool)


def members_of(words: np.ndarray) -> np.ndarray:
    """The items of a bit set, ascending."""
    return np.flatnonzero(as_mask(words)).astype(np.int32)


def widen_long_text(table: pa.Table, together: Sequence[str] = ()) -> pa.Table:
    """Gives 64-bit offsets to the columns that need them. Those that are named will be joined into one."""
    joined = sum(table[name].nbytes for name in together)
    for place, field in enumerate(table.schema):
        size = joined if field.name in together else table[place].nbytes
        if pa.types.is_string(field.type) and size > MOST_BYTES:
            table = table.set_column(place, field.name, table[place].cast(pa.large_string()))
    return table


def rows_within(table: pa.Table | pa.RecordBatch, size: int) -> int:
    """About how many of the table's rows have so many bytes, and one at least."""
    return max(1, len(table) * size // max(table.nbytes, 1))


def one_chunk(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def list_runs(first: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each item of some runs of an array, its run and its position in the array.

    >>> [each.tolist() for each in list_runs(np.array([5, 0, 1]), np.array([1, 0, 2]))]
    [[0, 2, 2], [5, 1, 2]]
    """
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) + (first - starts_of(sizes)[:-1])[run]


def expand_runs(sizes: np.ndarray, room: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each item of some runs, its run and its place in that. It gives `room` of them at a time.

    >>> [(run.tolist(), place.tolist()) for run, place in expand_runs(np.array([1, 0, 3]), 3)]
    [([0, 2, 2], [0, 0, 1]), ([2], [2])]
    """
    start = starts_of(sizes)
    for low in range(0, int(start[-1]), room):
        high = min(low + room, int(start[-1]))
        first, last = np.searchsorted(start, low, "right") - 1, np.searchsorted(start, high)
        run = np.repeat(np.arange(first, last), np.diff(start[first : last + 1].clip(low, high)))
        yield run, np.arange(low, high) - start[run]
