"""Reads every source into pieces in scratch space. Tasks run the very code that the local engine runs.

They read ranges of the files that they have mounted, and get remote files whole. Either is one job, however many
files there are. Only a DataFrame, or a remote file too large for a task, is cut into rows or lines by Spark.
"""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from strongsim.arrays import rows_within
from strongsim.engines.spark.ingest.buckets import map_frame
from strongsim.engines.spark.ingest.remote import Remote, numbered_columns, read_files
from strongsim.engines.spark.runtime.frames import (
    FOR_LARGE_CELLS,
    Batches,
    in_tables,
    read_frame,
    runs_of,
    union_frames,
    write_frame,
)
from strongsim.engines.spark.runtime.transfer import from_arrow, pack, to_arrow, unpack
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.errors import InputError, check_count, printable
from strongsim.ingest import Sources
from strongsim.ingest.lines import is_compressed, range_blocks
from strongsim.ingest.missing_ids import Look
from strongsim.ingest.pieces import Profile
from strongsim.ingest.read_plan import Later, open_sources
from strongsim.ingest.readers import Reader, read_batches_of
from strongsim.store.folders.files import local_path

# A row holds a piece, or else the report on a split: its pickled Profile or InputError.
# `part` is the source's number above the split's start, so that parts and rows give the order of the input.
_CELLS = "part long, first_row long, is_edges boolean, piece binary, report binary"
_ARROW_CELLS = pa.schema(
    {"part": pa.int64(), "first_row": pa.int64(), "is_edges": pa.bool_(), "piece": pa.binary(), "report": pa.binary()}
)
_SPLIT_BITS = 44
_CELL_BYTES = 1 << 20
_PIECE_BYTES = 8 << 20
_RANGE_BYTES = 32 << 20
_UPLOAD_BYTES = 64 << 20
_BYTES_A_ROW = 8  # to compare a file's size with the gather limit
_FRAMES_A_JOB = 200


def read_pieces(work: Workspace, sources: Sources) -> tuple[DataFrame, Profile]:
    """The pieces, with the columns part, first_row, is_edges and piece; and the profile of them all."""
    remote = Remote(work.spark)
    found = open_sources(sources, remote)
    parts, profile = dict(enumerate(found.parts)), found.profile
    readers = {number: part for number, part in parts.items() if isinstance(part, Reader)}
    sizes = {
        table: sum(part.source.size for part in found.parts if part.source.table == table) for table in profile.rows
    }
    # Executors may not see the driver's files, and small ones are not worth a task.
    here = {
        number: reader
        for number, reader in readers.items()
        if (source := reader.source).is_local
        and (
            source.rows is not None or source.data is not None or sizes[source.table] < _BYTES_A_ROW * work.gather_limit
        )
    }
    cells = _keep_cells(
        work, _frames(work, remote, {n: part for n, part in parts.items() if n not in here}), _uploads(work.spark, here)
    )
    reports = _reports(cells)

    # A split may have begun or ended inside quotes. Reading the file in order settles that, and finds a fault's line.
    faulty = {part >> _SPLIT_BITS for part, report in reports.items() if isinstance(report, InputError)}
    split = {part >> _SPLIT_BITS for part in reports if part % (1 << _SPLIT_BITS)}
    if again := {number: readers[number] for number in faulty & split if readers[number].is_text}:
        redone = _keep_cells(work, _frames(work, remote, again, in_order=True))
        cells = cells.where(~F.shiftright("part", _SPLIT_BITS).isin(list(again))).union(redone)
        reports = {part: each for part, each in reports.items() if part >> _SPLIT_BITS not in again} | _reports(redone)
    for number, part in parts.items():
        if remote.is_fetched_whole(part.source) and part.source.stored_bytes and number << _SPLIT_BITS not in reports:
            raise InputError(f"Spark passed {printable(part.source.name)} by. Give it a plainer name.")

    outlines = [((number << _SPLIT_BITS) - 1, reader.outline()) for number, reader in readers.items()]
    for _, report in sorted([*outlines, *reports.items()], key=lambda each: each[0]):
        if isinstance(report, InputError):
            raise report
        profile.update(report)
    return cells.where(F.col("is_edges").isNotNull()).drop("report"), profile


