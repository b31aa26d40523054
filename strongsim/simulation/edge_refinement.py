"""After step 6, for a pattern that compares edges: refines each match again, now with its single data edges.

Step 6 knows only which nodes are joined, so its match holds the true one. The largest relation within that match lies
in the ball and holds the true match, which is therefore its center's component.
"""

from collections.abc import Iterator

import numpy as np

from strongsim.arrays import list_runs, starts_of
from strongsim.filter.edge_relation import ComparedRows, uncompared_links
from strongsim.kernels.ball_match import match_balls
from strongsim.kernels.balls import Balls
from strongsim.kernels.components import components
from strongsim.kernels.match_graph import Links, MatchGraph, assemble
from strongsim.kernels.sorted_pairs import SortedPairs, find_runs
from strongsim.kernels.sorting import order_by
from strongsim.planner.pattern_plan import Plan
from strongsim.simulation.matches import Matches

_EDGES = 1 << 16  # of the matches that are refined at once, which then stay in the processor's cache


class EdgeRefiner:
    def __init__(self, graph: MatchGraph, rows: ComparedRows, plan: Plan) -> None:
        self._rows, self._plan, self._links = rows, plan, uncompared_links(graph, plan)
        pairs = {e: own.stored_ends for e, own in rows.candidates.items()}
        self._by_pair = {key: SortedPairs(*ends) for key, ends in (pairs | {-1: self._links[:2]}).items()}

    def refine(self, matches: Matches) -> Iterator[Matches]:
        cuts = np.flatnonzero(np.diff(starts_of(matches["edge_rows"])[:-1] // _EDGES)) + 1
        for some in np.split(np.arange(len(matches)), cuts) if len(matches) else ():
            yield self._refine(matches.take(some))

    def _refine(self, matches: Matches) -> Matches:
        """Works on a graph that has a copy of each match."""
        (start, node, roles), (src, dst, _), match = matches.nodes(), matches.edges()[1].T, matches.edge_owners()

        def copy_of(match: np.ndarray, own: np.ndarray) -> np.ndarray:
            return find_runs(start, node, match, own, own)[0].astype(np.int32)

        is_first = (np.diff(match << 32 | src, prepend=-1) != 0) | (np.diff(dst, prepend=-1) != 0)  # of several types
        src, dst, match = src[is_first], dst[is_first], match[is_first].astype(np.int32)
        ends = np.array([copy_of(match, src), copy_of(match, dst)])

        pair, link = _find_rows(self._by_pair[-1], src, dst)
        links = Links(*ends[:, pair], *(column[link] for column in self._links[2:]))
        candidates = {}
        for e, all_edges in self._rows.candidates.items():
            pair, own = _find_rows(self._by_pair[e], src, dst)
            stored = all_edges._replace(ends=all_edges.ends[:0]).take(own)._replace(ends=ends.take(pair, axis=1))
            candidates[e] = stored._replace(ends=stored.stored_ends)  # which turns them back
        graph = assemble(np.arange(len(node), dtype=np.int32), roles, links)
        graph = self._rows.relate(candidates).refine_graph(graph, self._rows.types)

        center_match = np.repeat(np.arange(len(matches), dtype=np.int32), np.diff(matches.center_start))
        is_center = np.zeros(len(node), bool)
        is_center[copy_of(center_match, matches.center)] = True
        return _list_components(graph._replace(node=node[graph.node]), is_center[graph.node], self._plan)


def _find_rows(rows: SortedPairs, src: np.ndarray, dst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's position, once for each row that has it for its ends, and those rows."""
    begin, stop = rows.find(src, dst, dst + 1)
    pair, place = list_runs(begin, stop - begin)
    return pair, rows.order[place]


def _list_components(graph: MatchGraph, is_center: np.ndarray, plan: Plan) -> Matches:
    """A match for each component that has a center, as a batch that is settled."""
    if not (is_center := is_center & (graph.roles & plan.rules.central != 0)).any():
        return Matches.none()
    component = components(graph.start, graph.neighbour).of
    kept = np.flatnonzero((np.bincount(component, is_center) > 0)[component]).astype(np.int32)
    members = kept[order_by(component[kept])]
    centers = members[is_center[members]]
    center_start, member_start = (starts_of(np.unique(component[x], return_counts=True)[1]) for x in (centers, members))
    balls = Balls(
        centers,
        center_start,
        np.ones(len(center_start) - 1, bool),
        members,
        np.ones(len(members), np.int64),
        member_start,
    )
    return Matches.of_balls(*match_balls(graph, plan.rules, plan.needs, plan.role_of, balls), graph.node[centers])
