"""Tables that pass from task to task. Where all have mounted the scratch folder, they stay out of the JVM, in files."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from strongsim.folders.files import is_local, local_path
from strongsim.spark.runtime.transfer import pack, unpack

Wrap = Callable[[pa.Table], bytes]
_ENCLOSED = b"\xff"  # how Arrow's streams start


@contextmanager
def wrapping(folder: str | None) -> Iterator[Wrap]:
    """Gives a function from a table to a cell, which holds it or says where it lies.

    Each attempt of a task writes a file of its own, and only the cells of the one that Spark accepts are passed on.
    """
    if folder is None or not is_local(folder):
        yield pack
        return
    os.makedirs(local_path(folder), exist_ok=True)
    path = str(local_path(folder) / uuid.uuid4().hex)

    def wrap(table: pa.Table) -> bytes:
        offset = file.tell()
        with pa.ipc.new_stream(file, table.schema) as writer:
            writer.write_table(table)
        return b"%d %d %b" % (offset, file.tell() - offset, os.fsencode(path))

    with pa.OSFile(path, "wb") as file:
        yield wrap


def unwrap(cell: bytes) -> pa.Table:
    if cell.startswith(_ENCLOSED):
        return unpack(cell)
    offset, size, path = cell.split(b" ", 2)
    with pa.OSFile(os.fsdecode(path)) as file:
        file.seek(int(offset))
        return unpack(file.read_buffer(int(size)))
