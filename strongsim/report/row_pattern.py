"""The shape in which a page draws a row of `find`, and which of the row's columns belong to which part of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from strongsim.language import Edge, Node, Pattern, Query
from strongsim.language import expression_tree as ex
from strongsim.language.printer import column_name
from strongsim.language.query_tree import Chain, Clause, Nested, Projection, Reading
from strongsim.report.contents import pattern_contents


def row_pattern_contents(query: Query, columns: dict[str, dict[str, str] | None]) -> dict[str, Any]:
    """The query's patterns as one. A row of a UNION does not say which query gave it, so that has none.

    Each node and edge has its `columns` with their properties. One of an OPTIONAL MATCH has the columns that tell
    whether a row has found it, as `proof`. Each of the `chains` has the columns that hold a list along it.
    """
    nodes: list[Node] = []
    edges: list[Edge] = []
    chains, roles, optional = dict[str, Chain](), dict[str, int](), list[tuple[range, range, set[str]]]()
    for reading, is_optional in _readings(query.branches[0]) if len(query.branches) == 1 else ():
        own, shared = reading.match.pattern, dict(filter(None, map(_same_node, ex.conjuncts(reading.condition))))
        first_node, first_edge = len(nodes), len(edges)
        for node in own.nodes:
            roles[node.name] = roles.get(shared.get(node.name, ""), len(nodes))
            nodes += [node] * (roles[node.name] == len(nodes))
        position = [roles[node.name] for node in own.nodes]
        for name, chain in reading.match.named_chains.items():
            steps, against = (tuple(first_edge + e for e in each) for each in (chain.edges, chain.against))
            chains[name] = Chain(name, tuple(position[u] for u in chain.nodes), steps, against=against)
        edges += [replace(edge, src=position[edge.src], dst=position[edge.dst]) for edge in own.edges]
        if is_optional:
            names = reading.match.owners - shared.keys()
            optional.append((range(first_node, len(nodes)), range(first_edge, len(edges)), names))

    drawn = pattern_contents(pattern := Pattern(tuple(nodes), tuple(edges)))
    owned = [(origin["of"], n, origin["column"]) for n, origin in enumerate(columns.values()) if origin]
    lists = _lists_along(query, list(columns), chains)
    for role, part in enumerate(drawn["nodes"]):
        part["columns"] = [[n, name] for owner, n, name in owned if roles.get(owner) == role]
    for part in drawn["edges"]:
        part["columns"] = [[n, name] for owner, n, name in owned if owner == part["name"]]
    for own_nodes, own_edges, names in optional:
        for part in [*(drawn["nodes"][u] for u in own_nodes), *(drawn["edges"][e] for e in own_edges)]:
            part["proof"] = [n for owner, n, _ in [*owned, *lists] if owner in names]
    along = {name: [[n, of] for chain, n, of in lists if chain == name] for name in chains}
    return drawn | {"chains": [_chain(pattern, chains[name]) | {"lists": own} for name, own in along.items() if own]}


def _readings(clauses: Sequence[Clause], is_optional: bool = False) -> Iterator[tuple[Reading, bool]]:
    """The patterns that a row binds, and whether it may lack them. A subquery's are not among them."""
    for clause in clauses:
        if isinstance(clause, Reading):
            yield clause, is_optional
        elif isinstance(clause, Nested) and clause.result is None:
            yield from _readings(clause.clauses, True)


def _same_node(condition: ex.Condition) -> tuple[str, str] | None:
    match condition:
        case ex.Comparison(ex.Field(ex.NUMBER, name), "=", ex.Field(ex.NUMBER, earlier)):
            return name, earlier
    return None


def _lists_along(query: Query, columns: list[str], chains: dict[str, Chain]) -> list[tuple[str, int, str]]:
    """The columns that hold a list along a chain: its name, the column, and whether of ids, nodes or relationships."""
    last, lists = query.branches[0][-1], []
    assert isinstance(last, Projection)
    for item in last.items:
        value = ex.expand(item.value)
        value = value.value if isinstance(value, ex.GroupKey) else value
        source = value.source if isinstance(value, ex.Comprehension) and value.condition == ex.literal(True) else value
        if isinstance(source, ex.OfChain) and source.item and source.name in chains and column_name(item) in columns:
            what = "ids" if source.what == "nodes" and source is value else source.what
            lists.append((source.name, columns.index(column_name(item)), what))
    return lists


def _chain(pattern: Pattern, chain: Chain) -> dict[str, Any]:
    def direction(e: int) -> int:
        kind = pattern.edges[e].kind
        return 0 if kind.either or kind.expression else -1 if e in chain.against else 1

    return {
        "nodes": chain.nodes,
        "edges": chain.edges,
        "directions": list(map(direction, chain.edges)),
    }
