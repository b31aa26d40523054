"""Writes a pattern with bounded paths as several without, for a graph whose trails no one task can list."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, product
from math import prod
from typing import Any, NamedTuple

from strongsim.language import Edge, MatchClause, Node, Pattern
from strongsim.language import expression_tree as ex
from strongsim.language.query_tree import MAX_NODES, Chain

MOST_PATTERNS = 32


class FixedPattern(NamedTuple):
    match: MatchClause
    merged: Mapping[str, str]  # for each node that an empty path has made one with another, the name of that


def fix_lengths(match: MatchClause) -> list[FixedPattern]:
    """A pattern for each choice of lengths, whose rows together are the clause's. It gives none if it cannot."""
    chosen = {e for chain in match.chains if chain.selector for e in chain.edges}
    kinds = {e: edge.kind for e, edge in enumerate(match.pattern.edges) if e not in chosen and not edge.kind.expression}
    kinds = {e: kind for e, kind in kinds.items() if not kind.between_steps}
    lengths = {e: range(x.hops[0], x.hops[1] + 1) for e, x in kinds.items() if x.hops and x.hops[1] is not None}
    nodes = len(match.pattern.nodes) + sum(each.stop for each in lengths.values())
    if match.is_motif or not lengths or prod(map(len, lengths.values())) > MOST_PATTERNS or nodes > MAX_NODES:
        return []
    return [_merge_ends(*_write_out(match, dict(zip(lengths, own, strict=True)))) for own in product(*lengths.values())]


def rename_nodes(tree: Any, names: Mapping[str, str]) -> Any:
    if isinstance(tree, ex.HasEdge):
        tree = replace(tree, target=names.get(tree.target, tree.target))
    if isinstance(tree, ex.Field | ex.HasLabel | ex.HasEdge):
        return replace(tree, owner=names.get(tree.owner, tree.owner))
    return ex.with_children(tree, lambda child: rename_nodes(child, names))


def _write_out(match: MatchClause, lengths: Mapping[int, int]) -> tuple[MatchClause, list[Edge]]:
    """Replaces some paths by so many single edges. Also gives the paths that have none."""
    nodes, edges, first, stops = list(match.pattern.nodes), list[Edge](), [0], list[list[int]]()
    for e, edge in enumerate(match.pattern.edges):
        inner = range(len(nodes), len(nodes) + lengths.get(e, 1) - 1)
        nodes += [Node(f"\0{u}", condition=edge.kind.node_condition) for u in inner]
        stops.append([edge.src, *inner, edge.dst] if lengths.get(e, 1) else [])
        single = replace(edge.kind, hops=None, node_condition=None)
        edges += [Edge(*ends, single) for ends in pairwise(stops[e])] if e in lengths else [edge]
        first.append(len(edges))

    def write_chain(chain: Chain) -> Chain:
        ways = {e: -1 if e in chain.against else 1 for e in chain.edges}
        own = [k for e, way in ways.items() for k in range(first[e], first[e + 1])[::way]]
        after = [u for e, way in ways.items() for u in stops[e][::way][1:]]
        against = (k for e in chain.against for k in range(first[e], first[e + 1]))
        return replace(chain, nodes=(chain.nodes[0], *after), edges=tuple(own), against=tuple(against))

    written = replace(
        match,
        pattern=Pattern(tuple(nodes), tuple(edges)),
        first_edges=tuple(first[e] for e in match.first_edges),
        chains=tuple(map(write_chain, match.chains)),
    )
    return written, [match.pattern.edges[e] for e, length in lengths.items() if not length]


def _merge_ends(match: MatchClause, empty: list[Edge]) -> FixedPattern:
    """Makes one node of the two ends of each empty path."""
    nodes, into = match.pattern.nodes, list(range(len(match.pattern.nodes)))
    for edge in empty:
        low, high = sorted((into[edge.src], into[edge.dst]))
        into = [low if each == high else each for each in into]
    groups = {u: [node for node, own in zip(nodes, into, strict=True) if own == u] for u in sorted(set(into))}
    position, names = [list(groups).index(u) for u in into], {x.name: nodes[u].name for u in groups for x in groups[u]}
    merged = (
        Node(own[0].name, tuple(group for x in own for group in x.labels), ex.conjoin(x.condition for x in own))
        for own in groups.values()
    )
    edges = (replace(edge, src=position[edge.src], dst=position[edge.dst]) for edge in match.pattern.edges)
    match = replace(
        match,
        pattern=Pattern(tuple(merged), tuple(edges)),
        conditions=tuple(rename_nodes(each, names) for each in match.conditions),
        path_conditions=tuple(rename_nodes(each, names) for each in match.path_conditions),
        chains=tuple(replace(chain, nodes=tuple(position[u] for u in chain.nodes)) for chain in match.chains),
    )
    return FixedPattern(match, names)
