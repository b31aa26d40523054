"""Delimited text as tables of strings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.ingest import fields
from strongsim.ingest.lines import TOO_LONG, Lines
from strongsim.ingest.tally import Tally
from strongsim.kernels.field_split import LONG_LINE, MAX_LINE, STRAY_QUOTE

BARE_MARKS = ("NA", "NULL", "null", "None", "NaN", "nan")

_UNCLOSED = "opens a quote that does not close at the end of a field. Mend it, or give --quote none."


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    quote: str = '"'
    comment: str | None = None  # None leaves each line that starts with # or % to be judged by its shape
    header: tuple[str, ...] | None = None
    width: int = 0
    skip: int = 0  # the lines above the first row, the header among them
    titles: tuple[str, ...] = ()  # those of them that are neither blank, comments nor the header
    starts_with_number: bool = False  # as every row does, so that a line that starts with # is no row
    quoted: tuple[int, ...] = ()  # the columns in which all first values are quoted, so that a bare NA is none
    is_ragged: bool = False  # the first rows have no width in common
    footer: bool | None = None  # None leaves the last rows to be judged by what they hold


def delimited_tables(lines: Lines, dialect: Dialect, names: list[str], tally: Tally) -> Iterator[pa.Table]:
    text = b""
    for block in lines:
        text += block
        rows = fields.split_rows(text, dialect.delimiter, dialect.quote, dialect.comment)
        if len(rows.fields):
            yield pa.table(_columns(rows, text, lines, dialect, tally), names=names)
        text = text[rows.stop :]
        if rows.reason == LONG_LINE:
            raise lines.fault_in(text, 0, TOO_LONG)
        if rows.reason == STRAY_QUOTE or len(text) > MAX_LINE:
            break
    if text:
        raise lines.fault_in(text, 0, _UNCLOSED)


def _columns(rows: fields.FieldRows, text: bytes, lines: Lines, dialect: Dialect, tally: Tally) -> list[pa.Array]:
    values, firsts, widths = rows.fields.values, rows.firsts, rows.widths
    kept: np.ndarray = np.ones(len(firsts), bool)

    def note(kind: str, which: np.ndarray) -> None:
        tally.add(kind, len(which), (dialect.delimiter.join(rows.fields[row].as_py()) for row in which))

    if dialect.comment is None and (b"#" in text or b"%" in text):
        marked = np.isin(np.frombuffer(text, np.uint8)[rows.starts], list(b"#%"))
        fitting = marked & (widths == dialect.width)
        note("marked_comments" if dialect.starts_with_number else "marked_rows", np.flatnonzero(fitting))
        kept = ~marked if dialect.starts_with_number else ~marked | fitting
    if dialect.header and dialect.width > 1 and dialect.header[0].encode() in text:
        repeats = np.flatnonzero(kept & (widths >= dialect.width))
        for place, name in enumerate(dialect.header):
            repeats = repeats[np.asarray(pc.equal(values.take(firsts[repeats] + place), name))]
        note("repeated_headers", repeats)
        kept[repeats] = False
    if len(long := np.flatnonzero(kept & (widths > dialect.width))):
        letters_before = np.frombuffer(values.buffers()[1], np.int32)
        for row in long[letters_before[(firsts + widths)[long]] > letters_before[firsts[long] + dialect.width]][:1]:
            raise lines.fault_in(
                text,
                rows.starts[row],
                f"has {widths[row]} fields, but the table has {dialect.width}. "
                f"Quote values that hold {dialect.delimiter!r}, or give the right --delimiter.",
            )
    note("short_rows", np.flatnonzero(kept & (widths < dialect.width)))
    columns = [rows.column(place, kept) for place in range(dialect.width)]
    for place in dialect.quoted:
        is_bare = ~rows.is_quoted[(firsts + np.minimum(place, widths - 1))[kept]]
        columns[place] = _without_marks(columns[place], is_bare, tally) if is_bare.any() else columns[place]
    return columns


def _without_marks(column: pa.Array, is_bare: np.ndarray, tally: Tally) -> pa.Array:
    """R quotes all text and writes a missing value as NA, and database shells do the same with NULL."""
    is_mark = pc.and_(pc.is_in(column, pa.array(BARE_MARKS)), is_bare)
    tally.add("bare_marks", is_mark.true_count, pc.unique(column.filter(is_mark)).to_pylist())
    return pc.if_else(is_mark, None, column)
