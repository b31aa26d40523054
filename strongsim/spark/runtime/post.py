"""Runs a round: one Spark job, in which every address that has mail reads it and writes letters.

Letters are kept in scratch space until they are read, so a lost executor costs only its running tasks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from strongsim.folders.parquet import count_rows, write_parquet
from strongsim.spark.runtime.attempts import TaskFiles, task_files
from strongsim.spark.runtime.frames import Batches, appended, in_tables, stacked
from strongsim.spark.runtime.letters import DRIVER, Handler, Inbox, Letter, Letters, letter
from strongsim.spark.runtime.mail import ENVELOPES, Mail, Sack, Stored
from strongsim.spark.runtime.parcels import unwrap, wrapping
from strongsim.spark.runtime.session import version
from strongsim.spark.runtime.transfer import from_arrow, pack, to_arrow, unpack
from strongsim.spark.runtime.workspace import Workspace

Reader = Callable[[int, Inbox], Batches]

_TASK_BYTES = 32 << 20  # addresses with less mail share a task, since starting one takes longer than reading that
_CELL_BYTES = 1 << 20
_CELLS = pa.schema([*ENVELOPES, ("first_row", pa.int64()), ("cell", pa.binary())])  # a letter in pieces


class Post(ABC):
    def __init__(self, work: Workspace) -> None:
        self._work = work

    def round(self, handle: Handler, mail: Mail, dear: bool = False) -> Mail:
        """If the work is `dear`, no addresses share a task."""
        if not (sizes := mail.sizes()):
            return Mail()
        tasks = len(sizes) if dear else self._tasks(sizes)
        return Mail((self._round(self._work.child(), handle, mail, tasks),))

    @abstractmethod
    def frame(self, read: Reader, mail: Mail, schema: StructType) -> DataFrame:
        """The rows that `read` makes of each inbox, in the order of the addresses."""

    @abstractmethod
    def write(self, read: Reader, mail: Mail, schema: StructType, folder: str) -> int:
        """Adds such rows to the Parquet files of a scratch folder, and counts them. No addresses share a task."""

    @abstractmethod
    def to_all(self, inbox: Inbox, addresses: int) -> Mail:
        """The same letters from the driver to each of the first so many addresses."""

    @abstractmethod
    def _round(self, work: Workspace, handle: Handler, mail: Mail, tasks: int) -> Sack: ...

    def _tasks(self, sizes: dict[int, int]) -> int:
        return min(len(sizes), max(self._work.parallelism, sum(sizes.values()) // _TASK_BYTES))


class FilePost(Post):
    """For tasks that have mounted the scratch folder and the store. Letters stay out of the JVM, in files."""

    def frame(self, read: Reader, mail: Mail, schema: StructType) -> DataFrame:
        return self._delivered(read, mail, self._tasks(mail.sizes()), schema)

    def write(self, read: Reader, mail: Mail, schema: StructType, folder: str) -> int:
        with task_files(folder) as files:
            sent = self.round(partial(_to_parquet, read, files), mail, dear=True)
        return int(sent.notes().arrays("written", "rows")[0].sum())

    def to_all(self, inbox: Inbox, addresses: int) -> Mail:
        with wrapping((work := self._work.child()).folder) as wrap:
            notes = {tag: wrap(table) for tag, table in inbox.items()}
        return Mail((Sack(work, _envelopes_to_all(inbox, addresses, notes)),))

    def _round(self, work: Workspace, handle: Handler, mail: Mail, tasks: int) -> Sack:
        sent = self._delivered(partial(to_file, work.folder, handle), mail, tasks, from_arrow_schema(ENVELOPES))
        return Sack(work, to_arrow(sent).cast(ENVELOPES))

    def _delivered(self, read: Reader, mail: Mail, tasks: int, schema: StructType) -> DataFrame:
        shares, inbox_at = np.array_split(list(mail.sizes()), tasks), from_files(mail)

        def task(batches: Batches) -> Batches:
            for share in chain.from_iterable(batch["id"].to_pylist() for batch in batches):
                for here in shares[share].tolist():
                    yield from read(here, inbox_at(here))

        return self._work.spark.range(tasks, numPartitions=tasks).mapInArrow(task, schema)


class ShufflePost(Post):
    """For any file system that Spark has. It stores and shuffles the letters, as a few long cells."""

    def frame(self, read: Reader, mail: Mail, schema: StructType) -> DataFrame:
        return _delivered(read, _cells(mail).repartitionByRange(self._tasks(mail.sizes()), "to"), schema)

    def write(self, read: Reader, mail: Mail, schema: StructType, folder: str) -> int:
        return appended(_delivered(read, _spread(mail, len(mail.sizes())), schema), folder)

    def to_all(self, inbox: Inbox, addresses: int) -> Mail:
        spark, letters = self._work.spark, (Letter(0, tag, table) for tag, table in inbox.items())
        cells = from_arrow(spark, pa.Table.from_batches(_to_cells(DRIVER, letters), _CELLS)).drop("to")
        copies = cells.crossJoin(F.broadcast(spark.range(addresses).selectExpr("int(id) AS to")))
        return Mail((Sack(self._work, _envelopes_to_all(inbox, addresses, {}), copies),))

    def _round(self, work: Workspace, handle: Handler, mail: Mail, tasks: int) -> Sack:
        def send(here: int, inbox: Inbox) -> Batches:
            return _to_cells(here, handle(here, inbox))

        sent = work.keep(_delivered(send, _spread(mail, tasks), from_arrow_schema(_CELLS)), large_cells=True)
        return Sack(work, to_arrow(sent.select(ENVELOPES.names)).cast(ENVELOPES), sent)


def _envelope(sender: int, letter: Letter, **rest: object) -> dict[str, object]:
    to, tag, table = letter
    return {"sender": sender, "to": to, "tag": tag, "rows": len(table), "bytes": table.nbytes} | rest


def _envelopes_to_all(inbox: Inbox, addresses: int, notes: dict[str, bytes]) -> pa.Table:
    letters = (Letter(to, tag, table) for tag, table in inbox.items() for to in range(addresses))
    return pa.Table.from_pylist([_envelope(DRIVER, each, note=notes.get(each.tag)) for each in letters], ENVELOPES)


def to_file(folder: str, handle: Handler, here: int, inbox: Inbox) -> Batches:
    with wrapping(folder) as wrap:
        envelopes = [
            _envelope(here, each, note=(pack if each.to == DRIVER else wrap)(each.table))
            for each in handle(here, inbox)
            if len(each.table)
        ]
    yield pa.RecordBatch.from_pylist(envelopes, ENVELOPES)


def _to_parquet(read: Reader, files: TaskFiles, here: int, inbox: Inbox) -> Letters:
    """A file that an earlier attempt has finished stays, since other tasks may have counted on its rows."""
    groups = in_tables(filter(len, read(here, inbox)), _TASK_BYTES)
    if (earlier := files.path("", here)).exists():
        yield letter(DRIVER, "written", rows=[count_rows(earlier)])
    elif (first := next(groups, None)) is not None:
        with files.writing("", here) as path:
            yield letter(DRIVER, "written", rows=[write_parquet(path, chain([first], groups))])


def from_files(mail: Mail) -> Callable[[int], Inbox]:
    """Gives a function for tasks, from an address to its inbox."""
    envelopes = mail.envelopes.filter(pc.field("to") != DRIVER).select(["to", "tag", "note"])
    stored = [each for each, _ in mail.stored]

    def letters(here: int) -> Letters:
        for each in envelopes.filter(pc.field("to") == here).to_pylist():
            yield Letter(here, each["tag"], unwrap(each["note"]))
        for each in stored:
            yield from each.read(here)

    return lambda here: Inbox.of(letters(here))


def _to_cells(sender: int, letters: Iterable[Letter]) -> Batches:
    for to, tag, table in letters:
        rows = max(1, len(table) * _CELL_BYTES // max(table.nbytes, 1))
        for first in range(0, len(table), rows):
            piece = table.slice(first, rows)
            contents = {"note" if to == DRIVER else "cell": pack(piece), "first_row": first}
            yield pa.RecordBatch.from_pylist([_envelope(sender, Letter(to, tag, piece), **contents)], _CELLS)


def _cells(mail: Mail) -> DataFrame:
    def post(stored: Stored, batches: Batches) -> Batches:
        for rows in in_tables(batches, _TASK_BYTES):
            yield from _to_cells(DRIVER, stored.addressed(rows))

    frames = [rows().mapInArrow(partial(post, stored), from_arrow_schema(_CELLS)) for stored, rows in mail.stored]
    for _, envelopes, frame in mail.sacks:
        assert frame is not None
        frames.append(frame.where(frame["tag"].isin(envelopes["tag"].unique().to_pylist()) & (frame["to"] != DRIVER)))
    return stacked(frames).select("to", "sender", "first_row", "tag", "cell")


def _spread(mail: Mail, tasks: int) -> DataFrame:
    """Over an explicit number of tasks, since adaptive execution would merge those that are small but slow."""
    cells = _cells(mail)
    if version(cells.sparkSession) >= (4, 1):
        return cells.repartitionById(tasks, F.array_position(F.lit(list(mail.sizes())), cells["to"]).cast("int"))
    return cells.repartition(2 * tasks, "to")  # twice as many, so that few addresses share a task


def _delivered(read: Reader, cells: DataFrame, schema: StructType) -> DataFrame:
    def opened(batches: Batches) -> Iterator[Letter]:
        for batch in batches:
            for to, tag, cell in zip(batch["to"], batch["tag"], batch["cell"], strict=True):
                yield Letter(to.as_py(), tag.as_py(), unpack(cell.as_py()))

    def task(batches: Batches) -> Batches:
        for here, own in groupby(opened(batches), key=lambda letter: letter.to):
            yield from read(here, Inbox.of(own))

    return cells.sortWithinPartitions("to", "sender", "first_row").mapInArrow(task, schema)
