"""Columns with more than 2 GiB of text, which Arrow's usual strings cannot hold in one array."""

from collections.abc import Sequence

import pyarrow as pa

MOST_BYTES = 2**31 - 1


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
