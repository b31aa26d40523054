"""The t/v/e form of the subgraph-matching benchmarks.

After a line `t`, each line is `v ID LABEL [DEGREE]` or `e ID ID [TYPE]`. Edges have no direction.
"""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.ingest.fields import split_rows
from strongsim.ingest.lines import Lines
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Cutter, Source
from strongsim.ingest.tally import Tally

_COLUMNS = {"nodes": ["id", "label"], "edges": ["src", "dst", "type"]}
_END = ["t", "#", "-1"]  # how some writers end a file


def tables(source: Source, head: bytes, reading: Reading, tally: Tally) -> list[Source]:
    title = re.match(rb"(\s*[#%][^\r\n]*[\r\n])*\s*t([ \t]+(?P<nodes>\d+)[ \t]+(?P<edges>\d+))?", head)
    # Other writers put the graph's number first, and that is 0 or 1.
    is_counted = bool(title and int(title["nodes"] or 0) > 1)
    if title and is_counted:
        tally.expect(source.name, int(title["edges"]))
    skip = len(title[0].splitlines()) if title else 0
    return [
        source.cut(table, Cutter(partial(_rows, table, is_counted), skip), *columns, undirected=True)
        for table, columns in _COLUMNS.items()
    ]


def _rows(table: str, is_counted: bool, lines: Lines, tally: Tally) -> Iterator[pa.Table]:
    """Reading the edges checks every line."""
    for block in lines:
        rows = split_rows(block if table == "edges" or b"v" in block else b"", " ", "", None)
        firsts, widths = rows.firsts, rows.widths
        kind = pc.index_in(rows.fields.values.take(firsts), pa.array(["v", "e"])).fill_null(-1).to_numpy()
        for row in np.flatnonzero((kind < 0) | (widths < 3) | (widths > 4)) if table == "edges" else ():
            if (cells := rows.fields[row].as_py()) != _END and cells[0][:1] not in "#%":
                other = "is neither 'v ID LABEL [DEGREE]' nor 'e ID ID [TYPE]'. Mend it."
                second = "starts a second graph. Give each a file of its own."
                raise lines.fault_in(block, rows.starts[row], second if cells[0] == "t" else other)
        own = kind == (table == "edges")
        if is_counted and table == "edges":
            tally.expect(lines.name, -int(own.sum()))
        yield pa.table({name: rows.column(place, own) for place, name in enumerate(_COLUMNS[table], 1)})
