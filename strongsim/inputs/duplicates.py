"""Sorts numbered edges and collapses identical rows. The local engine does this once, and Spark once in each task."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import progress
from strongsim.inputs.merging import Columns, keep_rows, release_memory
from strongsim.inputs.pieces import IS_REVERSE
from strongsim.inputs.schema import Schema
from strongsim.inputs.tally import Tally
from strongsim.kernels.sorting import order_by
from strongsim.store.catalog import EDGE_ORDER, NO_TYPE


class Duplicates(NamedTuple):
    """What was collapsed. Over several tasks the counts add up, and the least example stands for all."""

    collapsed: int = 0
    in_input: int = 0  # those of them that the input repeats, which an undirected edge listed both ways does not
    example: str | None = None  # one such row, with its ends as node numbers of ten digits

    def note(self, tally: Tally, ids_of: Callable[[list[int]], Mapping[int, object]]) -> None:
        """Adds the warning. `ids_of` looks up the ids of some node numbers."""
        if self.example:
            src, dst, *rest = self.example.split(",", 2)
            ids = ids_of(ends := [int(src), int(dst)])
            tally.add("repeated_edges", self.in_input, [",".join([*(str(ids[end]) for end in ends), *rest])])


def sorted_edges(edges: Columns, schema: Schema) -> tuple[pa.Table, Duplicates]:
    """Sorts by EDGE_ORDER and then the properties, and collapses duplicates unless they are kept. Changes `edges`."""
    progress.expect(len(EDGE_ORDER) + 2)
    release_memory()
    keep_rows(edges, order_by(*(edges[key].to_numpy() for key in EDGE_ORDER), after_each=progress.advance))
    progress.advance()
    repeats, properties = _repeats(pa.table(edges), EDGE_ORDER), schema.columns("edges")
    if properties and repeats.any():
        # Only parallel edges need the slow sort by their properties.
        parallel = np.flatnonzero(repeats | np.append(repeats[1:], False))
        order = np.arange(len(repeats))
        ascending = [(name, "ascending") for name in (*EDGE_ORDER, *properties)]
        order[parallel] = parallel[np.asarray(pc.sort_indices(pa.table(edges).take(parallel), ascending))]
        keep_rows(edges, order)
        repeats[parallel] = _repeats(pa.table(edges).take(parallel), [*EDGE_ORDER, *properties])
    is_reverse = edges.pop(IS_REVERSE, None)
    if schema.keeps_duplicates or not repeats.any():
        return pa.table(edges), Duplicates()
    in_input = np.flatnonzero(repeats) if is_reverse is None else _repeated_in_input(repeats, np.asarray(is_reverse))
    duplicates = Duplicates(int(repeats.sum()), len(in_input), _example(edges, in_input, schema))
    keep_rows(edges, np.flatnonzero(~repeats))
    return pa.table(edges), duplicates


def _repeats(rows: pa.Table, columns: Sequence[str]) -> np.ndarray:
    """For each row, whether it equals the one before in these columns."""
    same = np.arange(len(rows)) > 0
    for name in columns if len(rows) else ():
        this, before = rows[name][1:], rows[name][:-1]
        equal = pc.equal(this, before)
        same[1:] &= np.asarray(
            pc.coalesce(equal, pc.and_(this.is_null(), before.is_null())) if equal.null_count else equal
        )
    return same


def _repeated_in_input(repeats: np.ndarray, is_reverse: np.ndarray) -> np.ndarray:
    """The rows that equal an earlier one, where neither is a reverse that was added to the input."""
    given = np.flatnonzero(~is_reverse & (repeats | np.append(repeats[1:], False)))
    edge = np.cumsum(~repeats, dtype=np.uint32)[given]
    return given[1:][edge[1:] == edge[:-1]]


def _example(edges: Columns, rows: np.ndarray, schema: Schema) -> str | None:
    """Spells the row with the lowest ends, which is the same however the edges are shared among tasks."""
    if not len(rows):
        return None
    src, dst = (edges[end].take(rows).to_numpy().astype(np.int64) for end in ("src", "dst"))
    row = {name: column[rows[np.argmin(src << 32 | dst)]].as_py() for name, column in edges.items()}
    cells = [f"{row['src']:010}", f"{row['dst']:010}", *([] if row["type"] == NO_TYPE else [schema.types[row["type"]]])]
    cells += ["" if row[name] is None else str(row[name])[:80] for name in schema.columns("edges")]
    return ",".join(cells)
