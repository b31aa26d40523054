"""What has changed between two results that one process holds. Spark's engine does the same for larger ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.arrays import row_codes
from strongsim.expressions.values.coercion import as_one_type
from strongsim.kernels.hashes import mix_bits
from strongsim.kernels.sorting import order_by
from strongsim.operators.steps import comparable
from strongsim.results.found_rows import Rows
from strongsim.results.tables import ResultTables

Keep = Callable[[pa.Table], Rows]


class Compared(NamedTuple):
    tables: dict[str, Rows]  # changes, changed_nodes and changed_edges; or added and removed
    counts: dict[str, int]  # by the sort of change
    sizes: dict[str, int]  # the rows of each table


def compare_rows(earlier: Rows, new: Rows, keep: Keep) -> Compared:
    """A row that occurs more often than before is added so many times."""
    old = with_columns(earlier.read(), (now := new.read()).schema)
    sides = [as_one_type(comparable(old[name]), comparable(now[name])) for name in now.column_names]
    before, after = np.split(row_codes(sides), [len(old)])
    tables = {"added": now.take(rows_beyond(after, before)), "removed": old.take(rows_beyond(before, after))}
    sizes = {name: len(rows) for name, rows in tables.items()}
    return Compared({name: keep(rows) for name, rows in tables.items()}, sizes, sizes)


def with_columns(rows: pa.Table, like: pa.Schema) -> pa.Table:
    """Earlier rows with the columns of the new ones, which are null where an update has added them."""
    return pa.table(
        {f.name: rows[f.name] if f.name in rows.column_names else pa.nulls(len(rows), f.type) for f in like}
    )


def whole_rows(tables: ResultTables) -> tuple[pa.Table, pa.Table]:
    return tables.select("nodes", {}, None), tables.select("edges", {}, None)


def set_hashes(owner: np.ndarray, member: np.ndarray, count: int) -> np.ndarray:
    """Two words for each of so many sets, from distinct pairs of a set and a member."""
    sums = np.zeros((2, count), np.uint64)
    for half, own in enumerate(sums, 1):
        np.add.at(own, owner, mix_bits(2 * member.astype(np.uint64) + np.uint64(half)))
    return sums.view(np.int64)


def rows_beyond(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The rows that are left once each of the others has struck out one with its code."""
    order, size = order_by(own), 1 + max(own.max(initial=0), others.max(initial=0))
    ascending = own[order]
    occurrence = np.arange(len(own)) - np.searchsorted(ascending, ascending)
    return np.sort(order[occurrence >= np.bincount(others, minlength=size)[ascending]])
