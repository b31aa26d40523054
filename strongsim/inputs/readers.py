"""Decides from the start of each source how to read it, and reads it or any split of it into pieces."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.parquet as pq

from strongsim import progress
from strongsim.errors import InputError, log, printable
from strongsim.folders.files import local_path
from strongsim.inputs.columns import Columns, choose_columns, distinct_names
from strongsim.inputs.delimited import Dialect, delimited_tables
from strongsim.inputs.finding import Source, Sources
from strongsim.inputs.json_lines import json_tables
from strongsim.inputs.lines import MAX_LINE, Lines, file_blocks, marked_encoding
from strongsim.inputs.numbered import COLUMNS, numbered_tables
from strongsim.inputs.options import Reading
from strongsim.inputs.pieces import Profile, piece
from strongsim.inputs.sniffing import sniff
from strongsim.inputs.values import records_table

HEAD = 64 << 10
SAMPLE_ROWS = 1000
PIECE_ROWS = 1 << 20

_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "pipes", " ": "spaces"}

Peek = Callable[[Source], bytes | pa.Table]  # the first bytes of text, or the first rows of a table


@dataclass(frozen=True)
class Reader:
    """All that a task must know to read a part of one source."""

    source: Source
    columns: Columns
    names: list[str]
    encoding: str | None = None
    dialect: Dialect | None = None
    line_end: str = "\n"

    @property
    def is_text(self) -> bool:
        return self.source.format in ("csv", "jsonl", "tve")

    def pieces(self, profile: Profile) -> Iterator[pa.Table]:
        """The whole source, read by this process. It counts as its size towards the running step."""
        if self.is_text:
            return self.text_pieces(file_blocks(local_path(self.source.path or ""), work=self.source.size), profile)
        return self.table_pieces(_batches(self.source), profile)

    def text_pieces(self, blocks: Iterable[bytes], profile: Profile, is_start: bool = True) -> Iterator[pa.Table]:
        lines = Lines(self.source.name, blocks, self.encoding, self.dialect.skip if self.dialect and is_start else 0)
        if self.dialect:
            tables = delimited_tables(lines, self.dialect, self.names, profile.tally)
        elif self.source.format == "tve":
            tables = numbered_tables(lines, self.source.table, is_start)
        else:
            tables = json_tables(lines)
        yield from self.table_pieces(tables, profile)
        profile.encodings[self.source.name] = lines.encodings

    def table_pieces(self, tables: Iterable[pa.Table | pa.RecordBatch], profile: Profile) -> Iterator[pa.Table]:
        for table in tables:
            yield piece(_named(table, self.source), self.source, self.columns, self.dialect, profile)

    def outline(self) -> Profile:
        """What the header alone tells, so that a table without rows still has its properties."""
        profile = Profile()
        next(self.table_pieces([pa.table({name: pa.nulls(0) for name in self.names})], profile))
        if self.dialect:
            profile.tally.add("title_lines", len(self.dialect.titles), self.dialect.titles)
        return profile


def readers(sources: Sources, remote_peek: Peek | None = None) -> list[Reader]:
    """A reader for each source that is not empty. `remote_peek` looks into those that only Spark can reach."""
    found: list[Reader] = []
    first = None
    for source in sources.parts:
        first = first if source.is_later_part else None
        reader = _reader(source, sources.reading, first, remote_peek if remote_peek and not source.is_local else peek)
        if reader:
            if not first or first.columns != reader.columns:
                log.info(_description(reader))
            first = first or reader
            found.append(reader)
    return _with_id_spaces(found)


def _reader(source: Source, reading: Reading, first: Reader | None, peek: Peek) -> Reader | None:
    start = peek(source)
    if isinstance(start, bytes) and (form := _binary_format(start, source)):
        source = replace(source, format=form)
        start = peek(source)
    if source.format == "tve":
        names, encoding = COLUMNS[source.table], reading.encoding or marked_encoding(bytes(start))
        return Reader(source, Columns({name: name for name in names}, spent=frozenset(names)), names, encoding)
    if isinstance(start, pa.Table):
        sample, reader = start, Reader(source, Columns({}), distinct_names(start.column_names))
    else:
        encoding = reading.encoding or marked_encoding(start)
        skip = reading.skip_rows or 0
        head = _whole_lines(source, start, encoding, skip)
        if source.format is None and head.lstrip().startswith((b"[{", b"[\n", b"[\r", b"[ ")) and source.is_local:
            return _reader(_json_array(source, encoding), reading, first, peek)
        is_json = source.format == "jsonl" or (
            source.format is None and head.lstrip().startswith((b'{"', b"{ ", b"{\n"))
        )
        source = replace(source, format="jsonl" if is_json else "csv")
        dialect = None if is_json else sniff(head, source, reading, first.dialect if first else None)
        sample = _text_sample(source, head, dialect, skip)
        line_end = "\r" if b"\n" not in start and b"\r" in start else "\n"
        reader = Reader(source, Columns({}), sample.column_names, encoding, dialect, line_end)
    if not sample.num_columns:
        if isinstance(start, bytes) and len(start) >= HEAD:
            raise InputError(f"{printable(source.name)} does not start with a table. Check --skip-rows and its quotes.")
        return None
    if first and (first.names == reader.names or source.format == "jsonl"):
        return replace(reader, columns=first.columns)
    has_header = not reader.dialect or reader.dialect.header is not None
    return replace(reader, columns=choose_columns(source, _named(sample, source), reading, has_header))


def peek(source: Source) -> bytes | pa.Table:
    """The start of a source that this process can reach."""
    if source.rows is not None:
        return source.rows.slice(0, SAMPLE_ROWS)
    if source.format in ("parquet", "orc"):
        return pa.Table.from_batches([next(_batches(source, SAMPLE_ROWS))])
    return head_of(file_blocks(local_path(source.path or ""), HEAD))


def head_of(blocks: Iterable[bytes]) -> bytes:
    """Enough of a text to hold its header and some rows, however long its lines or its comments are."""
    head = b""
    for block in blocks:
        head += block
        if len(head) > MAX_LINE + HEAD or (len(head) >= HEAD and _has_rows(head[-4 * HEAD :])):
            break
    return head


def _whole_lines(source: Source, head: bytes, encoding: str | None, skip: int) -> bytes:
    blocks = Lines(source.name, [head], encoding, skip)
    return next(iter(blocks)) if len(head) >= HEAD else b"".join(blocks)  # a long head is cut off in its last line


def _has_rows(text: bytes) -> bool:
    return sum(line[:1] not in b"#%" for line in text.splitlines()[1:-1]) > 2


def _binary_format(head: bytes, source: Source) -> str | None:
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{printable(source.name)} is a workbook or a zip archive. Unpack it, or save it as CSV.")
    if head.lstrip().startswith((b"<?xml", b"<graphml", b"<!DOCTYPE", b"<html")):
        raise InputError(
            f"{printable(source.name)} is XML or HTML. If it is GraphML, give --graph and --format graphml."
        )
    if source.format is None and b"\0" in head:
        return "parquet" if head.startswith(b"PAR1") else "orc" if head.startswith(b"ORC") else None
    return None


def _text_sample(source: Source, head: bytes, dialect: Dialect | None, skipped: int) -> pa.Table:
    lines = Lines(source.name, [b"\n" * skipped + head], None, dialect.skip if dialect else 0)
    if dialect is None:
        tables = [table.slice(0, SAMPLE_ROWS) for table in json_tables(lines)]
        return tables[0] if tables else pa.table({})
    names = distinct_names(dialect.header or [""] * dialect.width)
    with suppress(InputError, StopIteration):  # reading the file proper will tell of any fault
        return next(delimited_tables(lines, dialect, names, Profile().tally)).slice(0, SAMPLE_ROWS)
    return pa.table({name: pa.nulls(0) for name in names})


def _json_array(source: Source, encoding: str | None) -> Source:
    text = b"".join(file_blocks(local_path(source.path or "")))
    with suppress(ValueError, RecursionError):
        records = json.loads(text.decode(encoding or "utf-8").removeprefix("\ufeff"))
        if all(isinstance(record, dict) for record in records):
            return replace(source, rows=records_table(records))
    raise InputError(f"{printable(source.name)} is not a JSON list of objects. Save it as JSON Lines.")


def _batches(source: Source, rows: int = PIECE_ROWS) -> Iterator[pa.RecordBatch]:
    """A table in memory, or a local Parquet or ORC file. There is always one batch, if only to name the columns."""
    with _refusing_damage(source):
        if source.rows is not None:
            schema, count, batches = source.rows.schema, len(source.rows), source.rows.to_batches(rows)
        elif source.format == "parquet":
            file = pq.ParquetFile(local_path(source.path or ""), coerce_int96_timestamp_unit="us")
            schema, count, batches = file.schema_arrow, file.metadata.num_rows, file.iter_batches(rows)
        else:
            from pyarrow import orc

            file = orc.ORCFile(local_path(source.path or ""))
            schema, count, batches = file.schema, file.nrows, map(file.read_stripe, range(file.nstripes))
        for batch in batches:
            yield batch
            progress.advance(source.size * len(batch) / max(count, 1))
        yield pa.RecordBatch.from_pylist([], schema)


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"Cannot read {printable(source.name)} as {source.format}: {printable(error)}") from None


def _named(table: pa.Table | pa.RecordBatch, source: Source) -> pa.Table:
    table = pa.table(table.columns, names=distinct_names(table.column_names))
    for name, value in source.constants.items():
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat(pa.scalar(value, pa.string()), len(table)))
    return table


def _with_id_spaces(found: list[Reader]) -> list[Reader]:
    """Where ids may collide, each has its type or its Neo4j id space before it."""
    node_types = {reader.source.types["id"] for reader in found if "id" in reader.source.types}
    several = len({space for reader in found for space in reader.columns.spaces.values()}) > 1
    spaced = []
    for reader in found:
        spaces = dict.fromkeys(("src", "dst"), *node_types) if len(node_types) == 1 else {}
        spaces |= reader.columns.spaces if several else {}
        spaces |= {role: name for role, name in reader.source.types.items() if role != "type"}
        spaced.append(replace(reader, columns=replace(reader.columns, spaces=spaces)))
    return spaced


def _description(reader: Reader) -> str:
    form = ""
    if dialect := reader.dialect:
        mark = _DELIMITERS.get(dialect.delimiter, repr(dialect.delimiter))
        form = f" ({mark}, {'a header' if dialect.header else 'no header'})"
    lack = reader.source.table == "nodes" and "label" not in reader.columns.roles and not reader.source.types
    return f"Reading {printable(reader.source.name)}{form}: {reader.columns}" + ", no labels" * lack
