"""One file or table of a graph, and all of them together."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import pyarrow as pa

from strongsim.ingest.lines import Lines, file_blocks, open_bytes
from strongsim.ingest.read_options import Reading
from strongsim.ingest.tally import Tally
from strongsim.store.folders.files import local_path

COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
WHOLE_BYTES = 256 << 20  # a task takes a remote file of this size whole, and reads it as the local engine would
PACKING = 4  # about how much larger a compressed or columnar file is as text


class Cutter(NamedTuple):
    """How the lines of a format become tables. Any run of whole lines will do, so tasks can share a file."""

    tables: Callable[[Lines, Tally], Iterator[pa.Table]]
    skip: int = 0  # lines at the top
    is_spelled: bool = True  # whether text may stand for numbers


class IdColumn(NamedTuple):
    """All columns that have one role for one kind of node."""

    role: str  # id, src or dst
    space: str | None  # the type or the id space of its nodes


class Updated(NamedTuple):
    """What a table of changes takes over from the graph that it updates."""

    has_node_table: bool
    id_spaces: frozenset[str]
    undirected_types: frozenset[str]  # with "" for no type
    is_undirected: bool  # throughout, and so are new types
    tables: list[tuple[dict[str, str], dict[str, str]]]  # for each of the graph's own, its `types` and its roles
    flags: dict[str, str]  # by role, the names or positions that the import was given
    properties: dict[str, frozenset[str]]  # for nodes and for edges, the columns that had no role
    stored_types: dict[tuple[str, str], pa.DataType]  # by table, and by the property's name in lower case
    date_format: str | None

    def columns(self, role: str, types: dict[str, str]) -> list[str]:
        """The names that this role had in tables of these types, or if none are given, in any."""
        own = [roles[role] for each, roles in self.tables if role in roles and types in ({}, each)]
        flag = self.flags.get(role)
        return own if flag is None else [*own, f"column{flag}" if flag.isdecimal() else flag]

    def undirected_among(self, types: set[str]) -> set[str]:
        """The types whose edges go both ways, where the table of changes does not say."""
        return types if self.is_undirected else types & self.undirected_types


@dataclass(frozen=True)
class Source:
    table: str  # nodes or edges
    name: str  # for messages
    stored_bytes: int = 0
    packing: float = 1  # how much larger it was seen to be once unpacked
    path: str | None = None
    is_local: bool = True
    format: str | None = None  # None where the content must tell
    data: bytes | None = field(default=None, repr=False)  # the file's contents, if they are at hand
    rows: Any = None  # in place of a file: an Arrow table or a Spark DataFrame
    sheet: str | None = None  # from FILE#Sheet
    types: dict[str, str] = field(default_factory=dict)  # from Type=FILE: for id, or for src, type and dst
    constants: dict[str, str | None] = field(default_factory=dict)  # from folders named column=value
    is_later_part: bool = False  # of the same folder, glob or list as the source before it
    names_nodes: bool = False  # edges that come without a node table
    undirected: bool = False
    inherits_direction: bool = True  # in an update, its edges go both ways where the stored ones do
    worded_ids: frozenset[IdColumn] = frozenset()  # where NA or 2.0 is known to be an id
    known_ids: frozenset[str] = frozenset()  # which are neither marks nor footers, though they look like them
    list_has_header: bool | None = None  # None unless each line is known to be one id, whatever it holds
    further_labels: tuple[str, ...] = ()  # from Type:Label=FILE
    number: int = 0  # among all sources
    table_number: int = 0  # which the parts of a folder, a glob or a list share
    file_number: int = 0  # among the different files of the graph
    updates: Updated | None = None
    # What a format has settled:
    roles: dict[str, str] = field(default_factory=dict)
    cutter: Cutter | None = None
    facts: frozenset[str] = frozenset()  # for the graph's Profile

    @property
    def ending(self) -> str:
        return ending_of(self.path or "")

    @property
    def size(self) -> int:
        """Roughly, in bytes, once unpacked."""
        is_packed = (self.path or "").endswith(COMPRESSED) or self.ending in (
            ".parquet",
            ".parq",
            ".pq",
            ".orc",
            ".xlsx",
        )
        return int(self.stored_bytes * max(PACKING if is_packed else 1, self.packing))

    @property
    def is_fetched_whole(self) -> bool:
        """Spark has no way to cut xz or Zstandard into lines, whatever the size."""
        is_small = self.stored_bytes <= WHOLE_BYTES or (self.path or "").endswith((".xz", ".zst"))
        return not self.is_local and self.rows is None and is_small

    def open(self) -> Any:
        return (
            open_bytes(local_path(self.path or "")) if self.data is None else io.BufferedReader(io.BytesIO(self.data))
        )

    def blocks(self, size: int | None = None, work: float = 0) -> Iterator[bytes]:
        return file_blocks(self.open, self.name, size, work / max(self.stored_bytes, 1))

    def holding(self, table: str, rows: pa.Table, **settled: Any) -> "Source":
        """One of the tables that were made of this file."""
        return replace(self, table=table, rows=rows, data=None, sheet=None, is_local=True, **settled)

    def cut(self, table: str, cutter: Cutter, *roles: str, **settled: Any) -> "Source":
        """One of the tables that its lines hold. The columns of `roles` are named after them."""
        return replace(self, table=table, cutter=cutter, roles={role: role for role in roles}, **settled)


@dataclass(frozen=True)
class Sources:
    parts: list[Source]
    reading: Reading

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def needs_spark(self) -> bool:
        return not all(part.is_local for part in self.parts)


def ending_of(path: str) -> str:
    """
    >>> ending_of("data/edges.v2.CSV.gz")
    '.csv'
    """
    suffixes = [suffix.lower() for suffix in PurePosixPath(path).suffixes]
    return next((suffix for suffix in reversed(suffixes) if suffix not in COMPRESSED and suffix[1:].isalpha()), "")
