"""Subgraph isomorphism by igraph's VF2.

An embedding maps the pattern's nodes to distinct data nodes and every pattern edge to a data edge. Further edges
among those nodes do not matter. igraph takes simple graphs with one colour a node, so self-loops, parallel edges and
multiple labels are first turned into bits (see `problem`). Its every step scans all nodes, so it is given only the
edges whose ends have fitting labels, one connected component at a time.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from strongsim.errors import require
from strongsim.evaluation.problem import ALONG, Occurrences, Problem, adjacency_of, bit, one_to_one, owners, pose
from strongsim.evaluation.time_limits import run_limited
from strongsim.language.query_tree import Pattern
from strongsim.store.catalog import Tables


def find(problem: Problem) -> Occurrences:
    """Embeddings onto the same nodes, such as those of a symmetric pattern, count as one match."""
    matched: set[int] = set()
    matches: set[int] = set()

    def note(embedding: list[int]) -> None:
        matched.update(embedding)
        matches.add(hash(tuple(sorted(embedding))))  # a fraction of the memory that the tuple would take

    visit_embeddings(problem, note)
    return Occurrences(len(matched), {len(problem.needs): len(matches)} if matches else {})


def visit_embeddings(problem: Problem, visit: Callable[[list[int]], object]) -> None:
    """Calls `visit` with each embedding: a data node for each pattern node."""
    for part, arguments in _searches(problem):

        def report(_data: Any, _query: Any, _back: list[int], image: list[int], nodes: Any = part.vs["node"]) -> bool:
            visit([nodes[v] for v in image])
            return True

        part.subisomorphic_vf2(**arguments, callback=report)


def count_embeddings(tables: Tables, pattern: Pattern, time_limit: float) -> tuple[int, float]:
    """The number of embeddings, none of which is kept, and the seconds that the search took.

    Raises `TimedOut`, or `problem.Unsupported` for a pattern with a path.
    """
    require("igraph", "evaluation")
    problem = pose(tables, adjacency_of(tables), pattern)
    return run_limited(
        lambda: sum(part.count_subisomorphisms_vf2(**arguments) for part, arguments in _searches(problem)), time_limit
    )


def _searches(problem: Problem) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each component that may hold an embedding, with the arguments for igraph's VF2 methods."""
    igraph = require("igraph", "evaluation")
    problem = one_to_one(problem)
    size = len(problem.needs)
    arcs = np.argwhere(problem.needs & ALONG)
    needs = (problem.needs & ALONG)[tuple(arcs.T)].tolist()
    query = igraph.Graph(size, arcs.tolist(), directed=True)
    colours = _colours(problem.roles, size)
    for part in _candidate_graph(igraph, problem, arcs).decompose("weak", minelements=size):
        roles, offers = part.vs["roles"], part.es["offers"]
        arguments: dict[str, Any] = {"other": query}
        if colours:
            arguments["color1"], arguments["color2"] = [(mask & -mask).bit_length() for mask in roles], colours
        else:
            arguments["node_compat_fn"] = lambda _data, _query, v, u, roles=roles: bool(roles[v] >> u & 1)
        if len(set(needs)) > 1:
            arguments["edge_compat_fn"] = lambda _data, _query, e, f, offers=offers: not needs[f] & ~offers[e]
        yield part, arguments


def _candidate_graph(igraph: Any, problem: Problem, arcs: np.ndarray) -> Any:
    """The nodes that have a role, and the arcs that could stand for one of the pattern's."""
    nodes, src, dst = np.flatnonzero(problem.roles), owners(problem), problem.neighbour
    slots = np.flatnonzero((problem.roles[src] != 0) & (problem.roles[dst] != 0))
    src_roles, dst_roles, offers = problem.roles[src[slots]], problem.roles[dst[slots]], problem.offers[slots]
    useful = np.zeros(len(slots), bool)
    for u, x in arcs:
        useful |= (src_roles & bit(u) != 0) & (dst_roles & bit(x) != 0) & (problem.needs[u, x] & ~offers == 0)
    slots = slots[useful]
    return igraph.Graph(
        len(nodes),
        np.searchsorted(nodes, np.column_stack([src[slots], dst[slots]])).tolist(),
        directed=True,
        vertex_attrs={"node": nodes.tolist(), "roles": problem.roles[nodes].tolist()},
        edge_attrs={"offers": problem.offers[slots].tolist()},
    )


def _colours(roles: np.ndarray, size: int) -> list[int] | None:
    """For each pattern node, the lowest role among those with the same candidates, counted from 1.

    None where two pattern nodes share only some candidates: then colours cannot say who fits, and Python must.
    """
    classes = np.unique(roles).tolist()
    holders = [[mask for mask in classes if mask >> u & 1] for u in range(size)]
    if any(len(masks) > 1 for masks in holders):
        return None
    return [(masks[0] & -masks[0]).bit_length() if masks else 0 for masks in holders]
