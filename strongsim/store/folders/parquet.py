"""Reads and writes the Parquet files of a local store or result, and names the one that is damaged or gone."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from strongsim import progress
from strongsim.errors import file_damaged, file_gone


def part_name(number: int) -> str:
    """Names a file as no other write does, so that whoever has opened a folder never reads its successor's rows.

    Files sort by their numbers.
    """
    return f"part-{number:08}-{uuid.uuid4().hex}.parquet"


def open_file(path: Path | str) -> pa.NativeFile:
    with _name_in_errors(path):
        return pa.OSFile(str(path))


@contextmanager
def open_parquet(path: Path | str, held: pa.NativeFile | None = None) -> Iterator[pq.ParquetFile]:
    """`held` is the file, if the caller keeps it open or in memory."""
    with _name_in_errors(path), open_file(path) if held is None else nullcontext(held) as source:
        # Spark writes timestamps as INT96, which in nanoseconds would overflow after the year 2262.
        yield pq.ParquetFile(source, coerce_int96_timestamp_unit="us", page_checksum_verification=True)


@contextmanager
def _name_in_errors(path: Path | str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise file_gone(path) from None
    except (pa.ArrowException, UnicodeError, OSError) as error:
        raise file_damaged(path, error) from None


def write_parquet(path: Path, parts: Iterable[pa.Table], advance: Callable[[int], None] = progress.advance) -> int:
    """Gives the number of rows. There must be one part at least."""
    first, rows = next(parts := iter(parts)), 0
    with open(path, "wb") as out, pq.ParquetWriter(out, first.schema, write_page_checksum=True) as writer:
        for part in chain([first], parts):
            writer.write_table(part)
            advance(len(part))
            rows += len(part)
    return rows


def count_rows(path: Path) -> int:
    with open_parquet(path) as file:
        return int(file.metadata.num_rows)


def without_metadata(table: pa.Table) -> pa.Table:
    """Without what the writing engine said of its columns, so that results of both look the same."""
    return pa.table(table.columns, table.column_names)
