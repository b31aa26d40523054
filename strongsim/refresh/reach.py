"""The part of a graph that an update can reach.

An edge changes a center's ball only if the ball holds both its ends, before the update or after. Up to the first
touched node, a shortest way to them has only edges that stayed. So the new graph alone tells which centers those are.
They are less than the radius from a touched node, or at the radius from two, or from one that itself has changed.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import distinct, numbers
from strongsim.engines.interface import Engine
from strongsim.filter.paths import reach_beyond_ball
from strongsim.kernels.sorting import positions
from strongsim.planner.pattern_plan import Plan
from strongsim.refresh.earlier_result import Afresh
from strongsim.store.fragments import Lineage

SHARE = 32  # to go through more than one of so many edges costs more than it spares
FEWEST = 10_000  # rows, which cost nothing

CHEAPER = "a fresh query is cheaper"


class Reach(NamedTuple):
    centers: np.ndarray  # whose answers may differ, ascending
    balls: np.ndarray  # the nodes within the radius of those


def budget(engine: Engine) -> int:
    """The most rows that are worth looking at, of the graph or of an earlier result."""
    return int(min(engine.most_refreshed, max(engine.catalog.edge_rows // SHARE, FEWEST)))


def reach_of(engine: Engine, lineage: Lineage, plan: Plan, radius: int) -> Reach:
    if (beyond := reach_beyond_ball(plan)) is None:
        raise Afresh("a path has no upper bound")
    if (lineage.touched_count or 0) > budget(engine):
        raise Afresh(CHEAPER)
    node, is_changed = map(numbers, lineage.touched().sort_by("node").columns)
    centers = _search_from(engine, node, is_changed, radius + beyond)
    return Reach(centers, _search_from(engine, centers, np.ones(len(centers), bool), radius))


def _search_from(engine: Engine, seeds: np.ndarray, counts_twice: np.ndarray, hops: int) -> np.ndarray:
    """The nodes less than so many hops from a seed, and those that are just so far from two."""
    known, frontier, limit = seeds, seeds, budget(engine)
    least, most = np.where(counts_twice, -1, seeds), seeds  # of the nearest seeds of each node of the frontier
    while hops and len(frontier):
        if (pairs := engine.neighbours(frontier, limit)) is None:
            raise Afresh(CHEAPER)
        near, far = (each[positions(known, pairs[1]) < 0] for each in pairs)
        source, frontier = positions(frontier, near), distinct(far)
        earlier, target = (least[source], most[source]), positions(frontier, far)
        least, most = np.full(len(frontier), np.iinfo(np.int32).max), np.full(len(frontier), -1)
        np.minimum.at(least, target, earlier[0])
        np.maximum.at(most, target, earlier[1])
        hops, limit = hops - 1, limit - len(pairs[0])
        known = distinct(np.append(known, frontier if hops else frontier[least != most]))
    return known


class Numbers:
    """The new graph's numbers for the ids in some columns of results. A node that is gone has -1."""

    def __init__(self, engine: Engine, *columns: pa.ChunkedArray) -> None:
        ids = pa.chunked_array([each.cast(columns[0].type).unique() for each in columns]).unique()
        self._nodes = engine.nodes_where("id", ids).select(["id", "node"]).combine_chunks()

    def of(self, ids: pa.ChunkedArray) -> np.ndarray:
        rows = pc.index_in(ids.cast(self._nodes["id"].type), self._nodes["id"].combine_chunks())
        return numbers(self._nodes["node"].take(rows).fill_null(-1))
