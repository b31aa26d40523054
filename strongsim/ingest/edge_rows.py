"""Completes the numbered edges: adds the mirror rows of undirected ones, sorts all, and may collapse equal rows."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import progress
from strongsim.ingest.node_merge import Columns, keep_rows, release_memory
from strongsim.ingest.schema import TABLE, Schema
from strongsim.kernels.hashes import mix_bits
from strongsim.kernels.sorting import order_by
from strongsim.store.catalog import DIRECTED, DIRECTION, EDGE_ORDER, MIRROR, UNDIRECTED

IS_STORED = "_is_stored"  # in an update, the rows that the graph has. They come first, and are never collapsed.
BALANCES = pa.schema({"table": pa.int32(), "balance": pa.int64(), "rows": pa.int64()})  # of undirected rows but loops
_PAIRS = [("src", "dst"), ("src_label_set", "dst_label_set"), ("fragment", "dst_fragment")]
_OPPOSITE = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}
_ROWS_AT_ONCE = 1 << 18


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


def balances(edges: pa.Table, properties: Sequence[str]) -> pa.Table:
    """Rows of BALANCES for any run of numbered edges, which go by these properties too."""
    found = [BALANCES.empty_table()]
    for batch in edges.select(["src", "dst", "type", DIRECTION, TABLE, *properties]).to_batches(_ROWS_AT_ONCE):
        src, dst, types, direction, table = (column.to_numpy() for column in batch.columns[:5])
        pair = np.minimum(src, dst).astype(np.int64) << 32 | np.maximum(src, dst)
        hashes = mix_bits(mix_bits(pair.view(np.uint64)) + types.astype(np.uint64))
        for name in properties:
            hashes = mix_bits(hashes + _hashes(batch[name]))
        signs = np.sign(dst - src) * (direction == UNDIRECTED)
        for number in pa.array(table).unique().to_pylist():
            own = signs * (table == number)
            found.append(pa.table([[number], [hashes.view(np.int64) @ own], [np.count_nonzero(own)]], schema=BALANCES))
    return pa.concat_tables(found)


def balanced_tables(parts: pa.Table) -> dict[int, int]:
    """From all rows of BALANCES, the tables that list their edges both ways, each with its number of mirrors."""
    table, balance, rows = (column.to_numpy() for column in parts.columns)
    tables = {number: table == number for number in np.unique(table[rows > 0]).tolist()}
    return {number: int(rows[own].sum()) // 2 for number, own in tables.items() if not balance[own].sum()}


def add_mirrors(edges: pa.Table, schema: Schema, balanced: Collection[int] | None = None) -> pa.Table:
    """The numbered edges with their mirrors, and without TABLE. Unless they are all, `balanced` must be given."""
    if not schema.direction_column:
        return edges
    if balanced is None:  # the ends alone mostly tell, and are quicker to hash
        balanced = balanced_tables(balances(edges, [])) and balanced_tables(balances(edges, schema.columns("edges")))
    src, dst, direction = (edges[name].to_numpy() for name in ("src", "dst", DIRECTION))
    has_mirror = np.isin(edges[TABLE].to_numpy(), list(balanced))
    edges = edges.drop_columns(TABLE)
    needs_mirror = (direction != DIRECTED) & ~has_mirror & (src != dst)
    # Where equal rows collapse, it must not matter from which end each was written.
    is_turned = (direction != DIRECTED) & (has_mirror | schema.drops_duplicates) & (src > dst)
    edges = _with_direction(edges, np.where(is_turned, MIRROR, direction))
    return pa.concat_tables([edges, mirrors_of(edges if needs_mirror.all() else edges.filter(needs_mirror))])


def mirrors_of(edges: pa.Table) -> pa.Table:
    """The other row of each of some undirected edges."""
    turned = pa.table([edges[_OPPOSITE.get(name, name)] for name in edges.column_names], schema=edges.schema)
    return _with_direction(turned, -edges[DIRECTION].to_numpy())


def _with_direction(edges: pa.Table, direction: np.ndarray) -> pa.Table:
    return edges.set_column(edges.column_names.index(DIRECTION), DIRECTION, pa.array(direction, pa.int8()))


def _hashes(column: pa.Array) -> np.ndarray:
    from pandas.util import hash_array

    coded = column.dictionary_encode()
    hashes = hash_array(coded.dictionary.cast(pa.string()).to_numpy(zero_copy_only=False), categorize=False)
    return np.append(hashes, np.uint64(0))[coded.indices.fill_null(-1).to_numpy()]
