"""What an engine must do for `--since`."""

from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from strongsim.binding.engine import FindingEngine, Rows
from strongsim.matching.engine import Record
from strongsim.matching.matches import Matches
from strongsim.matching.plan import Plan
from strongsim.matching.tables import ResultTables

CHANGES = ("added", "changed", "same", "removed")  # in the order of the table


class Compared(NamedTuple):
    tables: dict[str, Rows]  # changes; or added and removed
    counts: dict[str, int]  # by the sort of change


class RefreshingEngine(FindingEngine, Protocol):
    most_refreshed: float  # the rows that one process may hold of what an update reaches, or of an earlier result

    def neighbours(self, nodes: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Pairs of one of some nodes and a neighbour, with direction ignored, unless there are more than `limit`."""

    def tables_of(self, matches: Matches, plan: Plan, record: Record) -> ResultTables | None:
        """The result that some final matches make, if this process may hold it. Its counts go on record."""

    def rows_of(self, table: pa.Table) -> Rows: ...

    def compare_matches(self, earlier: ResultTables, new: ResultTables, rows: int) -> Compared:
        """`rows` are those of both results together."""

    def compare_rows(self, earlier: Rows, new: Rows, rows: int) -> Compared: ...
