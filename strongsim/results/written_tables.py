"""The tables of a result that was written to this machine, read a row group at a time."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from strongsim.results.tables import Where, select_rows
from strongsim.store.folders.drafts import copy_part
from strongsim.store.folders.files import local_path
from strongsim.store.folders.parquet import open_parquet, without_metadata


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
                    if (
                        ids is None
                        or not (known and known.has_min_max)
                        or any(known.min <= i <= known.max for i in ids)
                    ):
                        yield without_metadata(file.read_row_group(group))
