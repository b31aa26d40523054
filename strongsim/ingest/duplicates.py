"""Sorts numbered edges, and collapses equal rows on request and in RDF. Spark does this once in each task."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import progress
from strongsim.ingest.node_merge import Columns, keep_rows, release_memory
from strongsim.ingest.schema import Schema
from strongsim.kernels.sorting import order_by
from strongsim.store.catalog import EDGE_ORDER

IS_STORED = "_is_stored"  # in an update, the rows that the graph has. They come first, and are never collapsed.


def sort_edges(edges: Columns, schema: Schema) -> pa.Table:
    """Sorts by EDGE_ORDER, DIRECTION and the properties, and collapses the duplicates that must go. Changes `edges`."""
    progress.expect(len(EDGE_ORDER) + 2)
    release_memory()
    keep_rows(edges, order_by(*(edges[key].to_numpy() for key in EDGE_ORDER), after_each=progress.advance))
    progress.advance()
    repeats, further = _repeats(pa.table(edges), EDGE_ORDER), [*schema.direction_column, *schema.columns("edges")]
    if further and repeats.any():
        # Only parallel edges need the slow sort. It gives their mirrors the same order, by which the two are paired.
        parallel = np.flatnonzero(repeats | np.append(repeats[1:], False))
        order = np.arange(len(repeats))
        ascending = [(name, "ascending") for name in (*EDGE_ORDER, *further)]
        order[parallel] = parallel[np.asarray(pc.sort_indices(pa.table(edges).take(parallel), ascending))]
        keep_rows(edges, order)
        repeats[parallel] = _repeats(pa.table(edges).take(parallel), [*EDGE_ORDER, *further])
    if IS_STORED in edges:
        repeats &= ~np.asarray(edges.pop(IS_STORED))
    if not schema.drops_duplicates and repeats.any():
        repeats &= np.isin(["", *schema.types], schema.hints.rdf_types)[edges["type"].to_numpy() + 1]
    if repeats.any():
        keep_rows(edges, np.flatnonzero(~repeats))
    return pa.table(edges)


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