def look_in_pieces(pieces: DataFrame, look: Look) -> pa.Table:
    """Has tasks look at each piece, and brings back the few rows that they find."""

    def found(batches: Batches) -> Batches:
        tables = (look(unpack(cell.as_py())) for batch in batches for cell in batch["piece"])
        return (rows for table in tables for rows in table.to_batches())

    return to_arrow(map_frame(pieces.select("piece"), found, look(pa.table({})).schema).distinct())


def _frames(
    work: Workspace, remote: Remote, parts: Mapping[int, Reader | Later], in_order: bool = False
) -> list[DataFrame]:
    frames = []
    whole: dict[str | None, dict[int, Reader | Later]] = defaultdict(dict)
    mounted: dict[int, Reader] = {}
    for number, part in parts.items():
        if isinstance(part, Later) or remote.is_fetched_whole(part.source):
            whole[part.source.path][number] = part
        elif part.source.is_local:
            mounted[number] = part
        else:
            no_rows = None if part.source.rows is None else pa.table({})  # a DataFrame cannot go to a task
            bare = replace(part, source=replace(part.source, rows=no_rows))
            rows = _cut_by_spark(remote, part, in_order or part.is_wide)
            frames.append(rows.mapInArrow(partial(_read_splits, number, bare), _CELLS))
    if whole:
        files = remote.whole_files([part.source for own in whole.values() for part in own.values()])
        frames.append(files.mapInArrow(partial(_read_whole, dict(whole)), _CELLS))
    if mounted:
        counts = {number: 1 if in_order else _share_count(reader) for number, reader in mounted.items()}
        shares = [(number, share, count) for number, count in counts.items() for share in range(count)]
        size = sum(reader.source.size for reader in mounted.values())
        tasks = min(len(shares), max(work.parallelism, 1 + size // _RANGE_BYTES))
        numbers = work.spark.range(len(shares), numPartitions=tasks)
        frames.append(numbers.mapInArrow(partial(_read_shares, mounted, shares), _CELLS))
    return frames


def _share_count(reader: Reader) -> int:
    if reader.is_text and (reader.is_wide or is_compressed(local_path(reader.source.path or ""))):
        return 1
    return 1 + reader.source.stored_bytes // _RANGE_BYTES


def _cut_by_spark(remote: Remote, reader: Reader, in_order: bool) -> DataFrame:
    """A DataFrame's rows as they are; or a file's rows or lines, with their split as the last column."""
    source = reader.source
    if source.rows is not None:
        return numbered_columns(source.rows)
    if not reader.is_text:
        return numbered_columns(remote.table(source).select("*", "_metadata.file_block_start"))
    lines = remote.lines(source, reader.line_end)
    if not in_order:
        return lines
    lines = lines.withColumn("place", F.monotonically_increasing_id()).repartition(1)
    return lines.sortWithinPartitions("split", "place").select("line", F.lit(0).cast("long").alias("split"))


def _read_shares(readers: dict[int, Reader], shares: list[tuple[int, int, int]], ids: Batches) -> Batches:
    def pieces(reader: Reader, share: int, count: int, profile: Profile) -> Iterator[pa.Table]:
        if count == 1:
            return reader.pieces(profile)
        if not reader.is_text:
            return reader.table_pieces(read_batches_of(reader.source, share=share, of=count), profile)
        start, stop = (reader.source.stored_bytes * place // count for place in (share, share + 1))
        blocks, is_end = range_blocks(local_path(reader.source.path or ""), start, stop, reader.line_end.encode())
        return reader.text_pieces(blocks, profile, share == 0, is_end)

    for number, share, count in (shares[place] for batch in ids for place in batch["id"].to_pylist()):
        yield from _as_cells((number << _SPLIT_BITS) + share, partial(pieces, readers[number], share, count))


def _read_whole(parts: dict[str | None, dict[int, Reader | Later]], files: Batches) -> Batches:
    def pieces(part: Reader | Later, data: bytes, profile: Profile) -> Iterator[pa.Table]:
        source = replace(part.source, data=data, is_local=True)
        if isinstance(part, Reader):
            yield from replace(part, source=source).pieces(profile)
            return
        for reader in replace(part, source=source).readers(profile.tally):
            profile.update(reader.outline())
            yield from reader.pieces(profile)

    for path, data in read_files(files):
        for number, part in parts.get(path, {}).items():
            yield from _as_cells(number << _SPLIT_BITS, partial(pieces, part, data))


def _read_splits(number: int, reader: Reader, cut: Batches) -> Batches:
    by_split = _by_split if reader.source.rows is None else _by_partition
    for split, runs in groupby(by_split(cut), key=lambda run: run[0]):
        tables = in_tables((rows for _, rows in runs), _PIECE_BYTES)
        if reader.is_text:
            pieces = partial(reader.text_pieces, map(_text, tables), is_start=split == 0, is_end=False)
        else:
            pieces = partial(reader.table_pieces, (table.rename_columns(reader.names) for table in tables))
        yield from _as_cells((number << _SPLIT_BITS) + split, pieces)


def _by_partition(rows: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, pa.RecordBatch]]:
    """A DataFrame's split is its partition, which only the task knows.

    For a frame made from pandas, Arrow or VALUES, the optimizer evaluates spark_partition_id() once, as 0.
    """
    task = TaskContext.get()
    assert task
    return ((task.partitionId(), batch) for batch in filter(len, rows))


def _by_split(cut: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Runs of rows without their last column, which is the split. One task may read several."""
    return ((split, run.remove_column(run.num_columns - 1)) for split, run in runs_of(cut, -1))


def _text(table: pa.Table) -> bytes:
    lines = table["line"].combine_chunks().cast(pa.large_binary())
    _, offsets, letters = lines.buffers()
    start, stop = np.frombuffer(offsets, np.int64)[[lines.offset, lines.offset + len(lines)]]
    return letters[start:stop].to_pybytes()


def _as_cells(part: int, pieces: Callable[[Profile], Iterator[pa.Table]]) -> Batches:
    profile, first_row = Profile(), 0
    try:
        for piece in pieces(profile):
            is_edges, step = "src" in piece.column_names, rows_within(piece, _CELL_BYTES)
            for start in range(0, len(piece), step):
                yield _row(
                    part=part, first_row=first_row + start, is_edges=is_edges, piece=pack(piece.slice(start, step))
                )
            first_row += len(piece)
    except InputError as fault:
        yield _row(part=part, report=pickle.dumps(fault))
    else:
        yield _row(part=part, report=pickle.dumps(profile))


def _row(**values: object) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([values], _ARROW_CELLS)


def _uploads(spark: SparkSession, here: dict[int, Reader]) -> Iterator[DataFrame]:
    rows = (row for number, reader in here.items() for row in _as_cells(number << _SPLIT_BITS, reader.pieces))
    return (from_arrow(spark, table) for table in in_tables(rows, _UPLOAD_BYTES))


def _keep_cells(work: Workspace, frames: Sequence[DataFrame], uploads: Iterable[DataFrame] = ()) -> DataFrame:
    folder = work.new_folder("pieces")
    for frame in uploads:
        write_frame(frame, folder, FOR_LARGE_CELLS)
    for start in range(0, len(frames), _FRAMES_A_JOB):
        write_frame(union_frames(frames[start : start + _FRAMES_A_JOB]), folder, FOR_LARGE_CELLS)
    if not work.files.exists(folder):
        return from_arrow(work.spark, _ARROW_CELLS.empty_table())
    return read_frame(work.spark, folder, _CELLS)


def _reports(cells: DataFrame) -> dict[int, Profile | InputError]:
    rows = cells.where(F.col("report").isNotNull()).select("part", "report").collect()
    reports = {part: pickle.loads(report) for part, report in rows}
    check_count("reports on splits", len(reports), len(rows))
    return reports
