"""What an engine must do. The two differ in how data moves, and never in what a match is."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from strongsim.incremental.match_diff import Comparison
from strongsim.incremental.result_diff import Compared
from strongsim.operators.part import Part
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.properties import Properties
from strongsim.record import Record
from strongsim.results.found_rows import Found, Rows
from strongsim.results.tables import ResultTables
from strongsim.simulation.forecast import Forecast
from strongsim.simulation.matches import Matches
from strongsim.store.catalog import Catalog


class Engine(Protocol):
    name: str
    catalog: Catalog
    properties: Properties
    most_refreshed: float  # the rows that one process may hold of what an update reaches, or of an earlier result

    def match(self, plan: Plan, record: Record) -> ResultTables:
        """Steps 2 to 7 of docs/architecture.md."""

    def find(self, plan: Part, record: Record) -> Found:
        """Runs a query's last part and all that it needs. Unless a FindPlan `searches`, it only finds the order."""

    def forecast(self, plan: Plan) -> Forecast | None:
        """Estimates the size of a result. Gives None if no process can hold the match graph and its balls."""

    def role_counts(self, plan: Plan, filtered: bool) -> list[int]:
        """The nodes that may play each role, before the filter or after it."""

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        """Rows of the node table."""

    def ids_of(self, nodes: list[int]) -> list[Any]: ...

    def edges_at(self, nodes: np.ndarray, limit: int) -> pa.Table | None:
        """The rows of the edge table with an end among `nodes`, unless there are more than `limit`."""

    def close(self) -> None: ...

    # The rest serves --since.

    def neighbours(self, nodes: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Pairs of one of some nodes and a neighbour, with direction ignored, unless there are more than `limit`."""

    def tables_of(self, matches: Matches, plan: Plan, record: Record) -> ResultTables | None:
        """The result that some final matches make, if this process may hold it. Its counts go on record."""

    def rows_of(self, table: pa.Table) -> Rows: ...

    def compare_matches(self, given: Comparison, rows: int) -> Compared:
        """`rows` are those of both results together."""

    def compare_rows(self, earlier: Rows, new: Rows, rows: int) -> Compared: ...
