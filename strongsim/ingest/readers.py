"""Reads a source, or any split of it, into pieces. `read_plan.py` has decided how."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from strongsim import progress
from strongsim.arrays import rows_within
from strongsim.errors import InputError, printable
from strongsim.ingest.column_roles import ColumnRoles, distinct_names
from strongsim.ingest.delimited import Dialect, delimited_tables
from strongsim.ingest.footers import without_footer
from strongsim.ingest.json_lines import json_tables
from strongsim.ingest.lines import Lines
from strongsim.ingest.pieces import Profile, make_piece
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally
from strongsim.store.folders.files import local_path

PIECE_ROWS = 1 << 20
_PIECE_BYTES = 256 << 20
_SMALL_CHUNK = 64 << 10  # bytes; smaller chunks of a table are joined, since each costs as much as a piece
COLUMNAR = ("parquet", "orc")


@dataclass(frozen=True)
class Reader:
    """All that a task must know to read a part of one source."""

    source: Source
    names: list[str]
    columns: ColumnRoles = ColumnRoles({})  # noqa: RUF009
    encoding: str | None = None  # if it was given, or `is_wide`
    skip: int = 0  # the lines above the first row
    dialect: Dialect | None = None
    line_end: str = "\n"

    @property
    def is_text(self) -> bool:
        return self.source.rows is None and self.source.format not in COLUMNAR

    @property
    def is_wide(self) -> bool:
        """In UTF-16 and UTF-32 the byte of a line break may be half a letter, so such a file cannot be split."""
        return (self.encoding or "").startswith(("utf-16", "utf-32"))

    def pieces(self, profile: Profile) -> Iterator[pa.Table]:
        """The whole source, read by this process. It counts as its size towards the running step."""
        if self.is_text:
            return self.text_pieces(self.source.blocks(work=self.source.size), profile)
        return self.table_pieces(read_batches_of(self.source), profile)

    def text_pieces(
        self, blocks: Iterable[bytes], profile: Profile, is_start: bool = True, is_end: bool = True
    ) -> Iterator[pa.Table]:
        lines = Lines(self.source.name, blocks, self.encoding, self.skip if is_start else 0)
        yield from self.table_pieces(self.tables(lines, profile.tally, is_end), profile)
        profile.encodings[self.source.name] = lines.detected

    def tables(self, lines: Lines, tally: Tally, is_end: bool) -> Iterator[pa.Table]:
        if self.source.cutter:
            return self.source.cutter.tables(lines, tally)
        if not self.dialect:
            return json_tables(lines)
        tables, footer = delimited_tables(lines, self.dialect, self.names, tally), self.dialect.footer
        if not is_end or footer is False:
            return tables
        return without_footer(tables, bool(footer), self.source.known_ids, tally)

    def table_pieces(self, tables: Iterable[pa.Table | pa.RecordBatch], profile: Profile) -> Iterator[pa.Table]:
        for table in tables:
            yield make_piece(name_columns(table, self.source), self.source, self.columns, self.dialect, profile)

    def outline(self) -> Profile:
        """What the header alone tells, so that a table without rows still has its properties."""
        profile = Profile(facts=set(self.source.facts))
        next(self.table_pieces([pa.table({name: pa.nulls(0) for name in self.names})], profile))
        if self.dialect:
            profile.tally.add("title_lines", len(self.dialect.titles), self.dialect.titles)
        return profile


def read_batches_of(source: Source, rows: int = PIECE_ROWS, share: int = 0, of: int = 1) -> Iterator[pa.RecordBatch]:
    """A table in memory, or a share of a Parquet or ORC file. One batch always comes, to name the columns."""
    if source.rows is not None:
        has_small_chunks = source.rows.nbytes < _SMALL_CHUNK * len(source.rows.to_batches())
        whole = source.rows.combine_chunks() if has_small_chunks else source.rows
        yield from _report_batches(source, whole.schema, len(whole), whole.to_batches(rows))
        return
    with _open_columnar(source) as file:
        if source.format == "parquet":
            parquet = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
            groups = np.array_split(np.arange(parquet.num_row_groups), of)[share].tolist()
            own = parquet.iter_batches(rows, groups) if groups else []
            yield from _report_batches(source, parquet.schema_arrow, parquet.metadata.num_rows, own)
        else:
            from pyarrow import orc

            stripes = np.array_split(np.arange((table := orc.ORCFile(file)).nstripes), of)[share].tolist()
            yield from _report_batches(source, table.schema, table.nrows, map(table.read_stripe, stripes))


def name_columns(table: pa.Table | pa.RecordBatch, source: Source) -> pa.Table:
    table = pa.table(table.columns, names=distinct_names(table.column_names))
    for name, value in source.constants.items():
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat(pa.scalar(value, pa.string()), len(table)))
    return table


def _report_batches(
    source: Source, schema: pa.Schema, rows: int, own: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in own:
        step = rows_within(batch, _PIECE_BYTES)
        yield from (batch.slice(first, step) for first in range(0, len(batch), step))
        progress.advance(source.size * len(batch) / max(rows, 1))
    yield pa.RecordBatch.from_pylist([], schema)


@contextmanager
def _open_columnar(source: Source) -> Iterator[pa.NativeFile]:
    try:
        with (
            pa.OSFile(str(local_path(source.path or "")))
            if source.data is None
            else pa.BufferReader(source.data) as file
        ):
            yield file
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"Cannot read {printable(source.name)} as {source.format}: {printable(error)}") from None
