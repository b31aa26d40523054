"""What an engine must do for `find`, and the rows that it gives."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from strongsim.binding.plan import FindPlan
from strongsim.matching.engine import Engine, Record
from strongsim.pattern import Edge

TABLE = "bindings"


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


class FindingEngine(Engine, Protocol):
    def find(self, plan: FindPlan, record: Record) -> Found:
        """Unless the plan `searches`, it ends once the order is known."""


class ReadableBindings(Protocol):
    """As much of `strongsim.Bindings` as it takes to show them."""

    manifest: dict[str, Any]
    _rows: Rows
    _changes: Mapping[str, Rows]  # added and removed, if it was made with --since

    def __len__(self) -> int: ...
