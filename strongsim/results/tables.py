"""A result's tables, wherever they are: what the engines give, and what the views read."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.store.folders import drafts

TABLES = drafts.TABLES["result"]
_COUNTED_AS = {"matches": "matches", "nodes": "node_rows", "edges": "edge_rows", "properties": "matched_nodes"}
_COUNTED_AS |= {"evidence": "evidence_rows", "scores": "score_rows", "changes": "change_rows"}  # of some results

Where = Mapping[str, Sequence[Any]]  # for each column, the values to keep


class ResultTables(Protocol):
    def table(self, name: str) -> Any: ...

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table: ...

    def write(self, folder: str, names: Collection[str]) -> None: ...


class ReadableResult(Protocol):
    """As much of `strongsim.Result` as it takes to show one."""

    manifest: dict[str, Any]
    _tables: ResultTables

    def read(self, table: str, match_ids: Sequence[int] | None = None, limit: int | None = None) -> pa.Table: ...

    def __len__(self) -> int: ...


def counted_rows(counts: Mapping[str, int]) -> dict[str, int]:
    """The tables that a result has, with their rows, by its manifest's counts."""
    return {table: counts[key] for table, key in _COUNTED_AS.items() if key in counts}


def select_rows(parts: Iterable[pa.Table], where: Where, limit: int | None) -> pa.Table:
    """The first rows of a stream of tables that meet `where`. There must be one table at least."""
    kept, rows = [], 0
    for part in parts:
        for column, values in where.items():
            part = part.filter(pc.is_in(part[column], pa.array(values, part[column].type)))
        kept.append(part)
        rows += len(part)
        if limit is not None and rows >= limit:
            break
    return pa.concat_tables(kept).slice(0, limit)
