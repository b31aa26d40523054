"""Reads every source into pieces in scratch space, in parallel where that can be done.

Tasks read ranges of a plain file that they have mounted, and Spark cuts any other text into lines for them. They then
run the very code that the local engine runs.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from strongsim.errors import InputError
from strongsim.folders.files import is_hidden, literal, local_path
from strongsim.inputs import Sources
from strongsim.inputs.finding import Source
from strongsim.inputs.lines import MAX_LINE, range_blocks
from strongsim.inputs.pieces import Profile
from strongsim.inputs.readers import HEAD, SAMPLE_ROWS, Reader, head_of, peek, readers
from strongsim.spark.runtime.frames import Batches, in_tables
from strongsim.spark.runtime.parcels import wrapping
from strongsim.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.spark.runtime.workspace import FOR_LARGE_CELLS, Workspace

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
_NO_SKIPPING = {"ignoreMissingFiles": "false", "ignoreCorruptFiles": "false"}


def read_pieces(work: Workspace, sources: Sources) -> tuple[DataFrame, Profile]:
    """The pieces, with the columns part, first_row, is_edges and piece; and the profile of them all."""
    found = dict(enumerate(readers(sources, partial(_peek, work.spark))))
    sizes = {table: sum(part.size for part in sources.parts if part.table == table) for table in ("nodes", "edges")}
    here, frames = {}, []
    for number, reader in found.items():
        is_small = sizes[reader.source.table] < _BYTES_A_ROW * work.gather_limit
        # Executors may not see the driver's files, and small ones are not worth a task.
        if reader.source.is_local and (is_small or not _spark_can_read(reader)):
            here[number] = reader
        else:
            frames.append(_cells(work, number, reader, in_order=_is_wide(reader)))
    cells = _kept(work, frames, _uploads(work.spark, here))
    reports = _reports(cells)

    # A split may have begun or ended inside quotes. Reading the file in order settles that, and finds a fault's line.
    faulty = {part >> _SPLIT_BITS for part, report in reports.items() if isinstance(report, InputError)}
    split = {part >> _SPLIT_BITS for part in reports if part % (1 << _SPLIT_BITS)}
    if again := [number for number in faulty & split if found[number].is_text]:
        redone = _kept(work, [_cells(work, number, found[number], in_order=True) for number in again])
        cells = cells.where(~F.shiftright("part", _SPLIT_BITS).isin(again)).union(redone)
        reports = {part: each for part, each in reports.items() if part >> _SPLIT_BITS not in again} | _reports(redone)

    outlines = [((number << _SPLIT_BITS) - 1, reader.outline()) for number, reader in found.items()]
    profile = Profile()
    for _, report in sorted([*outlines, *reports.items()], key=lambda each: each[0]):
        if isinstance(report, InputError):
            raise report
        profile.update(report)
    return cells.where(F.col("is_edges").isNotNull()).drop("report"), profile


def _peek(spark: SparkSession, source: Source) -> bytes | pa.Table:
    if source.rows is not None or source.format in ("parquet", "orc"):
        frame = _table(spark, source)
        return to_arrow(_numbered_columns(frame).limit(SAMPLE_ROWS)).rename_columns(frame.columns)
    lines = _lines(spark, source, "\n").select(F.substring("line", 1, MAX_LINE + HEAD)).limit(HEAD // 3).collect()
    text = b"".join(line for (line,) in lines)
    return head_of(text[start : start + HEAD] for start in range(0, len(text), HEAD))


def _spark_can_read(reader: Reader) -> bool:
    """Whether Spark makes of a local file what Arrow would."""
    if reader.source.rows is not None:
        return False
    path = local_path(reader.source.path or "")
    if is_hidden(path.name) or ":" in str(path) or _is_wide(reader):
        return False
    if reader.is_text:
        with path.open("rb") as file:
            start = file.read(3)
        # Hadoop goes by a file's ending.
        ending = {b"\x1f\x8b\x08": ".gz", b"BZh": ".bz2", b"\xfd7z": ".xz", b"\x28\xb5\x2f": ".zst"}.get(start)
        return path.suffix == ending in (".gz", ".bz2") or not (ending or path.suffix in (".gz", ".bz2", ".zst"))
    sample = peek(reader.source)
    assert isinstance(sample, pa.Table)
    is_odd = any(word in str(sample.schema.types) for word in ("[ns", "time32", "time64", "duration", "null", "half"))
    return not is_odd and len({name.lower() for name in sample.column_names}) == sample.num_columns


def _is_wide(reader: Reader) -> bool:
    """In UTF-16 and UTF-32 the byte of a line break may be half a letter, so such a file cannot be split."""
    return (reader.encoding or "").startswith(("utf-16", "utf-32"))


def _lines(spark: SparkSession, source: Source, line_end: str) -> DataFrame:
    """Each line's bytes, line break included, and the start of its split."""
    text = spark.read.options(lineSep=line_end, **_NO_SKIPPING).text(literal(source.path or ""))
    line = F.concat(F.col("value").cast("binary"), F.lit(line_end.encode()))
    return text.select(line.alias("line"), F.col("_metadata.file_block_start").alias("split"))


def _table(spark: SparkSession, source: Source) -> DataFrame:
    if source.rows is not None:
        return source.rows
    return spark.read.options(**_NO_SKIPPING).load(literal(source.path or ""), source.format)


