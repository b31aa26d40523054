"""A stand-in for Spark's shuffle, with Arrow tables for DataFrames. The tasks and their cells are the real ones."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql.pandas.types import to_arrow_schema

from strongsim.engines.spark.row_jobs import ScratchRows, spark_schema
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.frames import write_frame
from strongsim.engines.spark.runtime.messages import CELLS, DRIVER, Inbox
from strongsim.engines.spark.runtime.supersteps import read_inboxes
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.store.folders.files import is_local, local_path
from strongsim.store.folders.parquet import part_name, write_parquet
from strongsim.store.scan import scan_fragment

FOR_DRIVER = pc.field("to") == DRIVER
ONLY, FRAME = Messages.only, ScratchRows.frame


def only(messages, *types):
    if not all(isinstance(each, pa.Table) for each in messages.frames):
        return ONLY(messages, *types)
    wanted = pc.field("type").isin([each.name for each in types]) | FOR_DRIVER
    return Messages(tuple(each.filter(wanted) for each in messages.frames), messages.persisted)


class HeldRows:
    """Rows that become a DataFrame only when more is asked of them than to run a task, write them or read them."""

    def __init__(self, spark, rows, as_frame=None):
        self._spark, self.rows, self._as_frame = spark, rows, as_frame or (lambda: from_arrow(spark, rows))

    def __getattr__(self, name):
        return getattr(self._as_frame(), name)

    def coalesce(self, _):
        return HeldRows(self._spark, self.rows)

    def toDF(self, *names):
        return HeldRows(self._spark, self.rows.rename_columns(names), lambda: self._as_frame().toDF(*names))

    def mapInArrow(self, task, schema):
        batches = task(iter(self.rows.to_batches()))
        return HeldRows(self._spark, pa.Table.from_batches(batches, to_arrow_schema(schema)))


def read_without_job(rows, work):
    if not is_local(rows.folder):
        return FRAME(rows, work)
    held = pq.read_table(local_path(rows.folder), schema=to_arrow_schema(spark_schema(rows.schema)))
    return HeldRows(
        work.spark, held.rename_columns(list(map(rows.column, held.column_names))), lambda: FRAME(rows, work)
    )


def write_without_job(frame, folder, *options):
    if not isinstance(frame, HeldRows):
        return write_frame(frame, folder, *options)
    local_path(folder).mkdir(parents=True, exist_ok=True)
    return write_parquet(local_path(folder) / part_name(0), [frame.rows])


def collect_without_job(frame):
    return frame.rows if isinstance(frame, HeldRows) else to_arrow(frame)


def cells_of(messages, spread=None):
    cells = pa.concat_tables([*messages.frames, *messages.persisted])
    if messages.is_broadcast:
        addresses = (pa.repeat(pa.scalar(to, pa.int32()), len(cells)) for to in range(spread.addresses))
        cells = pa.concat_tables(cells.set_column(0, "to", each) for each in addresses)
    return cells.sort_by([(name, "ascending") for name in ("to", "type", "superstep", "sender", "number")])


class InProcessExchange:
    def __init__(self, work):
        self._spark = work.spark

    def scan(self, rows, task):
        stored, (scan,) = rows.func.__self__, rows.args
        fragments = range(len(stored.store.layout.nodes))
        parts = (part for fragment in fragments for part in scan_fragment(stored.store, scan, fragment))
        parts = parts if stored.counts.keys().isdisjoint(scan.columns) else [stored.gather(scan)]
        return Messages((pa.Table.from_batches(task(filter(len, parts)), CELLS),))

    def superstep(self, task, messages, spread):
        return Messages((pa.Table.from_batches(task(iter(cells_of(messages, spread).to_batches())), CELLS),))

    def persist(self, messages, spread):
        return Messages((), messages.frames)

    def run(self, planned):
        return Messages((cells_of(planned).filter(~FOR_DRIVER),)), self.collect(planned)

    def collect(self, planned):
        return Inbox(cells_of(planned).filter(FOR_DRIVER).to_batches())

    def gather(self, messages):
        return Inbox(cells_of(messages).to_batches())

    def frame(self, read, messages, spread, schema):
        cells = iter(cells_of(messages, spread).to_batches())
        return HeldRows(self._spark, pa.Table.from_batches(read_inboxes(read, cells), to_arrow_schema(schema)))

    def close(self):
        pass
