"""Looks into one source: which format it has, which tables it holds, how each is written, and its first rows."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple, Protocol

import pyarrow as pa

from strongsim.errors import InputError, printable
from strongsim.ingest.column_roles import distinct_names
from strongsim.ingest.dialects import sniff
from strongsim.ingest.formats import FORMATS, documents, konect
from strongsim.ingest.formats.detection import detect_format
from strongsim.ingest.guesses import Sample
from strongsim.ingest.lines import MAX_LINE, Lines
from strongsim.ingest.read_options import Reading
from strongsim.ingest.readers import COLUMNAR, Reader, name_columns, read_batches_of
from strongsim.ingest.source import WHOLE_BYTES, Source
from strongsim.ingest.tally import Tally
from strongsim.store.folders.files import is_hidden

HEAD = 64 << 10
SAMPLE_ROWS = 1000
WHOLE_LINES = "\x1f"  # a delimiter that no text holds


class RemoteSources(Protocol):
    """The way to sources that only Spark can reach."""

    def peek(self, source: Source) -> bytes | pa.Table: ...

    def read(self, source: Source) -> bytes: ...


class SampledTable(NamedTuple):
    reader: Reader  # whose columns are yet to be chosen
    sample: Sample
    title: str  # of the file's format


def sample_source(
    source: Source, reading: Reading, tally: Tally, remote: RemoteSources | None = None, like: Reader | None = None
) -> Iterator[SampledTable]:
    """Each table of the source that has columns. A later part goes by the first, which it is `like`, if it must."""
    if remote and not source.is_local and is_hidden(PurePosixPath(source.path or "").name):  # Spark would pass it by
        source = _at_hand(source, remote)
    look = peek if source.is_local or not remote else remote.peek
    if source.sheet is not None and source.format == "csv":
        reading = replace(reading, delimiter="\t", quote='"', encoding="utf-8")
    if source.list_has_header is not None:
        reading = replace(reading, delimiter=WHOLE_LINES, header=source.list_has_header, footer=False)
    start = look(source)
    if isinstance(start, bytes) and source.format is None:
        source = replace(source, format=detect_format(start, source, reading.encoding))
        start = look(source) if source.format in COLUMNAR else start
    form = FORMATS[source.format] if source.format else None
    if source.sheet is not None and source.path and source.format != "excel":
        raise InputError(f"{printable(source.name)} is no workbook, so it has no sheet {printable(source.sheet)}.")

    if isinstance(start, pa.Table):
        sample = Sample(source, name_columns(start, source), True, len(start) < SAMPLE_ROWS)
        reader = Reader(source, distinct_names(start.column_names))
        found = [SampledTable(reader, sample, form.title if form else "a table")]
    elif form and form.tables and form.is_document:
        if source.stored_bytes > documents.MAX_BYTES:
            raise documents.too_large(source)
        source = source if source.is_local or not remote else _at_hand(source, remote)
        parts = form.tables(source, documents.read_contents(source), reading, tally)
        found = [each._replace(title=form.title) for part in parts for each in sample_source(part, reading, tally)]
    else:
        assert form
        lines = Lines(source.name, [start], reading.encoding, reading.skip_rows or 0)
        head = next(iter(lines)) if len(start) >= HEAD else b"".join(lines)  # a long one is cut off in its last line
        parts = form.tables(source, head, reading, tally) if form.tables else [konect.as_declared(source, head, tally)]
        line_end = "\r" if b"\n" not in start and b"\r" in start else "\n"
        if not (reader := Reader(source, [], encoding=lines.encoding, line_end=line_end)).is_wide:
            reader = replace(reader, encoding=reading.encoding)  # each split then reports what it detects
        found = [_of_text(replace(reader, source=part), head, len(start) < HEAD, reading, like) for part in parts]
        if len(start) >= HEAD and not found[0].reader.names:
            raise InputError(f"{printable(source.name)} does not start with a table. Check --skip-rows and its quotes.")
    yield from (each for each in found if each.reader.names)


def peek(source: Source) -> bytes | pa.Table:
    """The first rows of a table, or the first bytes of any other source, that this process can reach."""
    if source.rows is not None:
        return source.rows.slice(0, SAMPLE_ROWS)
    if source.format in COLUMNAR:
        return pa.Table.from_batches([next(read_batches_of(source, SAMPLE_ROWS))])[:SAMPLE_ROWS]
    return head_of(source.blocks(HEAD))


def head_of(blocks: Iterable[bytes]) -> bytes:
    """Enough of a text to hold its header and some rows, however long its lines or its comments are."""
    head = bytearray()
    for block in blocks:
        head += block
        if len(head) > MAX_LINE + HEAD or (len(head) >= HEAD and _has_rows(bytes(head[-4 * HEAD :]))):
            break
    return bytes(head)


def _has_rows(text: bytes) -> bool:
    return sum(line[:1] not in b"#%" for line in text.splitlines()[1:-1]) > 2


def _at_hand(source: Source, remote: RemoteSources) -> Source:
    return replace(source, data=remote.read(source), is_local=True)


def _of_text(reader: Reader, head: bytes, is_whole: bool, reading: Reading, like: Reader | None) -> SampledTable:
    source, skipped = reader.source, reading.skip_rows or 0
    if source.format == "csv":
        dialect = sniff(head, source, reading, like.dialect if like else None)
        # Spark cuts a larger remote file into splits, of which none knows that it has the last line.
        dialect = replace(dialect, footer=reading.footer if source.stored_bytes <= WHOLE_BYTES else False)
        names = distinct_names(dialect.header or [""] * dialect.width)
        reader = replace(reader, dialect=dialect, skip=dialect.skip, names=names)
    else:
        reader = replace(reader, skip=skipped + (source.cutter.skip if source.cutter else 0))

    lines = Lines(source.name, [b"\n" * skipped + head], "utf-8", reader.skip)
    rows = pa.table({name: pa.nulls(0) for name in reader.names or source.roles.values()})
    try:
        rows = next(reader.tables(lines, Tally(), is_whole), rows)
    except InputError:
        if not rows.num_columns:  # where they are known, reading the file proper will tell of any fault
            raise
    has_header = not reader.dialect or reader.dialect.header is not None
    is_ragged = bool(reader.dialect and reader.dialect.is_ragged)
    sample = Sample(
        source, name_columns(rows[:SAMPLE_ROWS], source), has_header, is_whole and len(rows) < SAMPLE_ROWS, is_ragged
    )
    return SampledTable(replace(reader, names=rows.column_names), sample, FORMATS[source.format or ""].title)
