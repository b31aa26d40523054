"""Chooses the part of a large match that a page draws."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.report.match_views import MatchView

_NODES_A_ROUND = 3  # for each role


def sample(match: MatchView, roles: list[str], most_nodes: int, most_edges: int) -> tuple[pa.Table, pa.Table]:
    """Nodes and edges of a match. They hang together where the match does, and every role has some.

    A plain breadth-first search would fill the picture with one hub's neighbours, all in one role.
    """
    if match.node_count <= most_nodes and match.edge_count <= most_edges:
        return match.nodes, match.edges
    ids = match.nodes["node_id"].combine_chunks()
    src, dst = (pc.index_in(match.edges[end], ids).to_numpy() for end in ("src", "dst"))
    players = [match.playing(role) for role in roles]

    taken, reached_by = np.zeros(len(ids), bool), np.full(len(ids), -1)
    spanning: list[int] = []
    new = np.array([np.argmax(match.nodes["is_center"].to_numpy())])
    room = min(most_nodes, len(ids))
    while room:
        new = new[:room]
        taken[new], room = True, room - len(new)
        spanning.extend(reached_by[new])
        crossing = np.flatnonzero(taken[src] != taken[dst])
        reached_by[np.where(taken[src[crossing]], dst[crossing], src[crossing])] = crossing
        frontier = ~taken & (reached_by >= 0)
        new = np.unique(np.concatenate([each[frontier[each]][:_NODES_A_ROUND] for each in players]))
        if not len(new):
            new = np.array([np.argmin(taken)])

    for each in players:
        if not taken[each].any():  # the room ran out before the search got this far
            taken[each[:1]] = True

    inside = np.flatnonzero(taken[src] & taken[dst])
    spanning_first = inside[np.argsort(~np.isin(inside, spanning), kind="stable")]
    return match.nodes.filter(taken), match.edges.take(spanning_first[:most_edges])
