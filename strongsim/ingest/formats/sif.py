"""Cytoscape's simple interaction format: a source, a type and any number of targets, or a node alone.

If a file has tabs, only they part the fields, and names may hold spaces.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.ingest.fields import split_rows
from strongsim.ingest.lines import Lines
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Cutter, Source
from strongsim.ingest.tally import Tally

_HEADERS = {("source", "target"), ("src", "dst"), ("from", "to"), ("node1", "node2")}  # which some files have


def tables(source: Source, head: bytes, reading: Reading, tally: Tally) -> list[Source]:
    delimiter = reading.delimiter or ("\t" if b"\t" in head else " ")
    top = head.decode(errors="replace").partition("\n")[0].strip().split(delimiter)
    skip = int(len(top) == 3 and (top[0].lower(), top[2].lower()) in _HEADERS)
    nodes, edges = (Cutter(partial(_rows, table, delimiter), skip) for table in ("nodes", "edges"))
    return [
        source.cut("nodes", nodes, "id", facts=frozenset({"some nodes"})),
        source.cut("edges", edges, "src", "type", "dst"),
    ]


def _rows(table: str, delimiter: str, lines: Lines, _: Tally) -> Iterator[pa.Table]:
    for block in lines:
        rows = split_rows(block, delimiter, "", None)
        values, owner = rows.fields.values, np.asarray(rows.fields.value_parent_indices())
        is_filled = np.diff(np.frombuffer(values.buffers()[1], np.int32, len(values) + 1)) > 0
        filled = np.bincount(owner[is_filled], minlength=len(rows.fields))
        for row in np.flatnonzero(filled == 2)[:1]:
            raise lines.fault_in(block, rows.starts[row], "has a type but no target. SIF has 'source type target'.")
        if table == "nodes":
            yield pa.table({"id": rows.column(0, filled == 1)})
        else:
            targets = np.flatnonzero(is_filled & (np.arange(len(values)) >= rows.firsts[owner] + 2))
            firsts = rows.firsts[owner[targets]]
            yield pa.table({"src": values.take(firsts), "type": values.take(firsts + 1), "dst": values.take(targets)})
