"""A search's rows hold node numbers. This turns them into ids, once somebody reads or writes the rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.binding.columns import whole_column, widest

_PART_BYTES = 16 << 20
_FEW_ROWS = 1 << 11


@dataclass(frozen=True)
class Ids:
    nodes: pa.Table  # by node number
    columns: list[str]  # of the rows, that hold node numbers

    def parts(self, rows: pa.Table) -> Iterator[pa.Table]:
        """Cuts the rows into one part or more, each small enough to spell out even if the ids are long."""
        size = max(_FEW_ROWS, _PART_BYTES // self._widest) if len(rows) > _FEW_ROWS else _FEW_ROWS
        return (rows[first : first + size] for first in range(0, max(len(rows), 1), size))

    def spelled(self, part: pa.Table) -> pa.Table:
        columns = dict(zip(part.column_names, part.columns, strict=True))
        return pa.table(columns | {name: pc.take(self._ids, columns[name], boundscheck=False) for name in self.columns})

    def spelled_parts(self, rows: pa.Table) -> Iterator[pa.Table]:
        return map(self.spelled, self.parts(rows))

    @cached_property
    def _ids(self) -> pa.Array:
        return whole_column(self.nodes, "id")

    @cached_property
    def _widest(self) -> int:
        """The most bytes that the ids of one row can have."""
        return max(1, len(self.columns) and widest(self.nodes, "id") * len(self.columns))


NO_IDS = Ids(pa.table({}), [])  # for rows that are spelled out already
