"""Tells the user when hubs make matches overlap so much that the result is hard to read, or to hold."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import numbers
from strongsim.errors import list_names, warn
from strongsim.kernels.balls import Batches
from strongsim.planner.pattern_plan import Plan
from strongsim.record import Record
from strongsim.results.tables import ResultTables, count_match_rows
from strongsim.simulation.centers import filter_batches
from strongsim.simulation.forecast import Forecast, draws_worth, forecast, overlaps
from strongsim.simulation.matcher import Matcher
from strongsim.simulation.union import Collector

_SAMPLED_MATCHES = 16
_SAMPLED_EDGES = 100_000  # at most
_ENOUGH_EDGES = 10_000
_HUBS = 3


IdsOf = Callable[[list[int]], list[Any]]  # from node numbers to ids


def match_with_warning(ids_of: IdsOf, matcher: Matcher, batches: Batches, found: Collector, record: Record) -> None:
    """Matches a sample of the batches first, where the result may call for a warning before the long work."""
    if draws := draws_worth(matcher, batches):
        with record.step("sample"):
            ahead = forecast(matcher, batches, draws)
            if message := forecast_warning(ids_of, matcher.plan, ahead, record):
                warn(message)
            found.add(ahead.matches)
            batches = filter_batches(batches, ~ahead.sampled)
    with record.step("match"):
        matcher.collect(batches, found)


def forecast_warning(ids_of: IdsOf, plan: Plan, ahead: Forecast, record: Record) -> str | None:
    """The warning for a result that is yet to be made, if it calls for one."""
    too_many = ahead.rows > plan.options.max_rows
    size = f"about {format_roughly(ahead.rows)} rows" + (", which is above --max-rows," if too_many else "")
    if len(ahead.matches) > 2 and overlaps(ahead.rows, ahead.nodes):
        _, edges = ahead.matches.take(_typical(ahead.matches["edge_rows"])).edges()
        hubs = _busiest(pa.array(edges[:_SAMPLED_EDGES, :2].ravel()))
        record.hubs = ids_of(hubs)
    elif not too_many:
        return None
    return _message(f"will have {size} for at most {ahead.nodes:,} nodes", record, plan)


def warn_of_size(rows: int, plan: Plan, record: Record) -> None:
    """For an estimate from some tasks at the sites, which cannot tell how many of their matches others will repeat."""
    warn(_message(f"may have about {format_roughly(rows)} rows, which is above --max-rows", record, plan))


def warn_of_overlap(tables: ResultTables, plan: Plan, record: Record) -> None:
    """Warns of a finished result, unless its forecast did."""
    counts = record.counts
    rows = count_match_rows(counts)
    if record.hubs or counts["matches"] <= 2 or plan.options.top or not overlaps(rows, counts["matched_nodes"]):
        return
    matches = tables.select("matches", {}, _SAMPLED_EDGES)
    if pc.sum(matches["node_count"]).as_py() < 3 * counts["matched_nodes"] and len(matches) == counts["matches"]:
        return  # a dense graph, and no overlap
    ids = numbers(matches["match_id"])[_typical(numbers(matches["edge_count"]))]
    edges = tables.select("edges", {"match_id": ids.tolist()}, _SAMPLED_EDGES)
    record.hubs = _busiest(pa.chunked_array([*edges["src"].chunks, *edges["dst"].chunks], edges["src"].type))
    warn(_message(f"has {rows:,} rows for {counts['matched_nodes']:,} nodes", record, plan))


def format_roughly(count: int) -> str:
    """
    >>> format_roughly(5_432_100), format_roughly(87)
    ('5,400,000', '87')
    """
    return f"{round(count, min(0, 2 - len(str(count)))):,}"


def _typical(sizes: np.ndarray) -> np.ndarray:
    """The matches that hold evenly spaced rows. The larger they are, the fewer it takes."""
    usual = np.square(sizes, dtype=float).sum() / max(sizes.sum(), 1)
    count = int(np.clip(_ENOUGH_EDGES // max(usual, 1), 2, _SAMPLED_MATCHES))
    rows = (np.arange(count) + 0.5) / count * sizes.sum()
    return np.unique(np.searchsorted(np.cumsum(sizes), rows))


def _busiest(ends: pa.Array | pa.ChunkedArray) -> list:
    counted = pa.Table.from_struct_array(pc.value_counts(ends))
    top = counted.sort_by([("counts", "descending"), ("values", "ascending")]).slice(0, _HUBS).to_pylist()
    return [each["values"] for each in top if 10 * each["counts"] >= top[0]["counts"]]


def _message(size: str, record: Record, plan: Plan) -> str:
    hubs = f": matches overlap at {'hubs such as' if len(record.hubs) > 1 else 'the hub'} {list_names(record.hubs)}"
    others = "--top 20, or a label or condition that fewer nodes or edges meet"
    return f"The result {size}{hubs if record.hubs else ''}.\nTry {plan.tighter or others}."
