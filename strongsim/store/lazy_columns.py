"""A store's tables in one process. A column is read when it is first asked for, since most queries need few."""

import threading
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.arrays import widen_long_text
from strongsim.machine import side_by_side
from strongsim.store.catalog import EDGE_COLUMNS, LABEL_PAIR, Catalog, Tables
from strongsim.store.folders.files import local_path
from strongsim.store.folders.parquet import open_file, open_parquet
from strongsim.store.fragments import Store

_MOST_OPEN = 64  # files, for all tables of a process; a table that would pass this is read whole

_open_files = weakref.WeakSet[pa.NativeFile]()


class Columns(Protocol):
    """An Arrow table, or a StoredTable."""

    @property
    def column_names(self) -> list[str]: ...

    def select(self, names: Sequence[str], /) -> pa.Table: ...

    def __len__(self) -> int: ...


class StoredTable:
    """If it `outlives` a store that is replaced or removed, its files stay open while a column is unread."""

    def __init__(self, store: Store, name: str, outlives: bool) -> None:
        self._store, self._empty, self._lock = store, store.catalog.empty_table(name), threading.Lock()
        self.column_names = [each for each in self._empty.column_names if each not in LABEL_PAIR]
        paths = [local_path(store.folder) / part for part in store.parts(name)]
        fixed = [each for each in store.catalog.fixed_columns(name) if each not in LABEL_PAIR]
        holds_open = outlives and fixed != self.column_names and len(_open_files) + len(paths) <= _MOST_OPEN
        self._files = {path: open_file(path) if holds_open else None for path in paths}
        _open_files.update(self._files.values() if holds_open else ())
        self._held, self._order = self._read(fixed if holds_open or not outlives else self.column_names), None
        if name == "nodes":
            self._order = np.empty(len(self), np.int32)
            self._order[self._held["node"].to_numpy()] = np.arange(len(self))
            self._held = self._held.take(self._order).combine_chunks()

    def select(self, names: Sequence[str], /) -> pa.Table:
        with self._lock:
            if missing := [name for name in dict.fromkeys(names) if name not in self._held.column_names]:
                more = self._read(missing)
                more = more if self._order is None else more.take(self._order).combine_chunks()
                self._held = pa.table([*self._held.columns, *more.columns], [*self._held.column_names, *missing])
                self._files = self._files if self._held.num_columns < len(self.column_names) else {}
            return self._held.select(names)

    def __len__(self) -> int:
        return len(self._held)

    def __reduce__(self) -> Any:
        """It is pickled as the whole table."""
        return read_all_columns(self).__reduce__()

    def _read(self, columns: list[str]) -> pa.Table:
        def read(path: Path) -> pa.Table:
            with open_parquet(path, self._files[path]) as file:
                return self._store.read_columns(file.read, columns)

        parts = side_by_side(read, self._files) or [self._empty.select(columns)]
        return widen_long_text(pa.concat_tables(parts, promote_options="permissive"))


def open_tables(store: Store, outlives: bool = False) -> tuple[StoredTable, StoredTable]:
    """The nodes, by number, and the edges without their LABEL_PAIR."""
    progress.expect(store.catalog.node_count + store.catalog.edge_rows)
    progress.advance(len(nodes := StoredTable(store, "nodes", outlives)))
    progress.advance(len(edges := StoredTable(store, "edges", outlives)))
    return nodes, edges


def read_all_columns(table: Columns) -> pa.Table:
    return table.select(table.column_names)


def read_tables(store: Store) -> Tables:
    return complete_tables(*open_tables(store), store.catalog)


def complete_tables(nodes: Columns, edges: Columns, catalog: Catalog) -> Tables:
    """All columns of tables that are as `open_tables` gives them."""
    return Tables(read_all_columns(nodes), add_label_pairs(read_all_columns(edges), nodes), catalog)


def add_label_pairs(edges: pa.Table, nodes: Columns) -> pa.Table:
    label_set = nodes.select(["label_set"])[0]
    for name, end in zip(LABEL_PAIR, ("src", "dst"), strict=True):
        edges = edges.add_column(EDGE_COLUMNS.index(name), name, label_set.take(edges[end]))
    return edges
