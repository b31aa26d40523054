"""Matrix Market's coordinate form. An entry is an edge from its row to its column, and its value is the `weight`.

The entries are plain delimited text, so tasks can share them, where SciPy's reader takes a file whole.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.ingest.delimited import Dialect, delimited_tables
from strongsim.ingest.lines import Lines
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Cutter, Source
from strongsim.ingest.tally import Tally

_TOP = re.compile(rb"(\s*%[^\r\n]*[\r\n])*\s*(?P<rows>\d+)[ \t]+(?P<columns>\d+)[ \t]+(?P<entries>\d+)[ \t]*(?=[\r\n])")
_VALUES = ["weight:double", "imaginary:double"]
_NEGATED = {"skew-symmetric": _VALUES, "hermitian": _VALUES[1:]}  # in an entry's mirror image
_LISTED_NODES = 1 << 24


def tables(source: Source, head: bytes, reading: Reading, tally: Tally) -> list[Source]:
    banner = head.lstrip().splitlines()[0].decode().lower().split() if head.strip() else []
    if "array" in banner:
        raise InputError(
            f"{printable(source.name)} is a dense matrix, and only the coordinate form is read. "
            "To convert it: scipy.io.mmwrite(new, scipy.sparse.coo_array(scipy.io.mmread(old)))."
        )
    if not (top := _TOP.match(head)):
        raise InputError(f"{printable(source.name)} lacks Matrix Market's line of rows, columns and entries. Add it.")
    rows, columns = int(top["rows"]), int(top["columns"])
    first = next((line.split() for line in head[top.end() :].splitlines() if line.strip()[:1] not in b"%"), [])
    names = ["src", "dst", *_VALUES][: max(len(first), 2)]  # many a "pattern" has values all the same
    symmetry = next((word for word in banner if word in _NEGATED), None)
    source = replace(source, undirected=source.undirected or "symmetric" in banner, inherits_direction=False)
    cutter = Cutter(partial(_entries, names, symmetry), len(top[0].splitlines()))
    tally.expect(source.name, int(top["entries"]))
    if rows != columns and source.names_nodes:
        tally.add("two_sided_matrices", 1, [source.name])
        return [source.cut("edges", cutter, "src", "dst", types={"src": "row", "dst": "column", **source.types})]
    edges = source.cut("edges", cutter, "src", "dst")
    if not source.names_nodes or source.types.keys() - {"type"}:
        return [edges]
    if rows > _LISTED_NODES:
        tally.add("unlisted_nodes", 1, [source.name])
        return [edges]
    ids = pa.table({"id": pa.array(np.arange(1, rows + 1)).cast(pa.string())})
    return [source.holding("nodes", ids, roles={"id": "id"}, types={}, stored_bytes=0), edges]


def _entries(names: list[str], symmetry: str | None, lines: Lines, tally: Tally) -> Iterator[pa.Table]:
    for entries in delimited_tables(lines, Dialect(" ", "", "%", width=len(names)), names, tally):
        tally.expect(lines.name, -len(entries))
        yield entries
        if symmetry:
            mirrored = entries.filter(pc.field("src") != pc.field("dst")).rename_columns(["dst", "src", *names[2:]])
            negated = _NEGATED[symmetry]
            yield pa.table({name: _negative(mirrored[name]) if name in negated else mirrored[name] for name in names})


def _negative(numbers: pa.ChunkedArray) -> pa.ChunkedArray:
    digits = pc.ascii_ltrim(numbers, "+-")
    return pc.if_else(pc.starts_with(numbers, "-"), digits, pc.binary_join_element_wise("-", digits, ""))
