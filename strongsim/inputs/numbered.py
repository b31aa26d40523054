"""The t/v/e form of the subgraph-matching benchmarks.

After a line `t`, each line is `v ID LABEL [DEGREE]` or `e ID ID [TYPE]`. Edges have no direction.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.inputs.fields import split_rows
from strongsim.inputs.lines import Lines

COLUMNS = {"nodes": ["id", "label"], "edges": ["src", "dst", "type"]}

_START = re.compile(rb"(\xef\xbb\xbf)?\s*([#%][^\r\n]*\s+)*t([ \t]+(#|\d+)[ \t\d]*)?[\r\n]\s*v[ \t]+\S+[ \t]+\S")
_END = ["t", "#", "-1"]  # how some writers end a file


def is_numbered(head: bytes) -> bool:
    return bool(_START.match(head))


def numbered_tables(lines: Lines, table: str, is_start: bool) -> Iterator[pa.Table]:
    """The nodes or the edges. Reading the edges checks every line."""
    titles = int(is_start)
    for block in lines:
        if table == "nodes" and b"v" not in block:
            continue
        rows = split_rows(block, " ", "", None)
        values, offsets = rows.fields.values, rows.fields.offsets.to_numpy()
        firsts, widths = offsets[:-1], np.diff(offsets)
        kind = pc.index_in(values.take(firsts), pa.array(["v", "e"])).fill_null(-1).to_numpy()
        for row in np.flatnonzero((kind < 0) | (widths < 3) | (widths > 4)) if table == "edges" else ():
            cells, at = rows.fields[row].as_py(), rows.starts[row]
            if cells[0] != "t" and cells[0][:1] not in "#%":
                raise lines.fault_in(block, at, "is neither 'v ID LABEL [DEGREE]' nor 'e ID ID [TYPE]'. Mend it.")
            if (titles := titles - (cells[0] == "t" and cells != _END)) < 0:
                raise lines.fault_in(block, at, "starts a second graph. Give each a file of its own.")
        own = kind == (table == "edges")
        cells = [pa.array(firsts[own] + place, mask=widths[own] <= place) for place in (1, 2, 3)]
        yield pa.table(dict(zip(COLUMNS[table], map(values.take, cells), strict=False)))
