"""What an engine must do. The two differ in how data moves, and never in what a match is."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.matching.forecasting import Forecast
from strongsim.matching.plan import Plan
from strongsim.matching.properties import Properties
from strongsim.matching.tables import ResultTables
from strongsim.store.catalog import Catalog


@dataclass
class Record:
    """What a query did, for the manifest."""

    counts: dict[str, int] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    placement: str | None = None  # on Spark: driver, replicated or partitioned
    placement_reason: str | None = None
    route: str | None = None  # gathered if that is the driver, or else sites
    sites: list[dict[str, int]] = field(default_factory=list)
    exchanges: list[dict[str, Any]] = field(default_factory=list)  # what each superstep moved, by site
    traffic: dict[str, int] = field(default_factory=dict)  # rows that the filter and the measuring moved
    rounds: int = 0  # the supersteps of the filter at the sites
    hubs: list[Any] = field(default_factory=list)  # those that a warning of overlap named

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        progress.begin(name)
        began = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - began, 6)

    def moved(self, step: str, rows: int) -> None:
        self.traffic[step] = self.traffic.get(step, 0) + rows


class Engine(Protocol):
    name: str
    catalog: Catalog
    properties: Properties

    def match(self, plan: Plan, record: Record) -> ResultTables:
        """Steps 2 to 7."""

    def forecast(self, plan: Plan) -> Forecast | None:
        """None if no process can hold the match graph and its balls."""

    def role_counts(self, plan: Plan, filtered: bool) -> list[int]:
        """The nodes that may play each role, before the filter or after it."""

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        """Rows of the node table."""

    def ids_of(self, nodes: list[int]) -> list[Any]: ...

    def edges_at(self, nodes: np.ndarray, limit: int) -> pa.Table | None:
        """The rows of the edge table with an end among `nodes`, unless there are more than `limit`."""

    def close(self) -> None: ...


def count_roles(roles: np.ndarray, plan: Plan) -> list[int]:
    return [int(((roles >> role) & 1).sum()) for role in range(len(plan.minimal.nodes))]
