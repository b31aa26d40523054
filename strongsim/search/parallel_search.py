"""Runs a search on all cores, and passes its bindings to the operators as they come."""

from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa

from strongsim.machine import CORES, side_by_side
from strongsim.operators.pipeline import Pipeline
from strongsim.search.extension import BATCH, Batch, Search
from strongsim.search.find_plan import FindPlan


def search_on_all_cores(
    plan: FindPlan, search: Search, pipeline: Pipeline, take: Callable[[Iterable[pa.Table]], None]
) -> None:
    """Gives `take` the rows that are known at once, from several threads. They all stop when the LIMIT is filled."""
    most_shares = 2 * CORES if plan.stops_at is None else CORES  # a share that waits for a core might fill the LIMIT
    for seed in search.seeds():
        is_small = search.is_complete(seed) and not plan.listings and seed.size < BATCH // 2
        shares = 1 if is_small else min(most_shares, seed.size)
        parts = [seed.share(k, shares) for k in range(shares)]
        side_by_side(lambda own: take(stream_rows(search, pipeline, own)), parts)


def stream_rows(search: Search, pipeline: Pipeline, seed: Batch) -> Iterator[pa.Table]:
    for batch in search.completions(seed):
        rows = list(pipeline.add(search.rows(batch)))
        if pipeline.has_enough:
            search.stop()
        yield from rows
