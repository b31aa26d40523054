"""The rows of `find`. They hold node numbers, which are decoded to ids only when the rows are read or written."""

import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from strongsim import progress
from strongsim.errors import writing_to
from strongsim.language import Edge
from strongsim.machine import checkpoint, side_by_side
from strongsim.results.tables import select_rows
from strongsim.search.binding_columns import whole_column, widest
from strongsim.store.folders.drafts import copy_part
from strongsim.store.folders.files import LocalFiles, local_path
from strongsim.store.folders.leases import scratch_lease
from strongsim.store.folders.parquet import open_parquet, part_name, without_metadata, write_parquet

TABLE = "bindings"
_PART_BYTES = 16 << 20
_FEW_ROWS = 1 << 11
HELD_BYTES = 64 << 20


class Rows(Protocol):
    """Bindings, wherever they are. They keep their order."""

    def table(self) -> Any:
        """An Arrow table, or a DataFrame."""

    def read(self, first: int = 0, limit: int | None = None) -> pa.Table: ...

    def parts(self) -> Iterator[pa.Table]:
        """All of them, in little memory."""

    def write(self, folder: str) -> None:
        """As Parquet files, directly in the folder."""


class Found(NamedTuple):
    rows: Rows
    size: int
    order: list[int]  # in which the pattern's nodes were bound
    role_counts: list[int]  # the candidates that the search started with
    walked: list[Edge]  # the paths, between roles, whose pairs were not listed
    has_stopped: bool = False  # on Spark, whether a LIMIT ended the search


class ReadableBindings(Protocol):
    """As much of `strongsim.Bindings` as it takes to show them."""

    manifest: dict[str, Any]
    _rows: Rows
    _changes: Mapping[str, Rows]  # added and removed, if it was made with --since

    def __len__(self) -> int: ...


@dataclass(frozen=True)
class Ids:
    nodes: pa.Table  # by node number
    columns: list[str]  # of the rows, that hold node numbers

    def parts(self, rows: pa.Table) -> Iterator[pa.Table]:
        """Cuts the rows into one part or more, each small enough to decode even if the ids are long."""
        size = max(_FEW_ROWS, _PART_BYTES // self._widest) if len(rows) > _FEW_ROWS else _FEW_ROWS
        return (rows[first : first + size] for first in range(0, max(len(rows), 1), size))

    def decode(self, part: pa.Table) -> pa.Table:
        columns = dict(zip(part.column_names, part.columns, strict=True))
        return pa.table(columns | {name: pc.take(self._ids, columns[name], boundscheck=False) for name in self.columns})

    def decode_parts(self, rows: pa.Table) -> Iterator[pa.Table]:
        return map(self.decode, self.parts(rows))

    @cached_property
    def _ids(self) -> pa.Array:
        return whole_column(self.nodes, "id")

    @cached_property
    def _widest(self) -> int:
        """The most bytes that the ids of one row can have."""
        return max(1, len(self.columns) and widest(self.nodes, "id") * len(self.columns))


NO_IDS = Ids(pa.table({}), [])  # for rows that are decoded already


@dataclass(frozen=True)
class LocalRows:
    files: list[Path]
    held: pa.Table  # those that follow the files'
    ids: Ids = NO_IDS  # for those that are held
    owner: object = None  # of the files, if they are scratch

    @classmethod
    def stored(cls, folder: str, parts: Iterable[str]) -> "LocalRows":
        files = [local_path(folder) / part for part in parts]
        with open_parquet(files[0]) as file:
            return cls(files, without_metadata(file.schema_arrow.empty_table()))

    def table(self) -> pa.Table:
        if self.files:
            return self.read()
        return pa.concat_tables(side_by_side(self.ids.decode, self.ids.parts(self.held)))

    def read(self, first: int = 0, limit: int | None = None) -> pa.Table:
        return select_rows(chain([self.ids.decode(self.held[:0])], self.parts(first)), {}, limit)

    def parts(self, first: int = 0) -> Iterator[pa.Table]:
        for path in self.files:
            with open_parquet(path) as file:
                for group in range(file.num_row_groups):
                    if first < (size := file.metadata.row_group(group).num_rows):
                        yield without_metadata(file.read_row_group(group))[first:]
                    first = max(first - size, 0)
        yield from self.ids.decode_parts(self.held[first:])

    def write(self, folder: str) -> None:
        (target := local_path(folder)).mkdir(exist_ok=True)
        for number, path in enumerate(self.files):
            copy_part(path, target, number)
        if len(self.held) or not self.files:
            progress.expect(len(self.held))
            write_parquet(target / part_name(len(self.files)), self.ids.decode_parts(self.held))


class Spool:
    """Takes rows from any number of threads. Its files go with the last reference to it, or at exit."""

    def __init__(self, scratch: str, ids: Ids) -> None:
        self.count, self._scratch, self._ids, self._lock = 0, scratch, ids, threading.Lock()
        self._files: list[Path] = []
        self._held: list[pa.Table] = []
        self._bytes = 0

    def extend(self, parts: Iterable[pa.Table]) -> None:
        for part in parts:
            with self._lock:
                self._held.append(part)
                self.count, self._bytes = self.count + len(part), self._bytes + part.nbytes
                if self._bytes < HELD_BYTES:
                    continue
                full, self._held, self._bytes = pa.concat_tables(self._held), [part.schema.empty_table()], 0
                self._files.append(path := self._folder / f"{len(self._files)}.parquet")
            with writing_to(self._scratch):
                write_parquet(path, self._ids.decode_parts(full), advance=lambda _: checkpoint())

    def rows(self) -> LocalRows:
        """Gives all the rows. At least one table must have been added, even an empty one."""
        return LocalRows(self._files, pa.concat_tables(self._held), self._ids, self)

    @cached_property
    def _folder(self) -> Path:
        with writing_to(self._scratch):
            lease = scratch_lease(LocalFiles(), self._scratch)
        weakref.finalize(self, lease.release)
        return lease.folder
