"""Estimates a result's rows from a few batches of its centers, before the long work."""

from dataclasses import dataclass

import numpy as np

from strongsim import progress
from strongsim.kernels.balls import Batches
from strongsim.kernels.ragged import first_equal
from strongsim.machine import side_by_side
from strongsim.simulation.centers import component_sizes
from strongsim.simulation.matcher import Matcher
from strongsim.simulation.matches import Matches

FEWEST_ROWS = 50_000  # a smaller result is no trouble, however it overlaps
ROWS_A_NODE = 100  # nor is one with fewer
THOROUGH = 64  # draws, when the estimate is all that is asked for
_ENOUGH_ROWS = 20_000_000  # a sample of more says that the result is huge, and soon costs as much as the work
_LONG_WORK = 1 << 22  # nodes and entries of all batches' components; less is matched before a warning could be read


@dataclass(frozen=True)
class Forecast:
    rows: int
    nodes: int  # at most, since they are those of M
    centers: int
    sampled_centers: int
    sampled: np.ndarray  # for each batch
    matches: Matches  # of the sampled batches, perhaps with copies


def overlaps(rows: float, nodes: int) -> bool:
    return rows >= max(FEWEST_ROWS, ROWS_A_NODE * nodes)


def draws_worth(matcher: Matcher, batches: Batches) -> int:
    """How large a sample a query should take first. None, if it is quick or its result is small whatever happens."""
    options, sizes = matcher.plan.options, component_sizes(matcher.graph, batches)
    if options.top or options.keep == "maximal":
        return 0
    most = np.where(batches.settled, 1.0, np.diff(batches.start)) @ sizes * len(matcher.plan.pattern.nodes)
    is_worth = sizes.sum() >= _LONG_WORK and (overlaps(most, len(matcher.graph.node)) or most > options.max_rows)
    return int(np.clip(np.count_nonzero(~batches.settled) // 4, 4, 16)) if is_worth else 0


def forecast(matcher: Matcher, batches: Batches, draws: int) -> Forecast:
    """Draws evenly spaced centers, ever more densely, and matches the batch of each.

    Neighbouring centers share a batch and often a match, so most copies meet within one. A batch's matches are scaled
    by its chance of being drawn, but one that two batches found is taken to be common, and counts once.
    """
    sizes, centers, nodes = np.diff(batches.start), len(batches.centers), len(matcher.graph.node)
    found: dict[int, Matches] = {}

    def match(batch: int) -> Matches:
        return Matches.joined(list(matcher.matches(batches, range(batch, batch + 1))))

    drawn = 1
    while drawn < draws and len(found) < len(sizes) and sum(each.row_count for each in found.values()) < _ENOUGH_ROWS:
        drawn *= 2
        chosen = np.searchsorted(batches.start, (np.arange(drawn) / drawn + 1 / 3) % 1 * centers, side="right") - 1
        fresh = sorted(set(range(len(sizes)) if len(sizes) <= drawn else chosen.tolist()) - set(found))
        progress.expect(sizes[fresh].sum())
        found.update(zip(fresh, side_by_side(match, fresh), strict=True))
        tenfold = 10 * sum(each.row_count for each in found.values()) * centers / max(1, sizes[list(found)].sum())
        if draws < THOROUGH and not overlaps(tenfold, nodes) and tenfold < matcher.plan.options.max_rows:
            break  # it is far from any trouble

    matches = Matches.joined(list(found.values()))
    sampled = np.isin(np.arange(len(sizes)), list(found))
    scale = np.ones(len(found)) if sampled.all() else np.maximum(1, centers / (drawn * sizes[list(found)]))
    copies = np.bincount(first_equal(matches["high"], matches["low"]), minlength=len(matches))
    weight = np.where(copies == 1, np.repeat(scale, [len(each) for each in found.values()]), copies > 0)
    rows = weight @ (matches["node_rows"] + matches["edge_rows"])
    return Forecast(int(rows), nodes, centers, int(sizes[sampled].sum()), sampled, matches)
