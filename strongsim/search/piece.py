"""The part of a graph that one search works on, laid out as the sorted lists that it intersects."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.arrays import members_of
from strongsim.errors import InputError
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths import Arcs, Path
from strongsim.kernels.leapfrog import MAX_EDGE_ROWS, Lists, sorted_lists
from strongsim.kernels.sweeps import count_members
from strongsim.language import Edge, Kind
from strongsim.machine import side_by_side
from strongsim.search.find_plan import FindPlan

_ONLY_ZERO = np.ones(1, np.int64)  # a bit set
_WORTH_THREADS = 1 << 17  # pairs
_Source = tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]  # as `sorted_lists` takes it
_FEW_PAIRS = 1 << 18  # of a path, which are always listed
_COMMON = 16  # a role is common if one node in so many is a candidate


class Start(NamedTuple):
    """The way to the first node of the order."""

    role: int


class Way(NamedTuple):
    """An edge between roles, as it is followed. A *loop* leads from a node to itself, and so from no bound node."""

    edge: Edge
    direction: str  # along, against or loop
    is_named: bool = False  # parallel edges are then told apart

    @classmethod
    def to(cls, node: int, edge: Edge, plan: FindPlan) -> "Way":
        """The way to one end of a pattern's edge."""
        roles = plan.between_roles(edge)
        is_along = edge.dst == node or (edge.kind.either and roles.src == roles.dst)  # then both ways are the same
        return cls(roles, "loop" if edge.src == edge.dst else "along" if is_along else "against", edge.is_bound)


@dataclass(frozen=True)
class Piece:
    """The filter's candidates. Nodes go by their row in `nodes`, and edges by theirs in `edges`."""

    sets: np.ndarray  # a bit set of nodes for each role
    pairs: dict[Edge, Pairs]  # for the edges of the minimised pattern, and the tested ones
    nodes: pa.Table
    edges: pa.Table
    anchors: np.ndarray | None = None  # a bit set of what the first node of the order may take, if not all candidates
    paths: dict[Edge, Path] = field(default_factory=dict)
    arcs: Callable[[Kind, bool], Arcs] | None = None  # of a path, backwards or not, if trails are listed
    edge_numbers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))  # as the arcs have them, by row

    @cached_property
    def walked(self) -> list[Edge]:
        """The paths with too many pairs to list, which the search walks."""
        return [edge for edge in self.paths if edge not in self.pairs]

    @property
    def role_counts(self) -> list[int]:
        return list(map(count_members, self.sets))

    def lists(self, ways: list[Way | Start]) -> tuple[np.ndarray, dict[Way | Start, Lists]]:
        """All entries, and the lists of each way. A start and a loop have one list, under the key 0."""
        if len(self.edges) > MAX_EDGE_ROWS:
            raise InputError(f"One process can search {MAX_EDGE_ROWS:,} edges at most. Use --engine spark.")
        sources = {way: self.pairs_along(way) for way in dict.fromkeys(ways)}
        offsets = list(accumulate((len(pairs[0]) for *_, pairs in sources.values()), initial=0))
        entries = np.empty(offsets[-1] + 1, np.int64)
        named = [isinstance(way, Way) and way.is_named for way in sources]
        work = [
            (*source, is_named, entries, at)
            for source, is_named, at in zip(sources.values(), named, offsets, strict=False)
        ]
        made = (side_by_side if len(entries) > _WORTH_THREADS else map)(lambda each: sorted_lists(*each), work)
        return entries, dict(zip(sources, made, strict=True))

    def keep_anchors(self, members: np.ndarray) -> np.ndarray:
        return members if self.anchors is None else members & self.anchors

    def pairs_along(self, way: Way | Start) -> _Source:
        """The bit sets of the nodes that it may lead from and to, and its pairs with their rows."""
        if isinstance(way, Start):
            anchors = members_of(members := self.keep_anchors(self.sets[way.role]))
            return _under_zero(members, anchors, np.zeros(len(anchors), np.int64))
        pairs, sources, targets = self.pairs[way.edge], self.sets[way.edge.src], self.sets[way.edge.dst]
        rows = pairs.detail.astype(np.int64, copy=False)
        if way.direction == "loop":
            return _under_zero(sources, pairs.src[pairs.src == pairs.dst], rows[pairs.src == pairs.dst])
        if way.direction == "along":
            return sources, targets, (pairs.src, pairs.dst, rows)
        return targets, sources, (pairs.dst, pairs.src, rows)


def _under_zero(members: np.ndarray, nodes: np.ndarray, rows: np.ndarray) -> _Source:
    return _ONLY_ZERO, members, (np.zeros_like(nodes), nodes, rows)


def pairs_of(plan: FindPlan, most: int, path: Path, sets: np.ndarray) -> Pairs | None:
    """The pairs of a path, unless there are more than `most`, or the search had better walk it."""
    if plan.filter.is_cycle(path.edge):
        return path.cycles(sets)
    if _walking_pays(plan, path, sets):
        most = min(most, max(_FEW_PAIRS, 4 * (plan.stops_at or 0)))
    elif plan.is_plain and plan.is_result and len(plan.match.pattern.edges) < len(plan.match.pattern.nodes):
        most = min(most, max(_FEW_PAIRS, plan.filter.options.max_rows))  # so that --max-rows stops it early
    return None if path.seems_to_exceed(sets, most) else path.pairs(sets, most)


def _walking_pays(plan: FindPlan, path: Path, sets: np.ndarray) -> bool:
    """It does where few of the pairs are needed, no cycle has to be tested, and a walk soon meets a candidate."""
    pattern, needs_few = plan.match.pattern, plan.needs_one_witness or plan.stops_at is not None
    fewest = min(count_members(sets[path.edge.src]), count_members(sets[path.edge.dst]))
    return needs_few and len(pattern.edges) < len(pattern.nodes) and _COMMON * fewest >= sets[0].nbytes * 8
