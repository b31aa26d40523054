"""JSON Lines as tables, with every value exactly as it was written."""

import json
from collections.abc import Collection, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from strongsim.expressions.values.numbers import EXACT
from strongsim.ingest.cell_values import records_table
from strongsim.ingest.lines import TOO_LONG, Lines, split_lines
from strongsim.kernels.field_split import MAX_LINE

_BRACKETS = 500  # in a line that Arrow is given, since it recurses for each level


def json_tables(lines: Lines) -> Iterator[pa.Table]:
    for block in lines:
        if block.strip():
            table = by_arrow(block)
            yield records_table(list(records_in(block, lines))) if table is None else table


def by_arrow(block: bytes, nested: Collection[str] = ()) -> pa.Table | None:
    """The quick way, if each key keeps to one plain type. Only the `nested` keys may hold objects."""
    text = split_lines(block)[0]
    long = text.filter(pc.greater(pc.binary_length(text), _BRACKETS))
    if pc.greater(pc.add(pc.count_substring(long, "["), pc.count_substring(long, "{")), _BRACKETS).true_count:
        return None

    def read(schema: pa.Schema | None) -> pa.Table:
        options = pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1)
        return pyarrow.json.read_json(pa.BufferReader(block), options, pyarrow.json.ParseOptions(schema))

    try:
        table = read(None)
        if (schema := pa.schema(_dates_to_text(pa.struct(table.schema)))) != table.schema:
            table = read(schema)
    except (pa.ArrowException, UnicodeError, RecursionError):
        return None
    return table if all(_is_exact(table[name], name in nested) for name in table.column_names) else None


def records_in(block: bytes, lines: Lines) -> Iterator[dict[str, Any]]:
    at = 0
    for line in block.splitlines(keepends=True):
        if len(line) > MAX_LINE:
            raise lines.fault_in(block, at, TOO_LONG)
        if line.strip() and not line.lstrip().startswith((b"#", b"//", b"\x1a")):
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict):
                raise lines.fault_in(block, at, "is not a whole JSON object. JSON Lines has one object on each line.")
            yield record
        at += len(line)


def _dates_to_text(kind: pa.DataType) -> pa.DataType:
    """Arrow takes text that looks like a date for one."""
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_dates_to_text(field.type)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_dates_to_text(kind.value_type))
    return pa.string() if pa.types.is_timestamp(kind) else kind


def _is_exact(column: pa.ChunkedArray, may_nest: bool) -> bool:
    """Arrow rounds a whole number that is too large, or stands among floats, and fills objects out with nulls."""
    if pa.types.is_struct(column.type):
        own = zip(column.type, column.flatten(), strict=True)
        return may_nest and all(_is_exact(values, field.name == "properties") for field, values in own)
    if pa.types.is_list(column.type):
        return column.type.value_type in (pa.string(), pa.null())
    return not pa.types.is_floating(column.type) or (pc.max(pc.abs(column)).as_py() or 0) < EXACT