def _numbered_columns(frame: DataFrame) -> DataFrame:
    """Users' column names may repeat, or hold dots and backticks."""
    return frame.toDF(*(f"c{number}" for number in range(len(frame.columns))))


def _cells(work: Workspace, number: int, reader: Reader, in_order: bool) -> DataFrame:
    spark, source, parcels = work.spark, reader.source, work.new_folder("parcels")
    if reader.is_text and source.is_local and not (source.path or "").endswith((".gz", ".bz2")):
        size = max(local_path(source.path or "").stat().st_size, 1)
        step = size if in_order else _RANGE_BYTES
        starts = spark.range(0, size, step, numPartitions=-(-size // step))
        return starts.mapInArrow(partial(_read_ranges, parcels, number, reader, step), _CELLS)
    if not reader.is_text:
        table = _table(spark, source)
        split = F.spark_partition_id() if source.rows is not None else F.col("_metadata.file_block_start")
        rows = _numbered_columns(table.select("*", split.cast("long")))
    elif in_order:
        lines = _lines(spark, source, reader.line_end).withColumn("place", F.monotonically_increasing_id())
        rows = (
            lines.repartition(1)
            .sortWithinPartitions("split", "place")
            .select("line", F.lit(0).cast("long").alias("split"))
        )
    else:
        rows = _lines(spark, source, reader.line_end)
    return rows.mapInArrow(
        partial(_read_splits, parcels, number, replace(reader, source=replace(source, rows=None))), _CELLS
    )


def _read_ranges(parcels: str, number: int, reader: Reader, step: int, batches: Batches) -> Batches:
    for start in (start for batch in batches for start in batch["id"].to_pylist()):
        blocks = range_blocks(local_path(reader.source.path or ""), start, start + step, reader.line_end.encode())
        pieces = partial(reader.text_pieces, blocks, is_start=start == 0)
        yield from _as_cells((number << _SPLIT_BITS) + start, reader, pieces, parcels)


def _read_splits(parcels: str, number: int, reader: Reader, batches: Batches) -> Batches:
    for split, runs in groupby(_by_split(batches), key=lambda run: run[0]):
        tables = in_tables((rows for _, rows in runs), _PIECE_BYTES)
        if reader.is_text:
            pieces = partial(reader.text_pieces, map(_text, tables), is_start=split == 0)
        else:
            pieces = partial(reader.table_pieces, (table.rename_columns(reader.names) for table in tables))
        yield from _as_cells((number << _SPLIT_BITS) + split, reader, pieces, parcels)


def _by_split(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Runs of rows without their last column, which is the split. One task may read several."""
    for batch in filter(len, batches):
        splits = batch.columns[-1].to_numpy()
        starts = [0, *(np.flatnonzero(splits[1:] != splits[:-1]) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(batch)], strict=True):
            yield int(splits[start]), batch.remove_column(batch.num_columns - 1)[start:stop]


def _text(table: pa.Table) -> bytes:
    lines = table["line"].combine_chunks().cast(pa.large_binary())
    _, offsets, letters = lines.buffers()
    start, stop = np.frombuffer(offsets, np.int64)[[lines.offset, lines.offset + len(lines)]]
    return letters[start:stop].to_pybytes()


def _as_cells(
    part: int, reader: Reader, pieces: Callable[[Profile], Iterator[pa.Table]], parcels: str | None = None
) -> Batches:
    profile, first_row, is_edges = Profile(), 0, reader.source.table == "edges"
    try:
        with wrapping(parcels) as wrap:
            for piece in pieces(profile):
                step = max(1, len(piece) * _CELL_BYTES // max(piece.nbytes, 1))
                for start in range(0, len(piece), step):
                    cell = wrap(piece.slice(start, step))
                    yield _row(part=part, first_row=first_row + start, is_edges=is_edges, piece=cell)
                first_row += len(piece)
    except InputError as fault:
        yield _row(part=part, report=pickle.dumps(fault))
    else:
        yield _row(part=part, report=pickle.dumps(profile))


def _row(**values: object) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([values], _ARROW_CELLS)


def _uploads(spark: SparkSession, here: dict[int, Reader]) -> Iterator[DataFrame]:
    rows = (row for number, reader in here.items() for row in _as_cells(number << _SPLIT_BITS, reader, reader.pieces))
    return (from_arrow(spark, table) for table in in_tables(rows, _UPLOAD_BYTES))


def _kept(work: Workspace, frames: Sequence[DataFrame], uploads: Iterable[DataFrame] = ()) -> DataFrame:
    folder = work.new_folder("pieces")

    def append(frame: DataFrame) -> None:
        frame.write.options(**FOR_LARGE_CELLS).mode("append").parquet(folder)

    for frame in uploads:
        append(frame)
    for start in range(0, len(frames), _FRAMES_A_JOB):
        append(_union(frames[start : start + _FRAMES_A_JOB]))
    if not work.files.exists(folder):
        return work.spark.createDataFrame([], _CELLS)
    return work.spark.read.schema(_CELLS).options(**_NO_SKIPPING).parquet(literal(folder))


def _union(frames: Sequence[DataFrame]) -> DataFrame:
    """In halves, since Spark analyses the whole plan again at every step."""
    middle = len(frames) // 2
    return _union(frames[:middle]).union(_union(frames[middle:])) if middle else frames[0]


def _reports(cells: DataFrame) -> dict[int, Profile | InputError]:
    rows = cells.where(F.col("report").isNotNull()).select("part", "report").collect()
    return {part: pickle.loads(report) for part, report in rows}
