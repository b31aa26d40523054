"""Which rows of a store to read, how many those may be, and how Arrow reads them from its files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from strongsim.expressions.values.survey import survey
from strongsim.store.catalog import LISTED_PAIRS, Catalog
from strongsim.store.folders.files import local_path
from strongsim.store.folders.parquet import open_parquet
from strongsim.store.folders.stages import not_shared
from strongsim.store.fragments import Store

Choice = Mapping[str, pa.Array]  # for some columns, the values that each may have

_GROUPS = 8  # row groups that are read at a time


@dataclass(frozen=True)
class Scan:
    """Some columns of the rows that meet any of the choices. `fragment` is a column too."""

    table: str
    columns: Sequence[str]
    choices: Sequence[Choice] = ({},)


def codes(values: Sequence[int] | np.ndarray) -> pa.Array:
    """Node numbers, label sets or types, for a Choice."""
    return pa.array(values, pa.int32())


def estimate_rows(scan: Scan, catalog: Catalog) -> int:
    """From the catalog alone, at least as many as the scan gives. A row counts for each choice that it meets."""

    def label_sets(choice: Choice, column: str) -> np.ndarray:
        return np.isin(every := np.arange(len(catalog.label_sets)), choice.get(column, every))

    if scan.table == "nodes":
        return sum(int(np.diff(catalog.first_node)[label_sets(each, "label_set")].sum()) for each in scan.choices)
    (src, dst, sizes), rows = np.array(catalog.label_pairs, np.int64).reshape(-1, 3).T, 0
    most_unlisted = int(sizes[-1]) if len(sizes) == LISTED_PAIRS else 0
    for choice in scan.choices:
        bounds = [catalog.edge_rows]
        if "type" in choice:
            bounds.append(int(catalog.rows_by_type[np.asarray(choice["type"]) + 1].sum()))
        if "src_label_set" in choice or "dst_label_set" in choice:
            sources, targets = label_sets(choice, "src_label_set"), label_sets(choice, "dst_label_set")
            listed = sizes[sources[src] & targets[dst]]
            bounds.append(int(listed.sum()) + most_unlisted * (int(sources.sum()) * int(targets.sum()) - len(listed)))
        rows += min(bounds)
    return rows


def scan_fragment(store: Store, scan: Scan, fragment: int) -> Iterator[pa.Table]:
    return (rows for part in store.parts(scan.table, fragment) for rows in scan_part(store, scan, part))


def scan_part(store: Store, scan: Scan, part: str, content: pa.Buffer | None = None) -> Iterator[pa.Table]:
    """Scans one file, given its path within the store. Without its `content`, this process opens it."""
    if content is None and not (local_path(store.folder) / scan.table).exists():
        raise not_shared(store.folder, "It was removed after it was opened, or this machine does not see it")
    path = local_path(store.folder) / part if content is None else f"{store.folder}/{part}"
    fragment = np.int32(part.split("/")[1].removeprefix("fragment="))
    with open_parquet(path, None if content is None else pa.BufferReader(content)) as file:
        for rows in _scan_file(store, file, scan):
            yield rows.append_column("fragment", pa.array(np.full(len(rows), fragment))).select(list(scan.columns))


def survey_store(store: Store, table: str, column: str, date_format: str | None, prefixes: Sequence[str]) -> pa.Table:
    """Surveys one column, and reads no other."""
    parts = (rows for k in range(len(store.layout.nodes)) for rows in scan_fragment(store, Scan(table, [column]), k))
    return survey((rows[column] for rows in parts), date_format, prefixes)


def _scan_file(store: Store, file: pq.ParquetFile, scan: Scan) -> Iterator[pa.Table]:
    tested = [column for choice in scan.choices for column in choice]
    columns = [column for column in dict.fromkeys([*scan.columns, *tested]) if column != "fragment"]
    possible = np.array([_possible_groups(file, choice) for choice in scan.choices], bool, ndmin=2)
    groups = np.flatnonzero(possible.any(axis=0))
    for first in range(0, len(groups), _GROUPS):
        some = groups[first : first + _GROUPS]
        rows = store.read_columns(partial(file.read_row_groups, some.tolist()), columns)
        taken = np.zeros(len(rows), bool)
        for choice in np.flatnonzero(possible[:, some].any(axis=1)).tolist():
            taken |= _meets(rows, scan.choices[choice])
        yield rows if taken.all() else rows.filter(pa.array(taken))


def _possible_groups(file: pq.ParquetFile, choice: Choice) -> np.ndarray:
    """Which row groups may hold such a row, by their statistics."""
    possible, paths = np.ones(file.num_row_groups, bool), [column.path for column in file.schema]
    for column, values in choice.items():
        if values.type == pa.int32():
            ascending = np.sort(values.to_numpy())
            for group in np.flatnonzero(possible).tolist():
                known = file.metadata.row_group(group).column(paths.index(column)).statistics
                if known and known.has_min_max:
                    possible[group] = ascending.searchsorted(known.min) < ascending.searchsorted(known.max, "right")
    return possible


def _meets(rows: pa.Table, choice: Choice) -> np.ndarray:
    meets = np.ones(len(rows), bool)
    for column, values in choice.items():
        if values.type == pa.int32():  # dense numbers, for which a table is far quicker than hashing
            meets &= np.isin(rows[column].to_numpy(), values.to_numpy(), kind="table")
        else:
            meets &= pc.is_in(rows[column], values).to_numpy()
    return meets
