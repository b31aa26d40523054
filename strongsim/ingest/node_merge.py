"""Merges rows into distinct nodes, and finds the edges' ends among them.

The local engine does this once, and Spark once in each task.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, list_names, printable
from strongsim.ingest.cell_values import as_lists
from strongsim.ingest.pieces import BETWEEN_LABELS, tidy_labels
from strongsim.ingest.schema import Schema
from strongsim.ingest.tally import EXAMPLES, Tally
from strongsim.store.catalog import MAX_LABEL_SETS, MAX_NODES

_STRAY_SHARE = 0.05  # so few ends may be ids by chance

Columns = dict[str, Any]  # a table whose columns can be let go one by one


def merge_nodes(rows: pa.Table, schema: Schema) -> pa.Table:
    """One row an id, with all its labels and properties. `_listed` counts the node rows that it stands for.

    In a graph with a row a value every property becomes a list, until `with_single_values` undoes that for most.
    """
    names = ["id", "_labels", "_listed", *schema.columns("nodes")]
    single = [each for each in schema.properties["nodes"] if not (each.is_set or schema.has_a_row_a_value)]
    if len(single) == len(schema.properties["nodes"]) and _all_differ(rows["id"]):
        return rows.select(names)
    groups = (
        rows.sort_by([("_part", "ascending"), ("_row", "ascending")])
        .group_by("id", use_threads=False)
        .aggregate([("_labels", "list"), ("_listed", "sum"), *((each.column, "min_max") for each in single)])
    )
    labels = tidy_labels(pc.binary_join(groups["_labels_list"].combine_chunks(), BETWEEN_LABELS))
    merged = {"id": groups["id"], "_labels": labels, "_listed": groups["_listed_sum"]}
    for each in single:
        least, most = groups[f"{each.column}_min_max"].flatten()
        if (row := pc.index(pc.not_equal(least, most).fill_null(False), True).as_py()) >= 0:
            raise InputError(
                f"Node {printable(groups['id'][row])} has rows that disagree on {printable(each.name)}: "
                f"{printable(least[row])[:80]} and {printable(most[row])[:80]}. Keep one row a node, check "
                "--id-column, or if ids collide between types, give each table as --nodes Type=FILE."
            )
        merged[each.column] = least
    if several := [name for name in names if name not in merged]:
        node = pc.index_in(rows["id"], groups["id"].combine_chunks()).combine_chunks()
        merged |= {name: _value_sets(node, rows[name].combine_chunks(), len(groups)) for name in several}
    return pa.table(merged).select(names)


def _all_differ(ids: pa.ChunkedArray) -> bool:
    return np.array_equal(rows_among(ids, ids.combine_chunks()), np.arange(len(ids)))


def columns_with_several(nodes: pa.Table) -> list[str]:
    """The properties of merged nodes of which some node has more than one value."""
    lists = (field.name for field in nodes.schema if pa.types.is_list(field.type))
    return [name for name in lists if (pc.max(pc.list_value_length(nodes[name])).as_py() or 0) > 1]


def with_single_values(nodes: pa.Table, schema: Schema) -> pa.Table:
    """Merged nodes, with lists only for the properties that the schema has as sets."""
    single = {each.column for each in schema.properties["nodes"] if not each.is_set and schema.has_a_row_a_value}
    return pa.table(columns_of(nodes) | {name: pc.list_element(nodes[name], 0) for name in single})


def note_repeats(nodes: pa.Table, schema: Schema, tally: Tally) -> None:
    if not schema.has_a_row_a_value:
        repeated = nodes.filter(pc.greater(nodes["_listed"], 1))
        tally.add("repeated_nodes", np.sum(repeated["_listed"].to_numpy() - 1), least_ids(repeated["id"]))


def least_ids(ids: pa.Array | pa.ChunkedArray) -> list[object]:
    """Examples that do not depend on the order of the rows."""
    return ids.take(pc.bottom_k_unstable(ids, EXAMPLES)).to_pylist() if len(ids) else []


def _value_sets(node: pa.Array, column: pa.Array, nodes: int) -> pa.Array:
    """For each node, the distinct values of its rows in order, or null if it has none."""
    lists = as_lists(column)
    pairs = pa.table({"node": node.take(lists.value_parent_indices()), "value": lists.flatten()})
    pairs = pairs.group_by(pairs.column_names).aggregate([]).sort_by([("node", "ascending"), ("value", "ascending")])
    sizes = np.bincount(pairs["node"].to_numpy(), minlength=nodes)
    starts = np.append(0, np.cumsum(sizes)).astype(np.int32)
    return pa.ListArray.from_arrays(starts, pairs["value"].combine_chunks(), mask=pa.array(sizes == 0))


def rows_among(ends: pa.ChunkedArray, ids: pa.Array) -> np.ndarray:
    """Where each of the ends stands among the ids, or -1."""
    if len(ids) and len(ends) and pa.types.is_integer(ids.type):
        extremes = [value.as_py() for column in (ids, ends) for value in pc.min_max(column).values()]
        if min(extremes) >= 0 and max(extremes) < 8 * len(ids):  # an array is several times quicker than hashing
            row = np.full(max(extremes) + 1, -1, np.int32)
            row[ids.to_numpy()] = np.arange(len(ids))
            rows, at = np.empty(len(ends), np.int32), 0
            for chunk in ends.chunks:
                rows[at : at + len(chunk)], at = row[chunk.to_numpy()], at + len(chunk)
            return rows
    return pc.index_in(ends, ids).fill_null(-1).to_numpy().copy()


def release_memory() -> None:
    """Arrow keeps the pages of what it has freed, which numpy and the kernels then cannot use."""
    pa.default_memory_pool().release_unused()


def columns_of(table: pa.Table) -> Columns:
    return dict(zip(table.column_names, table.columns, strict=True))


def keep_rows(columns: Columns, rows: np.ndarray) -> None:
    for name in columns:
        columns[name] = columns[name].take(rows)
        release_memory()


def note_dangling(tally: Tally, dangling: str, nodes: int, edges: int, examples: list[object]) -> None:
    """Tells of, or refuses, `nodes` ids without a node row, which are ends of `edges` edges."""
    if nodes and dangling == "error":
        raise InputError(
            f"{nodes:,} edge end(s) have no node row, such as {list_names(examples)}. "
            "Add the rows, or give --dangling keep or --dangling drop."
        )
    tally.add(*(("dropped_edges", edges) if dangling == "drop" else ("dangling_nodes", nodes)), examples)


def check_ends(
    schema: Schema, nodes: int, ends: int, found: int, examples: Callable[[], tuple[object, object]]
) -> None:
    """Refuses the columns if hardly any of the `ends` is `found` among the `nodes`. `examples` gives an id of each."""
    is_guess = "guessed columns" in schema.facts and schema.dangling == "keep"
    if nodes and ends and (not found or (is_guess and found < _STRAY_SHARE * min(nodes, ends))):
        node, end = examples()
        lead = f"Only {found:,} of the edges' {ends:,} ends are nodes" if found else "No edge finds any node"
        raise InputError(
            f"{lead}: the nodes have ids such as '{printable(node)}', and the edges have ends such as "
            f"'{printable(end)}'. Name the right columns with --id-column, --src-column and --dst-column; with "
            "--nodes Type=FILE, give --edges Type:name:Type=FILE."
        )


def check_size(nodes: int, label_sets: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(f"The graph has {nodes:,} nodes, and the limit is {MAX_NODES:,}.")
    if label_sets > MAX_LABEL_SETS:
        raise InputError(
            f"The nodes have more than {MAX_LABEL_SETS:,} different labels or sets of labels. "
            "If that column holds names, choose another with --label-column."
        )
