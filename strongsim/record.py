"""What a query did, for its manifest."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from strongsim import progress


@dataclass
class Record:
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

    def count_moved(self, step: str, rows: int) -> None:
        self.traffic[step] = self.traffic.get(step, 0) + rows
