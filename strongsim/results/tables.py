"""The tables of a result of `match`: what the engines give, what the views read, and how stored ones are read."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.store.folders import drafts
from strongsim.store.folders.drafts import copy_part
from strongsim.store.folders.files import local_path
from strongsim.store.folders.parquet import open_parquet, without_metadata

if TYPE_CHECKING:
    import pandas as pd

TABLES = drafts.TABLES["result"]
CHANGE_TABLES = {"changes": "change_rows", "changed_nodes": "changed_node_rows", "changed_edges": "changed_edge_rows"}
_COUNTED_AS = {"matches": "matches", "nodes": "node_rows", "edges": "edge_rows", "properties": "matched_nodes"}
_COUNTED_AS |= {"evidence": "evidence_rows", "scores": "score_rows", **CHANGE_TABLES}  # of some results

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


def to_pandas(table: pa.Table) -> "pd.DataFrame":
    """A column of integers with a null becomes Int64, where Arrow would make floats of it and round the long ones."""
    import pandas as pd

    frame = table.to_pandas()
    for place, column in enumerate(table.columns):
        if pa.types.is_integer(column.type) and column.null_count:
            frame.isetitem(place, column.cast(pa.int64()).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get))
    return frame


class WrittenTables:
    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self._folder = folder
        self._parts = [Path(name) for name in sorted(manifest["files"]) if name.endswith(".parquet")]

    def table(self, name: str) -> pa.Table:
        return self.select(name, {}, None)

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        return select_rows(self._row_groups(name, where.get("match_id")), where, limit)

    def write(self, folder: str, names: Collection[str]) -> None:
        for number, part in enumerate(self._parts):
            if part.parent.name in names:
                copy_part(self._folder / part, local_path(folder) / part.parent, number)

    def _row_groups(self, name: str, ids: Sequence[int] | None) -> Iterator[pa.Table]:
        for path in (self._folder / part for part in self._parts if part.parent.name == name):
            with open_parquet(path) as file:
                yield without_metadata(file.schema_arrow.empty_table())
                column = max(file.schema_arrow.get_field_index("match_id"), 0)
                for group in range(file.num_row_groups):
                    known = file.metadata.row_group(group).column(column).statistics
                    is_known = ids is not None and known and known.has_min_max
                    if not is_known or any(known.min <= i <= known.max for i in ids or ()):
                        yield without_metadata(file.read_row_group(group))


def count_match_rows(counts: Mapping[str, int]) -> int:
    return counts["node_rows"] + counts["edge_rows"]
